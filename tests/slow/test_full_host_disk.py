"""A real file system that fills up. Needs root and the mount namespace of scripts/test-slow."""

import contextlib
import os
import shutil

import pytest

import diskfarm
from diskfarm import scsi
from support.history import check_history
from support.host import wait_for_deletions
from support.paths import FORMATS
from support.programs import Cli, run

DATA = b"d" * (1 << 20)


@pytest.fixture
def small(tmp_path):
    run("mount", "-t", "tmpfs", "-o", "size=64m", "tmpfs", tmp_path)
    yield tmp_path
    run("umount", "--lazy", tmp_path)


def fill(path, leaving=0):
    with open(path, "wb", buffering=0) as file:
        with contextlib.suppress(OSError):
            while True:
                file.write(DATA)
        file.truncate(file.tell() - leaving)


def test_errors_and_no_false_good_until_space_returns(small, serve):
    server = serve(data=small / "farm")
    disk = server.farm.create_disk("d", size="1G")
    fill(small / "ballast", leaving=8 << 20)
    results = [disk.cdb(scsi.write(number * 2048, DATA)) for number in range(12)]
    stored = sum(result.good for result in results)
    assert 0 < stored <= 8
    assert {result.sense.code for result in results[stored:]} == {"07/27/07"}
    assert Cli(server.farm).error("disk create e --size 1M") == "diskfarm: the host's disk is full"
    assert disk.cdb(scsi.read(0, 2048)).check() == DATA

    (small / "ballast").unlink()
    disk.cdb(scsi.write(stored * 2048, DATA)).check()
    server.kill()
    assert serve(data=small / "farm").farm.disk("d").read(0, (stored + 1) * 2048) == DATA * (
        stored + 1
    )


def test_a_farm_that_has_all_the_space_never_fills_it_and_so_can_delete(small, serve):
    farm = serve("--space=all", data=small / "farm").farm
    for _ in range(3):
        disk = farm.create_disk("d", size="1G")
        assert wait_for_deletions(
            small / "farm/rocksdb", lambda: shutil.disk_usage(small).used < 16 << 20
        )
        results = [disk.cdb(scsi.write(number * 2048, DATA)) for number in range(70)]
        assert 32 < sum(result.good for result in results) < 64
        assert {result.sense.code for result in results if not result.good} == {"07/27/07"}
        assert shutil.disk_usage(small).free > 1 << 20
        disk.delete()


def test_a_recording_is_cut_short_and_what_it_has_is_whole(small, serve):
    server = serve(data=small / "farm")
    disk = server.farm.create_disk("d", size="1G")
    recording = server.farm.record(disk, "r")
    fill(small / "ballast", leaving=8 << 20)
    assert not all(disk.cdb(scsi.write(number * 2048, DATA)).good for number in range(12))
    (small / "ballast").unlink()
    recording.stop()
    assert "the host's disk is full" in recording.info.cut_short
    assert 0 < recording.info.changes <= 9

    server.kill()
    again = serve(data=small / "farm").farm.recording("r")
    assert again.info == recording.info
    changes = again.info.changes
    assert again.state(changes).clone().read(0, changes * 2048) == DATA * changes


def test_a_durable_write_that_fails_leaves_the_cached_one_under_it(small, serve):
    disk = serve(data=small / "farm").farm.create_disk("d", size="1G", write_cache=True)
    disk.cdb(scsi.write(0, b"c" * len(DATA))).check()
    fill(small / "ballast")
    assert disk.cdb(scsi.write(0, DATA, fua=True)).sense.code == "07/27/07"
    (small / "ballast").unlink()
    disk.cdb(scsi.synchronize_cache()).check()
    assert disk.read(0, 2048) == b"c" * len(DATA)


def test_a_migration_goes_on_when_space_returns(small, serve):
    shutil.copytree(FORMATS / "1-history", small / "farm")
    fill(small / "ballast")
    errors = []
    for _ in range(60):
        try:
            server = serve(data=small / "farm")
            break
        except diskfarm.UnavailableError as error:
            errors.append(str(error))
        os.truncate(small / "ballast", (small / "ballast").stat().st_size - (32 << 10))
    else:
        pytest.fail(f"the tries make no progress: {errors[-1]}")
    assert all("disk is full" in it or "No space left" in it for it in errors), errors
    assert any("cannot bring the data folder to format 2" in it for it in errors)
    (small / "ballast").unlink()
    check_history(server.farm.in_namespace("history"))


def test_starting_on_a_full_disk_gives_one_line(small):
    fill(small / "ballast")
    with pytest.raises(diskfarm.UnavailableError, match=r"^[^\n]*No space left on device$"):
        diskfarm.LocalServer(data=small / "farm")


@pytest.mark.parametrize("pack", ["gzip <raw >image", "qemu-img convert -O qcow2 raw image"])
def test_an_import_names_the_folder_that_has_no_room_to_unpack(small, farm, cli, pack):
    (small / "raw").write_bytes(DATA * 4)
    run("sh", "-ec", pack, cwd=small)
    fill(small / "ballast", leaving=1 << 20)
    cli.env["TMPDIR"] = str(small)
    error = cli.error(f"disk import d {small}/image")
    for part in ("No space left on device", f" in {small}", "TMPDIR can name another folder"):
        assert part in error
    assert farm.disks() == []
    assert sorted(os.listdir(small)) == ["ballast", "image", "raw"]
