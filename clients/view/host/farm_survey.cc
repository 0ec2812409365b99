#include "clients/view/host/farm_survey.h"

#include <set>
#include <unordered_map>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "base/status_macros.h"
#include "proto/names.h"

namespace diskfarm::view {
namespace {

using SurveyClock = std::chrono::steady_clock;

constexpr std::chrono::milliseconds kLeastBetweenLooks{500};
// So that watching a large farm takes a small part of its time.
constexpr int kRestPerLook = 5;
// Rates over a longer time would not be those of now.
constexpr std::chrono::seconds kLongestRateSpan{30};

struct SeenDisk {
  DiskRow row;
  std::string space;
  std::string searched;
};

template <typename Request, typename Response>
absl::StatusOr<Response> GatherPages(const Client& client) {
  Request request;
  Response all;
  do {
    DISKFARM_ASSIGN_OR_RETURN(const Response page, client.Call<Response>(request));
    all.MergeFrom(page);
    request.set_page_token(page.next_page_token());
  } while (!request.page_token().empty());
  return all;
}

bool IsTroubled(const v1::DiskStatus& disk) {
  return disk.faults() > 0 || disk.activity().failures() > 0 || disk.powered_off() ||
         disk.soundness() != v1::SOUNDNESS_GOOD;
}

bool HasAll(absl::string_view text, const std::vector<std::string>& words) {
  return std::all_of(words.begin(), words.end(),
                     [&](const std::string& word) { return absl::StrContains(text, word); });
}

double WeightOf(const DiskRow& row, FarmRequest::Order order) {
  if (order == FarmRequest::ORDER_LOAD) return row.commands_per_second();
  if (order == FarmRequest::ORDER_FAULTS) return row.status().faults();
  return static_cast<double>(row.status().activity().failures());
}

void SetRates(DiskRow& row, const v1::Activity& before, double seconds) {
  const v1::Activity& now = row.status().activity();
  const uint64_t bytes = now.bytes_in() + now.bytes_out() - before.bytes_in() - before.bytes_out();
  row.set_commands_per_second(static_cast<double>(now.commands() - before.commands()) / seconds);
  row.set_bytes_per_second(static_cast<double>(bytes) / seconds);
}

}  // namespace

struct FarmSurvey::Look {
  SurveyClock::time_point begun;
  SurveyClock::time_point stale_at;
  std::vector<SeenDisk> disks;
  std::vector<v1::Usage> namespaces;  // The busiest first.
  FarmView totals;
};

absl::StatusOr<FarmView> FarmSurvey::Show(const FarmRequest& request) {
  DISKFARM_ASSIGN_OR_RETURN(const auto look, RecentLook(request.is_in_a_hurry()));
  const std::vector<std::string> words = absl::StrSplit(absl::AsciiStrToLower(request.search()),
                                                        absl::ByAnyChar(" \t"), absl::SkipEmpty());
  std::vector<const DiskRow*> rows;
  std::set<std::string> spaces;
  for (const SeenDisk& disk : look->disks) {
    if (!HasAll(disk.searched, words) ||
        (request.only_troubled() && !IsTroubled(disk.row.status())))
      continue;
    spaces.insert(disk.space);
    if (request.namespace_().empty() || request.namespace_() == disk.space)
      rows.push_back(&disk.row);
  }
  if (request.order() != FarmRequest::ORDER_NAME) {
    std::stable_sort(rows.begin(), rows.end(), [&](const DiskRow* a, const DiskRow* b) {
      return WeightOf(*a, request.order()) > WeightOf(*b, request.order());
    });
  }

  FarmView view = look->totals;
  view.set_matching_disks(rows.size());
  view.set_page_size(kDisksOnAPage);
  const size_t last_row = std::max<size_t>(rows.size(), 1) - 1;
  view.set_offset(std::min<size_t>(request.offset(), last_row) / kDisksOnAPage * kDisksOnAPage);
  for (const DiskRow* row : absl::MakeSpan(rows).subspan(view.offset(), kDisksOnAPage))
    *view.add_disks() = *row;
  for (const v1::Usage& usage : look->namespaces) {
    const std::string id = IdOf(usage.name());
    if (!spaces.contains(id) && (request.only_troubled() || !HasAll(id, words))) continue;
    view.set_matching_namespaces(view.matching_namespaces() + 1);
    if (view.matching_namespaces() <= kShownNamespaces || id == request.namespace_())
      *view.add_namespaces() = usage;
  }
  return view;
}

absl::StatusOr<std::shared_ptr<const FarmSurvey::Look>> FarmSurvey::RecentLook(bool any_will_do) {
  const auto last = [this] {
    const std::lock_guard lock(mutex_);
    return last_;
  };
  std::shared_ptr<const Look> look = last();
  if (look && SurveyClock::now() - look->begun > kLongestRateSpan) any_will_do = false;
  if (look && any_will_do) return look;
  const std::lock_guard turn(looking_);
  look = last();
  if (look && SurveyClock::now() < look->stale_at) return look;
  absl::StatusOr<std::shared_ptr<const Look>> again = LookAgain(look.get());
  const std::lock_guard lock(mutex_);
  last_ = again.value_or(nullptr);
  return again;
}

absl::StatusOr<std::shared_ptr<const FarmSurvey::Look>> FarmSurvey::LookAgain(
    const Look* before) const {
  const auto look = std::make_shared<Look>();
  look->begun = SurveyClock::now();
  DISKFARM_ASSIGN_OR_RETURN(
      auto listed,
      (GatherPages<v1::ListDiskStatusesRequest, v1::ListDiskStatusesResponse>(client_)));
  DISKFARM_ASSIGN_OR_RETURN(const auto usage,
                            (GatherPages<v1::ListUsageRequest, v1::ListUsageResponse>(client_)));
  std::unordered_map<uint64_t, const v1::Activity*> earlier;
  std::chrono::duration<double> span{};
  if (before != nullptr && look->begun - before->begun < kLongestRateSpan) {
    span = look->begun - before->begun;
    for (const SeenDisk& disk : before->disks)
      earlier[disk.row.status().incarnation()] = &disk.row.status().activity();
  }

  FarmView& totals = look->totals;
  for (v1::DiskStatus& status : *listed.mutable_disks()) {
    DISKFARM_ASSIGN_OR_RETURN(const Name name, ParseName(status.name(), kDisks));
    SeenDisk& disk = look->disks.emplace_back();
    disk.space = name.space;
    disk.searched =
        absl::AsciiStrToLower(absl::StrCat(name.space, "/", name.id, " ", status.profile()));
    if (IsTroubled(status)) totals.set_troubled_disks(totals.troubled_disks() + 1);
    const auto found = earlier.find(status.incarnation());
    *disk.row.mutable_status() = std::move(status);
    if (found != earlier.end()) SetRates(disk.row, *found->second, span.count());
  }
  look->namespaces.assign(usage.namespaces().begin(), usage.namespaces().end());
  std::stable_sort(look->namespaces.begin(), look->namespaces.end(),
                   [](const v1::Usage& a, const v1::Usage& b) {
                     return a.commands_per_second() > b.commands_per_second();
                   });
  for (const v1::Usage& space : look->namespaces)
    totals.set_commands_per_second(totals.commands_per_second() + space.commands_per_second());
  totals.set_all_disks(look->disks.size());
  totals.set_all_namespaces(look->namespaces.size());
  const std::set<std::string> silent(listed.unreachable().begin(), listed.unreachable().end());
  totals.mutable_unreachable()->Assign(silent.begin(), silent.end());
  const SurveyClock::time_point now = SurveyClock::now();
  // A replica that does not answer costs time, but not the farm's.
  const SurveyClock::duration rest =
      silent.empty() ? (now - look->begun) * kRestPerLook : SurveyClock::duration();
  look->stale_at =
      now + std::clamp<SurveyClock::duration>(rest, kLeastBetweenLooks, kLongestRateSpan / 2);
  return look;
}

}  // namespace diskfarm::view
