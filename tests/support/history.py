"""Seeded commands for a disk with a write cache, and a short name for what they leave."""

import hashlib
import random
import struct

from diskfarm import scsi

BLOCKS = 96
LOSSES = [
    {"keep": "none"},
    {"keep": "all"},
    {"keep": "all", "tear": True, "seed": 3},
    *({"keep": "random", "seed": seed, "tear": seed % 2 == 1} for seed in range(6)),
]


def write_long(lba):
    """Marks the block unreadable."""
    return scsi.Command(b"\x3f\x40" + lba.to_bytes(4, "big") + bytes(4))


def or_write(lba, data):
    return scsi.Command(struct.pack(">BxQIxx", 0x8B, lba, len(data) // 512), data)


def writes(chance, count, block_size=512):
    """Cached writes that overlap, with FUA writes over them and a few flushes."""
    for number in range(1, count + 1):
        if chance.random() < 0.03:
            yield scsi.synchronize_cache()
        lba = chance.randrange(BLOCKS - 20)
        blocks = chance.randint(1, 4 if (fua := chance.random() < 0.3) else 20)
        data = b"".join(
            bytes([number % 251 + 1, lba + i]).ljust(block_size, b".") for i in range(blocks)
        )
        yield scsi.write(lba, data, fua=fua, block_size=block_size)


def digest(states):
    """Of pairs of lost blocks and content."""
    return hashlib.sha256(repr(list(states)).encode()).hexdigest()[:16]


def crash_states(snapshot):
    for loss in LOSSES:
        with snapshot.clone(**loss) as clone:
            yield clone.lost, clone.read(0, BLOCKS)


def populate_with_history(farm):
    """Snapshots whose unflushed writes overlap and have holes, and what else has a past."""
    for block_size in (512, 520):
        disk = farm.create_disk(
            f"d{block_size}", size="1G", block_size=block_size, write_cache=True
        )
        chance = random.Random(block_size)
        for number in range(2):
            for command in writes(chance, 7, block_size):
                disk.cdb(command).check()
            disk.snapshot(f"s{block_size}-{number}")
            disk.unmap(50, 1 << 20)

    formatted = farm.create_disk("formatted", size="16M")
    formatted.write(0, b"o" * 20 * 512)
    formatted.snapshot("unformatted")
    descriptor = bytes([0, 0, 0, 8, 0, 0, 0, 0, 0, 0, 0x10, 0])
    formatted.cdb(scsi.Command(bytes([0x15, 0x10, 0, 0, 12, 0]), descriptor)).check()
    formatted.cdb(scsi.Command(bytes([4, 0, 0, 0, 0, 0]))).check()
    farm.disk("formatted").write(1, b"n" * 4096)

    faulty = farm.create_disk("faulty", size="1M")
    faulty.fault("status", op="flush", status="busy", probability=0.5, seed=7)
    faulty.fault("delay", op="0x12", delay="1ms", duration="1000h")
    faulty.fault("bad-blocks", lba=(10, 19), heal=True)
    faulty.cdb(scsi.write(12, b"h" * 1024)).check()
    for _ in range(5):
        faulty.cdb(scsi.synchronize_cache())
    faulty.cdb(write_long(3)).check()


def check_history(farm):
    """The values are those of release 0.1. It draws on a fault's chance, so call it only once."""
    snapshots = [it for it in farm.snapshots() if it.name != "unformatted"]
    states = [state for snapshot in snapshots for state in crash_states(snapshot)]
    assert len({content for _, content in states}) > 20
    assert digest(states) == "cd096ddabf53a226"
    assert (
        digest(farm.disk(name).read(0, BLOCKS) for name in ("d512", "d520")) == "4b9ddabe5d409397"
    )
    assert farm.disk("formatted").read(0, 4)[::4096] == b"\0n\0\0"

    faulty = farm.disk("faulty")
    assert [(it.info.id, it.info.matches, it.info.spent) for it in faulty.faults()] == [
        (1, 5, False),
        (2, 0, False),
        (3, 0, False),
        (4, 0, False),
    ]
    assert [faulty.cdb(scsi.synchronize_cache()).good for _ in range(8)] == [False] * 6 + [True] * 2
    senses = [faulty.cdb(scsi.read(lba)).sense for lba in (3, 11, 12, 13, 14)]
    assert [it.code for it in senses] == [
        "03/11/14",
        "03/11/00",
        "00/00/00",
        "00/00/00",
        "03/11/00",
    ]
    defects = faulty.cdb(scsi.Command(bytes([0x37, 0, 0x08, 0, 0, 0, 0, 0, 64, 0]))).check()
    assert defects[4:] == bytes([0, 0, 0, 12, 0, 0, 0, 13])
