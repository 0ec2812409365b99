"""What a cut loses depends on the commands and the seed alone."""

import random

import pytest

from diskfarm import scsi
from support import history
from support.history import BLOCKS, write_long
from support.host import MIB


def cuts_after_writes(farm, block_size, cache_size):
    for number, loss in enumerate(history.LOSSES):
        with farm.create_disk(
            size=BLOCKS * block_size,
            block_size=block_size,
            write_cache=True,
            write_cache_size=cache_size,
        ) as disk:
            for command in history.writes(random.Random(number), 40, block_size):
                disk.cdb(command).check()
            yield from history.crash_states(disk.snapshot())
            yield disk.power_cut(**loss), disk.read(0, BLOCKS)


# As release 0.1 gives them. They must never change.
RELEASED = {
    (512, "8M"): "48313326e13810eb",
    (520, "32K"): "fca153252071addc",
    (4096, "512K"): "9ae45d7e70021282",
}


@pytest.mark.parametrize("shape", RELEASED)
def test_a_released_seed_keeps_its_result(farm, shape):
    assert history.digest(cuts_after_writes(farm, *shape)) == RELEASED[shape]


def all_kinds_of_command(chance):
    for write in history.writes(chance, 100):
        yield write
        lba = chance.randrange(BLOCKS - 8)
        yield from chance.choices(
            [
                scsi.read(lba, 8),
                scsi.verify(lba, 8),
                scsi.unmap(lba, 8),
                history.or_write(lba, b"\x80" * 1024),
                scsi.write_same(BLOCKS, 4200, b"s" * 512),  # It takes several steps.
            ],
            weights=[4, 2, 3, 3, 1],
            k=chance.randrange(2),
        )


def run_from_a_full_queue(disk, commands):
    """The hold makes them all arrive before the first one runs."""
    with disk.initiator("a") as host:
        disk.fault("hold", count=1)
        host.submit(scsi.unit_ready(), attribute="ordered")
        pending = [host.submit(command) for command in commands]
        disk.wait_until("arrived", count=len(commands) + 1)
        disk.release()
        return [it.result() for it in pending]


def cuts_after_a_full_queue(farm):
    for seed in range(8):
        with farm.create_disk(size="4M", write_cache=True, queue_depth=512) as disk:
            commands = list(all_kinds_of_command(random.Random(seed)))
            assert all(it.good for it in run_from_a_full_queue(disk, commands))
            yield disk.power_cut("random", seed=seed, tear=True), disk.read(0, BLOCKS)


def test_the_speed_of_storage_changes_no_cut(serve, tmp_path):
    in_memory = list(cuts_after_a_full_queue(serve().farm))
    farm = serve("--memory", "256M", data=tmp_path).farm
    assert list(cuts_after_a_full_queue(farm)) == in_memory

    hog = farm.in_namespace("other").create_disk(size="1G", write_cache=True, write_cache_size="1G")
    for number in range(20):
        hog.cdb(scsi.write(number * 2048, bytes(MIB))).check()
    assert list(cuts_after_a_full_queue(farm)) == in_memory


@pytest.mark.parametrize("in_memory", [True, False])
def test_no_write_slips_in_while_a_stop_flushes(serve, tmp_path, in_memory):
    disk = serve(data=None if in_memory else tmp_path).farm.create_disk(size="1M", write_cache=True)
    write, stop = scsi.write(0, b"w" * 512), scsi.Command(b"\x1b" + bytes(5))
    results = run_from_a_full_queue(disk, [write, stop, write])
    assert [it.sense.code for it in results] == ["00/00/00", "00/00/00", "02/04/02"]


@pytest.mark.parametrize(
    "discard", [scsi.unmap(1, 2), scsi.write_same(1, 2, bytes(512), unmap=True)]
)
def test_a_discard_is_volatile_until_it_is_flushed(farm, discard):
    disk = farm.create_disk(size="1M", write_cache=True)
    disk.write(0, b"d" * 2048)
    with disk.initiator("a") as host:
        host.run(discard).check()
    assert disk.read(0, 4)[::512] == b"d\0\0d"
    snapshot = disk.snapshot()
    assert disk.power_cut("none") == [(1, 2)]
    assert disk.read(0, 4)[::512] == snapshot.clone(keep="none").read(0, 4)[::512] == b"dddd"
    assert snapshot.clone().read(0, 4)[::512] == b"d\0\0d"


def run(disk, command):
    """Past any unit attention."""
    while (result := disk.cdb(command)).sense and result.sense.code.startswith("06"):
        continue
    return result


def marks_of(disk):
    """As a host meets them, which must be as `fault list` shows them."""
    senses = {lba: run(disk, scsi.read(lba)).sense for lba in range(4)}
    assert {sense.code for sense in senses.values() if sense} <= {"03/11/14"}
    marks = [lba for lba, sense in senses.items() if sense]
    assert sorted(fault.info.lba.first for fault in disk.faults()) == marks
    return marks


def test_a_mark_goes_with_its_block(restartable):
    disk = restartable().farm.create_disk("d", size="1M")
    clean = disk.snapshot("clean")
    run(disk, write_long(2)).check()
    marked = disk.snapshot("marked")
    disk.rollback(clean)
    assert (marks_of(disk), marks_of(marked.clone("clone"))) == ([], [2])

    farm = restartable().farm
    disk, clone, (_, marked) = farm.disk("d"), farm.disk("clone"), farm.snapshots()
    assert (marks_of(disk), marks_of(clone)) == ([], [2])
    disk.rollback(marked)
    assert marks_of(disk) == [2]


@pytest.mark.parametrize(
    "mend",
    [
        lambda disk: disk.clean(),
        lambda disk: disk.clear_faults(),
        lambda disk: disk.faults()[0].remove(),
        lambda disk: disk.write(2, bytes(512)),
        lambda disk: disk.unmap(0, 2048),
        lambda disk: run(
            disk, scsi.Command(b"\7" + bytes(5), bytes([0, 0, 0, 4, 0, 0, 0, 2]))
        ).check(),
        lambda disk: [disk.resize(size) for size in (512, "1M")],
    ],
)
def test_a_mark_that_is_mended_stays_away(farm, mend):
    disk = farm.create_disk(size="1M")
    run(disk, write_long(2)).check()
    mend(disk)
    assert marks_of(disk) == marks_of(disk.clone()) == []


def test_a_mark_comes_back_when_the_write_over_it_is_lost(restartable):
    disk = restartable().farm.create_disk("d", size="1M", write_cache=True)
    for command in (write_long(1), scsi.write(1, b"w" * 1024), write_long(2)):
        run(disk, command).check()
    assert marks_of(disk) == [2]
    snapshot = disk.snapshot()
    assert (marks_of(snapshot.clone()), marks_of(snapshot.clone(keep="none"))) == ([2], [1, 2])
    disk.power_cut("none")
    assert marks_of(disk) == [1, 2]
    run(disk, scsi.write(1, b"w" * 512)).check()
    assert marks_of(restartable().farm.disk("d")) == [1, 2]
