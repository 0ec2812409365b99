# The disk that scripts/run starts with.
disks:
  - name: demo
    size: 1GiB
