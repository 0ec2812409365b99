"""What a restart keeps, and what a seed replays."""

import pytest

from diskfarm import scsi

EXCLUSIVE = scsi.ReservationType.EXCLUSIVE_ACCESS


@pytest.mark.parametrize("block_size", [512, 520, 528, 4096])
def test_the_catalog_identity_and_durable_writes_survive_a_kill(restartable, block_size):
    disk = restartable().farm.create_disk("d", size="1PiB", block_size=block_size, write_cache=True)
    last = disk.info.blocks - 1
    disk.cdb(scsi.write(last, b"f" * block_size, fua=True, block_size=block_size)).check()
    disk.cdb(scsi.write(0, b"c" * block_size, block_size=block_size)).check()
    again = restartable().farm.disk("d")
    assert (again.info.serial, again.info.naa) == (disk.info.serial, disk.info.naa)
    assert again.iscsi_url.split("/")[3] == disk.iscsi_url.split("/")[3]
    assert (again.read(last, 1), again.read(0, 1)) == (b"f" * block_size, bytes(block_size))


@pytest.mark.parametrize("aptpl", [True, False])
def test_a_reservation_survives_only_with_aptpl(restartable, aptpl):
    disk = restartable().farm.create_disk("d", size="1M")
    disk.cdb(scsi.register(7, aptpl=aptpl)).check()
    disk.cdb(scsi.persistent_reserve(7, EXCLUSIVE)).check()
    disk = restartable().farm.disk("d")
    held = scsi.parse_reservation(disk.cdb(scsi.read_reservation()).check())
    assert held == (scsi.Reservation(7, EXCLUSIVE) if aptpl else None)
    assert disk.cdb(scsi.read(0), initiator="other").good != aptpl


def test_faults_survive_and_a_spent_one_stays_spent(restartable):
    disk = restartable().farm.create_disk("d", size="1M")
    disk.fault("status", status="busy", count=1)
    disk.cdb(scsi.read(0))
    disk.fault("bad-blocks", lba=5)
    disk = restartable().farm.disk("d")
    assert disk.cdb(scsi.read(5)).sense.code == "03/11/00"
    assert [fault.hits for fault in disk.faults()] == [1, 1]


def test_a_seed_gives_the_same_hits_across_a_clean_restart(restartable):
    def hits(disk, count):
        return [not disk.cdb(scsi.read(0)).good for _ in range(count)]

    farm = restartable().farm
    for name in ("whole", "interrupted"):
        farm.create_disk(name, size="1M").fault("sense", sense="04/44/00", probability=0.5, seed=3)
    whole, first_half = hits(farm.disk("whole"), 40), hits(farm.disk("interrupted"), 20)
    assert first_half + hits(restartable(cleanly=True).farm.disk("interrupted"), 20) == whole
    assert 10 < sum(whole) < 30


def test_a_seed_gives_the_same_bytes_after_a_power_cut_in_any_run(restartable):
    outcomes = []
    for run in range(2):
        farm = restartable().farm
        disk = farm.create_disk(f"d{run}", size="1M", write_cache=True)
        for number in range(16):
            disk.cdb(scsi.write(number * 3, bytes([number + 1]) * 2048)).check()
        disk.snapshot(f"s{run}")
        outcomes.append((disk.power_cut("random", seed=9, tear=True), disk.read(0, 64)))
    farm = restartable().farm
    clone = farm.snapshots()[0].clone(keep="random", seed=9, tear=True)
    assert outcomes[0] == outcomes[1] == (clone.lost, clone.read(0, 64))
    assert farm.disk("d1").read(0, 64) == outcomes[0][1]
    assert 0 < len(clone.lost) < 16


def test_a_restart_does_not_expire_a_live_lease(restartable):
    leased = restartable().farm.create_namespace("job", ttl="1h", max_disks=3)
    leased.create_disk("d", size="1M")
    again = restartable().farm.in_namespace("job").describe_namespace()
    assert (again.ttl.seconds, again.max_disks, again.disks) == (3600, 3, 1)
