"""Past each limit of docs/reference/limits.md comes a refusal, from a server of bounded size."""

import random

import pytest

import diskfarm
from diskfarm import Status, scsi
from diskfarm.v1 import commands_pb2, disks_pb2
from support.host import MIB, process_status

pytestmark = pytest.mark.unsanitized


@pytest.fixture
def capped(serve):
    server = serve("--memory", "256M", "--loops", "2", launcher=["prlimit", f"--data={768 * MIB}"])
    yield server.farm
    assert process_status(server, "VmHWM") < 256 * MIB


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"size": 2**60 + 1}, "at most 1 EiB"),
        ({"queue_depth": 65537}, "queue_depth: 65537 is over the limit of 65536"),
        ({"write_cache_size": "2G"}, "write_cache_bytes"),
        ({"physical_block_size": 2**17}, "up to 65536"),
        ({"lun": 16384}, "limit of 16383"),
        ({"ports": 17}, "limit of 16"),
        ({"reorder": 65537}, "reordering.group"),
        ({"profile_yaml": "#" * 65537}, "limit of 65536"),
        ({"name": "x" * 64}, "1 to 63"),
    ],
)
def test_disk_settings(capped, settings, cause):
    with pytest.raises(diskfarm.InvalidArgumentError, match=cause):
        capped.create_disk(**{"size": "1M", **settings})


@pytest.mark.parametrize(
    ("kind", "settings", "cause"),
    [
        ("override", {"data": bytes(65537)}, "at most 65536 bytes"),
        ("corrupt", {"bits": 1025}, "1 to 1024"),
        ("delay", {"delay": "9000h"}, "zero to a year"),
        ("hold", {"initiator": "x" * 256}, "limit of 255"),
        ("hold", {"lba": (0, 2**64 - 1)}, "not all on the disk"),
    ],
)
def test_fault_settings(capped, kind, settings, cause):
    with pytest.raises(diskfarm.InvalidArgumentError, match=cause):
        capped.create_disk(size="1M").fault(kind, **settings)


def test_counts(capped):
    capped.apply("disks:\n- name: d\n  size: 1M\n  faults:\n" + "  - {kind: tmf}\n" * 1024)
    disk = capped.disk("d")
    with pytest.raises(diskfarm.QuotaError, match="at most 1024 faults"):
        disk.fault("tmf")
    results = [disk.cdb(scsi.register(1), initiator=f"host-{n}") for n in range(257)]
    assert [result.sense.code for result in results[-2:]] == ["00/00/00", "05/55/04"]
    for number in range(257, 4096):
        disk.cdb(scsi.unit_ready(), initiator=f"host-{number}")
    with pytest.raises(diskfarm.QuotaError, match="at most 4096 nexuses"):
        disk.initiator("one-more")
    with pytest.raises(diskfarm.InvalidArgumentError, match="limit of 256"):
        capped.power_cut([disk] * 257)


def test_the_depth_of_snapshots(capped):
    disk = capped.create_disk(size="1M")
    for _ in range(1024):
        disk.write(0, bytes(512))
        disk.snapshot()
    disk.snapshot()  # Nothing has changed, so it stacks on none.
    disk.write(0, bytes(512))
    with pytest.raises(diskfarm.QuotaError, match="at most 1024 snapshots"):
        disk.snapshot()


def test_messages(capped):
    disk = capped.create_disk(size="1PiB")
    for field, value in [
        ("cdb", bytes(261)),
        ("data_in_length", 2**32 - 1),
        ("data_out", bytes(2 * MIB + 1)),
    ]:
        command = commands_pb2.Command(**{"cdb": bytes(6), field: value})
        with pytest.raises(diskfarm.InvalidArgumentError, match=field):
            capped.channel.do(commands_pb2.RunCommandRequest(disk=disk.full_name, command=command))
    with pytest.raises(diskfarm.QuotaError, match="larger than max"):
        capped.channel.do(disks_pb2.WriteDiskRequest(name=disk.full_name, data=bytes(5 * MIB)))
    assert disk.cdb(scsi.read(0, 2**32 - 1)).sense.code == "05/24/00"
    assert disk.cdb(scsi.read(2**64 - 1, 2)).sense.code == "05/21/00"
    with pytest.raises(diskfarm.InvalidArgumentError, match="the disk has"):
        disk.read(2**64 - 1, 2)


def test_any_cdb_gets_an_answer(capped):
    chance = random.Random(1)
    disk = capped.create_disk(size="1M")
    fillers = [0, 0, 0, 0, 0, 1, 0x10, 0xFF]
    statuses = set()
    for opcode in list(range(256)) * 12:
        cdb = bytes([opcode, *chance.choices(fillers, k=chance.choice([0, 5, 15, 15, 15]))])
        statuses.add(disk.cdb(cdb, data_out=chance.randbytes(chance.choice([0, 24, 512]))).status)
        disk.clean()
    assert {Status.GOOD, Status.CHECK_CONDITION} <= statuses <= set(Status)


def test_held_data_past_the_budget_gets_task_set_full(capped):
    disk = capped.create_disk(size="1G", queue_depth=1000)
    with disk.initiator("a") as host, disk.fault("hold", op="write"):
        writes = [host.submit(scsi.write(n * 2048, bytes(MIB))) for n in range(400)]
        assert writes[-1].result().status == Status.TASK_SET_FULL
        assert host.run(scsi.read(1 << 20)).good
        assert disk.release() == 16


def test_an_in_memory_farm_fills_up_and_recovers(capped):
    disk = capped.create_disk(size="1G")
    results = [disk.cdb(scsi.write(n * 4096, b"x" * 2 * MIB)) for n in range(200)]
    assert (results[50].good, results[-1].sense.code) == (True, "07/27/07")
    disk.delete()
    capped.create_disk(size="1G").cdb(scsi.write(0, b"x" * 2 * MIB)).check()
