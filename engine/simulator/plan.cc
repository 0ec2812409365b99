#include "engine/simulator/plan.h"

namespace diskfarm::engine::simulator {
namespace {

constexpr uint8_t kModeListBytes = 4 + 12 + 20;
constexpr uint8_t kPersistentListBytes = 24;

Bytes PersistentList(const PersistentRequest& request) {
  Bytes list(kPersistentListBytes);
  StoreBig(list, 0, 8, request.key);
  StoreBig(list, 8, 8, request.action_key);
  list[20] = request.aptpl ? 1 : 0;
  return list;
}

Bytes ModeList(const Modes& modes) {
  Bytes list(kModeListBytes);
  uint8_t* const control = &list[4];
  control[0] = control[1] = 0x0A;
  control[2] = modes.tst << 5 | modes.tmf_only << 4 | modes.d_sense << 2;
  control[3] = modes.qam << 4 | modes.nuar << 3 | modes.qerr << 1;
  control[4] = modes.interlock << 4 | modes.swp << 3;
  control[5] = modes.tas << 6;
  uint8_t* const caching = &list[16];
  caching[0] = 0x08;
  caching[1] = 0x12;
  caching[2] = modes.wce << 2;
  return list;
}

Cdb TransferCdb(uint8_t opcode, const Plan& plan) {
  Cdb cdb(10);
  cdb[0] = opcode;
  cdb[1] = plan.fua ? 0x08 : 0;
  StoreBig(cdb, 2, 4, plan.extent.first);
  StoreBig(cdb, 7, 2, plan.extent.blocks);
  return cdb;
}

Cdb CdbOf(const Plan& plan) {
  switch (plan.op) {
    case Op::kRead:
      return TransferCdb(0x28, plan);
    case Op::kWrite:
      return TransferCdb(0x2A, plan);
    case Op::kFlush:
      return {0x35, 0, 0, 0, 0, 0, 0, 0, 0, 0};
    case Op::kRequestSense:
      return {0x03, 0, 0, 0, 18, 0};
    case Op::kInquiry:
      return {0x12, 0, 0, 0, 36, 0};
    case Op::kModeSelect:
      return {0x15, 0x10, 0, 0, kModeListBytes, 0};
    case Op::kReserve:
      return {0x16, 0, 0, 0, 0, 0};
    case Op::kRelease:
      return {0x17, 0, 0, 0, 0, 0};
    case Op::kPersistentOut:
      return {0x5F,
              static_cast<uint8_t>(plan.persistent.action),
              plan.persistent.type,
              0,
              0,
              0,
              0,
              0,
              kPersistentListBytes,
              0};
    case Op::kReadKeys:
      return {0x5E, 0, 0, 0, 0, 0, 0, 0, 8, 0};
    case Op::kUnknownOpcode:
      return {0x02, 0, 0, 0, 0, 0};
    case Op::kBadField:
      return {0x00, 0, 1, 0, 0, 0};
    case Op::kTestUnitReady:
      break;
  }
  return {0x00, 0, 0, 0, 0, 0};
}

}  // namespace

NamedValues Modes::ByName() const {
  return {{"tst", tst},  {"tmf_only", tmf_only}, {"d_sense", d_sense},
          {"qam", qam},  {"qerr", qerr},         {"ua_intlck_ctrl", interlock},
          {"swp", swp},  {"tas", tas},           {"wce", wce},
          {"nuar", nuar}};
}

Bytes Plan::DataOut() const {
  if (op == Op::kModeSelect) return ModeList(modes);
  if (op == Op::kPersistentOut) return PersistentList(persistent);
  if (op != Op::kWrite) return {};
  Bytes data(extent.blocks * kGeometry.block_size, static_cast<uint8_t>(id));
  for (uint64_t block = 0; block < extent.blocks; ++block)
    StoreBig(data, block * kGeometry.block_size, 8, id << 8 | block);
  return data;
}

Command Plan::ToCommand() const {
  Command command = {.id = id, .lun = absent_lun ? 7U : 0U, .tag = tag, .attribute = attribute};
  command.cdb = CdbOf(*this);
  if (naca) command.cdb.back() |= 0x04;
  if (op == Op::kRead) command.data_in_length = extent.blocks * kGeometry.block_size;
  if (op == Op::kRequestSense || op == Op::kInquiry) command.data_in_length = command.cdb[4];
  if (op == Op::kReadKeys) command.data_in_length = command.cdb[8];
  command.data_out = DataOut();
  command.data_out_length = command.data_out.size();
  if (late_data) command.data_out.clear();
  return command;
}

}  // namespace diskfarm::engine::simulator
