// The server's memory and descriptors, divided among all that grows with its load.
// docs/reference/server.md has the figures that follow from this.
#pragma once

#include <cstddef>

#include "absl/status/statusor.h"
#include "base/pool.h"
#include "storage/volume/store.h"

namespace diskfarm::server {

// How many connections each listener can have, given the descriptors that the process has.
struct ConnectionLimits {
  // Of the listeners for metrics and for health.
  static constexpr size_t kOfASideDoor = 16;

  // Fails if the descriptors would not do for a few clients. The process's limit is the usual one.
  static absl::StatusOr<ConnectionLimits> For(size_t descriptors, size_t memory_bytes, size_t loops,
                                              size_t most_iscsi_sessions);
  static size_t DescriptorsOfProcess();

  // Connections that no namespace holds come on top, so that a new one can always say whose it is.
  static size_t WithNewcomers(size_t held) { return held + held / 8 + 8; }

  size_t iscsi_sessions = 4096;
  size_t grpc_connections = 1024;
};

struct Budget {
  static constexpr size_t kLeastBytes = size_t{256} << 20;

  // A quarter of the machine's or the container's memory.
  static size_t DefaultBytes();

  Budget(size_t memory_bytes, bool blocks_are_in_memory,
         const ConnectionLimits& its_connections = {});

  storage::StoreOptions ForStore();
  // What the other uses leave for the read cache now.
  size_t RoomForReadCache() const;
  // Ends every limit and wait, so that a server can stop.
  void Lift();

  const size_t total;
  const ConnectionLimits connections;

  // In bytes.
  Pool commands;  // Unfinished commands, with the data that they bring.
  Pool replies;   // The data of reads, from when it is fetched until the client has taken it.
  Pool intake;    // What has come from a client, and waits for its turn.
  Pool unread;    // gRPC calls that have not said whose they are. No namespace has a share of it.
  Pool buffers;   // Those of iSCSI connections, past their first size.
  Pool caches;
  Pool traces;
  Pool state;  // Disks, snapshots, faults, nexuses, sessions and calls; and blocks in memory.

  // In pieces.
  Pool cache_entries;
  Pool iscsi_sessions;
  Pool grpc_connections;  // That have a call of the namespace.
};

}  // namespace diskfarm::server
