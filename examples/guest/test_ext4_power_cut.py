"""ext4 in a real Linux keeps every file that fsync has acknowledged, unless the disk lies."""

import random

import pytest

WRITE = """for n in $(seq 1000); do
    seq $n 3000 | dd of=data/$n conv=fsync status=none && echo $n
done"""
LIST_LOST = "for n; do seq $n 3000 | cmp -s - data/$n || echo $n; done"


def lost_files(farm, folder, seed, faults=()):
    disk = farm.create_disk(size="32MiB", write_cache=True)
    point = random.Random(seed).randrange(40, 120)
    cut = f"power-cut --nth {point} --keep random --tear --seed {seed}"
    place = {"disk": disk, "cwd": folder, "at": "data"}

    crashed = farm.run(["sh", "-c", WRITE], fs="ext4", faults=[*faults, cut], **place)
    acknowledged = crashed.stdout.split()
    assert crashed.power_cut
    assert len(acknowledged) >= 3

    # Without `fs` the disk is not formatted, so this mount replays the journal.
    recovered = farm.run(["sh", "-c", LIST_LOST, "sh", *acknowledged], **place)
    return recovered.check().stdout.split()


@pytest.mark.parametrize("seed", range(4))
def test_every_fsynced_file_survives(farm, tmp_path, seed):
    assert lost_files(farm, tmp_path, seed) == []


def test_some_are_lost_if_the_disk_ignores_flushes(farm, tmp_path):
    assert any(lost_files(farm, tmp_path, seed, ["ignore-flush"]) for seed in range(4))
