# IBM Ultrastar 146Z10 Specifications.
name: ibm-146z10
base: generic
description: IBM Ultrastar 146Z10, 18 GB, parallel SCSI

vendor: IBM
product: IC35L018UCDY10-0
revision: S27E
inquiry_header: 00 00 03 02 9F 00 01 3A
version_descriptors: ""
serial_in_inquiry: true
notice_offset: 96           # IBM12
command_support_data: true  # IBM12
vpd_pages: 00 80 83
company_id: 00 50 76

blocks: 35843670
block_sizes: [512, 514, 516, 518, 520, 522, 524, 526, 528]
rotation_rate: 10000

log_pages: 02 03 05 06 0D 0E 10 15 2F
year_made: 2002

mode_pages:
  - default: 80 0E
  - default: 82 0E
  - default: 03 16
  - default: 04 16
  - default: 87 0A
  - default: 8A 0A
    changeable: 8A 0A 00 F7
  - default: 8C 16
  - default: 99 06 01
  - default: 9A 0A
honours_dque: true  # IBM6

opcodes: >-
  00 01 03 04 07 08 0A 0B 12 15 16 17 1A 1B 1C 1D 25 28 2A 2B 2E 2F 34 35 37 3B 3C 3E 3F 41 4C 4D
  55 56 57 5A 5E 5F A0 A3/05 A4/06 B7
sense_bytes: 32

slot_per_initiator: true  # IBM1
full_without_own_command: task-set-full
full_untagged: admit
priority_commands: 03 12 A0       # L4
parallel_bus: true                # L5
concurrent_commands: 08 0A 28 2A  # IBM7
# IBM3: every unit attention beats a reservation conflict.
enable_checks: [unit-attention, starting, deferred-error, reservation, opcode, cdb-fields, stopped,
                write-protect]

qerr_aborts: when-allegiance-ends  # IBM5
queues_during_allegiance: true     # IBM4
functions: [abort-task, abort-task-set, clear-task-set, lu-reset, target-reset]  # IBM8
extended_function_report: false

reserve_beside_persistent: false  # IBM11
persistent_types: [1, 3, 5, 6]
persistent_in_actions: [0, 1]
