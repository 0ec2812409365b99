"""Linux's initiator with mutual CHAP, at a target that misbehaves."""

import pytest

from support.guest import PORTAL, booted

ACCOUNT = "host the-hosts-secret target-user=farm target-secret=the-farms-secret\n"
SETTINGS = {
    "node.session.auth.authmethod": "CHAP",
    "node.session.auth.username": "host",
    "node.session.auth.password": "the-hosts-secret",
    "node.session.auth.username_in": "farm",
    "node.session.auth.password_in": "the-farms-secret",
    "node.session.timeo.replacement_timeout": 120,
    "node.conn[0].iscsi.HeaderDigest": "CRC32C",
}
FATAL_LOGIN_ERROR = 19


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guest")
    (folder / "accounts").write_text(ACCOUNT)
    with booted(folder, flags=("--chap-file", folder / "accounts")) as running:
        yield running


def new_node(guest, disk, settings):
    """Returns the command for its record."""
    node = f"iscsiadm -m node -p {PORTAL},1 -T {disk.ports()[0].iscsi_name}"
    guest.shell(f"{node} -o new")
    for name, value in settings.items():
        guest.shell(f"{node} -o update -n '{name}' -v {value}")
    return node


def test_a_target_with_another_secret_is_not_trusted(guest):
    settings = SETTINGS | {"node.session.auth.password_in": "another-ones-secret"}
    node = new_node(guest, guest.farm.create_disk(size="1MiB"), settings)
    guest.shell(f"{node} --login", status=FATAL_LOGIN_ERROR)


def test_writes_go_on_after_a_logout_a_bad_digest_a_refusal_and_a_redirection(guest):
    disk = guest.farm.create_disk(size="1MiB")
    guest.shell(new_node(guest, disk, SETTINGS) + " --login")
    guest.shell("until [ -b /dev/sda ]; do :; done")

    def write_through_a_new_session(lba, disturb):
        since = disk.trace()[-1].sequence
        disturb()
        guest.shell(f"echo x | dd of=/dev/sda seek={lba} conv=sync oflag=direct")
        next(it for it in disk.follow_trace(since) if it.what == "nexus lost")
        guest.shell(f"echo y | dd of=/dev/sda seek={lba + 1} conv=sync oflag=direct")
        assert disk.read(lba, 2)[::512] == b"xy"

    disk.refuse_logins(1, "out-of-resources", count=1)
    write_through_a_new_session(0, lambda: disk.request_logout(1))
    assert not disk.ports()[0].HasField("login")
    disk.redirect_logins(1, PORTAL, permanent=True, count=1)
    write_through_a_new_session(2, lambda: disk.send_bad_digest(1, "header"))
    assert not disk.ports()[0].HasField("login")
