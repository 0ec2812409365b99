"""The Attach stream, as a client that was generated from the API sees it."""

import threading

import grpc
import pytest

from diskfarm import scsi
from diskfarm.v1 import commands_pb2


def batch_of(*commands):
    return commands_pb2.AttachRequest(
        submissions=[{"command": {"cdb": command.cdb}} for command in commands]
    )


def test_a_busy_client_cannot_keep_the_stream_of_a_lost_nexus_open(farm, disk):
    disk.fault("disconnect", op="flush")
    first = commands_pb2.AttachRequest(
        disk=disk.full_name, initiator={"name": "a", "skip_power_on_attention": True}
    )
    sent = threading.Event()

    def requests():
        yield from [first, batch_of(*[scsi.read(0, 4096)] * 6, scsi.synchronize_cache())]
        yield from [batch_of(scsi.unit_ready())] * 100
        sent.set()

    call = farm.channel.stream(first, requests(), commands_pb2.AttachResponse)
    assert sent.wait(60)  # The long replies are still on their way when the later batches come.
    answers = []
    with pytest.raises(grpc.RpcError, match="the nexus was lost"):
        answers.extend(answer for response in call for answer in response.completions)
    assert len(answers) in (7, 8)  # One more batch may have been asked for before the loss.
