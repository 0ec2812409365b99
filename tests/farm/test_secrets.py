"""Token, CHAP and TLS files are read again when they change, and no session notices."""

import os
import shutil

import pytest

import diskfarm
from diskfarm import scsi
from support import certificates
from support.host import wait_for_log
from support.raw_iscsi import Session, chap

STAYS = "what was read before stays"


def test_tokens(serve, tmp_path):
    tokens = tmp_path / "tokens"
    for name in ("old", "new"):
        (tmp_path / name).write_text(f"{name}-secret\n")
    shutil.copy(tmp_path / "old", tokens)
    server = serve("--token-file", tokens)
    old, new = (diskfarm.connect(server.address, token_file=tmp_path / it) for it in ("old", "new"))
    with old.create_disk("d", size="1M").initiator("a") as host:
        with pytest.raises(diskfarm.RefusedError):
            new.disks()
        shutil.copy(tmp_path / "new", tokens)
        wait_for_log(server, f"read again: {tokens}")
        with pytest.raises(diskfarm.RefusedError):
            old.disks()
        spoilers = [
            lambda: tokens.write_text("bad-secret with three words\n"),
            lambda: tokens.write_text(""),
            tokens.unlink,
        ]
        for count, spoil in enumerate(spoilers, 1):
            spoil()
            wait_for_log(server, STAYS, count)
            assert len(new.disks()) == 1
        assert host.run(scsi.read(0)).good
    assert "-secret" not in server.log()


def test_accounts_behind_the_links_of_a_kubernetes_secret(serve, tmp_path):
    def publish(version, text):
        (tmp_path / version).mkdir()
        (tmp_path / version / "chap").write_text(text)
        (tmp_path / "next").symlink_to(version)
        os.replace(tmp_path / "next", tmp_path / "..data")

    def status_of(secret):
        with Session(disk.iscsi_url) as other:
            return chap(other, "host", secret)

    publish("1", "host the-old-secret\n")
    (tmp_path / "chap").symlink_to("..data/chap")
    server = serve("--chap-file", tmp_path / "chap")
    disk, kept = (server.farm.create_disk(size="1M") for _ in range(2))
    with Session(kept.iscsi_url) as session:
        assert chap(session, "host", "the-old-secret") == 0
        publish("2", "host the-new-secret\n")
        wait_for_log(server, "read again")
        assert [status_of("the-old-secret"), status_of("the-new-secret")] == [0x0201, 0]
        publish("3", "host\n")
        wait_for_log(server, STAYS)
        assert status_of("the-new-secret") == 0
        assert session.settle() == []


def test_certificates(serve, tmp_path):
    old, new = (certificates.issue(tmp_path, name) for name in ("old", "new"))
    certificate, key = (shutil.copy(it, tmp_path / f"served{it.suffix}") for it in old)
    server = serve("--tls-cert", certificate, "--tls-key", key)

    def trusts(pair):
        with diskfarm.connect(server.address, tls_ca=pair[0]) as farm:
            try:
                return len(farm.disks()) == 1
            except diskfarm.UnavailableError:
                return False

    first = diskfarm.connect(server.address, tls_ca=old[0])
    with first.create_disk("d", size="1M").initiator("a") as host:
        shutil.copy(new[0], certificate)
        wait_for_log(server, f"must be a pair, in PEM; {STAYS}")
        assert (trusts(old), trusts(new)) == (True, False)
        shutil.copy(new[1], key)
        wait_for_log(server, "read again")
        assert (trusts(old), trusts(new)) == (False, True)
        certificate.write_text(new[0].read_text()[:300])
        wait_for_log(server, STAYS, 2)
        assert trusts(new)
        assert host.run(scsi.read(0)).good
        assert len(first.disks()) == 1


def test_the_authority_of_clients(serve, tmp_path):
    own, old, new = (certificates.issue(tmp_path, name) for name in ("own", "old", "new"))
    authority = shutil.copy(old[0], tmp_path / "authority.crt")
    server = serve("--tls-cert", own[0], "--tls-key", own[1], "--tls-client-ca", authority)

    def connect(pair):
        return diskfarm.connect(server.address, tls_ca=own[0], tls_cert=pair[0], tls_key=pair[1])

    assert connect(old).disks() == []
    shutil.copy(new[0], authority)
    wait_for_log(server, "read again")
    assert connect(new).disks() == []
    with pytest.raises(diskfarm.UnavailableError):
        connect(old).disks()
