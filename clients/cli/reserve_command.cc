// RESERVE and RELEASE, and with a key the persistent reservations.
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "diskfarm/v1/tasks.pb.h"
#include "verbs.h"

namespace diskfarm::cli {
namespace {

using scsi::Persistent;

// SPC-4, 6.15.3.4.
constexpr uint8_t kWriteExclusive = 1;
constexpr std::pair<const char*, uint8_t> kReservationTypes[] = {
    {"write-exclusive", kWriteExclusive},    {"exclusive-access", 3},
    {"write-exclusive-registrants-only", 5}, {"exclusive-access-registrants-only", 6},
    {"write-exclusive-all-registrants", 7},  {"exclusive-access-all-registrants", 8}};

std::string TypeWords() {
  return absl::StrJoin(kReservationTypes, ", ",
                       [](std::string* out, const auto& type) { out->append(type.first); });
}

absl::StatusOr<uint8_t> ParseType(absl::string_view typed) {
  for (const auto& [word, type] : kReservationTypes) {
    if (text::SameWord(word, typed) || text::ParseNumber(typed).value_or(0) == type) return type;
  }
  return text::IsNot(typed, "one of " + TypeWords());
}

std::string WordOfType(uint32_t number) {
  for (const auto& [word, type] : kReservationTypes) {
    if (type == number) return word;
  }
  return "";
}

// Past SCSI, so that asking changes nothing and meets no fault.
absl::StatusOr<v1::TaskSet> ReservationState(const Invocation& call) {
  v1::GetTaskSetRequest request;
  request.set_disk(call.request<v1::RunCommandRequest>().disk());
  return call.client.Call<v1::TaskSet>(request);
}

absl::Status CheckReserveFlags(const Invocation& call) {
  std::vector<std::string> actions;
  for (const char* flag : {"--register", "--unregister", "--release", "--preempt", "--clear"}) {
    if (call.Has(flag)) actions.emplace_back(flag);
  }
  if (actions.size() > 1)
    return absl::InvalidArgumentError(actions[1] + ": cannot be given beside " + actions[0]);
  for (const std::string flag : {"--type", "--register", "--unregister", "--preempt", "--clear"}) {
    if (call.Has(flag) && !call.Has("--key"))
      return absl::InvalidArgumentError(flag + ": is for persistent reservations, and needs --key");
  }
  if (call.Has("--abort") && !call.Has("--preempt"))
    return absl::InvalidArgumentError("--abort: needs --preempt");
  return absl::OkStatus();
}

absl::StatusOr<std::vector<scsi::Command>> PersistentCommands(const Invocation& call,
                                                              const v1::TaskSet& state) {
  uint64_t key = 0;
  uint64_t victim = 0;
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--key", key, NumberFrom(1, UINT64_MAX)));
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--preempt", victim, NumberFrom(0, UINT64_MAX)));
  const uint32_t held = state.persistent_reservation_type();
  uint8_t type = held == 0 ? kWriteExclusive : held;
  DISKFARM_RETURN_IF_ERROR(ParseFlag(call, "--type", type, ParseType));

  // Only what takes a place registers the key. What gives one up must show the key that it has.
  const scsi::Command enrol = PersistentReserveOut(Persistent::kRegisterIgnoringKey, 0, key);
  if (call.Has("--register")) return std::vector{enrol};
  if (call.Has("--unregister"))
    return std::vector{PersistentReserveOut(Persistent::kRegister, key)};
  if (call.Has("--clear")) return std::vector{PersistentReserveOut(Persistent::kClear, key)};
  if (call.Has("--release"))
    return std::vector{PersistentReserveOut(Persistent::kRelease, key, 0, type)};
  if (!call.Has("--preempt"))
    return std::vector{enrol, PersistentReserveOut(Persistent::kReserve, key, 0, type)};
  const Persistent action =
      call.Has("--abort") ? Persistent::kPreemptAndAbort : Persistent::kPreempt;
  return std::vector{enrol, PersistentReserveOut(action, key, victim, type)};
}

// It says how things stand, since a release from anyone but the holder is GOOD and does nothing.
void ConcludeWithState(Invocation& call, const v1::CommandResult& result,
                       const v1::TaskSet& state) {
  std::vector<std::string> holders;
  std::vector<std::string> keys;
  for (const v1::Nexus& nexus : state.nexuses()) {
    if (nexus.holds_reserve() || nexus.holds_persistent_reservation())
      holders.push_back(nexus.initiator());
    if (nexus.key() != 0)
      keys.push_back(absl::StrFormat("0x%x (%s)", nexus.key(), nexus.initiator()));
  }
  const std::string type = WordOfType(state.persistent_reservation_type());
  Table words = {{holders.empty() ? "Not reserved"
                                  : absl::StrCat("Reserved by ", absl::StrJoin(holders, ", "),
                                                 type.empty() ? "" : ": ", type)}};
  if (!keys.empty()) words.push_back({"Keys: " + absl::StrJoin(keys, ", ")});
  Conclude(call, result, words,
           {{"holders", holders}, {"type", type.empty() ? Json() : Json(type)}});
  if (!call.Has("--release") || !HasWorked(result) || holders.empty()) return;
  PrintNote(absl::StrCat("diskfarm: nothing was released; that needs the holder's --initiator",
                         type.empty() ? "" : " and --key"));
  call.exit_code = 1;
}

// Zero if it has none.
uint64_t KeyOfSender(const Invocation& call, const v1::TaskSet& state) {
  const v1::Initiator& sender = call.request<v1::RunCommandRequest>().initiator();
  for (const v1::Nexus& nexus : state.nexuses()) {
    if (nexus.initiator() == (sender.name().empty() ? "default" : sender.name()) &&
        nexus.port() == std::max(sender.port(), 1U)) {
      return nexus.key();
    }
  }
  return 0;
}

absl::Status Reserve(Invocation& call) {
  DISKFARM_RETURN_IF_ERROR(CheckReserveFlags(call));
  std::vector<scsi::Command> commands = {call.Has("--release") ? scsi::Release() : scsi::Reserve()};
  DISKFARM_ASSIGN_OR_RETURN(const v1::TaskSet before, ReservationState(call));
  if (call.Has("--key")) {
    DISKFARM_ASSIGN_OR_RETURN(commands, PersistentCommands(call, before));
  }
  DISKFARM_ASSIGN_OR_RETURN(v1::CommandResult result, SendAsHost(call, commands.front()));
  if (commands.size() > 1 && HasWorked(result)) {
    DISKFARM_ASSIGN_OR_RETURN(result, SendAsHost(call, commands.back()));
    // A key alone can give access, so one that has been refused does not stay.
    if (!HasWorked(result)) {
      const scsi::Command undo =
          PersistentReserveOut(Persistent::kRegisterIgnoringKey, 0, KeyOfSender(call, before));
      DISKFARM_ASSIGN_OR_RETURN(const v1::CommandResult undone, SendAsHost(call, undo));
      if (!HasWorked(undone))
        PrintNote("diskfarm: the key stays registered: " + scsi::Describe(undone));
    }
  }
  DISKFARM_ASSIGN_OR_RETURN(const v1::TaskSet state, ReservationState(call));
  ConcludeWithState(call, result, state);
  return absl::OkStatus();
}

}  // namespace

void AddReserveCommand(Commands& commands) {
  commands.push_back(
      Verb("reserve", "Reserve a disk for an initiator, or release it; exits 1 on a conflict",
           "db --initiator host-a --key 0xA --type exclusive-access",
           {ValueFlag("--key", "Register this key and reserve persistently (a plain RESERVE)"),
            {"--type", "", TypeWords() + " (that which is held, or write-exclusive)",
             Argument::Kind::kValue},
            SwitchFlag("--release", "Give the reservation up"),
            SwitchFlag("--register", "Only register the key"),
            SwitchFlag("--unregister", "Remove the key, and any reservation that it holds"),
            ValueFlag("--preempt", "Remove this other key, and take any reservation that it holds"),
            SwitchFlag("--abort", "With --preempt: also abort that key's commands"),
            SwitchFlag("--clear", "Remove all keys and the reservation")},
           Reserve));
}

}  // namespace diskfarm::cli
