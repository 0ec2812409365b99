"""What the host gives and gets back. benchmarks/storage.py has the times, at full size."""

import random

import pytest

from diskfarm import scsi
from support.host import MIB, bytes_written, folder_bytes, process_status, wait_for_deletions

NOISE = random.Random(1).randbytes(MIB)


def filled_disk(farm, mebibytes):
    disk = farm.create_disk(size=mebibytes * MIB)
    for number in range(mebibytes):
        disk.write(number * 2048, NOISE)
    return disk


def space_comes_back(folder, leaving):
    database = folder / "rocksdb"
    return wait_for_deletions(database, lambda: folder_bytes(database) < leaving)


@pytest.mark.parametrize("cleanly", [False, True])
def test_a_delete_frees_its_space_after_a_restart(restartable, tmp_path, cleanly):
    filled_disk(restartable("--memory", "256M").farm, 96).delete()
    restartable("--memory", "256M", cleanly=cleanly)
    assert space_comes_back(tmp_path / "data", 4 * MIB)


def test_unmapping_frees_what_a_deleted_clone_shared(serve, tmp_path):
    disk = filled_disk(serve("--memory", "256M", data=tmp_path).farm, 96)
    disk.clone().delete()
    disk.unmap(0, 96 * 2048)
    assert space_comes_back(tmp_path, 4 * MIB)


def test_a_delete_frees_its_share_of_files_that_another_disk_uses(serve, tmp_path):
    farm = serve("--memory", "256M", "--no-fsync", data=tmp_path).farm
    kept, doomed = farm.create_disk(size="64M"), farm.create_disk(size="64M")
    for number in range(64):
        for disk in (kept, doomed):
            disk.write(number * 2048, NOISE)
    doomed.delete()
    assert space_comes_back(tmp_path, 84 * MIB)
    assert kept.read(0, 64 * 2048) == NOISE * 64


def test_saving_faults_costs_as_much_as_what_changed(restartable):
    server = restartable("--no-fsync")
    disk = server.farm.create_disk("d", size="1G")
    for _ in range(50):
        disk.fault("override", op="0x12", data=NOISE[:65536])
    disk.fault("bad-blocks", lba=(0, 2**21 - 1), heal=True)
    places = random.Random(1).sample(range(0, 2**21, 16), 1000)
    for lba in places:
        disk.cdb(scsi.write(lba, NOISE[:4096])).check()
    assert bytes_written(server) < 2 * (50 * 65536 + 1000 * 4096)

    disk = restartable(cleanly=True).farm.disk("d")
    assert all(disk.cdb(scsi.read(lba, 8)).good for lba in places[::20])
    assert disk.cdb(scsi.read(places[0], 9)).sense.code == "03/11/00"
    assert len(disk.faults()) == 51


@pytest.mark.unsanitized
def test_a_crash_state_copies_no_data_and_keeps_to_the_budget(serve, tmp_path):
    server = serve("--memory", "256M", data=tmp_path)
    disk = server.farm.create_disk(size="1G", write_cache=True, write_cache_size="256M")
    for number in range(256):
        disk.cdb(scsi.write(number * 2048, NOISE)).check()
    snapshot = disk.snapshot()
    assert [snapshot.clone(keep=keep).read(255 * 2048, 2048) for keep in ("all", "none")] == [
        NOISE,
        bytes(MIB),
    ]
    assert bytes_written(server) < 2.1 * 256 * MIB  # Once to RocksDB's log, and once to a blob.
    assert process_status(server, "VmHWM") < 256 * MIB
