// What a scenario is written against. Each runs once through every door, and is named after the
// rules of docs/scsi-rules.md and docs/reference/profiles.md that it shows.
#pragma once

#include <list>

#include "wire.h"

namespace diskfarm::scenarios {

// NOLINTBEGIN(google-build-using-namespace): scenarios should read like the rules.
using namespace scsi;
using namespace std::chrono_literals;
using enum scsi::Persistent;
using enum v1::Function;
using enum v1::Response;
using testing::ElementsAre;
using testing::IsEmpty;
// NOLINTEND(google-build-using-namespace)

class Host;

// A command that was sent.
struct Sent {
  // Its result so far, which for an unfinished command has no status and is not aborted.
  v1::CommandResult operator*() const;
  // For one that takes several turns of the loop, or waits for storage.
  v1::CommandResult Await() const;
  v1::TaskState state() const;
  void Release() const;

  Host* host;
  uint64_t id;
  uint64_t tag;
  bool tagged;
};

// An initiator. Each call returns once the disk has done all that it can.
class Host {
 public:
  Host(Door door, Disk disk, v1::Initiator who);

  Sent Start(Command command);
  // Starts a command that a fault then holds before it runs.
  Sent Hold(Command command);
  v1::CommandResult Run(Command command) { return *Start(std::move(command)); }
  v1::CommandResult RunToEnd(Command command) { return Start(std::move(command)).Await(); }
  v1::CommandResult Ready() { return Run(TestUnitReady()); }
  // Draws a CHECK CONDITION.
  v1::CommandResult Fail(bool naca = false);
  // The code that REQUEST SENSE returns, as "6/29/01".
  std::string Sense();
  // Takes all pending unit attentions, and returns them as "29/01".
  std::vector<std::string> Attentions();

  v1::FunctionResult Manage(const v1::TaskManagement& request);
  v1::Response Manage(v1::Function function, std::optional<uint64_t> tag = std::nullopt);

  void Disconnect();
  // After a loss of the nexus too.
  void Reconnect();
  bool IsLost();

 private:
  friend struct Sent;
  std::optional<v1::Task> FindTask(const Sent& sent) const;

  Door door_;
  Disk disk_;
  v1::Initiator who_;
  std::unique_ptr<Wire> wire_;
  std::map<uint64_t, v1::Completion> answers_of_old_wires_;
  uint64_t last_id_ = 0;
};

class Scenario : public FarmTest, public testing::WithParamInterface<Door> {
 protected:
  // Makes a disk of 2048 blocks on a manual clock, and attaches a, b and c with nothing pending.
  // Each has the device id 1, 2 or 3, and b uses the target's last port.
  void Use(Settings settings = {});
  void UseMode(const std::string& values) { Use({{"mode", values}}); }
  void UseProfile(const std::string& profile, const std::string& mode = "") {
    Use({{"profile", profile}, {"mode", mode}});
  }
  void UseOwnProfile(const std::string& yaml);

  // One more initiator, which has its power-on unit attention still to meet.
  Host& Stranger(const std::string& name, bool autosense = true);
  // Makes a an initiator without autosense.
  void TurnOffAutosense();
  void AddFault(const std::string& kind, const Settings& settings = {}) {
    Must(disk->AddFault(kind, settings)).Keep();
  }
  void Advance(std::chrono::nanoseconds time) { Must(disk->AdvanceClock(time)); }
  // The tags that have ended with a status, of those below 1000, in order.
  std::vector<uint64_t> FinishedTags() const;
  uint32_t ModeField(const std::string& name) const;
  char FillOf(uint64_t lba) const { return Must(disk->Read(lba, 1))[0]; }

  // NOLINTBEGIN(readability-identifier-naming)
  std::optional<Disk> disk;
  Host* a = nullptr;
  Host* b = nullptr;
  Host* c = nullptr;
  // NOLINTEND(readability-identifier-naming)

 private:
  void UseDisk(Disk made);

  std::list<Host> hosts_;
  int own_profiles_ = 0;
};

inline constexpr uint64_t kBlocks = 2048;

inline std::string Block(char fill, size_t blocks = 1) { return std::string(512 * blocks, fill); }
// From hexadecimal.
std::string Hex(const std::string& text);
size_t BitsThatDiffer(const std::string& x, const std::string& y);
// The control mode page, from its bytes 2 on.
Command SelectControl(const std::string& bytes, bool save = false);
inline Command Register(uint64_t key, bool aptpl = false) {
  return PersistentReserveOut(kRegisterIgnoringKey, 0, key, 0, aptpl);
}

MATCHER(IsUnfinished, "is unfinished") { return !arg.has_status() && !arg.aborted(); }
inline EndsAs IsIllegal(uint32_t asc, uint32_t ascq = 0) {
  return IsCheckCondition(kIllegalRequest, asc, ascq);
}

std::string DoorName(const testing::TestParamInfo<Door>& info);

}  // namespace diskfarm::scenarios

// NOLINTBEGIN(bugprone-macro-parentheses): the argument names a class.
#define SCENARIOS(suite)                                                                       \
  class suite : public Scenario {};                                                            \
  INSTANTIATE_TEST_SUITE_P(, suite, testing::Values(Door::kEngine, Door::kGrpc, Door::kIscsi), \
                           DoorName)

// For what iSCSI cannot express: no autosense, device ids, bus events and repeated tags.
#define SCENARIOS_BEYOND_ISCSI(suite) \
  class suite : public Scenario {};   \
  INSTANTIATE_TEST_SUITE_P(, suite, testing::Values(Door::kEngine, Door::kGrpc), DoorName)
// NOLINTEND(bugprone-macro-parentheses)
