"""ext4 in a real Linux keeps every file that fsync has acknowledged, unless the disk lies."""

import random

import pytest

from support.guest import guest
from support.programs import run

__all__ = ["guest"]


def lost_files(guest, folder, seed, ignore_flush):
    disk = guest.farm.create_disk(size="32MiB", write_cache=True)
    (device,) = guest.log_in(disk)
    guest.shell(f"/usr/bin/mke2fs -q -t ext4 /dev/{device}")
    guest.shell(f"mkdir /{device} && mount /dev/{device} /{device}")

    if ignore_flush:
        disk.fault("ignore-flush")
    point = random.Random(seed).randrange(40, 120)
    cut = disk.fault("power-cut", nth=point, keep="random", tear=True, seed=seed)
    disk.fault("drop", nth=point, count=2**63)  # The host, too, is dead from then on.
    write = f"seq $n 3000 | dd of=/{device}/$n conv=fsync 2>/dev/null && echo $n >> /tmp/{device}"
    guest.shell(f"for n in $(seq 1000); do {write} || break; done &")
    cut.wait()

    acknowledged = [int(number) for number in guest.shell(f"cat /tmp/{device}").split()]
    assert len(acknowledged) >= 3
    image = folder / f"{seed}.img"
    guest.farm.export_image(disk, image)
    run("e2fsck", "-y", "-E", "journal_only", image, status=None)
    return [
        number
        for number in acknowledged
        if run("debugfs", "-R", f"cat /{number}", image).stdout.split()
        != [str(n) for n in range(number, 3001)]
    ]


@pytest.mark.parametrize("seed", range(4))
def test_every_fsynced_file_survives(guest, tmp_path, seed):
    assert lost_files(guest, tmp_path, seed, ignore_flush=False) == []


def test_some_are_lost_if_the_disk_ignores_flushes(guest, tmp_path):
    assert any(lost_files(guest, tmp_path, seed, ignore_flush=True) for seed in range(4))
