// A drive model, as data. docs/reference/profiles.md describes each field; the YAML files beside
// this one hold the built-in models.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "base/containers.h"
#include "engine/scsi/messages.h"
#include "engine/scsi/mode_fields.h"
#include "engine/scsi/opcode_set.h"

namespace diskfarm::engine {

// The reasons to refuse a command, which a profile puts in order (P1-P4).
enum class Check {
  kOverlap,
  kAllegiance,
  kBusy,
  kQueueFull,
  kAcaAttribute,
  kResetAttention,
  kUnitAttention,
  kReservation,
  kDeferredError,
  kOpcode,
  kCdbFields,
  kStarting,
  kStopped,
  kWriteProtect,
};

enum class WhenFull { kBusy, kTaskSetFull, kAdmit };
enum class QerrAborts { kOnCheckCondition, kWhenAllegianceEnds, kNever };

struct LogPageId {
  uint8_t code = 0;
  uint8_t subpage = 0;

  bool operator==(const LogPageId&) const = default;
};

// The rotation rate of a medium that does not rotate: SBC-3, 6.5.2.
inline constexpr uint64_t kFlashRotationRate = 1;
// Zero says that it is not reported; the other values are reserved.
constexpr bool IsRotationRate(uint64_t rate) {
  return rate <= kFlashRotationRate || (rate > 0x400 && rate < 0xFFFF);
}

struct Profile {
  std::string name;
  std::string description;

  // Identity.
  std::string vendor;
  std::string product;
  std::string revision;
  Bytes inquiry_header;  // Bytes 0-7 of the standard data, which also give its length.
  Bytes version_descriptors;
  bool serial_in_inquiry = false;
  uint64_t notice_offset = 0;  // Where the drive has its copyright text; zero for none.
  bool flags_second_port = false;
  bool command_support_data = false;
  Bytes vpd_pages;
  uint64_t serial_length = 0;
  Bytes company_id;  // The OUI of the NAA name; empty for a locally assigned name.
  bool port_designators = false;
  bool only_lun_zero = false;

  // Medium.
  uint64_t blocks = 0;  // Of 512 bytes; zero if the model has no size of its own.
  std::vector<uint64_t> block_sizes;
  uint64_t physical_block_size = 0;  // Zero if it is that of a logical block.
  uint64_t format_ms = 0;
  uint64_t overwrite_ms = 0;
  uint64_t rotation_rate = 0;
  uint64_t form_factor = 0;
  bool always_reassigns = false;

  // Health.
  std::vector<LogPageId> log_pages;
  bool lists_pending_defects = false;
  uint64_t trip_temperature = 0;
  uint64_t year_made = 0;
  uint64_t rated_start_stop_cycles = 0;
  uint64_t rated_load_cycles = 0;
  uint64_t rated_drive_writes = 0;
  uint64_t short_test_seconds = 0;

  // Mode pages.
  PageValues mode_defaults;
  PageValues mode_changeable;
  std::vector<uint64_t> qam_values;
  std::vector<uint64_t> qerr_values;
  bool honours_dque = false;
  bool attention_on_every_mode_select = false;

  // Commands.
  OpcodeSet opcodes;
  uint64_t sense_bytes = 0;
  bool condition_met = false;
  bool immediate_flush = false;
  bool microcode_needs_idle = false;
  bool strict_standby = false;

  // Queueing.
  uint64_t queue_depth = 0;
  bool slot_per_initiator = false;
  WhenFull full_without_own_command = WhenFull::kBusy;
  WhenFull full_untagged = WhenFull::kBusy;
  bool untagged_is_ordered = false;
  OpcodeSet priority_commands;
  bool parallel_bus = false;
  OpcodeSet concurrent_commands;
  OpcodeSet movable_commands;
  std::vector<Check> arrival_checks;
  std::vector<Check> enable_checks;

  // Errors and task management.
  QerrAborts qerr_aborts = QerrAborts::kOnCheckCondition;
  bool report_luns_clears_attention = false;
  bool queues_during_allegiance = false;
  std::vector<TmfFunction> functions;
  bool reports_target_reset = false;
  bool extended_function_report = false;
  bool function_tags_overlap = false;
  bool nexus_loss_attention_needs_abort = false;

  // Reservations.
  bool third_party_reserve = false;
  OpcodeSet passes_reserve;
  bool reserve_beside_persistent = false;
  std::vector<uint64_t> persistent_types;
  std::vector<uint64_t> persistent_in_actions;
  std::vector<uint64_t> persistent_out_actions;

  bool norm_aca() const { return Bit(inquiry_header[3], 5); }
  bool linked_commands() const { return Bit(inquiry_header[7], 3); }
};

}  // namespace diskfarm::engine
