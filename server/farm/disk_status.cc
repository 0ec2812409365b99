#include "server/farm/disk_status.h"

#include "absl/strings/str_split.h"
#include "proto/methods.h"
#include "proto/text/values.h"
#include "server/farm/disks.h"

namespace diskfarm::server {
namespace {

// Commands wait while these are looked at.
constexpr size_t kStatusesInATurn = 100;

v1::Soundness SoundnessOf(const engine::Health& health) {
  const engine::Vitals& vitals = health.vitals();
  if (vitals.dead) return v1::SOUNDNESS_DEAD;
  if (vitals.prediction) return v1::SOUNDNESS_FAILING;
  if (!health.defects().pending().empty()) return v1::SOUNDNESS_PENDING_DEFECTS;
  return vitals.temperature > vitals.trip_temperature ? v1::SOUNDNESS_HOT : v1::SOUNDNESS_GOOD;
}

v1::Activity DescribeActivity(const Activity& activity) {
  v1::Activity out;
  out.set_commands(activity.commands);
  out.set_failures(activity.failures);
  out.set_bytes_in(activity.bytes_in);
  out.set_bytes_out(activity.bytes_out);
  out.set_seconds(activity.time.count());
  out.set_fault_hits(activity.fault_hits);
  return out;
}

// Returns the next page's token.
std::string ChooseDisks(const Catalog& catalog, const v1::ListDiskStatusesRequest& request,
                        DiskList& page) {
  const std::pair<std::string, std::string> first =
      absl::StrSplit(request.page_token(), absl::MaxSplits(kInPlaceOfDisk, 1));
  const auto& spaces = catalog.spaces();
  for (auto space = spaces.lower_bound(std::max(first.first, request.prefix()));
       space != spaces.end() && space->first.starts_with(request.prefix()); ++space) {
    const auto& disks = space->second.disks;
    for (auto disk = disks.lower_bound(space->first == first.first ? first.second : "");
         disk != disks.end(); ++disk) {
      if (page.size() == PageSize(request.page_size())) return PlaceInFarm(disk->second->name());
      page.push_back(disk->second);
    }
  }
  return "";
}

}  // namespace

v1::DiskStatus StatusOf(const HostedDisk& disk) {
  const engine::Device& device = disk.unit().device();
  const Instant now = device.now();
  const std::vector<engine::Fault>& faults = device.faults.set().all();
  v1::DiskStatus status;
  status.set_name(disk.name().In(kDisks));
  status.set_incarnation(disk.incarnation());
  status.set_last_event(device.trace.last());
  *status.mutable_now() = text::ToProto(now);
  status.set_profile(device.profile().name);
  status.set_block_size(device.block_size());
  status.set_blocks(device.capacity());
  status.set_powered_off(device.powered_off);
  status.set_write_cache(device.control().write_cache);
  status.set_manual_clock(disk.manual_clock() != nullptr);
  status.set_soundness(SoundnessOf(device.health));
  status.set_faults(std::count_if(faults.begin(), faults.end(),
                                  [&](const engine::Fault& it) { return !it.IsSpentAt(now); }));
  status.set_tasks(disk.unit().tasks().all().size());
  *status.mutable_activity() = DescribeActivity(disk.activity());
  return status;
}

Async<v1::ListDiskStatusesResponse> ListStatuses(const Catalog& catalog, NamespaceShares& caller,
                                                 const v1::ListDiskStatusesRequest& request) {
  v1::ListDiskStatusesResponse response;
  DiskList page;
  response.set_next_page_token(ChooseDisks(catalog, request, page));
  std::vector<std::optional<v1::DiskStatus>> statuses(page.size());
  for (Lane& lane : caller.lanes) {
    size_t next = 0;
    const auto take_a_turn = [&] {
      for (size_t taken = 0; next < page.size() && taken < kStatusesInATurn; ++next) {
        const HostedDisk& disk = *page[next];
        if (&disk.lane().loop() != &lane.loop() || !disk.running()) continue;
        statuses[next] = StatusOf(disk);
        ++taken;
      }
      return true;
    };
    while (next < page.size()) co_await RunOn(lane, take_a_turn);
  }
  for (std::optional<v1::DiskStatus>& status : statuses) {
    if (status) *response.add_disks() = *std::move(status);
  }
  co_return response;
}

}  // namespace diskfarm::server
