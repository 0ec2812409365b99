#include "server/runtime/budget.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "engine/scsi/messages.h"

namespace diskfarm::server {
namespace {

constexpr size_t kKiB = 1 << 10;
constexpr size_t kMiB = 1 << 20;

// The longest command over gRPC fits, with the entries of some others.
constexpr size_t kDataReserve = 2 * kMiB + 128 * kKiB;
constexpr size_t kLongestTransfer = engine::kMaxTransferBytes;
constexpr size_t kSmallReserve = 68 * kKiB;
// What gRPC takes for a connection is outside the pools, so their number follows from the memory.
constexpr size_t kMemoryPerGrpcConnection = 256 * kKiB;

// A missing file and the word "max" both mean that there is no limit.
size_t LimitIn(const std::string& path) {
  size_t limit = 0;
  return std::ifstream(path) >> limit ? limit : SIZE_MAX;
}

// The lowest limit of this process's control groups and their ancestors, in version 1 or 2.
size_t ControlGroupLimit() {
  size_t limit = SIZE_MAX;
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const std::vector<std::string> fields = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (fields.size() != 3 || (!fields[1].empty() && fields[1] != "memory")) continue;
    const char* file = fields[1].empty() ? "/memory.max" : "/memory.limit_in_bytes";
    for (std::string path = "/sys/fs/cgroup/" + fields[1] + fields[2]; path != "/sys/fs";
         path.erase(path.rfind('/'))) {
      limit = std::min(limit, LimitIn(path + file));
    }
  }
  return limit;
}

// The sizes below are in these parts, each a MiB of the least budget.
size_t Parts(size_t total, size_t parts) { return total / 256 * parts; }

Pool::Reserve ForAll(size_t total, size_t each) {
  return {each, std::max<size_t>(total / (32 * kMiB), 8)};
}
Pool::Reserve ForFourTimesAsMany(size_t total) {
  return {kSmallReserve, 4 * ForAll(total, 0).parties};
}

size_t MemtableBytes(size_t total) { return std::min(Parts(total, 48), 192 * kMiB); }
size_t BlockCacheBytes(size_t total) { return Parts(total, 16); }

// Two namespaces can hold one of the longest iSCSI transfers each, and take no more than their most
// from the others.
Pool::Size DataSize(size_t total, size_t common, size_t most) {
  return {.small = ForFourTimesAsMany(total),
          .reserve = ForAll(total, kDataReserve),
          .common = Parts(total, common),
          .most = Parts(total, most),
          .overdraft = Parts(total, 16),
          .past_most = 2 * (kLongestTransfer - std::min(Parts(total, most), kLongestTransfer))};
}

// It has what RocksDB does not take.
Pool::Size StateSize(size_t total, bool blocks_are_in_memory) {
  const Pool::Reserve small = ForFourTimesAsMany(total);
  const size_t overdraft = Parts(total, 16);
  if (blocks_are_in_memory)
    return {small, ForAll(total, 3 * kMiB), Parts(total, 132), Parts(total, 128), overdraft};
  const size_t spare = Parts(total, 48) - MemtableBytes(total);
  return {small, ForAll(total, kMiB), Parts(total, 72) + spare, Parts(total, 58) + spare,
          overdraft};
}

// An eighth is in reserve, and a lone namespace leaves another eighth. The overdraft is half of
// the listener's room for newcomers.
Pool::Size ConnectionsSize(size_t count) {
  const size_t each = std::clamp<size_t>(count / 64, 1, 8);
  const Pool::Reserve reserve = {each, count / 8 / each};
  return {.reserve = reserve,
          .common = count - each * reserve.parties,
          .most = count - count / 4,
          .overdraft = count / 16};
}

}  // namespace

size_t ConnectionLimits::DescriptorsOfProcess() {
  rlimit files{};
  return getrlimit(RLIMIT_NOFILE, &files) == 0 ? files.rlim_cur : 1024;
}

absl::StatusOr<ConnectionLimits> ConnectionLimits::For(size_t descriptors, size_t memory_bytes,
                                                       size_t loops, size_t most_iscsi_sessions) {
  constexpr size_t kOfALoop = 3;
  constexpr size_t kOtherLoops = 6;
  constexpr size_t kOthers = 48;  // RocksDB's logs, gRPC's own, listeners, peers and the like.
  constexpr size_t kLeastForDoors = 40;
  const size_t kept = storage::MostOpenTables(descriptors) + kOfALoop * (loops + kOtherLoops) +
                      2 * kOfASideDoor + kOthers;
  if (descriptors < kept + kLeastForDoors) {
    return absl::FailedPreconditionError(
        absl::StrCat("the process may open only ", descriptors,
                     " files; raise that with ulimit -n, or lower --loops"));
  }
  // The inverse of WithNewcomers(), for both doors.
  const size_t held = (descriptors - kept - 2 * WithNewcomers(0)) / 9 * 8;
  ConnectionLimits limits;
  limits.iscsi_sessions = std::min(most_iscsi_sessions, held / 4 * 3);
  limits.grpc_connections =
      std::min(held - limits.iscsi_sessions, memory_bytes / kMemoryPerGrpcConnection);
  return limits;
}

size_t Budget::DefaultBytes() {
  const auto machine = static_cast<size_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE));
  return std::max(std::min(machine, ControlGroupLimit()) / 4, kLeastBytes);
}

Budget::Budget(size_t memory_bytes, bool blocks_are_in_memory,
               const ConnectionLimits& its_connections)
    : total(memory_bytes),
      connections(its_connections),
      // Four namespaces can have their most at once.
      commands(DataSize(total, /*common=*/60, /*most=*/16)),
      replies(DataSize(total, /*common=*/10, /*most=*/8)),
      intake({.reserve = ForAll(total, kMiB),
              .common = Parts(total, 80),
              .most = Parts(total, 32),
              .overdraft = Parts(total, 16),
              .past_most = Parts(total, 64)}),
      // Far more than is ever used but in a burst, which would otherwise have to be refused.
      unread({.common = Parts(total, 320), .most = Parts(total, 160)}),
      buffers({.reserve = ForAll(total, 272 * kKiB),
               .common = Parts(total, 4),
               .most = Parts(total, 4)}),
      caches({.reserve = ForAll(total, 512 * kKiB),
              .common = Parts(total, 12),
              .most = Parts(total, 12)}),
      traces({.reserve = ForAll(total, 512 * kKiB),
              .common = Parts(total, 6),
              .most = Parts(total, 4)}),
      state(StateSize(total, blocks_are_in_memory)),
      // The reserve holds a cache of the usual size in writes of one sector. Three namespaces can
      // have their most at once.
      cache_entries(
          {.reserve = ForAll(total, 17 << 10), .common = 3 * (total / 2560), .most = total / 2560}),
      iscsi_sessions(ConnectionsSize(connections.iscsi_sessions)),
      grpc_connections(ConnectionsSize(connections.grpc_connections)) {}

storage::StoreOptions Budget::ForStore() {
  return {{commands, caches, cache_entries, state},
          Parts(total, 64),
          {.block_cache_bytes = BlockCacheBytes(total), .memtable_bytes = MemtableBytes(total)}};
}

size_t Budget::RoomForReadCache() const {
  size_t taken = MemtableBytes(total) + BlockCacheBytes(total) + Parts(total, 48);
  for (const Pool* pool :
       {&commands, &replies, &intake, &unread, &buffers, &caches, &traces, &state})
    taken += pool->used();
  return total - std::min(taken, total);
}

void Budget::Lift() {
  for (Pool* pool : {&commands, &replies, &intake, &buffers}) pool->Lift();
}

}  // namespace diskfarm::server
