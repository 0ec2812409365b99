#include "engine/commands/absent_unit.h"

#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

Cdb PaddedCdb(const Command& command) {
  Cdb cdb = command.cdb;
  cdb.resize(16);
  return cdb;
}

Completion GoodAnswer(const Command& command, Bytes data, uint64_t allocation, Rule rule) {
  const uint64_t length = std::min<uint64_t>(data.size(), allocation);
  data.resize(std::min<uint64_t>(length, command.data_in_length));
  return {.status = Status::kGood, .data = std::move(data), .transfer_bytes = length, .rule = rule};
}

// The target itself lists its units at LUN 0, and has only `code` to say to any other command.
Completion AnswerInPlaceOfUnit(TargetView& target, const Profile& profile, const NexusName& nexus,
                               const Command& command, SenseCode code, Rule rule) {
  const Cdb cdb = PaddedCdb(command);
  if (cdb[0] == kReportLunsOpcode && command.lun == 0) {
    target.AcknowledgeLunList(nexus);
    return GoodAnswer(command, LunList(target, cdb[2]), LoadBig(cdb, 6, 4), rule);
  }
  const bool asks_for_sense = cdb[0] == kRequestSenseOpcode;
  const Bytes sense = EncodeSense(
      {code}, asks_for_sense && Bit(cdb[1], 0) ? SenseFormat::kDescriptor : SenseFormat::kFixed,
      profile.sense_bytes);
  if (asks_for_sense) return GoodAnswer(command, sense, cdb[4], rule);
  return {.status = Status::kCheckCondition, .sense = sense, .rule = rule};
}

}  // namespace

Completion AnswerForAbsentUnit(TargetView& target, const Profile& profile, const NexusName& nexus,
                               const Command& command) {
  const Cdb cdb = PaddedCdb(command);
  if (cdb[0] != kInquiryOpcode)
    return AnswerInPlaceOfUnit(target, profile, nexus, command, kLunNotSupported,
                               Rule::kInvalidLun);
  Bytes data = Bit(cdb[1], 0) ? Bytes{0, cdb[2], 0, 0}
                              : StandardInquiry(profile, Identity(profile, 0, nullptr));
  data[0] = 0x7F;
  return GoodAnswer(command, std::move(data), LoadBig(cdb, 3, 2), Rule::kInvalidLun);
}

Completion AnswerForUnitThatIsOff(TargetView& target, const Profile& profile,
                                  const NexusName& nexus, const Command& command) {
  return AnswerInPlaceOfUnit(target, profile, nexus, command, kUnitDoesNotRespond,
                             Rule::kPowerIsOff);
}

}  // namespace diskfarm::engine
