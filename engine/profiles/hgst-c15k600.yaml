# HGST Ultrastar C15K600 Hard Disk Drive Specification.
# docs/design/drive-sources.md has each fact's source.
name: hgst-c15k600
base: generic
description: HGST Ultrastar C15K600, a 300 GB hard disk, 12 Gb/s SAS

vendor: HGST
product: HUC156030CSS200
revision: A3F0
inquiry_header: 00 00 06 12 9F 01 10 02
version_descriptors: ""
serial_in_inquiry: true
notice_offset: 96
flags_second_port: true
vpd_pages: 00 80 83 86 87 88 B0 B1 B2 D2
company_id: 00 0C CA
port_designators: true
only_lun_zero: true

blocks: 586072368
block_sizes: [512, 520, 528]
rotation_rate: 15030
form_factor: 3
always_reassigns: true

log_pages: 02 03 05 06 0D 0E 10 15 15/01 18 2F
trip_temperature: 85
year_made: 2014
rated_start_stop_cycles: 50000
rated_load_cycles: 600000
short_test_seconds: 120

mode_pages:
  - default: 80 0E 00 00 00 02 00 00 00 00 00 30 16 14
  - default: 81 0A C0 01 00 00 00 00 01
    changeable: 81 0A F6 FF 00 00 00 00 FF 00 FF FF
  - default: 82 0E
  - default: 03 16
  - default: 04 16
  - default: 87 0A
  - default: 8A 0A 00 00 00 00 00 00 00 00 07 08
    changeable: 8A 0A 0C F7 00 B0
  - default: 8C 16
  - default: 18 06 06
  - default: 99 0E 06
  - default: 9A 26
  - default: 9C 0A 10 03
    changeable: 9C 0A BF 0F FF FF FF FF FF FF FF FF

opcodes: >-
  00 01 03 04 07 08 0A 0B 12 15 16 17 1A 1B 1C 1D 25 28 2A 2B 2E 2F 34 35 37 3B 3C 3E 3F 41 48/01
  48/1F 4C 4D 55 56 57 5A 5E 5F 88 8A 8E 8F 91 93 9E/10 9E/11 9F/11 A0 A3/05 A3/0C A3/0D A4/06 A8
  AA AE AF B7
sense_bytes: 32

slot_per_initiator: true
full_without_own_command: task-set-full
full_untagged: task-set-full
priority_commands: 00 03 12 A0
arrival_checks: [allegiance, busy, queue-full, aca-attribute]

functions: [abort-task, abort-task-set, clear-task-set, lu-reset, nexus-reset, query-task,
            query-task-set, query-async-event]
extended_function_report: false
