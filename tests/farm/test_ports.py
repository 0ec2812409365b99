"""The list of ports, and a silent port as gRPC initiators find it."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import diskfarm
from diskfarm import scsi
from support.programs import until

OLD, NEW = b"o" * 512, b"n" * 512


@pytest.fixture
def disk(farm):
    return farm.create_disk("d", size="8M", ports=2)


def test_the_list_has_names_silence_and_logins(cli, disk):
    names = [url.split("/")[3] for url in disk.info.iscsi_urls]
    cli("port silence d 2")
    cli("port refuse d 1 not-found")
    assert [line.split() for line in cli("port list d").stdout.splitlines()] == [
        ["PORT", "GROUP", "LINK", "STATE", "ISCSI-NAME", "LOGINS", "ALUA"],
        ["1", "1", "up", "optimized", names[0], "not-found", "-"],
        ["2", "2", "silent", "optimized", names[1], "normal", "-"],
    ]
    listed = [(it["iscsi_name"], it["up"], it["silent"]) for it in cli.json("port list d")]
    assert listed == [(names[0], True, False), (names[1], True, True)]


def test_a_stream_goes_on_in_order(disk):
    with disk.initiator("host") as host:
        disk.fault("hold", op="write", count=1)
        first = host.submit(scsi.write(0, OLD), tag=1)
        disk.wait_until("held")
        disk.silence_port(1)
        disk.release()
        disk.wait_until("ended", tag=1)
        later = [host.submit(scsi.write(0, data), attribute="ordered") for data in (OLD, OLD, NEW)]
        assert disk.cdb(scsi.read(0), port=2).check() == OLD
        assert not any(it.done() for it in [first, *later])
        disk.set_port(1, up=True)
        for pending in [first, *later]:
            pending.result().check()
    assert disk.read(0, 1) == NEW


@pytest.mark.parametrize("blocks", [1, 4096])
def test_a_stream_that_is_closed_leaves_nothing_to_run(farm, disk, blocks):
    with farm.with_timeout(None).disk("d").initiator("host") as host:
        disk.silence_port(1)
        stale = host.submit(scsi.write(0, OLD * blocks))
    with pytest.raises(diskfarm.NexusLostError):
        stale.result()
    disk.set_port(1, up=True)
    assert disk.cdb(scsi.read(0)).check() == bytes(512)


def test_a_new_stream_replaces_its_old_one_before_that_goes_on(disk):
    with disk.initiator("host") as old, ThreadPoolExecutor() as threads:
        disk.silence_port(1)
        stale = old.submit(scsi.write(0, OLD))
        new = threads.submit(disk.initiator, "host")
        until(lambda: disk.ports()[0].held_logins == 1)
        disk.set_port(1, up=True)
        new.result().close()
        with pytest.raises((diskfarm.NexusLostError, diskfarm.ScsiError)):
            stale.result().check()
    assert disk.read(0, 1) == bytes(512)


def test_the_trace_follows_links_and_a_change_back_to_the_same_state(cli, farm):
    disk = farm.create_disk("slow", size="1M", ports=2, manual_clock=True)
    for words in ("silence slow 2", "up slow 2", "alua slow 1 --transition 5s"):
        cli(f"port {words}")
    cli("port state slow 1 optimized --fail")
    disk.advance_clock("5s")
    assert [(it.time.seconds, it.what, it.detail) for it in disk.trace()] == [
        (0, "link silent", "port 2"),
        (0, "link up", "port 2"),
        (0, "access state changed", "group 1 is transitioning"),
        (5, "transition failed", "group 1"),
        (5, "access state changed", "group 1 is unavailable"),
    ]
    assert "give --transition" in cli.error("port alua slow 1")


def test_single_calls_and_new_streams_get_no_answer(farm, disk):
    hasty = farm.with_timeout(0.3).disk("d")
    disk.silence_port(1)
    for call in (
        lambda: hasty.cdb(scsi.write(0, OLD)),
        lambda: hasty.manage("lu-reset"),
        lambda: hasty.initiator("host"),
    ):
        with pytest.raises(diskfarm.DeadlineError):
            call()
    assert list(disk.tasks().nexuses) == []
    disk.set_port(1, up=True)
    assert disk.cdb(scsi.read(0)).check() == bytes(512)


def test_the_answer_to_a_single_call_waits(cli, disk):
    disk.fault("hold", op="read")
    with cli.start("cdb d --skip-power-on --tag 7 28 00 00000000 00 0001 00") as call:
        try:
            disk.wait_until("held")
            disk.silence_port(1)
            disk.release()
            disk.wait_until("ended", tag=7)
            assert call.poll() is None
            disk.set_port(1, up=True)
            assert call.wait(60) == 0
        finally:
            call.kill()


def test_deleting_the_disk_ends_a_silent_stream(disk):
    with disk.initiator("host") as host:
        disk.silence_port(1)
        waiting = host.submit(scsi.write(0, OLD))
        disk.delete()
        with pytest.raises((diskfarm.NotFoundError, diskfarm.ScsiError)):
            waiting.result().check()
