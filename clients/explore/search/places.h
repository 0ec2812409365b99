#pragma once

#include <map>

#include "base/extent.h"
#include "clients/explore/search/checker.h"
#include "search/recorded.pb.h"

namespace diskfarm::explore {

// Tells what the blocks of a recording's changes are for. A block's owner can change during a run,
// and a file's data reaches the disk before the metadata that says whose it is. So it mounts the
// state just after a change, and then later ones, until one knows the blocks.
class Places {
 public:
  static absl::StatusOr<std::unique_ptr<Places>> Load(const Site& site, Checker& checker);

  // How many states it has had to mount.
  size_t mounts() const { return mounts_; }

  absl::StatusOr<Access> OfLoss(const v1::Loss& loss);
  // Of the last write or discard up to a point, if there is one.
  absl::StatusOr<std::optional<Access>> OfLastChange(uint64_t point);
  absl::StatusOr<Access> OfRequest(const saved::Request& request);

  // For many accesses, in the order of their points. It asks only the states at commits, and of a
  // run with many of those only some. So it can miss a name that the calls above would find.
  absl::StatusOr<Access> Glance(const char* kind, size_t disk, Extent blocks, uint64_t point);
  Access Unnamed(const char* kind, size_t disk, Extent blocks) const;
  bool glances_at_every_commit() const { return Commits().size() <= kMostGlances; }
  const std::vector<v1::LogEntry>& log() const { return log_; }

 private:
  static constexpr size_t kMostGlances = 64;

  Places(const Site& site, Checker& checker) : site_(site), checker_(checker) {}

  // Asks the states at `points` in turn, until all the blocks are known.
  absl::StatusOr<Access> Describe(const char* kind, size_t disk, Extent blocks,
                                  const std::vector<uint64_t>& points);
  // For blocks that were touched at `point`.
  std::vector<uint64_t> PointsToAsk(uint64_t point) const;
  std::vector<uint64_t> Commits() const;
  absl::StatusOr<const std::vector<guest::BlockOwner>*> OwnersAt(uint64_t point);

  const Site& site_;
  Checker& checker_;
  std::vector<v1::LogEntry> log_;
  std::map<uint64_t, std::vector<guest::BlockOwner>> owners_by_point_;
  std::vector<uint64_t> glanced_points_;  // Ascending, from the first point to the last.
  size_t mounts_ = 0;
};

// The same for accesses to the same sort of place, such as any offset of one file.
std::string SortOf(const Access& access);

}  // namespace diskfarm::explore
