# Seagate 1200 SSD Product Manual, 100708406. docs/design/drive-sources.md has each fact's source.
name: seagate-1200-ssd
base: seagate
description: Seagate 1200 SSD, 800 GB of flash, 12 Gb/s SAS

product: ST800FM0043
revision: "0007"
inquiry_header: 00 00 06 12 8B 01 10 02
notice_offset: 97
flags_second_port: true
serial_length: 20
port_designators: true

blocks: 1562824368
block_sizes: [512, 520, 524, 528, 4096, 4160, 4192, 4224]
physical_block_size: 4096
rotation_rate: 1
form_factor: 3

trip_temperature: 65
year_made: 2013
rated_start_stop_cycles: 10000
rated_load_cycles: 0
rated_drive_writes: 18250
short_test_seconds: 120

mode_pages:
  - default: 80 06 00 80
  - default: 8A 0A 00 00 00 00 00 00 00 00 07 08
    changeable: 8A 0A F4 FE 78 40 00 00 FF FF
  - default: 9C 0A 10 00 00 00 00 00 00 00 00 01
    changeable: 9C 0A 9D 0F FF FF FF FF FF FF FF FF
  - default: DC 01 00 0C 01

opcodes: >-
  00 01 03 04 07 08 0A 0B 12 15 16 17 1A 1B 1C 1D 25 28 2A 2B 2E 2F 35 37 3B 3C 3E 3F 41 42 48/01
  48/02 48/1F 4C 4D 55 56 57 5A 5E 5F 88 8A 8E 8F 91 93 9E/10 9E/11 9F/11 A0 A3/05 A3/0C A3/0D
  A4/06 B7

functions: [abort-task, abort-task-set, clear-aca, clear-task-set, lu-reset, nexus-reset,
            query-task, query-task-set, query-async-event]
