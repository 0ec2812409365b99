#include "engine/simulator/plan.h"

namespace diskfarm::engine::simulator {
namespace {

constexpr Form kForms[] = {
    {Op::kRead, 0x08},
    {Op::kRead, 0x28},
    {Op::kRead, 0xA8},
    {Op::kRead, 0x88},
    {Op::kVerify, 0x2F},
    {Op::kVerify, 0xAF},
    {Op::kVerify, 0x8F},
    {Op::kPreFetch, 0x34},
    {Op::kPreFetch, 0x90},
    {Op::kWrite, 0x0A},
    {Op::kWrite, 0x2A},
    {Op::kWrite, 0xAA},
    {Op::kWrite, 0x8A},
    {Op::kWriteAtomic, 0x9C},
    {Op::kWriteAndVerify, 0x2E},
    {Op::kWriteAndVerify, 0xAE},
    {Op::kWriteAndVerify, 0x8E},
    {Op::kWriteSame, 0x41},
    {Op::kWriteSame, 0x93},
    {Op::kWriteLong, 0x3F},
    {Op::kWriteLong, 0x9F, 0x11},
    {Op::kCompareAndWrite, 0x89},
    {Op::kOrWrite, 0x8B},
    {Op::kUnmap, 0x42},
    {Op::kCopy, 0x83, 0},
    {Op::kFormat, 0x04},
    {Op::kSanitize, 0x48, 1},
    {Op::kSanitize, 0x48, 2},
    {Op::kSanitize, 0x48, 3},
    {Op::kExitFailureMode, 0x48, 0x1F},
    {Op::kFlush, 0x35},
    {Op::kFlush, 0x91},
    {Op::kReassign, 0x07},
    {Op::kStartStop, 0x1B},
    {Op::kTestUnitReady, 0x00},
    {Op::kRequestSense, 0x03},
    {Op::kInquiry, 0x12},
    {Op::kReportLuns, 0xA0},
    {Op::kReportFunctions, 0xA3, 0x0D},
    {Op::kModeSelect, 0x15},
    {Op::kLoadMicrocode, 0x3B},
    {Op::kSelfTest, 0x1D},
    {Op::kSetPortGroup, 0xA4, 0x0A},
    {Op::kReserve, 0x16},
    {Op::kRelease, 0x17},
    {Op::kPersistentOut, 0x5F, kRegister},
    {Op::kReadKeys, 0x5E, 0},
    {Op::kUnknown, 0x02},
};

// SBC-3 puts the address and the length at the same places in all CDBs of one size.
void PutBlocks(Cdb& cdb, Extent extent) {
  if (cdb.size() == 6) {
    StoreBig(cdb, 1, 3, extent.first);
    cdb[4] = extent.blocks;
    return;
  }
  StoreBig(cdb, 2, cdb.size() == 16 ? 8 : 4, extent.first);
  StoreBig(cdb, cdb.size() == 10 ? 7 : cdb.size() - 6, cdb.size() == 10 ? 2 : 4, extent.blocks);
}

void PutFields(const Plan& plan, Cdb& cdb) {
  const uint8_t fua = plan.fua ? 0x08 : 0;
  switch (plan.op) {
    case Op::kRead:
    case Op::kWrite:
    case Op::kWriteAtomic:
    case Op::kCompareAndWrite:
    case Op::kOrWrite:
    case Op::kVerify:
    case Op::kWriteAndVerify:
    case Op::kPreFetch:
    case Op::kWriteSame:
    case Op::kFlush:
      PutBlocks(cdb, plan.extent);
      cdb[1] |= fua | plan.byte_check << 1 | (plan.unmaps ? 0x08 : 0) | (plan.immediate ? 0x02 : 0);
      break;
    case Op::kWriteLong:
      PutBlocks(cdb, {plan.extent.first, 0});
      cdb[1] |= 0x40;
      break;
    case Op::kSanitize:
      cdb[1] |= plan.immediate ? 0x80 : 0;
      [[fallthrough]];
    case Op::kUnmap:
      StoreBig(cdb, 7, 2, plan.data.size());
      break;
    case Op::kCopy:
      StoreBig(cdb, 10, 4, plan.data.size());
      break;
    case Op::kFormat:
      cdb[1] = plan.data.empty() ? 0 : 0x10;
      break;
    case Op::kStartStop:
      cdb[4] = plan.starts ? 1 : 0;
      break;
    case Op::kRequestSense:
    case Op::kInquiry:
      cdb[4] = plan.room_bytes;
      break;
    case Op::kReportLuns:
    case Op::kReportFunctions:
      cdb[9] = plan.room_bytes;
      break;
    case Op::kModeSelect:
      cdb[1] = plan.saves ? 0x11 : 0x10;
      cdb[4] = plan.data.size();
      break;
    case Op::kLoadMicrocode:
      cdb[1] = 0x04;
      break;
    case Op::kSelfTest:
      cdb[1] = plan.self_test_code << 5;
      break;
    case Op::kSetPortGroup:
      cdb[9] = plan.data.size();
      break;
    case Op::kReserve:
    case Op::kRelease:
      if (plan.third_party) cdb[1] = 0x10 | *plan.third_party << 1;
      break;
    case Op::kPersistentOut:
      cdb[2] = plan.persistent.type;
      cdb[8] = plan.data.size();
      break;
    case Op::kReadKeys:
      cdb[8] = plan.room_bytes;
      break;
    case Op::kExitFailureMode:
    case Op::kReassign:
    case Op::kTestUnitReady:
    case Op::kUnknown:
      break;
  }
}

Bytes ModeList(const Plan& plan, const Profile& profile) {
  Bytes list(4);
  if (plan.capacity) {
    list[3] = 8;
    AppendBig(list, 4, *plan.capacity);
    AppendBig(list, 4, 0);
  }
  PageValues pages = profile.mode_defaults;
  for (const auto& [field, member] : kModeMembers) field->Set(pages, plan.modes.*member);
  for (const PageId id : {kControlPage, kCachingPage, kErrorRecoveryPage, kExceptionsPage})
    Append(list, pages.at(id));
  return list;
}

// It describes every LUN, so that a descriptor's index is its LUN.
Bytes CopyList(const Plan& plan, const std::vector<uint64_t>& naa_by_lun) {
  Bytes list = {0, 0x18};
  AppendBig(list, 2, 32 * naa_by_lun.size());
  AppendBig(list, 8, 28 * plan.segments.size());
  AppendBig(list, 4, 0);
  for (const uint64_t name : naa_by_lun) {
    AppendBig(list, 8, 0xE4'00'0000'01'03'00'08);
    AppendBig(list, 8, name);
    AppendBig(list, 8, 0);
    AppendBig(list, 8, kBlockBytes);
  }
  for (const Segment& segment : plan.segments) {
    AppendBig(list, 4, 0x02'00'0018);
    AppendBig(list, 2, segment.source);
    AppendBig(list, 2, segment.destination);
    AppendBig(list, 4, segment.from.blocks);
    AppendBig(list, 8, segment.from.first);
    AppendBig(list, 8, segment.to);
  }
  return list;
}

}  // namespace

std::vector<Form> FormsOf(Op op) {
  std::vector<Form> forms;
  for (const Form& form : kForms) {
    if (form.op == op) forms.push_back(form);
  }
  return forms;
}

Modes Modes::In(const PageValues& pages) {
  Modes modes;
  for (const auto& [field, member] : kModeMembers) modes.*member = field->Get(pages);
  return modes;
}

NamedValues Modes::ByName() const {
  NamedValues values;
  for (const auto& [field, member] : kModeMembers) values[field->name] = this->*member;
  return values;
}

Bytes ParameterList(const Plan& plan, const Profile& profile, uint8_t pattern,
                    const std::vector<uint64_t>& naa_by_lun) {
  Bytes list;
  if (plan.op == Op::kModeSelect) return ModeList(plan, profile);
  if (plan.op == Op::kCopy) return CopyList(plan, naa_by_lun);
  if (plan.op == Op::kFormat && plan.immediate) return {0, 0x02, 0, 0};
  if (plan.op == Op::kSanitize && plan.action == 1) return {0x01, 0, 0, 1, pattern};
  if (plan.op == Op::kSetPortGroup) {
    AppendBig(list, 8, plan.access_state << 24 | plan.group);
  } else if (plan.op == Op::kReassign) {
    AppendBig(list, 4, 4);
    AppendBig(list, 4, plan.extent.first);
  } else if (plan.op == Op::kUnmap) {
    AppendBig(list, 2, 6 + 16 * plan.runs.size());
    AppendBig(list, 6, 16 * plan.runs.size() << 32);
    for (const Extent& run : plan.runs) {
      AppendBig(list, 8, run.first);
      AppendBig(list, 8, run.blocks << 32);
    }
  } else if (plan.op == Op::kPersistentOut) {
    AppendBig(list, 8, plan.persistent.key);
    AppendBig(list, 8, plan.persistent.action_key);
    AppendBig(list, 8, plan.persistent.aptpl ? 0x01'000000 : 0);
  }
  return list;
}

Command Plan::ToCommand() const {
  constexpr size_t kBytesByGroup[] = {6, 10, 10, 0, 16, 12};
  Command command = {.id = id,
                     .lun = lun,
                     .tag = tag,
                     .tag_is_chosen = tag_is_chosen,
                     .attribute = attribute,
                     .cdb = Cdb(kBytesByGroup[opcode >> 5]),
                     .data_in_length = room_bytes,
                     .data_out_length = static_cast<uint32_t>(data.size() - missing_bytes),
                     .no_disconnect = no_disconnect};
  command.cdb[0] = opcode;
  if (action != OpcodeSet::kWholeOpcode) command.cdb[1] = action;
  PutFields(*this, command.cdb);
  command.cdb.back() = (bad_field ? 0x08 : 0) | (naca ? 0x04 : 0) | (link ? 0x01 : 0);
  if (!late_data) command.data_out = SentData();
  if (bus_error) command.bus_error = Code(0xB'47'00);
  return command;
}

}  // namespace diskfarm::engine::simulator
