#include "clients/view/host/disk_view.h"

#include "base/status_macros.h"

namespace diskfarm::view {
namespace {

constexpr int kMostTasks = 1000;
constexpr int kMostNexuses = 200;
constexpr uint32_t kCellsOfAMap = 512;
constexpr size_t kMostBytesOfAFault = 300;

template <typename Item>
void Shorten(google::protobuf::RepeatedPtrField<Item>& items, int most) {
  if (items.size() > most) items.DeleteSubrange(most, items.size() - most);
}

template <typename Request>
Request AboutDisk(const std::string& disk) {
  Request request;
  request.set_disk(disk);
  return request;
}

// Between two characters.
std::string Abridged(const std::string& words) {
  size_t end = kMostBytesOfAFault;
  if (words.size() <= end) return words;
  while ((words[end] & 0xC0) == 0x80) --end;
  return words.substr(0, end) + "...";
}

}  // namespace

absl::Status AddStatus(const Client& client, const std::string& disk, DiskView& view) {
  absl::Status status =
      client.Call(AboutDisk<v1::GetDiskStatusRequest>(disk), *view.mutable_status());
  if (absl::IsUnimplemented(status))
    return absl::UnimplementedError(
        "the farm is of an earlier release, which has nothing for the page");
  view.set_name(view.status().name());
  view.set_wall_time(
      std::chrono::duration<double>(std::chrono::system_clock::now().time_since_epoch()).count());
  return status;
}

absl::Status AddTasksAndFaults(const Client& client, const FaultInWords& describe, DiskView& view) {
  v1::TaskSet& set = *view.mutable_tasks();
  DISKFARM_RETURN_IF_ERROR(client.Call(AboutDisk<v1::GetTaskSetRequest>(view.name()), set));
  Shorten(*set.mutable_tasks(), kMostTasks);
  Shorten(*set.mutable_nexuses(), kMostNexuses);
  DISKFARM_ASSIGN_OR_RETURN(const auto listed, client.Call<v1::ListFaultsResponse>(
                                                   AboutDisk<v1::ListFaultsRequest>(view.name())));
  for (const v1::Fault& fault : listed.faults()) {
    FaultRow& row = *view.add_faults();
    row.set_id(fault.id());
    row.set_kind(fault.kind());
    row.set_hits(fault.hits());
    row.set_spent(fault.spent());
    row.set_words(Abridged(describe(fault)));
  }
  return absl::OkStatus();
}

absl::StatusOr<DiskView> Capture(const Client& client, const std::string& disk, uint64_t after,
                                 const FaultInWords& describe) {
  DiskView view;
  DISKFARM_RETURN_IF_ERROR(AddStatus(client, disk, view));
  DISKFARM_RETURN_IF_ERROR(AddTasksAndFaults(client, describe, view));
  auto request = AboutDisk<v1::GetTraceRequest>(view.name());
  request.set_after_event(after);
  DISKFARM_ASSIGN_OR_RETURN(v1::Trace trace, client.Call<v1::Trace>(request));
  view.mutable_events()->Swap(trace.mutable_events());
  // A disk whose storage has failed has no map, and most needs its report.
  auto blocks = AboutDisk<v1::MapBlocksRequest>(view.name());
  blocks.set_cells(kCellsOfAMap);
  if (!client.Call(blocks, *view.mutable_map()).ok()) view.clear_map();
  return view;
}

}  // namespace diskfarm::view
