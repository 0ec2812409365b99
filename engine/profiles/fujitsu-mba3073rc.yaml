# Fujitsu SAS Interface Specifications, C141-C013.
name: fujitsu-mba3073rc
base: generic
description: Fujitsu MBA3073RC, 73 GB, SAS

vendor: FUJITSU
product: MBA3073RC
inquiry_header: 00 00 03 12 5B 00 10 02
version_descriptors: ""
vpd_pages: 00 80 83
serial_length: 12
company_id: 00 00 0E
port_designators: true
only_lun_zero: true  # FUJ12

blocks: 143638992
block_sizes: [512]
rotation_rate: 15000

log_pages: 02 03 05 06 0D 0E 10 15 18 2F
year_made: 2008

mode_pages:
  - default: 8A 0A
    changeable: 8A 0A 03 F3
qam_values: [0, 1, 15]
qerr_values: [0, 1]

opcodes: >-
  00 01 03 04 07 08 0A 0B 12 15 16 17 1A 1B 1C 1D 25 28 2A 2B 2E 2F 35 37 3B 3C 3E 3F 41 4C 4D 55
  56 57 5A 5E 5F A0 A3/05 A4/06
sense_bytes: 48
condition_met: false        # FUJ12
microcode_needs_idle: true  # FUJ11

full_without_own_command: task-set-full
full_untagged: task-set-full
movable_commands: 08 28 34  # FUJ10

qerr_aborts: never  # FUJ1
report_luns_clears_attention: false  # FUJ5
functions: [abort-task, abort-task-set, clear-task-set, lu-reset, query-task]  # FUJ9
extended_function_report: false
function_tags_overlap: true             # FUJ2
nexus_loss_attention_needs_abort: true  # FUJ4

third_party_reserve: false
