import errno
import io
import re
import subprocess
from datetime import timedelta
from pathlib import Path

import pytest

import diskfarm
from diskfarm import Response, SenseKey, Status, scsi, values
from diskfarm.channel import METHODS
from diskfarm.v1 import faults_pb2


@pytest.fixture
def disk(farm):
    return farm.create_disk("d", size="8MiB")


def test_every_method_of_the_api_has_a_function():
    source = "".join(path.read_text() for path in Path(diskfarm.__file__).parent.glob("*.py"))
    assert [name for name in METHODS if f"_pb2.{name.rpartition('.')[2]}(" not in source] == []


@pytest.mark.parametrize(
    ("settings", "fields"),
    [
        ({"lba": 0}, {"lba": {}}),
        ({"lba": range(100, 108)}, {"lba": {"first": 100, "last": 107}}),
        ({"lba": "0x64-0107"}, {"lba": {"first": 100, "last": 107}}),
        ({"sense": "3/11/0"}, {"sense": {"key": 3, "asc": 17}}),
        ({"sense": (SenseKey.MEDIUM_ERROR, 0x11, 0)}, {"sense": {"key": 3, "asc": 17}}),
        ({"sense": "data phase error"}, {"sense": {"name": "data phase error"}}),
        ({"status": "Task Set Full"}, {"status": 0x28}),
        ({"op": "0x28"}, {"opcode": 0x28}),
        ({"op": "READ", "attribute": "head_of_queue"}, {"op": 1, "attribute": 3}),
        ({"delay": "1m30.5 s"}, {"delay": {"seconds": 90, "nanos": 500_000_000}}),
        ({"delay": timedelta(milliseconds=200)}, {"delay": {"nanos": 200_000_000}}),
        ({"bytes_per_second": "1.5 kib"}, {"bytes_per_second": 1536}),
        ({"data": "0x28,0, 0Ah"}, {"data": b"\x28\0\n"}),
    ],
)
def test_values_as_people_write_them(settings, fields):
    assert values.fill(faults_pb2.Fault(), **settings) == faults_pb2.Fault(**fields)


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"colour": 1}, "colour: is not a setting of a fault"),
        ({"delay": "200"}, "delay: '200' is not a duration"),
        ({"lba": -1}, "lba: "),
        ({"keep": "some"}, "keep: 'some' is not one of none, all, random"),
        (
            {"lba": (1 << 20, 1 << 20)},
            "disks/d: lba: blocks 1048576-1048576 are not all on the disk",
        ),
    ],
)
def test_a_bad_value_is_a_value_error_that_names_it(disk, settings, error):
    with pytest.raises(ValueError, match=re.escape(error)):
        disk.fault("hold", **settings)


def test_builders_and_parsers_agree_with_the_disk(farm):
    disk = farm.create_disk(size="4PiB", block_size=4096, lun=300, removable=True)

    def run(command):
        return disk.cdb(command).check()

    far, ones, twos = 1 << 39, b"1" * 4096, b"2" * 4096
    assert scsi.parse_inquiry(run(scsi.inquiry())) == scsi.Identity(
        "DISKFARM", "GENERIC", "0001", True
    )
    assert scsi.parse_serial(run(scsi.inquiry(0x80))) == disk.info.serial
    assert scsi.parse_capacity(run(scsi.read_capacity())) == scsi.Capacity(1 << 40, 4096)
    assert scsi.parse_luns(run(scsi.report_luns())) == [300]
    run(scsi.write_same(far, 3, ones))
    run(scsi.compare_and_write(far, ones, twos, block_size=4096))
    run(scsi.unmap(far + 1, 1))
    run(scsi.verify(far, 3))
    assert run(scsi.read(far, 3)) == twos + bytes(4096) + ones
    page = bytearray(scsi.parse_mode_page(run(scsi.mode_sense(0x0A))))
    page[5] |= 0x40
    run(scsi.mode_select(bytes(page)))
    assert disk.mode()["tas"] == 1
    for command in (scsi.reserve(), scsi.release(), scsi.register(5), scsi.persistent_clear(5)):
        run(command)
    assert scsi.parse_keys(run(scsi.read_keys())) == []
    run(scsi.start_stop_unit(start=False))
    with pytest.raises(diskfarm.ScsiError, match="02/04/02 NOT READY"):
        run(scsi.unit_ready())


def test_commands_are_futures_that_end_in_any_order(disk):
    with disk.fault("hold", op="write") as hold, disk.initiator("a") as host:
        first, second = (host.submit(scsi.write(lba, bytes(512))) for lba in (0, 1))
        hold.wait(2)
        assert host.manage("query-task", tag=first.tag) == Response.SUCCEEDED
        disk.release(tag=second.tag)
        assert second.result().good
        with pytest.raises(TimeoutError, match="disk d has not answered"):
            first.result(timeout=0)
        assert (host.abort(first), first.result().aborted) == (Response.COMPLETE, True)
    assert hold.hits == 2


def test_the_power_on_attention_is_taken_unless_it_is_wanted(disk):
    with disk.initiator("a") as spared, disk.initiator("b", skip_power_on_attention=False) as raw:
        assert not spared.run(scsi.unit_ready()).sense
        assert raw.run(scsi.unit_ready()).sense.code == "06/29/01"


def test_a_deadline_aborts_a_unary_command(disk):
    disk.fault("drop")
    hasty = diskfarm.Disk(disk.farm.with_timeout(1), disk.info)
    with pytest.raises(diskfarm.DeadlineError, match="disks/d: RunCommand had no answer"):
        hasty.cdb(scsi.unit_ready())
    assert disk.wait_until("ended").task_count == 0


def test_a_lost_nexus_fails_what_is_sent_later(disk):
    with disk.initiator("a") as host:
        disk.detach("a")
        host.close()
        with pytest.raises(diskfarm.NexusLostError):
            host.run(scsi.unit_ready())


def test_a_server_that_dies_fails_all_pending_futures():
    with diskfarm.LocalServer() as server, diskfarm.connect(server.address) as farm:
        disk = farm.create_disk("d", size="1M")
        disk.fault("hold")
        host = disk.initiator("a")
        held = [host.submit(scsi.read(lba)) for lba in range(10)]
        disk.wait_until("held", count=10)
        server.kill()
        for command in held:
            with pytest.raises(ConnectionError, match=f"disks/d: the farm at {server.address}"):
                command.result()


def test_steering(farm):
    disk = farm.create_disk(size="1M", ports=2, manual_clock=True, mode={"qam": 1})
    disk.set_condition("busy", "5s")
    assert disk.cdb(scsi.unit_ready()).status == Status.BUSY
    disk.advance_clock(5)
    disk.reorder(8, seed=1)
    with disk.initiator("a") as host:
        for write in [host.submit(scsi.write(0, bytes([n]) * 512)) for n in range(8)]:
            write.result().check()
    assert disk.read(0, 1)[0] != 7
    disk.set_port(2, state="standby")
    assert disk.cdb(scsi.unit_ready(), port=2).sense.code == "02/04/0B"
    assert [port.up for port in disk.ports()] == [True, True]
    assert disk.manage("lu-reset") == Response.COMPLETE
    assert farm.profiles()[0].name == "generic"


def test_a_disk_is_a_seekable_file_that_meets_faults(disk):
    text = b"across three blocks " * 40
    with disk.open() as file:
        file.seek(500)
        file.write(text)
        file.seek(-3, io.SEEK_END)
        assert file.read() == bytes(3)
        file.seek(499)
        assert io.BufferedReader(file).read(len(text) + 2) == b"\0" + text + b"\0"
    with (
        disk.open() as file,
        disk.fault("bad-blocks", lba=0),
        pytest.raises(OSError, match="03/11/00") as failure,
    ):
        file.read(1)
    assert failure.value.errno == errno.EIO


def test_a_file_asks_again_after_a_short_read(disk):
    content = b"".join(bytes([n]) * 512 for n in range(8))
    disk.write(0, content)
    with disk.open() as file, disk.fault("short-read", blocks=2):
        assert disk.cdb(scsi.read(0, 8)).residual == 6 * 512
        assert file.read(4096) == content
    with disk.open() as file, disk.fault("short-read"):
        file.seek(256)
        with pytest.raises(OSError, match="no data for block 0") as failure:
            file.write(b"Z" * 512)
    assert failure.value.errno == errno.EIO
    assert disk.read(0, 8) == content


def test_images_go_in_and_out(farm, tmp_path):
    content = bytes(3 << 20) + b"odd end"
    (tmp_path / "in.img").write_bytes(content)
    farm.export_image(farm.import_image(tmp_path / "in.img"), tmp_path / "out.img")
    assert (tmp_path / "out.img").read_bytes() == content + bytes(505)
    subprocess.run(["gzip", tmp_path / "in.img"], check=True)
    unpacked = farm.import_image(tmp_path / "in.img.gz", write_cache=True, mode={"qerr": 1})
    assert (unpacked.read(6144, 1)[:7], unpacked.mode()["qerr"]) == (b"odd end", 1)
    assert farm.import_image(tmp_path / "in.img.gz", format="raw").read(0, 1)[:2] == b"\x1f\x8b"


@pytest.mark.parametrize(
    ("mistake", "cause"),
    [
        (lambda disk: disk.fault("hold", count=0), "count: must be at least 1"),
        (lambda disk: disk.fault("hold", lba=[1, 5]), "a tuple of the first and the last"),
        (lambda disk: disk.fault("sense", sense="03/11"), "is not KEY/ASC/ASCQ"),
        (lambda disk: disk.write(0, "ab" * 512), "must be bytes"),
        (lambda disk: disk.crash_states(1), "without write_cache=True"),
    ],
)
def test_what_would_mean_something_else_is_refused(farm, mistake, cause):
    with pytest.raises(diskfarm.InvalidArgumentError, match=cause):
        mistake(farm.create_disk(size="1M"))


def test_a_result_is_true_only_if_it_is_good(farm):
    disk = farm.create_disk(size="1M", profile="ibm-146z10")
    assert not disk.cdb(scsi.read_capacity())
    assert scsi.parse_capacity(disk.cdb(scsi.read_capacity(short=True)).check()).blocks == 2048
    assert repr(disk.fault("lost-write")) == f"fault 1 (lost-write) of {disk.full_name}"
