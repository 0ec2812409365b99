"""The names and addresses by which initiators find a disk."""

import pytest

from support.programs import run
from support.raw_iscsi import FINAL, NO_TAG, TEXT, Session, chap, from_text, to_text


def send_targets(session, value):
    session.send(TEXT, FINAL, data=to_text({"SendTargets": value}), at20=NO_TAG)
    return from_text(session.receive().data)


def record(url, port=1):
    _, _, portal, name, _ = url.split("/")
    return [("TargetName", name), ("TargetAddress", f"{portal},{port}")]


@pytest.mark.parametrize(("lun", "in_url"), [(255, 255), (256, 16640), (16383, 32767)])
def test_the_url_of_any_lun_opens(farm, lun, in_url):
    farm.create_disk(size="1M", target="shelf")
    disk = farm.create_disk(size="2M", target="shelf", lun=lun)
    assert disk.iscsi_url.endswith(f"/{in_url}")
    assert f"Total size:{2 << 20}" in run("iscsi-readcapacity16", disk.iscsi_url).stdout
    run("qemu-io", "-f", "raw", "-c", "write -P 7 0 512", disk.iscsi_url)
    assert disk.read(0, 1) == b"\x07" * 512


def test_a_normal_session_tells_only_of_its_own_target(farm, log_in):
    disk, other = farm.create_disk(size="1M", ports=2), farm.create_disk(size="1M")
    session = log_in(disk)
    own, second = (port.iscsi_name for port in disk.ports())
    for wanted in ("", own, own.upper()):
        assert send_targets(session, wanted) == record(disk.iscsi_url)
    for wanted in (second, other.ports()[0].iscsi_name, "nonsense"):
        assert send_targets(session, wanted) == []
    assert send_targets(session, "All") == [("SendTargets", "Reject")]


def test_discovery_by_name_stays_within_the_account(serve, tmp_path):
    (tmp_path / "accounts").write_text("team team-secret-12 team-\n")
    server = serve("--chap-file", tmp_path / "accounts")
    own, foreign = (
        server.farm.in_namespace(it).create_disk("d", size="1M", ports=2)
        for it in ("team-a", "other")
    )
    with Session(server.iscsi) as session:
        assert chap(session, "team", "team-secret-12") == 0
        assert send_targets(session, own.ports()[1].iscsi_name) == record(own.info.iscsi_urls[1], 2)
        assert send_targets(session, foreign.ports()[0].iscsi_name) == []
        assert send_targets(session, "") == []
