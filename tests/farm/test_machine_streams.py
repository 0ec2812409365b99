"""Attach streams of a machine, which shares its disks' power and watches them come and go."""

import queue

import grpc
import pytest

from diskfarm import scsi
from diskfarm.v1 import commands_pb2, disks_pb2
from diskfarm.values import word_of

ABSENT_LUN = 99


class Stream:
    """Its responses are read only when the test asks for them."""

    def __init__(self, disk, name="machine", **options):
        initiator = {"name": name, "skip_power_on_attention": True}
        first = commands_pb2.AttachRequest(disk=disk.full_name, initiator=initiator, **options)
        self._requests = queue.SimpleQueue()
        self._requests.put(first)
        self.call = disk.farm.channel.stream(
            first, iter(self._requests.get, None), commands_pb2.AttachResponse
        )
        self.first = next(self.call)

    def send(self, *submissions):
        self._requests.put(commands_pb2.AttachRequest(submissions=submissions))

    def settle(self):
        """The responses up to that of a function which changes nothing."""
        self.send(
            {"id": 1 << 40, "function": {"function": "FUNCTION_QUERY_TASK_SET", "lun": ABSENT_LUN}}
        )
        responses = []
        for response in self.call:
            responses.append(response)
            if response.completions and response.completions[-1].id == 1 << 40:
                break
        assert (
            responses[-1].completions[-1].function.response == commands_pb2.RESPONSE_INCORRECT_LUN
        )
        return responses

    def news(self):
        return news_in(*self.settle())

    def rest(self):
        """All responses until a power cut ends the stream."""
        responses = []
        with pytest.raises(grpc.RpcError) as ended:
            responses.extend(self.call)
        assert ended.value.code() == grpc.StatusCode.ABORTED
        assert [it.HasField("power_cut") for it in responses].count(True) == 1
        return responses

    def close(self):
        self._requests.put(None)
        self.call.cancel()


def news_in(*responses):
    events = commands_pb2.UnitEvent.DESCRIPTOR
    return [(it.lun, word_of(events, it.event)) for response in responses for it in response.units]


def command(what, lun, **fields):
    return {"command": {"cdb": what.cdb, "data_out": what.data_out, "lun": lun, **fields}}


@pytest.fixture
def attach():
    streams = []

    def start(disk, *name, **options):
        streams.append(Stream(disk, *name, **options))
        return streams[-1]

    yield start
    for stream in streams:
        stream.close()


@pytest.fixture
def pair(farm):
    return [farm.create_disk(name, size="4MiB", target="t", write_cache=True) for name in "ab"]


def test_a_cut_ends_only_the_streams_that_share_power(pair, attach):
    machine = attach(pair[0], shares_power=True)
    bystander = attach(pair[0], "bystander")
    pair[1].power_cut("random", seed=7, tear=True)
    loss = disks_pb2.PowerLoss(keep="KEEP_RANDOM", seed=7, tear=True)
    assert machine.rest()[-1].power_cut == commands_pb2.PowerCut(lun=1, loss=loss)
    assert not any(response.HasField("power_cut") for response in bystander.settle())


def test_a_rollback_counts_as_a_cut_that_keeps_all(pair, attach):
    snapshot = pair[0].snapshot()
    machine = attach(pair[0], shares_power=True)
    pair[0].rollback(snapshot)
    assert machine.rest()[-1].power_cut == commands_pb2.PowerCut(lun=0, loss={"keep": "KEEP_ALL"})


@pytest.mark.parametrize("stay_off", [False, True])
def test_a_fault_tells_the_loss_that_replays_its_cut(pair, attach, stay_off):
    machine = attach(pair[0], shares_power=True)
    machine.send(*[command(scsi.write(lba, b"x" * 512), 0) for lba in range(32)])
    machine.settle()
    before = pair[0].snapshot()
    pair[0].fault("power-cut", op="flush", keep="random", seed=3, stay_off=stay_off)
    machine.send(command(scsi.synchronize_cache(), 0), command(scsi.write(0, b"y" * 512), 1))

    cut = machine.rest()[-1].power_cut
    assert (cut.lun, cut.loss.keep) == (0, disks_pb2.KEEP_RANDOM)
    assert before.clone(keep="random", seed=cut.loss.seed).read(0, 32) == pair[0].read(0, 32)
    assert pair[1].read(0, 1) == bytes(512)


def test_the_loss_of_one_machine_lets_no_command_of_another_run(pair, attach):
    first, second = (attach(pair[0], name, shares_power=True) for name in ("first", "second"))
    pair[1].fault("hold", initiator="first")
    first.send(command(scsi.unit_ready(), 1, attribute="ATTRIBUTE_ORDERED"))
    first.settle()
    second.send(command(scsi.write(0, b"x" * 512), 1))
    second.settle()

    pair[0].power_cut()
    (write,) = [it.command for response in second.rest() for it in response.completions]
    assert write.aborted
    assert pair[1].read(0, 1) == bytes(512)


def test_a_stream_can_be_made_while_the_power_is_off(farm, pair, attach):
    farm.power_cut(pair, stay_off=True)
    machine = attach(pair[0], shares_power=True)

    def unit_ready():
        machine.send(command(scsi.unit_ready(), 0))
        return machine.settle()[0].completions[0].command

    dead = unit_ready()
    assert (dead.aborted, dead.rule) == (True, "X12")
    farm.power_on(pair)
    sense = unit_ready().sense
    assert (sense.asc, sense.ascq) == (0x29, 0x01)


def test_a_watcher_hears_of_each_unit(farm, pair, attach):
    machine = attach(pair[0], watch_units=True)
    deaf = attach(pair[0], "deaf")
    assert news_in(machine.first) == [(0, "present"), (1, "present")]
    small = pair[1].snapshot()

    third = farm.create_disk(size="1MiB", target="t", lun=5)
    assert machine.news() == [(5, "added")]
    pair[1].resize("8MiB")
    assert machine.news() == [(1, "resized")]
    pair[1].resize("8MiB")
    assert machine.news() == []
    pair[1].rollback(small)
    assert machine.news() == [(1, "resized")]
    third.delete()
    assert machine.news() == [(5, "removed")]
    assert news_in(deaf.first) + deaf.news() == []


def select_geometry(disk, blocks, block_size):
    descriptor = blocks.to_bytes(4, "big") + block_size.to_bytes(4, "big")
    disk.cdb("15 10 00 00 0c 00", data_out=bytes([0, 0, 0, 8]) + descriptor).check()


def test_a_new_block_size_is_news_once_the_format_has_ended(farm, attach):
    profile = "base: generic\nname: slow\nformat_ms: 1000"
    disk = farm.create_disk(size="1MiB", profile_yaml=profile, manual_clock=True)
    machine = attach(disk, watch_units=True)
    select_geometry(disk, 1000, 512)
    assert machine.news() == [(0, "resized")]

    select_geometry(disk, 1000, 4096)
    disk.cdb("04 10 00 00 00 00", data_out=bytes([0, 2, 0, 0])).check()
    assert machine.news() == []
    disk.advance_clock("1s")
    assert news_in(next(machine.call)) == [(0, "resized")]
    capacity = disk.cdb("25 00 00 00 00 00 00 00 00 00").check()
    assert int.from_bytes(capacity[4:], "big") == 4096


def test_a_unit_that_is_off_is_resized_when_its_power_returns(pair, attach):
    machine = attach(pair[0], watch_units=True)
    pair[1].power_cut(stay_off=True)
    pair[1].resize("8MiB")
    assert machine.news() == []
    pair[1].power_on()
    assert machine.news() == [(1, "resized")]
