// CDBs and their parameter lists, from two initiators to a disk of any profile.
#include <fuzzer/FuzzedDataProvider.h>

#include "base/manual_clock.h"
#include "engine/commands/table.h"
#include "engine/profiles/catalog.h"
#include "engine/unit/target.h"
#include "storage/testing/test_support.h"
#include "storage/volume/store.h"

namespace diskfarm::engine {
namespace {

Command CommandFrom(FuzzedDataProvider& input) {
  Command command;
  const Bytes cdb = input.ConsumeBytes<uint8_t>(16);
  command.cdb.assign(cdb.begin(), cdb.end());
  command.cdb.resize(16);
  if (input.ConsumeBool()) {  // Few random CDBs have a known opcode and no reserved bit.
    const CommandSpec& spec = AllCommands()[command.cdb[0] % AllCommands().size()];
    for (size_t i = 0; i < command.cdb.size(); ++i) command.cdb[i] &= spec.usage.bits[i];
    command.cdb[0] = spec.opcode();
    if (spec.Has(kHasServiceAction)) command.cdb[1] |= spec.service_action();
  }
  command.cdb.resize(16 - input.ConsumeIntegralInRange(0, 15));
  command.attribute = static_cast<Attribute>(input.ConsumeIntegralInRange(0, 4));
  command.lun = input.ConsumeIntegralInRange(0, 7) / 7;
  command.tag = input.ConsumeIntegral<uint8_t>();
  command.data_in_length = input.ConsumeIntegral<uint16_t>();
  command.data_out = input.ConsumeBytes<uint8_t>(input.ConsumeIntegral<uint8_t>());
  command.data_out.resize(command.data_out.size() +
                          input.ConsumeIntegralInRange<size_t>(0, 2) * 512);
  command.data_out_length = command.data_out.size();
  return command;
}

void Fuzz(FuzzedDataProvider& input) {
  constexpr Geometry kGeometry = {512, 256};
  static storage::TestPools pools;
  const std::unique_ptr<storage::Store> store = storage::Store::InMemory(pools.all());
  Require(store->Load().ok(), "an empty store loads");
  storage::WaitingExecutor executor;
  const storage::Caller caller = {store->FindTenant("fuzz"), executor};
  const auto volume = executor.Await<absl::StatusOr<storage::StoredVolume>>(
      [&](auto done) { store->Create(kGeometry, {}, caller, done); });
  std::vector<Callback<>> posted;
  const auto clock =
      std::make_shared<ManualClock>([&](Callback<> work) { posted.push_back(std::move(work)); });
  auto target = std::make_unique<Target>(std::vector<Port>{{1}, {2}});
  LogicalUnit& unit = target->AddUnit(
      0,
      {.drive = {.profile =
                     BuiltInProfiles()[input.ConsumeIntegral<uint8_t>() % BuiltInProfiles().size()],
                 .queue_depth = 8,
                 .removable = true,
                 .step_bytes = 16 << 10},
       .store = store->Attach(volume.value(), 8192, caller),
       .clock = clock,
       .save = [](const StateUpdate&, Done done) { done(absl::OkStatus()); }},
      {});
  const std::array nexuses = {
      target->Attach({"a", 1}, {.truncates_short_writes = true}, [] {}).value(),
      target->Attach({"b", 2}, {.autosense = false}, [] {}).value()};
  unit.Clean([](const absl::Status& /*status*/) {});
  int unfinished = 0;
  while (input.remaining_bytes() > 0) {
    Command command = CommandFrom(input);
    command.on_end = [&unfinished, room = command.data_in_length](const Completion& completion) {
      Require(completion.data.size() <= room, "a reply fits its buffer");
      Require(completion.sense.empty() || DecodeSense(completion.sense), "sense data decodes");
      --unfinished;
    };
    ++unfinished;
    nexuses[input.ConsumeBool() ? 1 : 0]->Submit(std::move(command));
    clock->Advance(std::chrono::seconds(2));
    for (Callback<>& work : std::exchange(posted, {})) work();
  }
  target.reset();
  Require(unfinished == 0, "each command ends once");
}

}  // namespace
}  // namespace diskfarm::engine

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  FuzzedDataProvider input(data, size);
  diskfarm::engine::Fuzz(input);
  return 0;
}
