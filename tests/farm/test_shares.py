"""A namespace that has spent a share is slowed or refused alone, and `diskfarm top` shows it."""

import collections
import contextlib
import queue
import random
import signal
import threading

import grpc
import pytest

import diskfarm
from diskfarm import Status, scsi
from diskfarm.v1 import commands_pb2
from support.bullies import NOISE, beside, declare
from support.host import MIB, folder_bytes, process_status, wait_for_log
from support.programs import run
from support.raw_iscsi import R2T


def fill_with_held_writes(stack, farm):
    """Returns which of its writes were refused."""
    disk = farm.create_disk(size="1G")
    disk.fault("hold", op="write")
    host = stack.enter_context(disk.initiator("a"))
    writes = [host.submit(scsi.write(n * 2048, NOISE[:MIB])) for n in range(24)]
    assert writes[-1].result().status == Status.TASK_SET_FULL
    return [write.done() for write in writes]


def test_a_write_beside_a_throttled_flood(serve):
    server = serve("--memory", "256M")
    disk = server.farm.create_disk(size="1M")
    with beside(server.address, "throttled_writes"):
        assert disk.cdb(scsi.write(0, bytes(512))).good
        run("qemu-io", "-f", "raw", "-c", "write -P 7 0 512", disk.iscsi_url)
    assert {event.status for event in disk.trace()} <= {"", "GOOD", "CHECK CONDITION"}


def test_task_set_full_depends_on_the_namespace_alone(serve):
    farm = serve("--memory", "256M").farm
    with contextlib.ExitStack() as stack:
        refused = [fill_with_held_writes(stack, farm.in_namespace(it)) for it in "abcd"]
        assert refused == [[False] * 16 + [True] * 8] * 4
        # Those four have all that is common. The next has its reserve, and waits for the rest.
        disk = farm.in_namespace("e").create_disk(size="1G")
        host = stack.enter_context(disk.initiator("a"))
        writes = [host.submit(scsi.write(n * 4096, NOISE)) for n in range(24)]
        assert all(write.result().good for write in writes)


@pytest.mark.unsanitized
@pytest.mark.parametrize(
    ("kind", "settings"), [("delay", {"delay": "1s"}), ("hold", {"after": True})]
)
def test_reads_that_wait_stay_within_the_budget(serve, tmp_path, kind, settings):
    server = serve("--memory", "256M", data=tmp_path)
    with contextlib.ExitStack() as stack:
        faults, reads = [], []
        for _ in range(4):
            disk = server.farm.create_disk(size="1G", manual_clock=True)
            disk.write(0, NOISE)
            faults.append(disk.fault(kind, op="read", **settings))
            host = stack.enter_context(disk.initiator("a"))
            reads += [host.submit(scsi.read(0, 4096)) for _ in range(128)]
            faults[-1].wait(128)
        for fault in faults:
            fault.remove()
        while reads:
            assert reads.pop().result().check() == NOISE
    assert process_status(server, "VmHWM") < 256 * MIB


def test_a_namespace_that_has_no_memory_left_can_use_and_delete_what_it_has(serve):
    farm = serve("--memory", "256M").farm
    greedy = farm.in_namespace("greedy")

    def declare_more_and_more():
        for count in range(1000, 100_000, 1000):
            declare(greedy, count)

    with pytest.raises(diskfarm.QuotaError, match="namespace greedy has no memory left"):
        declare_more_and_more()
    assert farm.create_disk(size="1M").cdb(scsi.write(0, bytes(512))).good
    assert greedy.disk("d0").cdb(scsi.read(0)).good
    greedy.delete_namespace()
    declare(greedy, 1000)


def test_top_shows_the_bully_first(serve, tmp_path):
    server = serve("--memory", "256M", data=tmp_path)
    quiet = server.farm.in_namespace("a-quiet").create_disk(size="1G")
    quiet.write(0, NOISE * 4)
    for _ in range(3):
        quiet.cdb(scsi.read(0))
    with beside(server.address, "held_writes"):
        header, first, second = server.cli("top").stdout.splitlines()
        calm, loud = server.farm.usage()
        listed = server.cli.json("top --prefix a-")
    assert header.split()[:6] == ["NAMESPACE", "DISKS", "COMMANDS/S", "MEMORY", "HOST", "SPACE"]
    assert (first[:6], "yes: commands" in first, second[:7]) == ("bully-", True, "a-quiet")
    assert (loud.slowed, loud.short_of, loud.connections) == (True, ["commands"], 1)
    assert loud.memory_bytes > 16 * MIB > loud.stored_bytes
    assert loud.commands_per_second > 0
    assert (calm.slowed, calm.disks, calm.commands) == (False, 1, 3)
    assert calm.memory_bytes < MIB < 8 * MIB <= calm.stored_bytes < 9 * MIB
    assert [it["name"] for it in listed] == ["a-quiet"]


def test_a_quota_counts_unflushed_writes_and_outlasts_a_kill(restartable, tmp_path):
    restartable().farm.create_namespace("job", max_bytes_written="10MiB")
    chance = random.Random(1)
    accepted = 0
    for _ in range(4):
        job = restartable().farm.in_namespace("job")
        assert job.describe_namespace().bytes_written == accepted
        disk = job.create_disk(size="1G", write_cache=True)
        for number in range(160):
            if disk.cdb(scsi.write(number * 48, chance.randbytes(24 << 10))).good:
                accepted += 24 << 10
            disk.snapshot()
    assert 10 * MIB - (24 << 10) < accepted <= 10 * MIB
    assert 9 * MIB < job.usage()[0].stored_bytes < 12 * MIB
    restartable()
    assert folder_bytes(tmp_path / "data" / "rocksdb") < 36 * MIB


def test_a_quota_bounds_what_clones_and_discards_take_of_the_host(serve, tmp_path):
    job = serve("--no-fsync", data=tmp_path).farm.create_namespace("job", max_bytes_written="2MiB")
    disk = job.create_disk(size="1G", write_cache=True)
    with disk.initiator("a") as host:
        for number in range(4000):
            host.run(scsi.write(number * 512, bytes([1]) * 512)).check()
    snapshot = disk.snapshot()
    clones = []

    def clone_on_and_on():
        for seed in range(2000):
            clones.append(snapshot.clone(keep="random", seed=seed))

    with pytest.raises(diskfarm.QuotaError, match="all that its max_bytes_written allows"):
        clone_on_and_on()
    assert job.usage()[0].stored_bytes < 24 * MIB
    for clone in clones:
        clone.delete()
    snapshot.clone(keep="random")


def test_no_lease_runs_out_while_the_server_cannot_hear_a_renewal(serve):
    server, timer = serve(), serve()
    job = server.farm.create_namespace("job", ttl="2s")
    server.process.send_signal(signal.SIGSTOP)
    timer.farm.create_namespace("longer", ttl="3s")
    wait_for_log(timer, "the lease of namespace longer ran out")
    server.process.send_signal(signal.SIGCONT)
    server.farm.create_namespace("brief", ttl="100ms")
    wait_for_log(server, "the lease of namespace brief ran out")
    job.renew()
    wait_for_log(server, "the lease of namespace job ran out")


def test_many_long_iscsi_writes_get_on_when_neighbours_have_all_that_is_common(serve, log_in):
    farm = serve("--memory", "256M").farm
    with contextlib.ExitStack() as stack:
        for name in "abcd":
            fill_with_held_writes(stack, farm.in_namespace(name))
        disk = farm.in_namespace("e").create_disk(size="1G")
        session = log_in(disk, MaxBurstLength=256 << 10)
        for tag in range(120):
            session.command(scsi.write(0, NOISE), tag=tag)
        statuses = []
        while len(statuses) < 120:
            pdu = session.receive()
            session.answer(pdu, NOISE) if pdu.opcode == R2T else statuses.append(pdu.status)
        assert statuses == [0] * 120


def hold_the_longest_read(log_in, farm):
    disk = farm.create_disk(size="1G")
    session = log_in(disk)
    disk.fault("hold", op="read", after=True)
    session.command(scsi.read(0, 65536), tag=7, length=32 * MIB)
    disk.wait_until("held")
    return session


def test_long_reads_get_on_beside_neighbours_that_hold_the_longest(serve, log_in):
    farm = serve("--memory", "256M").farm
    for name in "ab":
        hold_the_longest_read(log_in, farm.in_namespace(name))
    disk = farm.in_namespace("c").create_disk(size="1G")
    session = log_in(disk, MaxRecvDataSegmentLength=MIB)
    for size in (4 * MIB, 32 * MIB):
        status, data = session.run(scsi.read(0, size // 512), length=size)
        assert (status.status, len(data)) == (0, size)


def test_a_read_that_is_aborted_from_elsewhere_gives_its_memory_back(serve, log_in):
    farm = serve("--memory", "256M").farm
    hold_the_longest_read(log_in, farm)
    (disk,) = farm.disks()
    disk.reset()
    assert len(disk.read(0, 4096)) == 2 * MIB
    assert farm.usage()[0].memory_bytes < 4 * MIB


def test_a_namespace_can_use_its_disks_when_neighbours_have_filled_the_farm(serve, tmp_path):
    farm = serve("--memory", "256M", "--no-fsync", data=tmp_path).farm
    declare(farm, 200)  # Past its reserve.
    disk = farm.disk("d0")
    disk.write(0, NOISE[:4096])
    clone = disk.clone()
    disk.fault("bad-blocks", lba=(0, 7), heal=True)
    for name in "ab":
        for step in (1000, 100, 10, 1):
            greedy = farm.in_namespace(name)
            with contextlib.suppress(diskfarm.QuotaError):
                while True:
                    declare(greedy, len(greedy.disks()) + step)
    with pytest.raises(diskfarm.QuotaError, match="namespace default has no memory left"):
        farm.create_disk(size="1M")
    for lba in range(0, 8, 2):
        disk.cdb(scsi.write(lba, bytes(512))).check()
        clone.cdb(scsi.unmap(lba, 1)).check()


def test_what_a_cut_loses_does_not_depend_on_the_caches_of_neighbours(serve):
    farm = serve("--memory", "256M").farm

    def cache(name, writes):
        disk = farm.in_namespace(name).create_disk(
            size="1G", write_cache=True, write_cache_size="64M", queue_depth=1000
        )
        with disk.initiator("a") as host:
            for first in range(0, writes, 1000):
                batch = [host.submit(scsi.write(first + n, NOISE[:512])) for n in range(1000)]
                assert all(write.result().good for write in batch)
        return disk

    cache("a", 105_000)
    cache("b", 60_000)
    disk = cache("victim", 30_000)
    disk.power_cut("none")
    assert disk.read(0, 8) == bytes(4096)


def test_streams_whose_batches_cannot_go_on_are_ended_past_a_limit(serve):
    farm = serve("--memory", "256M").farm
    disk = farm.create_disk(size="1G", manual_clock=True)
    disk.fault("hold", op="read", after=True)
    read = commands_pb2.Submission(command=commands_pb2.Command(cdb=scsi.read(0, 4096).cdb))
    batch = commands_pb2.AttachRequest(submissions=[read] * 60_000)
    go, over = threading.Event(), threading.Event()
    ended = queue.Queue()

    def requests(first):
        yield first
        go.wait()
        yield batch
        over.wait()

    with contextlib.ExitStack() as stack:
        stack.callback(over.set)
        for number in range(40):
            first = commands_pb2.AttachRequest(disk=disk.full_name)
            first.initiator.name = f"host-{number}"
            call = farm.channel.stream(first, requests(first), commands_pb2.AttachResponse)
            stack.callback(call.cancel)
            next(call)
            threading.Thread(target=take_all, args=(call, ended), daemon=True).start()
        go.set()
        assert "no memory left for more requests at once" in ended.get(timeout=60)
        assert farm.usage()[0].memory_bytes < 160 * MIB
        quiet = farm.in_namespace("quiet").create_disk(size="1G")
        host = stack.enter_context(quiet.initiator("a"))
        writes = [host.submit(scsi.write(0, NOISE)) for _ in range(24)]
        assert all(write.result().good for write in writes)


def take_all(call, ended):
    with contextlib.suppress(grpc.RpcError):
        collections.deque(call, maxlen=0)
    ended.put(call.details())
