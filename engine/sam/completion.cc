#include "engine/sam/completion.h"

namespace diskfarm::engine {
namespace {

// C4: D_SENSE chooses the format, but for the attentions that tell of a change to D_SENSE itself.
Bytes SenseBytes(const Device& device, const Sense& sense) {
  const bool always_fixed = sense.code.key == SenseKey::kUnitAttention &&
                            (sense.code.asc == 0x29 || sense.code == kModeParametersChanged);
  const bool descriptor = device.control().descriptor_sense && !always_fixed;
  return EncodeSense(sense, descriptor ? SenseFormat::kDescriptor : SenseFormat::kFixed,
                     device.profile().sense_bytes);
}

}  // namespace

Completion CompletionOf(Task& task, const Device& device) {
  Outcome& outcome = task.outcome;
  const Request& request = task.request;
  Completion completion = {.status = outcome.status,
                           .data = std::move(outcome.data),
                           .bytes_withheld = outcome.bytes_withheld,
                           .tag_refused = task.attribute != task.command.attribute,
                           .rule = outcome.rule,
                           .storage_failed = outcome.sense.from_storage};
  if (outcome.status == Status::kCheckCondition &&
      (task.initiator->options.autosense || task.naca)) {
    completion.sense = SenseBytes(device, outcome.sense);
  }
  completion.transfers_out = request.data_out_bytes > 0;
  if (completion.transfers_out) {
    completion.transfer_bytes = task.states_data_length ? request.data_out_bytes : 0;
  } else {
    completion.transfer_bytes =
        std::min(completion.data.size() + outcome.bytes_without_room, request.data_in_bytes);
  }
  completion.data.resize(std::min<uint64_t>(
      {completion.data.size(), request.data_in_bytes, task.command.data_in_length}));
  return completion;
}

}  // namespace diskfarm::engine
