"""With --space, writers are refused before the folder is full, and deleting makes room."""

import itertools
import random
import re

import pytest

import diskfarm
from diskfarm import scsi
from support.host import MIB, folder_bytes, scrape, wait_for_deletions
from support.programs import run, until

SPACE = 96 * MIB
DATA = random.Random(1).randbytes(MIB)


def left(server):
    return float(re.search(r"^diskfarm_space_left_bytes (\S+)", scrape(server), re.M)[1])


def fill(disk, folder):
    """Returns how many MiB it has taken."""
    for mib in itertools.count():
        result = disk.cdb(scsi.write(mib * 2048, DATA, fua=True))
        assert folder_bytes(folder) < SPACE
        if not result.good:
            assert (result.sense.code, result.storage_failed) == ("07/27/07", True)
            return mib


@pytest.fixture
def start(restartable):
    return lambda space=SPACE: restartable(f"--space={space}", "--metrics=0", "--no-fsync")


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "data/rocksdb"


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("way", ["delete", "unmap"])
def test_a_full_farm_gets_its_room_back(start, folder, way, restarts):
    server = start()
    assert 0.75 * SPACE < left(server) < SPACE
    server.farm.create_disk("kept", size="1G").write(0, DATA)
    taken = fill(server.farm.create_disk("d", size="1G"), folder)
    assert taken > 64
    assert server.log().count("the farm's space is full") == 1
    if restarts:
        server = start()
    disk = server.farm.disk("d")
    assert disk.read(0, taken * 2048) == DATA * taken
    disk.delete() if way == "delete" else disk.unmap(1, 1 << 20)
    assert wait_for_deletions(folder, lambda: left(server) > SPACE / 2)
    assert fill(server.farm.create_disk("next", size="1G"), folder) > 32
    assert server.farm.disk("kept").read(0, 2048) == DATA


def test_what_fits_can_be_overwritten_without_end(start, folder):
    disk = start().farm.create_disk("d", size="32M")
    chance = random.Random(2)
    for _ in range(4 * SPACE // MIB):
        write = scsi.write(chance.randrange(32) * 2048, DATA)
        until(lambda write=write: disk.cdb(write).good)
        assert folder_bytes(folder) < SPACE


def test_room_comes_back_from_between_other_data_and_from_behind_an_old_disk(start, folder):
    server = start()
    golden, *jobs = (server.farm.create_disk(size="1G") for _ in range(9))
    golden.write(0, DATA * 24)
    piece = DATA[: 128 << 10]
    for rounds in itertools.count():
        if not all(disk.cdb(scsi.write(rounds * 256, piece)).good for disk in jobs):
            break
    for disk in jobs[1:]:
        disk.delete()
    assert wait_for_deletions(folder, lambda: left(server) > 36 * MIB)
    assert golden.read(0, 24 * 2048) == DATA * 24
    assert jobs[0].read(0, rounds * 256) == piece * rounds


@pytest.mark.parametrize("way", ["delete", "stop"])
def test_cached_writes_that_do_not_fit_fail_their_flush_and_are_kept(restartable, folder, way):
    farm = restartable(f"--space={SPACE}").farm
    cached, filled = (farm.create_disk(name, size="1G", write_cache=True) for name in "cf")
    fill(filled, folder)
    for mib in itertools.count():
        cached.cdb(scsi.write(mib * 2048, DATA)).check()
        if not (flush := cached.cdb(scsi.synchronize_cache())).good:
            break
    assert flush.sense.code == "07/27/07"
    if way == "delete":
        filled.delete()
        until(lambda: cached.cdb(scsi.synchronize_cache()).good)
    again = restartable(f"--space={SPACE}", cleanly=way == "stop").farm.disk("c")
    assert again.read(0, (mib + 1) * 2048) == DATA * (mib + 1)


def test_a_folder_that_is_larger_than_its_new_space_opens_and_can_shrink(start):
    start(2 * SPACE).farm.create_disk("d", size="1G").write(0, DATA * 110)
    farm = start().farm
    disk = farm.create_disk("new", size="1G")
    assert farm.disk("d").read(0, 2048) == DATA
    with pytest.raises(diskfarm.QuotaError, match="the farm's space is full"):
        disk.write(0, DATA)
    farm.disk("d").delete()
    until(lambda: disk.cdb(scsi.write(0, DATA)).good)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [("--space=1MiB", "at least 64 MiB"), ("--space=1GiB --in-memory", "--memory is the space")],
)
def test_a_space_that_makes_no_sense_is_refused(tmp_path, flags, cause):
    assert cause in run("diskfarmd", *flags.split(), cwd=tmp_path, status=1).stderr
