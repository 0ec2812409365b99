#include "clients/explore/search/places.h"

#include <bit>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "base/status_macros.h"
#include "clients/explore/search/file_diff.h"
#include "clients/explore/search/requests.h"

namespace diskfarm::explore {
namespace {

constexpr size_t kMaxKeptOwnerLists = 32;
constexpr size_t kMaxPlaces = 8;

// Runs of a disk's bytes: the end of each, by its beginning.
using ByteRuns = std::map<uint64_t, uint64_t>;

// Takes the owner's bytes out of `unknown`, and adds their places by where they are on the disk.
void Claim(const guest::BlockOwner& owner, const std::string& at, ByteRuns& unknown,
           std::map<uint64_t, Place>& places) {
  for (const auto& [begin, end] : ByteRuns(unknown)) {
    const uint64_t from = std::max(begin, owner.offset);
    const uint64_t to = std::min(end, owner.offset + owner.length);
    if (from >= to) continue;
    const bool is_named = owner.kind == "file" || owner.kind == "directory";
    places[from] = {owner.kind, is_named ? UsersPath(at, owner.path) : "",
                    is_named ? owner.in_file + (from - owner.offset) : from, to - from};
    unknown.erase(begin);
    if (begin < from) unknown[begin] = from;
    if (to < end) unknown[to] = end;
  }
}

bool EndsACommit(const v1::LogEntry& entry) {
  return entry.kind() == v1::ENTRY_KIND_FLUSH || entry.durable();
}

}  // namespace

absl::StatusOr<std::unique_ptr<Places>> Places::Load(const Site& site, Checker& checker) {
  std::unique_ptr<Places> places(new Places(site, checker));
  DISKFARM_RETURN_IF_ERROR(
      site.ForEachPageOfLog(/*with_data=*/false, [&](v1::ListEntriesResponse& page) {
        places->log_.insert(places->log_.end(), page.entries().begin(), page.entries().end());
        return absl::OkStatus();
      }));
  return places;
}

absl::StatusOr<Access> Places::OfLoss(const v1::Loss& loss) {
  const v1::LogEntry& entry = log_.at(loss.entry() - 1);
  uint64_t first = entry.blocks().first();
  uint64_t last = entry.blocks().last();
  if (loss.has_kept() && loss.kept().first() == first) {
    first = loss.kept().last() + 1;
  } else if (loss.has_kept()) {
    last = loss.kept().first() - 1;
  }
  const bool is_write = entry.kind() == v1::ENTRY_KIND_WRITE;
  DISKFARM_ASSIGN_OR_RETURN(Access access,
                            Describe(is_write ? "write" : "discard", entry.disk(),
                                     {first, last - first + 1}, PointsToAsk(entry.number())));
  access.torn = loss.has_kept();
  return access;
}

absl::StatusOr<std::optional<Access>> Places::OfLastChange(uint64_t point) {
  while (point > 0 && !log_.at(point - 1).has_blocks()) --point;
  if (point == 0) return std::nullopt;
  v1::Loss whole;
  whole.set_entry(point);
  return OfLoss(whole);
}

absl::StatusOr<Access> Places::OfRequest(const saved::Request& request) {
  // A read finds what the last write of its block has left, and the first is as good a guess.
  const uint64_t wanted = absl::string_view(KindOf(request)) == "write" ? request.occurrence() : 0;
  uint64_t point = 0;
  for (uint64_t seen = 0; seen < wanted && point < log_.size(); ++point) {
    const v1::LogEntry& entry = log_[point];
    if (entry.kind() == v1::ENTRY_KIND_WRITE && entry.disk() == request.disk() &&
        entry.blocks().first() <= request.lba() && request.lba() <= entry.blocks().last()) {
      ++seen;
    }
  }
  return Describe(KindOf(request), request.disk(), {request.lba(), request.blocks()},
                  PointsToAsk(point));
}

absl::StatusOr<Access> Places::Glance(const char* kind, size_t disk, Extent blocks,
                                      uint64_t point) {
  constexpr size_t kAskedAhead = 4;
  if (glanced_points_.empty()) {
    const std::vector<uint64_t> commits = Commits();
    const size_t count = std::min(commits.size(), kMostGlances);
    glanced_points_ = {0};
    for (size_t i = 0; i < count; ++i)
      glanced_points_.push_back(commits[i * commits.size() / count]);
    glanced_points_.push_back(log_.size());
  }
  auto before = std::lower_bound(glanced_points_.begin(), glanced_points_.end(), point);
  if (before != glanced_points_.begin()) --before;
  // The earlier ones are not asked again, and would only crowd out those that are.
  std::erase_if(owners_by_point_, [&](const auto& entry) { return entry.first < *before; });
  std::vector<uint64_t> points(
      before, before + std::min<ptrdiff_t>(kAskedAhead + 1, glanced_points_.end() - before));
  points.push_back(log_.size());
  return Describe(kind, disk, blocks, points);
}

Access Places::Unnamed(const char* kind, size_t disk, Extent blocks) const {
  return {kind, IdOf(site_.disks().at(disk).name()), blocks.first, blocks.blocks};
}

absl::StatusOr<Access> Places::Describe(const char* kind, size_t disk, Extent blocks,
                                        const std::vector<uint64_t>& points) {
  Access access = Unnamed(kind, disk, blocks);
  if (blocks.blocks == 0 || !site_.has_file_system()) return access;
  const uint64_t block_bytes = site_.disks()[disk].info().block_size();
  ByteRuns unknown = {{blocks.first * block_bytes, blocks.end() * block_bytes}};
  std::map<uint64_t, Place> places;
  for (const uint64_t asked : points) {
    if (unknown.empty()) break;
    DISKFARM_ASSIGN_OR_RETURN(const auto* const owners, OwnersAt(asked));
    for (const guest::BlockOwner& owner : *owners) {
      if (owner.disk == access.disk) Claim(owner, site_.storage().at, unknown, places);
    }
  }
  for (const auto& [begin, end] : unknown) places[begin] = {"blocks", "", begin, end - begin};
  for (const auto& [begin, place] : places) {
    Place* const before = access.places.empty() ? nullptr : &access.places.back();
    if (before != nullptr && before->kind == place.kind && before->path == place.path &&
        before->offset + before->length == place.offset) {
      before->length += place.length;
    } else if (access.places.size() < kMaxPlaces) {
      access.places.push_back(place);
    }
  }
  return access;
}

// The first few commits are asked, and then ever fewer.
std::vector<uint64_t> Places::PointsToAsk(uint64_t point) const {
  constexpr uint64_t kAllAskedUpTo = 4;
  constexpr uint64_t kMostCommitsAhead = 64;
  std::vector<uint64_t> points = {point};
  for (uint64_t commits = 0; point < log_.size() && commits < kMostCommitsAhead; ++point) {
    if (!EndsACommit(log_[point])) continue;
    if (++commits <= kAllAskedUpTo || std::has_single_bit(commits)) points.push_back(point + 1);
  }
  points.push_back(log_.size());
  return points;
}

std::vector<uint64_t> Places::Commits() const {
  std::vector<uint64_t> points;
  for (const v1::LogEntry& entry : log_) {
    if (EndsACommit(entry)) points.push_back(entry.number());
  }
  return points;
}

absl::StatusOr<const std::vector<guest::BlockOwner>*> Places::OwnersAt(uint64_t point) {
  if (!owners_by_point_.contains(point)) {
    if (owners_by_point_.size() >= kMaxKeptOwnerLists) owners_by_point_.clear();
    ++mounts_;
    DISKFARM_ASSIGN_OR_RETURN(const v1::CrashState state, site_.FindState(point, {}));
    DISKFARM_ASSIGN_OR_RETURN(const OwnedDisks disks, site_.CloneState(state.id()));
    DISKFARM_ASSIGN_OR_RETURN(owners_by_point_[point], checker_.ListOwners(disks.get()));
  }
  return &owners_by_point_.at(point);
}

std::string SortOf(const Access& access) {
  std::set<std::string> places;
  for (const Place& place : access.places)
    places.insert(place.path.empty() ? place.kind : WithoutNumbers(place.path));
  return absl::StrCat(access.kind, " ",
                      places.empty() ? access.disk : absl::StrJoin(places, " and "));
}

}  // namespace diskfarm::explore
