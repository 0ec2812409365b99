"""A port whose cable is pulled, as iSCSI initiators find it."""

import contextlib
import select
import socket
import subprocess

import pytest

import diskfarm
from diskfarm import scsi
from support.programs import until
from support.raw_iscsi import (
    FINAL,
    IMMEDIATE,
    LOGIN,
    NO_TAG,
    NOP_IN,
    NOP_OUT,
    RESPONSE,
    Session,
    chap,
    to_text,
)

OLD, NEW = b"o" * 512, b"n" * 512


@pytest.fixture
def disk(farm):
    return farm.create_disk("d", size="8M", ports=2)


def has_heard(session, disk):
    """After a command through the other port, which gives the target's loop its turns."""
    disk.cdb(scsi.unit_ready(), initiator="other", port=2)
    return bool(select.select([session.socket], [], [], 0)[0])


def begin_login(session, isid=1):
    keys = to_text(session.identity())
    session.send(LOGIN | IMMEDIATE, 0x87, data=keys, at8=isid.to_bytes(6, "big"))


def write(session, lba, data, tag):
    session.command(scsi.write(lba, data), tag=tag, immediate=len(data))


def silence_before_the_answer(disk, session, tag):
    disk.fault("hold", op="write", count=1)
    write(session, 0, OLD, tag)
    disk.wait_until("held")
    disk.silence_port(1)
    disk.release()
    disk.wait_until("ended", tag=tag)


def test_a_session_that_is_kept_goes_on_in_order(disk, log_in):
    session = log_in(disk)
    silence_before_the_answer(disk, session, tag=11)
    write(session, 0, NEW, tag=12)
    session.send(NOP_OUT | IMMEDIATE, FINAL, 13, at20=NO_TAG)
    assert (has_heard(session, disk), disk.read(0, 1)) == (False, OLD)
    disk.set_port(1, up=True)
    assert [session.receive().tag for _ in range(3)] == [11, 12, 13]
    assert disk.read(0, 1) == NEW


def test_a_long_backlog_runs_once_the_host_is_known_to_be_there(disk, log_in):
    session = log_in(disk)
    disk.silence_port(1)
    for tag in (1, 2, 3):
        write(session, 0, bytes([tag]) * 16384, tag)
    disk.set_port(1, up=True)
    answers = [(pdu.tag, pdu.status) for pdu in session.settle() if pdu.opcode == RESPONSE]
    assert (answers, disk.read(31, 1)) == ([(1, 0), (2, 0), (3, 0)], b"\x03" * 512)


@pytest.mark.parametrize("fills_the_window", [False, True])
def test_no_write_of_a_connection_that_was_given_up_lands(disk, log_in, fills_the_window):
    session = log_in(disk)
    disk.silence_port(1)
    write(session, 0, OLD, tag=1)
    if fills_the_window:  # Then the close is stuck behind the data.
        session.socket.setblocking(False)
        with contextlib.suppress(BlockingIOError):
            for tag in range(2, 1000):
                write(session, 0, OLD * 128, tag)
    session.socket.close()
    disk.cdb(scsi.write(0, NEW), initiator="other", port=2).check()
    disk.set_port(1, up=True)
    until(lambda: not any(it.attached and it.port == 1 for it in disk.tasks().nexuses))
    assert disk.read(0, 1) == NEW


def test_what_the_host_closes_is_freed_during_the_silence(disk, log_in):
    session = log_in(disk)
    disk.silence_port(1)
    write(session, 0, OLD * 64, tag=1)
    session.socket.close()
    with Session(disk.iscsi_url) as newcomer:
        begin_login(newcomer, isid=2)
        until(lambda: disk.ports()[0].held_logins == 1)
    until(lambda: disk.ports()[0].held_logins == 0)
    until(lambda: not any(it.attached for it in disk.tasks().nexuses))


def test_a_login_waits_and_then_reinstates_before_the_old_session_goes_on(disk, log_in):
    old = log_in(disk)
    disk.silence_port(1)
    write(old, 0, OLD, tag=1)
    with Session(disk.iscsi_url) as new:
        begin_login(new)
        until(lambda: disk.ports()[0].held_logins == 1)
        assert (has_heard(new, disk), has_heard(old, disk)) == (False, False)
        disk.set_port(1, up=True)
        assert (new.receive().login_status, old.receive()) == (0, None)
    assert disk.read(0, 1) == bytes(512)


def test_a_login_that_is_given_up_leaves_the_old_session_alone(disk, log_in):
    old = log_in(disk)
    disk.silence_port(1)
    with Session(disk.iscsi_url) as new:
        begin_login(new)
        until(lambda: disk.ports()[0].held_logins == 1)
    disk.set_port(1, up=True)
    assert old.run(scsi.unit_ready())[0].status == 0


def test_the_targets_timeouts_stand_still(serve, log_in):
    farm = serve("--iscsi-timeout", "300ms").farm
    disk, other = (farm.create_disk(size="1M", ports=2) for _ in range(2))
    session = log_in(disk)
    disk.silence_port(1)
    with Session(disk.iscsi_url) as newcomer:
        begin_login(newcomer, isid=2)
        timer = log_in(other)  # It answers no ping, and so shows when that time is over.
        assert (timer.receive().opcode, timer.receive()) == (NOP_IN, None)
        disk.set_port(1, up=True)
        assert newcomer.receive().login_status == 0
    assert {pdu.opcode for pdu in session.settle()} <= {NOP_IN}


@pytest.mark.parametrize("secret", ["team-secret-12", "not-the-secret"])
def test_no_step_of_chap_is_answered(serve, tmp_path, secret):
    (tmp_path / "accounts").write_text("team team-secret-12\n")
    disk = serve("--chap-file", tmp_path / "accounts").farm.create_disk(size="1M", ports=2)

    class AtASilentPort(Session):
        def send(self, *header, **fields):
            disk.silence_port(1)
            super().send(*header, **fields)
            assert not has_heard(self, disk)
            until(lambda: disk.ports()[0].held_logins == 1)
            disk.set_port(1, up=True)

    with AtASilentPort(disk.iscsi_url) as session:
        assert chap(session, "team", secret) == (0 if secret == "team-secret-12" else 0x0201)


def test_a_login_that_is_sent_with_a_backlog_behind_it(disk):
    disk.silence_port(1)
    with Session(disk.iscsi_url) as session:
        session.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)
        session.send(LOGIN | IMMEDIATE, 0x44, data=b"InitiatorAlias=a\0", at8=bytes(5) + b"\1")
        begin_login(session)
        session.socket.sendall(bytes(32 << 10))
        session.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 0)
        until(lambda: disk.ports()[0].held_logins == 1)
        disk.set_port(1, up=True)
        assert [session.receive().login_status for _ in range(2)] == [0, 0]
    assert disk.cdb(scsi.unit_ready()).check() == b""


def test_a_power_cut_takes_the_answers_that_wait_and_is_noticed_after_the_silence(disk, log_in):
    session = log_in(disk)
    silence_before_the_answer(disk, session, tag=11)
    disk.power_cut()
    assert not has_heard(session, disk)
    with pytest.raises(diskfarm.NotFoundError, match=r"port 1 has no iSCSI session$"):
        disk.request_logout(1)
    disk.set_port(1, up=True)
    assert session.receive() is None


@pytest.mark.parametrize("ending", ["down", "delete", "stop"])
def test_nothing_waits_for_a_port_that_is_gone(serve, log_in, ending):
    server = serve()
    disk = server.farm.create_disk(size="1M")
    session = log_in(disk)
    disk.silence_port(1)
    with Session(disk.iscsi_url) as newcomer:
        begin_login(newcomer, isid=2)
        until(lambda: disk.ports()[0].held_logins == 1)
        endings = {
            "down": lambda: disk.set_port(1, up=False),
            "delete": disk.delete,
            "stop": server.stop,
        }
        endings[ending]()
        refusal = newcomer.receive()
        assert refusal is None or refusal.login_status == 0x0301
    assert session.receive() is None


def test_clean_ends_it_and_discovery_goes_on_meanwhile(disk, log_in):
    session = log_in(disk)
    disk.silence_port(1)
    with Session(disk.iscsi_url.split("/")[2]) as discovery:
        discovery.login()
        assert ("TargetName", disk.ports()[0].iscsi_name) in discovery.discover()[0]
    disk.clean()
    assert (disk.ports()[0].silent, session.settle()) == (False, [])


def test_qemu_waits_and_loses_nothing(disk):
    disk.silence_port(1)
    command = ["qemu-io", "-f", "raw", "-c", "write -P 7 0 512", disk.iscsi_url]
    with subprocess.Popen(command) as qemu:
        try:
            until(lambda: disk.ports()[0].held_logins == 1)
            disk.set_port(1, up=True)
            assert qemu.wait(60) == 0
        finally:
            qemu.kill()
    assert disk.read(0, 1) == b"\x07" * 512
