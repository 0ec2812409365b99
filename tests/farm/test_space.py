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


def test_cached_writes_that_do_not_fit_fail_their_flush(start, folder):
    farm = start().farm
    cached, filled = (farm.create_disk(size="1G", write_cache=True) for _ in range(2))
    fill(filled, folder)
    for number in range(4):
        cached.cdb(scsi.write(number * 2048, DATA)).check()
    until(lambda: not filled.cdb(scsi.write(0, DATA, fua=True)).good)
    assert cached.cdb(scsi.synchronize_cache()).sense.code == "07/27/07"
    filled.delete()
    until(lambda: cached.cdb(scsi.synchronize_cache()).good)
    assert cached.read(0, 4 * 2048) == DATA * 4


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
