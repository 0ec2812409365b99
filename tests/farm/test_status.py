"""What the farm tells those who watch it: statuses, maps of blocks, and the bytes of events."""

import random

import pytest

import diskfarm
from diskfarm import scsi
from diskfarm.v1 import status_pb2, tasks_pb2
from support.viewing import all_statuses


@pytest.mark.parametrize("d_sense", [0, 1])
def test_an_event_has_the_bytes_that_were_sent_and_returned(disk, d_sense):
    disk.set_mode(d_sense=d_sense)
    fault = disk.fault("bad-blocks", lba=101)
    read = scsi.read(100, 4)
    result = disk.cdb(read)
    fault.remove()
    added, arrived, hit, finished, removed = disk.trace()[-5:]
    assert arrived.cdb == hit.cdb == finished.cdb == read.cdb
    assert finished.raw_sense[0] & 0x7F == (0x72 if d_sense else 0x70)
    assert finished.raw_sense == result.raw_sense
    assert finished.arrived == arrived.arrived
    assert [it.fault for it in (added, arrived, hit, finished, removed)] == [1, 0, 1, 0, 1]


def test_of_a_long_cdb_an_event_has_the_beginning(disk):
    cdb = bytes([0x7F, 0, 0, 0, 0, 0, 0, 252, *range(252)])
    disk.cdb(scsi.Command(cdb))
    assert disk.trace()[-1].cdb == cdb[:32]


def test_a_task_is_known_by_its_events(disk):
    with disk.initiator("a") as host, disk.fault("hold", op="write"):
        host.submit(scsi.write(0, bytes(512)))
        (task,) = disk.wait_until("held").tasks
        held = disk.trace()[-1]
        assert (held.kind, held.task) == (tasks_pb2.EVENT_KIND_HELD, task.task)
        assert (disk.status().tasks, disk.status().faults) == (1, 1)


@pytest.mark.parametrize(
    ("fault", "writes", "failed"),
    [
        ({"sense": "01/18/00"}, 1, False),
        ({"sense": "06/29/00"}, 1, False),
        ({"sense": "00/00/00"}, 1, True),
        ({"sense": "01/18/00", "deferred": True}, 2, True),
    ],
)
def test_a_command_that_was_not_run_has_failed_whatever_its_sense_key(farm, fault, writes, failed):
    disk = farm.create_disk("d", size="1M")
    disk.fault("sense", op="write", count=1, **fault)
    for block in range(writes):
        result = disk.cdb(scsi.write(block, b"x" * 512))
    assert not result.good
    assert disk.trace()[-1].failed == failed
    assert disk.status().activity.failures == failed


def test_activity_counts_errors_and_aborts_but_no_notice(farm):
    disk = farm.create_disk("d", size="1M", manual_clock=True)
    disk.cdb(scsi.write(0, bytes(1024))).check()
    disk.cdb(scsi.read(0, 3)).check()
    disk.raise_attention("28/00")
    assert not disk.cdb(scsi.write(0, bytes(512))).good
    assert not disk.cdb(scsi.read(1 << 30)).good
    disk.fault("hold", count=1)
    with disk.initiator("a") as host:
        host.submit(scsi.write(0, bytes(512)))
        disk.wait_until("held")
        disk.advance_clock("3s")
        disk.reset()
    status = disk.status()
    assert status.activity == status_pb2.Activity(
        commands=5, failures=2, bytes_in=1536, bytes_out=1024, seconds=3, fault_hits=1
    )
    assert (status.faults, status.tasks, status.now.seconds) == (0, 0, 3)  # The fault is spent.


def test_soundness_is_the_worst_that_can_be_said(disk):
    seen = [disk.status().soundness]
    for values in ({"temperature": 120}, {"pending_defects": 1}, {"failure_predicted": True}):
        disk.set_health(**values)
        seen.append(disk.status().soundness)
    disk.set_health(dead=True)
    assert [*seen, disk.status().soundness] == status_pb2.Soundness.values()[1:]


def test_a_restart_and_a_new_disk_are_new_incarnations(restartable):
    first = restartable().farm.create_disk("d", size="1M").status()
    farm = restartable().farm
    second = farm.disk("d").status()
    farm.disk("d").power_cut()
    assert farm.disk("d").status().incarnation == second.incarnation
    farm.disk("d").delete()
    third = farm.create_disk("d", size="1M").status()
    assert len({first.incarnation, second.incarnation, third.incarnation}) == 3


@pytest.mark.parametrize("page_size", [1, 2, 1000])
def test_a_listing_has_each_disk_once_and_in_order(serve, page_size):
    server = serve()
    names = [(space, disk) for space in ("a", "a-b", "ab", "b") for disk in ("x", "x.1", "y")]
    server.farm.create_namespace("aa")
    for space, disk in names:
        diskfarm.connect(server.address, namespace=space).create_disk(disk, size="1M")
    for prefix in ("", "a", "a-", "c"):
        listed = all_statuses(server.farm, page_size=page_size, prefix=prefix).disks
        wanted = [f"namespaces/{it[0]}/disks/{it[1]}" for it in names if it[0].startswith(prefix)]
        assert [it.name for it in listed] == wanted


@pytest.mark.parametrize("seed", range(3))
def test_the_map_follows_a_model_through_flushes_cuts_and_rollbacks(farm, seed):
    chance = random.Random(seed)
    disk = farm.create_disk(size=4000 * 512, write_cache=True)
    disk.fault("bad-blocks", lba=[(700, 703), (3999, 3999)])
    empty = disk.snapshot()
    durable, written, unflushed = set(), set(), set()

    def send(command):
        while not (result := disk.cdb(command)).good:
            assert result.sense.key == 6

    for _ in range(60):
        first, count = chance.randrange(3900), chance.choice([1, 8, 100])
        blocks = set(range(first, first + count))
        action = chance.choices(
            ["write", "fua", "unmap", "flush", "cut", "back"], [9, 3, 3, 2, 2, 1]
        )[0]
        if action in ("write", "fua"):
            send(scsi.write(first, b"x" * 512 * count, fua=action == "fua"))
            written |= blocks
            durable |= blocks if action == "fua" else set()
            unflushed = unflushed - blocks if action == "fua" else unflushed | blocks
        elif action == "unmap":
            send(scsi.unmap(first, count))
            written, unflushed = written - blocks, unflushed | blocks
        elif action == "flush":
            send(scsi.synchronize_cache())
            durable, unflushed = set(written), set()
        elif action == "cut":
            disk.power_cut(keep="none")
            written, unflushed = set(durable), set()
        else:
            disk.rollback(empty)
            durable, written, unflushed = set(), set(), set()
        low = chance.choice([0, chance.randrange(3000)])
        found = disk.map_blocks(blocks=(low, 1 << 40), cells=chance.choice([7, 512, 4096]))
        assert (found.blocks.first, found.blocks.last) == (low, 3999)
        bad = {700, 701, 702, 703, 3999}
        for cells, model in (
            (found.written, written),
            (found.unflushed, unflushed),
            (found.bad, bad),
        ):
            assert cells == sorted(
                {(it - low) // found.blocks_per_cell for it in model if it >= low}
            )


def test_the_largest_disk_is_mapped(farm):
    disk = farm.create_disk(size="1EiB")
    disk.write((1 << 51) - 1, bytes(range(256)) * 2)
    found = disk.map_blocks()
    assert (found.blocks_per_cell, found.written) == (1 << 41, [1023])
    assert not found.HasField("written_unknown_from")


def test_a_map_that_makes_no_sense_is_refused(disk):
    for fields, words in (
        ({"cells": 4097}, "cells"),
        ({"blocks": (9, 8)}, "blocks"),
        ({"blocks": (131072, 131072)}, "the disk has 131072 blocks"),
    ):
        with pytest.raises(diskfarm.DiskfarmError, match=words):
            disk.map_blocks(**fields)


def test_watching_leaves_no_trace(disk):
    disk.fault("bad-blocks", lba=5)
    before = disk.trace(), disk.health().health.pending_defects, disk.faults()[0].info.matches
    assert disk.map_blocks().bad == [0]
    assert disk.farm.statuses(disk.farm.namespace)[0].name == disk.status().name
    assert before == (disk.trace(), 0, disk.faults()[0].info.matches)
