# diskfarm apply -f examples/flaky.yaml
disks:
  - name: flaky
    size: 64MiB
    write-cache: true
    mode: {qerr: 1, tas: 1}
    faults:
      - kind: bad-blocks
        lba: 100-107
        heal: true
      - kind: delay
        op: write
        delay: 20ms
        probability: 0.1
        seed: 7
