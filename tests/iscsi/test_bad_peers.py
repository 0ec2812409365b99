"""A peer that misbehaves gets a Reject or loses its connection, and costs the others nothing."""

import contextlib
import random
import socket

import pytest

from diskfarm import scsi
from support import raw_iscsi
from support.raw_iscsi import COMMAND, NO_TAG, NOP_OUT, REJECT, Session


def flipped(wire, at):
    return wire[:at] + bytes([wire[at] ^ 1]) + wire[at:][1:]


# What is sent; the reason of the Reject, if one comes; whether the connection is then closed.
MALFORMED = {
    "unknown opcode": (lambda it: it.encode(0x5C, 0x80), 5, False),
    "reserved attribute": (lambda it: it.encode(COMMAND, 0x87), 9, False),
    "reserved tag": (lambda it: it.encode(COMMAND, 0x81, NO_TAG), 9, False),
    "second login": (lambda it: it.encode(0x43, 0x87), 4, True),
    "too much immediate data": (lambda it: it.encode(COMMAND, 0xA1, 1, bytes(8), at20=4), 4, True),
    "skipped CmdSN": (lambda it: it.encode(COMMAND, 0x81, at24=it.cmd_sn + 1), None, True),
    "16 MiB of data": (lambda it: it.encode(NOP_OUT, 0x80, at5=b"\xff" * 3), None, True),
    "header digest": (lambda it: flipped(it.encode(NOP_OUT, 0x80), 20), None, True),
    "data digest": (lambda it: flipped(it.encode(NOP_OUT, 0x80, 1, b"ping"), -1), 2, True),
}


@pytest.mark.parametrize("case", MALFORMED)
def test_a_malformed_pdu(disk, log_in, case):
    wire, reason, closes = MALFORMED[case]
    bystander, session = (
        log_in(disk, isid=2),
        log_in(disk, HeaderDigest="CRC32C", DataDigest="CRC32C"),
    )
    session.socket.sendall(wire(session))
    if reason is not None:
        reject = session.receive()
        assert (reject.opcode, reject.code) == (REJECT, reason)
    assert session.receive() is None if closes else session.settle() == []
    assert bystander.run(scsi.unit_ready())[0].status == 0


@pytest.mark.parametrize(
    ("fields", "sense"), [({"offset": 0, "data_sn": 1}, "0B/47/05"), ({"offset": 4}, "0B/4B/00")]
)
def test_data_out_of_sequence_fails_the_write(disk, log_in, fields, sense):
    session = log_in(disk)
    session.command(scsi.write(0, b"x" * 512))
    session.data_out(b"x" * 512, 1, transfer_tag=session.receive().field(20), **fields)
    assert (session.receive().sense, disk.read(0, 1)) == (sense, bytes(512))


def test_noise_before_and_after_login(disk, log_in):
    chance = random.Random(1)
    for round in range(200):
        with Session(disk.iscsi_url) as session, contextlib.suppress(OSError):
            if round % 2:
                session.login()
            for _ in range(10):
                opcode = chance.randrange(8) | raw_iscsi.IMMEDIATE
                data = chance.randbytes(chance.choice([0, 0, 3, 512]))
                session.send(
                    opcode,
                    chance.randrange(256),
                    chance.randrange(4),
                    data,
                    at20=chance.randbytes(28),
                )
            session.socket.shutdown(socket.SHUT_WR)
            while session.socket.recv(1 << 16):
                continue
    disk.clean()
    assert log_in(disk).run(scsi.read(0), length=512)[0].status == 0


def test_a_peer_that_stops_reading_is_not_read_either(serve, log_in):
    disk = serve().farm.create_disk(size="1G")
    deaf, other = log_in(disk, isid=1), log_in(disk, isid=2)
    for tag in range(500):
        deaf.command(scsi.read(0, 2048), tag=tag, length=1 << 20)
    disk.wait_until("ended", count=4 + 16)
    for _ in range(100):
        assert other.run(scsi.unit_ready())[0].status == 0
    assert sum(event.what == "READ (10)" for event in disk.trace()) // 2 < 40
    deaf.socket.close()
    assert any(event.what == "nexus lost" for event in disk.follow_trace())
