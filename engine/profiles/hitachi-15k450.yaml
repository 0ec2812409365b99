# Hitachi Ultrastar 15K450 (FC-AL) Specification.
name: hitachi-15k450
base: generic
description: Hitachi Ultrastar 15K450, 450 GB, Fibre Channel

vendor: HITACHI
product: HUS154545VLF400
inquiry_header: 00 00 03 12 9F 01 50 02
version_descriptors: ""
serial_in_inquiry: true
notice_offset: 98        # HIT11
flags_second_port: true  # HIT11
vpd_pages: 00 03 80 83 86 87 88 D1 D2
company_id: 00 0C CA

blocks: 879097968
block_sizes: [512, 520, 528]
rotation_rate: 15000

log_pages: 02 03 05 06 0D 0E 10 15 2F
year_made: 2008

mode_pages:
  - default: 80 0E
  - default: 82 0E
  - default: 03 16
  - default: 04 16
  - default: 87 0A
  - default: 8A 0A 00 00 00 00 00 00 00 00 11 0B
    changeable: 8A 0A 00 F7 00 80
  - default: CA 01 00 1C  # HIT9
  - default: 8C 16
  - default: 99 06
  - default: 9A 0A
attention_on_every_mode_select: true  # HIT8

opcodes: >-
  00 01 03 04 07 08 0A 0B 12 15 16 17 1A 1B 1C 1D 25 28 2A 2B 2E 2F 34 35 37 3B 3C 3E 3F 41 4C 4D
  55 56 57 5A 5E 5F 7F/09 7F/0A 7F/0B 7F/0C 7F/0D 88 8A 8E 8F 91 93 9E/10 A0 A3/05 A3/0C A3/0D
  A4/06 A8 AA AE AF B7
sense_bytes: 32
immediate_flush: false  # HIT9

slot_per_initiator: true  # HIT1
full_without_own_command: task-set-full
full_untagged: task-set-full
untagged_is_ordered: true
priority_commands: 03 12
# HIT4: no overlap check. HIT5: a unit attention comes before BUSY and TASK SET FULL.
arrival_checks: [allegiance, unit-attention, busy, queue-full, aca-attribute]
enable_checks: [unit-attention, deferred-error, starting, reservation, opcode, cdb-fields, stopped,
                write-protect]

report_luns_clears_attention: false  # HIT6
functions: [abort-task, abort-task-set, clear-task-set, lu-reset, target-reset]  # HIT7
reports_target_reset: true
extended_function_report: false

third_party_reserve: false
passes_reserve: 03 12
