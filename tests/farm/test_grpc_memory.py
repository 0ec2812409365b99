"""What gRPC holds before the server can see whose it is, or how long."""

import contextlib
import queue
import signal

import pytest

from diskfarm import scsi
from diskfarm.v1 import commands_pb2
from support.bullies import NOISE, WRITE_BYTES, stall_writes, start_writes
from support.host import MIB, process_status

MOST_UNREAD = 4096  # Calls of a namespace, under 256 MiB.


def statuses_of(writes):
    """Of those that have run."""
    answers = [write.result() for write in writes if write.exception() is None]
    return [commands_pb2.CommandResult.FromString(it).status for it in answers]


def test_a_burst_of_calls_on_one_connection_waits_and_is_never_refused(serve, tmp_path):
    farm = serve("--memory", "256M", "--no-fsync", data=tmp_path).farm
    disk = farm.create_disk(size="1G", queue_depth=10_000)
    with contextlib.ExitStack() as stack:
        assert statuses_of(start_writes(farm, stack, disk, 6000)) == [0] * 6000


def test_past_its_unread_calls_a_namespace_alone_is_refused_and_those_never_run(serve):
    root = serve("--memory", "256M").farm
    loud, quiet = (root.create_namespace(it, max_bytes_written="1G") for it in ("loud", "quiet"))
    ended = queue.Queue()
    with contextlib.ExitStack() as stack:
        disks = [stall_writes(farm, stack) for farm in (quiet, loud)]
        older = start_writes(quiet, stack, disks[0], 1000)
        writes = [it for _ in range(2) for it in start_writes(loud, stack, disks[1], 3000)]
        for write in writes:
            write.add_done_callback(ended.put)
        assert "too many calls wait for their first request" in ended.get(timeout=60).details()
        for fault in disks[0].faults() + disks[1].faults():
            fault.remove()
        assert statuses_of(older) == [0] * 1000
        ran = statuses_of(writes)
    assert set(ran) == {0}
    assert MOST_UNREAD <= len(ran) < len(writes)
    assert loud.describe_namespace().bytes_written == len(ran) * WRITE_BYTES


@pytest.mark.unsanitized
def test_idle_streams_that_all_send_a_long_write_stay_within_the_budget(serve, tmp_path):
    server = serve("--memory", "256M", "--no-fsync", data=tmp_path)
    disk = server.farm.create_disk(size="1G", queue_depth=1000)
    with contextlib.ExitStack() as stack:
        hosts = [stack.enter_context(disk.initiator(f"host-{number}")) for number in range(200)]
        server.process.send_signal(signal.SIGSTOP)  # So that they pile up.
        writes = [host.submit(scsi.write(n * 4096, NOISE)) for n, host in enumerate(hosts)]
        server.process.send_signal(signal.SIGCONT)
        assert all(write.result().good for write in writes)
    assert disk.read(199 * 4096, 4096) == NOISE
    assert process_status(server, "VmHWM") < 256 * MIB
