"""Logins that are refused or redirected, requests to log out, and bad digests."""

import subprocess

import pytest

import diskfarm
from diskfarm import scsi
from support import raw_iscsi
from support.programs import run
from support.raw_iscsi import FINAL, IMMEDIATE, NO_TAG, Session, chap, crc32c


def try_login(disk):
    with Session(disk.iscsi_url) as session:
        response = session.login(isid=9)
        return response.login_status, response.keys.get("TargetAddress")


@pytest.mark.parametrize(
    ("word", "status"),
    [("", 0x0301), ("auth-failure", 0x0201), ("not-found", 0x0203), ("0x03ff", 0x03FF)],
)
def test_logins_are_refused_until_the_port_is_up(cli, disk, log_in, word, status):
    session = log_in(disk)
    cli(f"port refuse d 1 {word}")
    assert [try_login(disk) for _ in range(2)] == [(status, None)] * 2
    assert session.settle() == []
    cli("port up d 1")
    assert try_login(disk) == (0, None)


def test_a_count_of_logins_is_refused(cli, disk):
    disk.refuse_logins(1, "out-of-resources", count=2)
    assert try_login(disk) == (0x0302, None)
    assert "out-of-resources (1 more)" in cli("port list d").stdout
    assert [try_login(disk)[0] for _ in range(2)] == [0x0302, 0]


@pytest.mark.parametrize(("flag", "status"), [("", 0x0101), ("--permanent", 0x0102)])
def test_a_redirection_has_the_address_and_the_portal_group(cli, disk, flag, status):
    cli(f"port redirect d 1 [::1]:3261 {flag}")
    assert try_login(disk) == (status, "[::1]:3261,1")


@pytest.mark.parametrize(("offer", "answer"), [("CHAP,None", "None"), ("CHAP", "CHAP")])
def test_a_redirection_answers_the_offer_of_authentication(serve, tmp_path, offer, answer):
    (tmp_path / "chap").write_text("user secret-of-the-user")
    disk = serve("--chap-file", tmp_path / "chap").farm.create_disk("d", size="1M")
    disk.redirect_logins(1, "127.0.0.1:3261")
    with Session(disk.iscsi_url) as session:
        response = session.negotiate(0x00, {**session.identity(), "AuthMethod": offer})
    assert (response.login_status, response.keys["AuthMethod"]) == (0x0101, answer)


def test_libiscsi_follows_a_redirection_with_chap_and_a_refusal_comes_after_it(serve, tmp_path):
    (tmp_path / "accounts").write_text("host a-long-secret\n")
    near, far = (serve("--chap-file", tmp_path / "accounts") for _ in range(2))
    disk = near.farm.create_disk("d", size="1M")
    far.farm.create_disk("d", size="2M")
    disk.redirect_logins(1, far.iscsi)
    url = disk.iscsi_url.replace("//", "//host%a-long-secret@")
    assert f"Total size:{2 << 20}" in run("iscsi-readcapacity16", url).stdout
    disk.refuse_logins(1, 0x0302, count=1)
    for secret, status in [("wrong", 0x0201), ("a-long-secret", 0x0302), ("a-long-secret", 0)]:
        with Session(disk.iscsi_url) as session:
            assert chap(session, "host", secret) == status


@pytest.mark.parametrize(
    "address", ["", "a:1\0TargetName=b", "a:1,2", "a=b:1", "a b:1", "a:0", "[]:1", "a" * 254 + ":1"]
)
def test_an_address_is_only_a_host_and_a_port(disk, address):
    with pytest.raises(diskfarm.InvalidArgumentError, match="address"):
        disk.redirect_logins(1, address)
    assert not disk.ports()[0].HasField("login")


def test_a_session_that_is_asked_may_work_on_and_log_out(disk, log_in):
    asked, other = log_in(disk), log_in(disk, name="iqn.2026-12.test:other")
    assert disk.request_logout(1, patience="90.5s", initiator=raw_iscsi.NAME) == 1
    message = asked.receive()
    assert (message.opcode, message.tag) == (raw_iscsi.ASYNC_MESSAGE, NO_TAG)
    assert (message.field(36, 1), message.field(42, 2)) == (1, 91)
    response = asked.run(scsi.unit_ready())[0]
    assert (response.status, response.field(24)) == (0, message.field(24) + 1)
    asked.send(raw_iscsi.LOGOUT, FINAL)
    assert (asked.receive().opcode, asked.receive()) == (raw_iscsi.LOGOUT_RESPONSE, None)
    assert other.settle() == []


def test_a_session_that_does_not_log_out_is_dropped(cli, disk, log_in):
    session = log_in(disk)
    assert cli.json("port logout d 1 --patience 10ms") == {"sessions": 1}
    assert (session.receive().opcode, session.receive()) == (raw_iscsi.ASYNC_MESSAGE, None)


def test_qemu_logs_in_again_and_finishes_its_write(disk):
    disk.fault("hold", op="write", count=1)
    command = ["qemu-io", "-f", "raw", "-c", "write -P 7 0 512", disk.iscsi_url]
    with subprocess.Popen(command) as qemu:
        try:
            disk.wait_until("held")
            assert disk.request_logout(1) == 1
            assert qemu.wait(60) == 0
        finally:
            qemu.kill()
    assert disk.read(0, 1) == b"\x07" * 512


@pytest.mark.parametrize("digest", ["header", "data"])
def test_one_digest_is_spoiled_once(cli, disk, log_in, digest):
    session = log_in(disk, HeaderDigest="CRC32C", DataDigest="CRC32C")
    cli(f"port bad-digest d 1 {digest}")
    session.send(raw_iscsi.NOP_OUT | IMMEDIATE, FINAL, 5, b"ping", at20=NO_TAG)
    with session.socket.makefile("rb") as stream:
        header, of_header, data, of_data = (stream.read(size) for size in (48, 4, 4, 4))
    is_right = {"header": of_header == crc32c(header), "data": of_data == crc32c(data)}
    assert is_right == {"header": True, "data": True, digest: False}
    assert session.run(scsi.read(0), length=512)[1] == bytes(512)


def test_a_disturbance_that_fits_no_session_is_an_error(cli, disk, log_in):
    with pytest.raises(diskfarm.NotFoundError, match="port 1 has no iSCSI session"):
        disk.request_logout(1)
    log_in(disk, HeaderDigest="CRC32C")
    assert "negotiated DataDigest" in cli.error("port bad-digest d 1 data")
    assert "nobody" in cli.error("port logout d 1 --initiator nobody")
    assert "65535s" in cli.error("port logout d 1 --patience 19h")
    assert "refusal" in cli.error("port refuse d 1 moved-temporarily")
    assert disk.send_bad_digest(1, "header") == 1
