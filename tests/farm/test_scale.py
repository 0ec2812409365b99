"""Memory and threads under load. The benchmarks show the times."""

import collections
import concurrent.futures
import contextlib
import random
import resource

import pytest

from diskfarm import scsi
from support.host import MIB, own_threads, process_status
from support.programs import run
from support.raw_iscsi import Session

pytestmark = pytest.mark.unsanitized


def test_ten_thousand_disks_take_under_16_kib_each(restartable):
    server = restartable("--no-fsync")
    empty = process_status(server, "VmRSS")
    server.farm.apply("disks:\n" + "".join(f"- {{name: d{n}, size: 1T}}\n" for n in range(10_000)))
    server = restartable()
    assert len(server.farm.disks()) == 10_000
    assert process_status(server, "VmRSS") - empty < 10_000 * 16 * 1024


def test_ten_thousand_held_commands_take_no_thread(serve):
    server = serve()
    disk = server.farm.create_disk(size="1G", queue_depth=10_000)
    with disk.initiator("a") as host, disk.fault("hold"):
        threads = own_threads(server)
        reads = [host.submit(scsi.read(lba)) for lba in range(10_000)]
        disk.wait_until("held", count=10_000)
        assert own_threads(server) == threads
        assert disk.release() == 10_000
        assert all(read.result().good for read in reads)


def test_a_thousand_iscsi_sessions_at_once(serve):
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    disk = serve().farm.create_disk(size="1M")
    with contextlib.ExitStack() as stack:
        sessions = [stack.enter_context(Session(disk.iscsi_url)) for _ in range(1000)]
        assert {session.login(isid=n).login_status for n, session in enumerate(sessions)} == {0}
        assert {session.run(scsi.inquiry(), length=96)[1][8:16] for session in sessions} == {
            b"DISKFARM"
        }
        assert sum(nexus.attached for nexus in disk.tasks().nexuses) == 1000


def test_the_budget_holds_under_ten_times_as_many_writes(serve, tmp_path):
    server = serve("--memory", "256M", "--no-fsync", data=tmp_path)
    data = random.Random(1).randbytes(MIB)

    def over_grpc(disk):
        with disk.initiator("a") as host:
            writes = collections.deque()
            for number in range(640):
                writes.append(host.submit(scsi.write(number * 2048, data)))
                if len(writes) == 100:
                    writes.popleft().result().check()
            assert all(write.result().good for write in writes)
        assert disk.read(0, 2048) == disk.read(639 * 2048, 2048) == data

    def over_iscsi(disk):
        options = "bench -f raw -t none -w -s 4M -d 32 -c 160 --pattern 7"
        run("qemu-img", *options.split(), disk.iscsi_url)
        assert disk.read(640 * 2048 - 1, 1) == b"\7" * 512

    # One disk's write cache alone is as large as the whole budget.
    kinds = [{}, {"write_cache": True, "write_cache_size": "256M"}]
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        floods = [
            pool.submit(flood, server.farm.create_disk(size="1G", **kind))
            for flood in (over_grpc, over_iscsi)
            for kind in kinds
        ]
    for flood in floods:
        flood.result()
    assert process_status(server, "VmHWM") < 256 * MIB


def test_traces_share_a_part_of_the_budget(serve):
    farm = serve("--memory", "256M").farm
    lengths = []
    for _ in range(30):
        disk = farm.create_disk(size="1M")
        with disk.initiator("a") as host:
            concurrent.futures.wait([host.submit(scsi.unit_ready()) for _ in range(1100)])
        lengths.append(len(disk.trace()) - 1)
    assert (lengths[0], lengths[-1]) == (2048, 32)
