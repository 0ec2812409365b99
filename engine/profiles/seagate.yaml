# Seagate SCSI Commands Reference Manual, Rev. J. It describes a family and leaves commands, pages
# and defaults to each model, so this offers all that it describes (SEA1-SEA4).
name: seagate
base: generic
description: The family of Seagate's SCSI Commands Reference Manual, Rev. J

vendor: SEAGATE
product: ST-FAMILY-REV-J
inquiry_header: 00 00 07 32 8B 00 10 02
version_descriptors: ""
serial_in_inquiry: true
company_id: 00 0C 50

mode_pages:
  - default: 80 06  # SEA5: the bit that hides unit attentions stays zero.
  - default: 4A 01 00 1C
