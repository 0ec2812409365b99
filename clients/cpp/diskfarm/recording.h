// Recordings, and the crash states of their disks; docs/reference/recordings.md.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "diskfarm/disk.h"
#include "diskfarm/v1/recordings.pb.h"

namespace diskfarm {

// A handle on a recording, cheap to copy. For any other request, pass one with name() to client().
class Recording {
 public:
  // Captures the disks as they are, and from then on logs their changes. If it is `imported`, its
  // log comes from AddEntries() instead.
  static absl::StatusOr<Recording> Start(const Client& client, const std::string& id,
                                         const std::vector<Disk>& disks, bool imported = false);
  static absl::StatusOr<Recording> Open(const Client& client, const std::string& id);
  static absl::StatusOr<std::vector<Recording>> List(const Client& client);
  Recording(Client client, v1::Recording info)
      : client_(std::move(client)), info_(std::move(info)) {}

  const Client& client() const { return client_; }
  const std::string& name() const { return info_.name(); }
  // As of when the handle was made or last changed the recording.
  const v1::Recording& info() const { return info_; }

  // Notes this moment: after each command that has been answered, before any yet to be sent.
  absl::Status Mark(const std::string& label);
  // Adds what another's ForEachEntry() has given, with the data: at most 1000 entries, and 2 MiB.
  absl::Status AddEntries(const std::vector<v1::LogEntry>& entries);
  // If it has ended by itself, info() then says why.
  absl::Status Stop();
  // Its clones stay whole.
  absl::Status Delete() const;

  // The rest is for one that has ended. A `visit` ends the loop by failing.

  absl::Status ForEachEntry(const std::function<absl::Status(const v1::LogEntry&)>& visit,
                            bool with_data = false) const;

  // How many states there are within some bounds, before any sampling.
  struct Total {
    uint64_t states = 0;
    bool is_estimate = false;
  };
  // The most telling first.
  absl::StatusOr<Total> ForEachState(
      const v1::Bounds& bounds,
      const std::function<absl::Status(const v1::CrashState&)>& visit) const;
  // The same with a clone of each of the recording's disks, which goes after its turn.
  absl::StatusOr<Total> CheckEachState(
      const v1::Bounds& bounds,
      const std::function<void(const v1::CrashState&, const std::vector<Disk>&)>& check) const;

  // Any possible state, listed or not, under its one id.
  absl::StatusOr<v1::CrashState> State(const std::string& id) const;
  absl::StatusOr<v1::CrashState> State(uint64_t point, const std::vector<v1::Loss>& lost) const;
  // Makes a disk of each of the `ids`, one for each of the recording's.
  absl::StatusOr<std::vector<Disk>> Clone(const std::string& state,
                                          const std::vector<std::string>& ids) const;

 private:
  absl::Status Change(const google::protobuf::Message& request);

  Client client_;
  v1::Recording info_;
};

}  // namespace diskfarm
