// The one list of a profile's fields and words, from which YAML is both read and written.
#pragma once

#include "engine/profiles/profile.h"

namespace diskfarm::engine {

// Bounds a number, the numbers of a list, or the length of a text or of bytes.
struct Bounds {
  uint64_t min = 0;
  uint64_t max = UINT64_MAX;
};

inline constexpr uint64_t kMaxQueueDepth = 65536;

// Calls visit(name, member, bounds). The mode pages, two members, come as the profile itself.
template <typename SomeProfile, typename Visit>
void ForEachField(SomeProfile& p, Visit visit) {
  constexpr Bounds kAny;
  constexpr Bounds kUpToADay = {0, 86'400'000};
  visit("name", p.name, Bounds{1, 63});
  visit("description", p.description, Bounds{0, 200});
  visit("vendor", p.vendor, Bounds{1, 8});
  visit("product", p.product, Bounds{1, 16});
  visit("revision", p.revision, Bounds{1, 4});
  visit("inquiry_header", p.inquiry_header, Bounds{8, 8});
  visit("version_descriptors", p.version_descriptors, Bounds{0, 16});
  visit("serial_in_inquiry", p.serial_in_inquiry, kAny);
  visit("notice_offset", p.notice_offset, Bounds{0, 210});
  visit("flags_second_port", p.flags_second_port, kAny);
  visit("command_support_data", p.command_support_data, kAny);
  visit("vpd_pages", p.vpd_pages, Bounds{0, 64});
  visit("serial_length", p.serial_length, Bounds{8, 20});
  visit("company_id", p.company_id, Bounds{0, 3});
  visit("port_designators", p.port_designators, kAny);
  visit("only_lun_zero", p.only_lun_zero, kAny);
  visit("blocks", p.blocks, Bounds{0, uint64_t{1} << 51});
  visit("block_sizes", p.block_sizes, Bounds{512, 4224});
  visit("physical_block_size", p.physical_block_size, Bounds{0, 65536});
  visit("format_ms", p.format_ms, kUpToADay);
  visit("overwrite_ms", p.overwrite_ms, kUpToADay);
  visit("rotation_rate", p.rotation_rate, Bounds{0, 0xFFFE});
  visit("form_factor", p.form_factor, Bounds{0, 5});
  visit("always_reassigns", p.always_reassigns, kAny);
  visit("log_pages", p.log_pages, kAny);
  visit("lists_pending_defects", p.lists_pending_defects, kAny);
  visit("trip_temperature", p.trip_temperature, Bounds{0, 254});
  visit("year_made", p.year_made, Bounds{1970, 9999});
  visit("rated_start_stop_cycles", p.rated_start_stop_cycles, Bounds{0, UINT32_MAX});
  visit("rated_load_cycles", p.rated_load_cycles, Bounds{0, UINT32_MAX});
  visit("rated_drive_writes", p.rated_drive_writes, Bounds{1, 1'000'000});
  visit("short_test_seconds", p.short_test_seconds, Bounds{1, 120});
  visit("mode_pages", p, kAny);
  visit("qam_values", p.qam_values, Bounds{0, 15});
  visit("qerr_values", p.qerr_values, Bounds{0, 3});
  visit("honours_dque", p.honours_dque, kAny);
  visit("attention_on_every_mode_select", p.attention_on_every_mode_select, kAny);
  visit("opcodes", p.opcodes, kAny);
  visit("sense_bytes", p.sense_bytes, Bounds{18, 252});
  visit("condition_met", p.condition_met, kAny);
  visit("immediate_flush", p.immediate_flush, kAny);
  visit("microcode_needs_idle", p.microcode_needs_idle, kAny);
  visit("strict_standby", p.strict_standby, kAny);
  visit("queue_depth", p.queue_depth, Bounds{1, kMaxQueueDepth});
  visit("slot_per_initiator", p.slot_per_initiator, kAny);
  visit("full_without_own_command", p.full_without_own_command, kAny);
  visit("full_untagged", p.full_untagged, kAny);
  visit("untagged_is_ordered", p.untagged_is_ordered, kAny);
  visit("priority_commands", p.priority_commands, kAny);
  visit("parallel_bus", p.parallel_bus, kAny);
  visit("concurrent_commands", p.concurrent_commands, kAny);
  visit("movable_commands", p.movable_commands, kAny);
  visit("arrival_checks", p.arrival_checks, kAny);
  visit("enable_checks", p.enable_checks, kAny);
  visit("qerr_aborts", p.qerr_aborts, kAny);
  visit("report_luns_clears_attention", p.report_luns_clears_attention, kAny);
  visit("queues_during_allegiance", p.queues_during_allegiance, kAny);
  visit("functions", p.functions, kAny);
  visit("reports_target_reset", p.reports_target_reset, kAny);
  visit("extended_function_report", p.extended_function_report, kAny);
  visit("function_tags_overlap", p.function_tags_overlap, kAny);
  visit("nexus_loss_attention_needs_abort", p.nexus_loss_attention_needs_abort, kAny);
  visit("third_party_reserve", p.third_party_reserve, kAny);
  visit("passes_reserve", p.passes_reserve, kAny);
  visit("reserve_beside_persistent", p.reserve_beside_persistent, kAny);
  visit("persistent_types", p.persistent_types, Bounds{1, 8});
  visit("persistent_in_actions", p.persistent_in_actions, Bounds{0, 3});
  visit("persistent_out_actions", p.persistent_out_actions, Bounds{0, 6});
}

// How YAML spells one value of an enumeration.
template <typename Enum>
struct Word {
  Enum value;
  const char* text;
};

inline absl::Span<const Word<Check>> WordsFor(Check /*type*/) {
  using enum Check;
  static constexpr Word<Check> kWords[] = {
      {kOverlap, "overlap"},
      {kAllegiance, "allegiance"},
      {kBusy, "busy"},
      {kQueueFull, "queue-full"},
      {kAcaAttribute, "aca-attribute"},
      {kResetAttention, "reset-attention"},
      {kUnitAttention, "unit-attention"},
      {kReservation, "reservation"},
      {kDeferredError, "deferred-error"},
      {kOpcode, "opcode"},
      {kCdbFields, "cdb-fields"},
      {kStarting, "starting"},
      {kStopped, "stopped"},
      {kWriteProtect, "write-protect"},
  };
  return kWords;
}

inline absl::Span<const Word<WhenFull>> WordsFor(WhenFull /*type*/) {
  using enum WhenFull;
  static constexpr Word<WhenFull> kWords[] = {
      {kBusy, "busy"},
      {kTaskSetFull, "task-set-full"},
      {kAdmit, "admit"},
  };
  return kWords;
}

inline absl::Span<const Word<QerrAborts>> WordsFor(QerrAborts /*type*/) {
  using enum QerrAborts;
  static constexpr Word<QerrAborts> kWords[] = {
      {kOnCheckCondition, "on-check-condition"},
      {kWhenAllegianceEnds, "when-allegiance-ends"},
      {kNever, "never"},
  };
  return kWords;
}

inline absl::Span<const Word<TmfFunction>> WordsFor(TmfFunction /*type*/) {
  using enum TmfFunction;
  static constexpr Word<TmfFunction> kWords[] = {
      {kAbortTask, "abort-task"},
      {kAbortTaskSet, "abort-task-set"},
      {kClearAca, "clear-aca"},
      {kClearTaskSet, "clear-task-set"},
      {kLogicalUnitReset, "lu-reset"},
      {kNexusReset, "nexus-reset"},
      {kQueryTask, "query-task"},
      {kQueryTaskSet, "query-task-set"},
      {kQueryAsyncEvent, "query-async-event"},
      {kTargetReset, "target-reset"},
      {kHardReset, "hard-reset"},
  };
  return kWords;
}

template <typename Enum>
const char* WordFor(Enum value) {
  for (const Word<Enum>& word : WordsFor(value)) {
    if (word.value == value) return word.text;
  }
  Require(false, "each value has a word");
  return "";
}

}  // namespace diskfarm::engine
