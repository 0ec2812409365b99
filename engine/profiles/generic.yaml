name: generic
description: A modern thin disk with every rule and command that diskfarm has

vendor: DISKFARM
product: GENERIC
revision: "0001"
inquiry_header: 00 00 06 32 5B 00 00 02
version_descriptors: 00A0 0460 04C0  # SAM-5, SPC-4, SBC-3
serial_in_inquiry: false
notice_offset: 0
flags_second_port: false
command_support_data: false
vpd_pages: 00 80 83 86 B0 B1 B2
serial_length: 16
company_id: ""
port_designators: false
only_lun_zero: false

blocks: 0
block_sizes: [512, 520, 528, 4096]
physical_block_size: 0
format_ms: 0
overwrite_ms: 5000
rotation_rate: 1
form_factor: 0
always_reassigns: false

log_pages: 02 03 05 06 0D 0E 10 11 15 15/01 18 2F
lists_pending_defects: false
trip_temperature: 65
year_made: 2024
rated_start_stop_cycles: 50000
rated_load_cycles: 600000
rated_drive_writes: 1825  # One a day for five years.
short_test_seconds: 10

mode_pages:
  - default: 81 0A C0
    changeable: 81 0A C6
  - default: 88 12
    changeable: 88 12 05
  - default: 8A 0A
    changeable: 8A 0A F4 FE 78 40 00 00 FF FF
  - default: 9C 0A 10 06
    changeable: 9C 0A 1D 0F FF FF FF FF FF FF FF FF
  - default: DC 01 00 0C 01 00 00 A8  # A background scan each week.
    changeable: DC 01 00 0C 01 00 FF FF
qam_values: [0, 1, 8]
qerr_values: [0, 1, 3]
honours_dque: false
attention_on_every_mode_select: false

opcodes: all
sense_bytes: 18
condition_met: true
immediate_flush: true
microcode_needs_idle: false
strict_standby: false

queue_depth: 128
slot_per_initiator: false
full_without_own_command: busy
full_untagged: busy
untagged_is_ordered: false
priority_commands: none
parallel_bus: false
concurrent_commands: all
movable_commands: all
arrival_checks: [overlap, allegiance, busy, queue-full, aca-attribute]
enable_checks: [reset-attention, reservation, unit-attention, deferred-error, opcode, cdb-fields,
                starting, stopped, write-protect]

qerr_aborts: on-check-condition
report_luns_clears_attention: true
queues_during_allegiance: false
functions: [abort-task, abort-task-set, clear-aca, clear-task-set, lu-reset, nexus-reset,
            query-task, query-task-set, query-async-event, target-reset]
reports_target_reset: false
extended_function_report: true
function_tags_overlap: false
nexus_loss_attention_needs_abort: false

third_party_reserve: true
passes_reserve: 03 12 1B 25 4D 9E/10 A0 A3/05
reserve_beside_persistent: true
persistent_types: [1, 3, 5, 6, 7, 8]
persistent_in_actions: [0, 1, 2, 3]
persistent_out_actions: [0, 1, 2, 3, 4, 5, 6]
