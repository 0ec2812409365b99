"""Login, discovery, and the life of a session."""

import pytest

from diskfarm import scsi
from support import raw_iscsi
from support.bullies import declare
from support.programs import run
from support.raw_iscsi import FINAL, IMMEDIATE, NO_TAG, Session, chap


def test_keys_are_negotiated_each_in_its_own_way(disk):
    offers = {
        "HeaderDigest": ("Other,CRC32C,None", "CRC32C"),
        "InitialR2T": ("Yes", "Yes"),
        "ImmediateData": ("No", "No"),
        "MaxBurstLength": ("0x1000", "4096"),
        "FirstBurstLength": ("100", "Reject"),
        "MaxConnections": ("8", "1"),
        "ErrorRecoveryLevel": ("2", "0"),
        "DataPDUInOrder": ("No", "Yes"),
        "iSCSIProtocolLevel": ("3", "2"),
        "X-vendor.key": ("1", "NotUnderstood"),
    }
    with Session(disk.iscsi_url) as session:
        answers = session.login(**{key: offer for key, (offer, _) in offers.items()}).keys
    assert answers == {
        **{key: answer for key, (_, answer) in offers.items()},
        "TargetPortalGroupTag": "1",
        "MaxRecvDataSegmentLength": "262144",
    }


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        ({"TargetName": "iqn.2026-12.dev.diskfarm:default:none"}, 0x0203),
        ({"InitiatorName": ""}, 0x0207),
        ({"InitiatorName": "x" * 224}, 0x0200),
        ({"SessionType": "Odd"}, 0x0209),
        ({f"X-{n}": "" for n in range(700)}, 0x0302),
    ],
)
def test_a_bad_login_is_refused_with_its_status(disk, keys, status):
    with Session(disk.iscsi_url) as session:
        assert session.login(**keys).login_status == status
        assert session.receive() is None


def test_iscsi_ls_gets_as_many_targets_as_its_one_pdu_holds(serve):
    server = serve()
    declare(server.farm, 2500)
    assert len(run("iscsi-ls", f"iscsi://{server.iscsi}").stdout.splitlines()) == 2500


def test_discovery_spans_pdus_and_gives_the_advertised_portal(serve):
    server = serve("--iscsi-advertise", "portal.example:3260")
    server.farm.apply("disks:\n" + "".join(f"- {{name: d{n:02}, size: 1M}}\n" for n in range(40)))
    with Session(server.iscsi) as session:
        session.login(MaxRecvDataSegmentLength=512)
        pairs, pdus = session.discover()
    assert pairs[::2] == [
        ("TargetName", f"iqn.2026-12.dev.diskfarm:default:d{n:02}") for n in range(40)
    ]
    assert (set(pairs[1::2]), pdus) == ({("TargetAddress", "portal.example:3260,1")}, 7)
    assert server.farm.disk("d00").iscsi_url.startswith("iscsi://portal.example:3260/")


@pytest.fixture
def guarded(serve, tmp_path):
    (tmp_path / "chap").write_text("admin all-the-secrets\nteam team-secret-12 team-\n")
    server = serve("--chap-file", tmp_path / "chap")
    own, foreign = (
        server.farm.in_namespace(it).create_disk("d", size="1M") for it in ("team-a", "other")
    )
    return server, own, foreign


@pytest.mark.parametrize("algorithm", ["5", "6", "7"])
def test_chap_admits_an_account_to_its_own_namespaces(guarded, algorithm):
    _, own, foreign = guarded
    attempts = [
        (own, "team", "team-secret-12", 0),
        (foreign, "admin", "all-the-secrets", 0),
        (foreign, "team", "team-secret-12", 0x0202),
        (own, "team", "all-the-secrets", 0x0201),
        (own, "nobody", "", 0x0201),
    ]
    for disk, user, secret, status in attempts:
        with Session(disk.iscsi_url) as session:
            assert chap(session, user, secret, algorithm) == status


def test_chap_cannot_be_skipped_and_filters_discovery(guarded):
    server, own, _ = guarded
    for url in (own.iscsi_url, server.iscsi):
        with Session(url) as session:
            assert session.login().login_status == 0x0201
    with Session(server.iscsi) as session:
        assert chap(session, "team", "team-secret-12") == 0
        assert session.discover()[0][::2] == [("TargetName", own.iscsi_url.split("/")[3])]
    assert (
        "GENERIC" in run("iscsi-inq", own.iscsi_url.replace("//", "//team%team-secret-12@")).stdout
    )


def test_a_nexus_is_name_and_isid_and_a_new_login_reinstates_it(disk, log_in):
    old, other = log_in(disk, isid=1), log_in(disk, isid=2)
    assert old.run(scsi.reserve())[0].status == 0
    assert other.run(scsi.unit_ready())[0].status == 0x18
    with Session(disk.iscsi_url) as new:
        new.login(isid=1)
        assert old.receive() is None
        assert new.run(scsi.unit_ready())[0].sense == "06/29/07"
    assert other.run(scsi.unit_ready())[0].status == 0


def test_a_transport_id_names_the_initiator_port(disk, log_in):
    log_in(disk, isid=0xABCD).run(scsi.register(1))
    status = disk.cdb("5e 03 0000000000 1000 00").check()
    assert (status[32], status[36:].rstrip(b"\0")) == (
        0x45,
        b"iqn.2026-12.test:host,i,0x00000000abcd",
    )


def test_a_ping_is_echoed_and_a_logout_is_nexus_loss(disk, log_in):
    session = log_in(disk)
    session.send(raw_iscsi.NOP_OUT, FINAL, 5, b"hello", at20=NO_TAG)
    assert session.receive().data == b"hello"
    session.send(raw_iscsi.LOGOUT, FINAL)
    assert (session.receive().opcode, session.receive()) == (raw_iscsi.LOGOUT_RESPONSE, None)
    assert [nexus.attached for nexus in disk.tasks().nexuses] == [False]


def test_a_silent_peer_is_pinged_and_dropped_and_a_slow_login_too(serve, log_in):
    server = serve("--iscsi-timeout", "500ms")
    session = log_in(server.farm.create_disk(size="1M"))
    with Session(server.iscsi) as mute:
        assert mute.receive() is None
    ping = session.receive()
    assert (ping.opcode, ping.tag, ping.field(20) != NO_TAG) == (raw_iscsi.NOP_IN, NO_TAG, True)
    session.send(raw_iscsi.NOP_OUT | IMMEDIATE, FINAL, NO_TAG, at20=ping.field(20))
    assert (session.receive().opcode, session.receive()) == (raw_iscsi.NOP_IN, None)


def test_a_login_past_the_limit_is_refused_as_out_of_resources(serve, log_in):
    server = serve("--iscsi-connections", "2")
    disk = server.farm.create_disk(size="1M")
    sessions = [log_in(disk, isid=isid) for isid in (1, 2)]
    with Session(disk.iscsi_url) as third:
        assert (third.login(isid=3).login_status, third.receive()) == (0x0302, None)
    assert [session.settle() for session in sessions] == [[], []]
