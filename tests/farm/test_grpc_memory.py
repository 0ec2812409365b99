"""What gRPC holds before the server can see whose it is, or how long."""

import contextlib
import queue
import signal
import threading

import grpc
import pytest

import diskfarm
from diskfarm import scsi
from diskfarm.v1 import commands_pb2, disks_pb2
from support.bullies import NOISE, stall_writes, start_writes
from support.host import MIB, process_status

MOST_OF_ONE, MOST_OF_ALL = 1024, 2048  # Unread calls, under 256 MiB.


class MuteCalls:
    """Streams on one connection that send their first request only when they are told to."""

    def __init__(self, stack, server, namespace):
        self.farm = stack.enter_context(diskfarm.connect(server.address, namespace=namespace))
        self.disk = self.farm.create_disk(size="1M")
        self.calls = []
        self.speak = threading.Event()
        stack.callback(self.speak.set)

    def start(self, count):
        for _ in range(count):
            first = commands_pb2.AttachRequest(disk=self.disk.full_name)
            first.initiator.name = f"host-{len(self.calls)}"
            requests = (it for it in [first] if self.speak.wait())
            self.calls.append(
                self.farm.channel.stream(first, requests, commands_pb2.AttachResponse)
            )

    def ended(self):
        """Lets them speak, and returns the numbers of those that the farm has ended before."""
        self.speak.set()
        numbers = []
        for number, call in enumerate(self.calls):
            try:
                list(call)
            except grpc.RpcError:
                assert call.code() == grpc.StatusCode.RESOURCE_EXHAUSTED, call.details()
                numbers.append(number)
        return numbers

    def settle(self):
        """Returns once the farm has seen them all. It is one more unread call for a moment."""
        self.farm.channel.do(disks_pb2.GetDiskRequest(name=self.disk.full_name))


def test_past_its_limit_a_namespace_loses_its_oldest_unread_calls(serve):
    server = serve("--memory", "256M")
    with contextlib.ExitStack() as stack:
        older, loud = (MuteCalls(stack, server, name) for name in ("older", "loud"))
        older.start(5)
        older.settle()
        loud.start(MOST_OF_ONE + 9)
        loud.settle()
        assert (loud.ended(), older.ended()) == (list(range(10)), [])


def test_when_the_farm_has_too_many_unread_calls_the_namespace_with_the_most_loses(serve):
    server = serve("--memory", "256M")
    with contextlib.ExitStack() as stack:
        jobs = [MuteCalls(stack, server, name) for name in "abc"]
        for job, count in zip(jobs, [600, 1000, MOST_OF_ALL - 1600 + 9], strict=True):
            job.start(count)
            job.settle()
        assert [job.ended() for job in jobs] == [[], list(range(10)), []]


def test_a_write_that_was_refused_unread_never_runs_and_the_others_do(serve):
    farm = serve("--memory", "256M").farm.create_namespace("job", max_bytes_written="1G")
    ended = queue.Queue()
    with contextlib.ExitStack() as stack:
        disk = stall_writes(farm, stack)
        writes = start_writes(farm, stack, disk, 1500)
        for write in writes:
            write.add_done_callback(ended.put)
        assert "too many calls wait for their first request" in ended.get(timeout=60).details()
        for fault in disk.faults():
            fault.remove()
        ran = [write.result() for write in writes if write.exception() is None]
        assert {commands_pb2.CommandResult.FromString(it).status for it in ran} == {0}
        assert len(ran) >= MOST_OF_ONE
    assert farm.describe_namespace().bytes_written == len(ran) * (96 << 10)


@pytest.mark.unsanitized
def test_idle_streams_that_all_send_a_long_write_stay_within_the_budget(serve, tmp_path):
    server = serve("--memory", "256M", "--no-fsync", data=tmp_path)
    disk = server.farm.create_disk(size="1G", queue_depth=1000)
    with contextlib.ExitStack() as stack:
        hosts = [stack.enter_context(disk.initiator(f"host-{number}")) for number in range(200)]
        server.process.send_signal(signal.SIGSTOP)  # So that they come at the same moment.
        writes = [host.submit(scsi.write(n * 4096, NOISE)) for n, host in enumerate(hosts)]
        server.process.send_signal(signal.SIGCONT)
        assert all(write.result().good for write in writes)
    assert disk.read(199 * 4096, 4096) == NOISE
    assert process_status(server, "VmHWM") < 256 * MIB
