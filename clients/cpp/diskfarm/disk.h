#pragma once

#include <map>
#include <string>
#include <vector>

#include "diskfarm/initiator.h"
#include "diskfarm/v1/controls.pb.h"
#include "diskfarm/v1/faults.pb.h"
#include "diskfarm/v1/namespaces.pb.h"
#include "diskfarm/v1/snapshots.pb.h"
#include "diskfarm/v1/tasks.pb.h"

namespace diskfarm {

// Settings under the names and in the forms of the CLI's flags: {{"size", "64MiB"}, {"mode",
// "tas=1"}}.
using Settings = std::vector<std::pair<std::string, std::string>>;

// A fault that is removed at the end of its scope.
class ScopedFault {
 public:
  ScopedFault(Client client, std::string disk, uint64_t id)
      : client_(std::move(client)), disk_(std::move(disk)), id_(id) {}
  ScopedFault(ScopedFault&& other) noexcept
      : client_(std::move(other.client_)),
        disk_(std::move(other.disk_)),
        id_(std::exchange(other.id_, 0)) {}
  ~ScopedFault();

  absl::StatusOr<uint64_t> Hits() const;
  absl::Status WaitForHits(uint64_t hits = 1) const;
  // Removes it now, and returns its final number of hits.
  absl::StatusOr<uint64_t> Remove();
  // Leaves it on the disk.
  void Keep() { id_ = 0; }

 private:
  Client client_;
  std::string disk_;
  uint64_t id_;
};

// A handle on a disk, cheap to copy. For any other request, pass one with name() to client().
class Disk {
 public:
  static absl::StatusOr<Disk> Create(const Client& client, const std::string& id,
                                     const v1::Disk& settings);
  static absl::StatusOr<Disk> Create(const Client& client, const std::string& id,
                                     const Settings& settings);
  static absl::StatusOr<Disk> Open(const Client& client, const std::string& id);
  static absl::StatusOr<std::vector<Disk>> List(const Client& client);
  // With `loss`, the clone is the snapshot as if power had been cut then.
  static absl::StatusOr<Disk> FromSnapshot(const Client& client, const std::string& id,
                                           const std::string& snapshot,
                                           const std::optional<v1::PowerLoss>& loss = std::nullopt);
  Disk(Client client, v1::Disk info) : client_(std::move(client)), info_(std::move(info)) {}

  const Client& client() const { return client_; }
  const std::string& name() const { return info_.name(); }
  // As of when the handle was made or last changed the disk's size.
  const v1::Disk& info() const { return info_; }

  // Both spare a new nexus the power-on unit attention; Initiator::Attach() leaves the choice.
  absl::StatusOr<v1::CommandResult> Run(const scsi::Command& command,
                                        const std::string& initiator = "") const;
  absl::StatusOr<Initiator> Attach(const std::string& initiator, uint32_t port = 1) const;

  // Ends an initiator's nexuses, iSCSI sessions too, as if its cable were pulled.
  absl::Status Detach(const std::string& initiator) const;

  // Past SCSI and faults.
  absl::StatusOr<std::string> Read(uint64_t lba, uint64_t blocks) const;
  absl::Status Write(uint64_t lba, absl::string_view data) const;
  absl::Status Unmap(uint64_t lba, uint64_t blocks) const;

  // AddFault("bad-blocks", {{"lba", "100-107"}}).
  absl::StatusOr<ScopedFault> AddFault(const std::string& kind,
                                       const Settings& settings = {}) const;
  absl::StatusOr<ScopedFault> AddFault(const v1::Fault& fault) const;

  absl::StatusOr<v1::TaskSet> Tasks() const;
  absl::StatusOr<v1::TaskSet> WaitUntil(v1::Until until, const std::string& initiator = "",
                                        std::optional<uint64_t> tag = std::nullopt,
                                        uint32_t count = 1) const;
  // Returns how many held commands it let go.
  absl::StatusOr<uint32_t> Release(const std::string& initiator = "",
                                   std::optional<uint64_t> tag = std::nullopt) const;
  absl::StatusOr<v1::Trace> Trace() const;
  absl::StatusOr<std::map<std::string, uint32_t>> Mode() const;
  absl::Status SetMode(const std::map<std::string, uint32_t>& values, bool save = false) const;
  absl::Status SetCondition(v1::Condition condition,
                            std::optional<std::chrono::nanoseconds> duration = std::nullopt) const;
  absl::Status AdvanceClock(std::chrono::nanoseconds duration) const;
  absl::Status Reset(v1::Reset kind = v1::RESET_LOGICAL_UNIT) const;
  // Such as "28/00", or a name.
  absl::Status RaiseAttention(const std::string& sense, const std::string& initiator = "") const;
  absl::Status PredictFailure() const;
  absl::StatusOr<v1::HealthReport> Health() const;
  // SetHealth({{"temperature", "70"}, {"ageing", "90d"}}).
  absl::Status SetHealth(const Settings& values) const;
  // Lets that much of the drive's life pass at once, on any clock.
  absl::Status AdvanceHealth(std::chrono::nanoseconds duration) const;
  absl::StatusOr<std::vector<v1::Port>> Ports() const;
  // Either value ends a silence, and true also ends refusals and redirections.
  absl::Status SetPortUp(uint32_t port, bool up) const;
  absl::Status SetPortState(uint32_t port, v1::AccessState state) const;
  // The same through ACCESS_STATE_TRANSITIONING. With ACCESS_STATE_UNSPECIFIED it changes no state,
  // and says how the group's later changes go.
  absl::Status SetPortTransition(uint32_t port, v1::AccessState state,
                                 std::chrono::nanoseconds duration, bool fails = false) const;
  absl::Status SetPortPreferred(uint32_t port, bool preferred) const;
  // The port stops answering and closes nothing, as with a pulled cable.
  absl::Status SilencePort(uint32_t port) const;
  // These are for the next `count` iSCSI logins, or with zero for all. `status` is a
  // v1::LoginStatus or any number from 0x0200 to 0xFFFF, and `address` is "HOST:PORT".
  absl::Status RefuseLogins(uint32_t port, uint32_t status = v1::LOGIN_STATUS_SERVICE_UNAVAILABLE,
                            uint32_t count = 0) const;
  absl::Status RedirectLogins(uint32_t port, const std::string& address, bool permanent = false,
                              uint32_t count = 0) const;
  // Returns how many iSCSI sessions it was for: NotFound if the port has none, and
  // FailedPrecondition if none has that digest. Only a logout takes a `patience`.
  absl::StatusOr<uint32_t> DisturbSessions(
      uint32_t port, v1::Disturbance disturbance, const std::string& initiator = "",
      std::optional<std::chrono::nanoseconds> patience = std::nullopt) const;
  absl::Status Clean() const;
  // The power returns at once, or with `stay_off` only by PowerOn() or Clean().
  absl::StatusOr<v1::LostWrites> CutPower(const v1::PowerLoss& loss = {},
                                          bool stay_off = false) const;
  // Leaves a disk that has power as it is.
  absl::Status PowerOn() const;

  absl::Status Snapshot(const std::string& snapshot) const;
  absl::Status RollBack(const std::string& snapshot);
  absl::StatusOr<Disk> Clone(const std::string& id) const;
  // For each seed below `seeds`, checks a clone of this moment as if power were cut, and deletes
  // it.
  absl::Status ForEachCrashState(uint64_t seeds,
                                 const std::function<void(const Disk& state, uint64_t seed)>& check,
                                 bool tear = false) const;
  absl::Status Resize(uint64_t size_bytes);
  absl::Status Delete() const;

 private:
  Client client_;
  v1::Disk info_;
};

// One line about an event, as `diskfarm trace` prints it.
std::string Describe(const v1::Event& event);

}  // namespace diskfarm
