"""One fault on several ranges of blocks: how it is typed, shown, stored and bounded."""

import pytest

import diskfarm
from diskfarm import scsi
from diskfarm.v1 import faults_pb2

LAST_LBA = 2**64 - 1


def ranges_of(fault):
    return [(it.first, it.last) for it in (fault.info.lba, *fault.info.more_lba)]


def scattered(count, start=0):
    return [(lba, lba) for lba in range(start, start + 2 * count, 2)]


@pytest.mark.parametrize(
    "lba", ["200-207, 100-107,7", [range(100, 108), "7", (200, 203), (202, 207)]]
)
def test_python_takes_a_text_or_a_list(disk, lba):
    assert ranges_of(disk.fault("drop", lba=lba)) == [(7, 7), (100, 107), (200, 207)]


def test_the_cli_shows_them_as_they_are_typed(cli, disk):
    cli("fault add d bad-blocks --lba 200-207,100-107,300")
    assert "--lba 100-107,200-207,300" in cli("fault list d").stdout
    assert disk.cdb(scsi.read(150, 100)).sense.information == 200


def test_another_spelling_in_a_declaration_is_no_change(farm):
    document = "disks: [{name: d, size: 1M, faults: [{kind: bad-blocks, lba: LBA}]}]"
    farm.apply(document.replace("LBA", '"100-107,200-207"'))
    assert farm.apply(document.replace("LBA", "[200-207, 100-103, 104-107]")) == []
    assert ranges_of(*farm.disk("d").faults()) == [(100, 107), (200, 207)]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"lba": "1,9-5"}, "the last block comes before the first"),
        ({"lba": "1,131072"}, "blocks 131072-131072 are not all on the disk"),
        ({"lba": [(5, LAST_LBA), (9, 9)]}, f"blocks 5-{LAST_LBA} are not all"),
        ({"lba": [(0, 9), (5, LAST_LBA)]}, f"blocks 0-{LAST_LBA} are not all"),
        ({"lba": []}, "a list of ranges"),
        ({"lba": scattered(4097)}, "4097 is over the limit of 4096"),
        ({"more_lba": [faults_pb2.Fault().lba]}, "more_lba: needs lba"),
    ],
)
def test_mistakes(disk, settings, cause):
    with pytest.raises(diskfarm.InvalidArgumentError, match=cause):
        disk.fault("drop", **settings)


def test_they_survive_a_restart_with_what_has_healed(restartable):
    disk = restartable().farm.create_disk("d", size="1M")
    disk.fault("bad-blocks", lba="10-11,20-21", heal=True)
    disk.cdb(scsi.write(10, bytes(11 * 512))).check()
    disk = restartable(cleanly=True).farm.disk("d")
    assert ranges_of(*disk.faults()) == [(10, 11), (20, 21)]
    assert disk.cdb(scsi.read(0, 32)).sense.information == 21


def test_the_fullest_disk_can_list_its_faults(serve):
    disk = serve("--no-fsync").farm.create_disk(size="1EiB")
    far = 2**50  # The longest numbers.
    match = {"initiator": "i" * 255, "seed": LAST_LBA, "nth": LAST_LBA, "count": LAST_LBA}
    for _ in range(32):
        disk.fault("drop", lba=scattered(4096, far), **match)
    with pytest.raises(diskfarm.QuotaError, match="at most 131072 ranges"):
        disk.fault("drop", lba=scattered(34, far))
    disk.fault("drop", lba=scattered(33, far))
    for _ in range(1024 - 33):
        disk.fault("sense", sense="02/04/0a", lba=far, duration="1h", **match)
    assert len(disk.faults()) == 1024


def test_a_declaration_with_too_many_changes_nothing(farm):
    ranges = ",".join(str(lba) for lba, _ in scattered(4096))
    faults = f'&f {{kind: drop, lba: "{ranges}"}}' + ", *f" * 32
    with pytest.raises(diskfarm.QuotaError, match="at most 131072 ranges"):
        farm.apply(f"disks: [{{name: d, size: 8M, faults: [{faults}]}}]")
    assert farm.disks() == []


def test_they_count_as_the_memory_of_their_namespace(serve):
    farm = serve().farm
    disk = farm.create_disk(size="8M")

    def memory():
        return next(it.memory_bytes for it in farm.usage() if it.name.endswith("/default"))

    before = memory()
    for _ in range(16):
        disk.fault("drop", lba=scattered(4096))
    assert memory() - before >= 16 * 4000 * 16
