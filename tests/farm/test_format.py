"""Data stored by a release opens, whole, in every later one.

formats/N is a data folder of format N, as its first release left it when it was killed.
formats/1-history has from format 1 the part that the later ones have besides, formats/2-recordings
has recordings, and formats/2-health a sick drive. Never change one.
For a new format, add one with `python3 tests/farm/test_format.py FOLDER`.
"""

import os
import shutil
import sys
from pathlib import Path

import pytest

import diskfarm
from diskfarm import scsi
from support.history import check_history, populate_with_history
from support.host import folder_bytes, wait_for_deletions
from support.paths import FORMATS
from support.recordings import FLUSH, letters_on, log_of, pictures_of, run_all, write

KIND = scsi.ReservationType.WRITE_EXCLUSIVE
LAST = (1 << 41) - 1
SERIALS = {"1": "6FC35EC994977AFB", "2": "5CEA571FD93389F7"}


def populate(folder):
    server = diskfarm.LocalServer(data=folder)
    farm = diskfarm.connect(server.address).create_namespace("old", ttl="24h", max_disks=9)
    base = farm.create_disk("base", size="1PiB", write_cache=True, mode={"qerr": 1})
    base.write(3, b"a" * 5120)
    base.write(LAST, b"z" * 512)
    with farm.create_disk(
        size="1G"
    ) as filler:  # Deleting it moves all that is before into a table.
        filler.write(0, b"f" * (20 << 20))
    database = Path(folder) / "rocksdb"
    assert wait_for_deletions(database, lambda: folder_bytes(database) < 1 << 20)
    base.cdb(scsi.write(4, b"u" * 1024)).check()
    clone = base.snapshot("moment").clone("clone")
    clone.unmap(8, 1 << 30)
    profile = "base: seagate\nvendor: ACME"
    odd = farm.create_disk(
        "odd", size=5200, block_size=520, profile_yaml=profile, target="t", lun=7, ports=2
    )
    odd.write(9, b"o" * 520)
    odd.cdb(scsi.register(77, aptpl=True)).check()
    odd.cdb(scsi.persistent_reserve(77, KIND)).check()
    odd.fault("bad-blocks", lba=(1, 2), heal=True)
    odd.cdb(scsi.write(1, b"h" * 520, block_size=520)).check()
    odd.set_mode(tas=1, save=True)
    populate_with_history(farm.in_namespace("history"))
    populate_with_recordings(farm.in_namespace("recorded"))
    populate_with_health(farm.in_namespace("sick"))
    kill_and_tidy(server, database)


def populate_with_health(farm):
    health = {"rotation_rate": 7200, "grown_defects": 30, "ageing": "100d", "ageing_seed": 7}
    disk = farm.create_disk("d", size="1GiB", manual_clock=True, serial="K7", health=health)
    disk.advance_clock("60d")
    disk.cdb("1D 20 00 0000 00").check()  # A short self-test.
    disk.advance_clock("1h")
    disk.set_health(temperature=51)


def populate_with_recordings(farm):
    disks = [farm.create_disk(name, size="1M", write_cache=True) for name in "ab"]
    run_all(disks[0], write(3, "z"))
    recording = farm.record(disks, "kept")
    run_all(disks[0], write(0, "aa"), scsi.unmap(3, 1))
    run_all(disks[1], write(0, "b", fua=True), FLUSH)
    recording.mark("done")
    recording.stop()
    recording.state("5-1t1at1").clone_all(["torn-a", "torn-b"])
    with farm.record(disks[1]) as deleted:
        run_all(disks[1], write(1, "c"), write(2, "d", fua=True))
        deleted.stop()
        deleted.state("2-all").clone("orphan")
    farm.record(disks[1], "running")
    run_all(disks[1], write(3, "e", fua=True))


def kill_and_tidy(server, database):
    server.kill()
    for file in [*database.glob("OPTIONS-*"), database / "LOCK"]:
        os.remove(file)


@pytest.mark.parametrize("version", SERIALS)
def test_a_released_format_opens_whole(serve, tmp_path, version):
    farm = serve(data=shutil.copytree(FORMATS / version, tmp_path / "data")).farm.in_namespace(
        "old"
    )
    space = farm.describe_namespace()
    assert (space.ttl.seconds, space.max_disks, space.disks) == (86400, 9, 3)
    (base, clone, odd), (moment,) = farm.disks(), farm.snapshots()

    def fills(disk):
        return disk.read(0, 14)[::512] + disk.read(LAST, 1)[:1]

    assert fills(base) == fills(moment.clone(keep="none")) == b"\0\0\0aaaaaaaaaa\0z"
    assert fills(moment.clone()) == b"\0\0\0auuaaaaaaa\0z"
    assert fills(clone) == b"\0\0\0auuaa\0\0\0\0\0\0z"
    assert [base.mode()[field] for field in ("qerr", "wce")] == [1, 1]

    assert (odd.read(9, 1), odd.info.lun, len(odd.ports()), odd.mode()["tas"]) == (
        b"o" * 520,
        7,
        2,
        1,
    )
    assert scsi.parse_inquiry(odd.cdb(scsi.inquiry()).check()).vendor == "ACME"
    assert scsi.parse_reservation(odd.cdb(scsi.read_reservation()).check()) == scsi.Reservation(
        77, KIND
    )
    assert (odd.cdb(scsi.read(1)).check(), odd.cdb(scsi.read(2)).sense.code) == (
        b"h" * 520,
        "03/11/00",
    )
    assert odd.info.serial == SERIALS[version]


@pytest.mark.parametrize("version", ["1-history", "2"])
def test_a_released_past_is_as_it_was(restartable, tmp_path, version):
    shutil.copytree(FORMATS / version, tmp_path / "data")
    restartable()  # The second opening finds what a migration has left.
    check_history(restartable().farm.in_namespace("history"))


def test_released_recordings_have_the_same_states(serve, tmp_path):
    server = serve(data=shutil.copytree(FORMATS / "2-recordings", tmp_path / "data"))
    farm = server.farm.in_namespace("recorded")
    kept, running = farm.recordings()
    assert log_of(kept) == [
        "write 0-1",
        "discard 3-3",
        "write 0-0 on 1 durable",
        "flush on 1",
        "mark done",
    ]
    assert pictures_of(kept).items() >= {
        ("0", "...z ...."),
        ("5", "aa.. b... done"),
        ("5-all", "...z b... done"),
        ("5-1t1", "a... b... done"),
    }
    clones = [letters_on(farm.disk(name)) for name in ("torn-a", "torn-b", "orphan")]
    assert clones == [".a..", "b...", "b.d."]
    assert running.info.cut_short == "the server ended while it ran"
    assert pictures_of(running) == {"0": "bcd.", "1": "bcde"}


def test_a_released_drive_ages_on_as_it_would_have(serve, tmp_path):
    farm = serve(data=shutil.copytree(FORMATS / "2-health", tmp_path / "data")).farm
    populate_with_health(farm)
    stored, new = farm.in_namespace("sick").disk("d"), farm.disk("d")
    assert (stored.info.serial, stored.health().self_tests[0].sense.asc) == ("K7", 0x11)
    for span in ("30d", "10d"):
        assert stored.health() == new.health()
        for disk in (stored, new):
            disk.advance_clock(span)
    assert stored.health().health.dead


if __name__ == "__main__":
    populate(sys.argv[1])
