"""The target proves itself too: RFC 7143, 9.2.1 and 12.1.3."""

import hashlib
import os

import pytest

from support.programs import run
from support.raw_iscsi import Session

ACCOUNTS = """\
host the-hosts-secret target-user=farm target-secret=the-farms-secret
team the-teams-secret team- target-secret=a-third-secret target-user=farm
plain the-plain-secret
"""
HASHES = {"5": "md5", "6": "sha1", "7": "sha256"}
CHALLENGE = bytes(range(16))
ASKS = {"CHAP_I": 7, "CHAP_C": "0x" + CHALLENGE.hex()}


@pytest.fixture
def disk(serve, tmp_path):
    (tmp_path / "accounts").write_text(ACCOUNTS)
    farm = serve("--chap-file", tmp_path / "accounts").farm
    return farm.in_namespace("team-a").create_disk("d", size="1M")


def proof(identifier, secret, challenge, algorithm="5"):
    hashed = bytes([identifier]) + secret.encode() + challenge
    return "0x" + hashlib.new(HASHES[algorithm], hashed).hexdigest()


def exchange(disk, user, secret, asks, algorithm="5"):
    """Returns the last response. Without `asks`, the target's own challenge goes back to it."""
    with Session(disk.iscsi_url) as session:
        session.negotiate(0x00, {**session.identity(), "AuthMethod": "CHAP"})
        keys = session.negotiate(0x00, {"CHAP_A": algorithm}).keys
        own = proof(int(keys["CHAP_I"]), secret, bytes.fromhex(keys["CHAP_C"][2:]), algorithm)
        asks = asks or {"CHAP_I": 7, "CHAP_C": keys["CHAP_C"]}
        return session.negotiate(0x83, {"CHAP_N": user, "CHAP_R": own, **asks})


@pytest.mark.parametrize("algorithm", HASHES)
def test_the_target_proves_the_secret_of_the_account(disk, algorithm):
    for user, secret, targets in [
        ("host", "the-hosts-secret", "the-farms-secret"),
        ("team", "the-teams-secret", "a-third-secret"),
    ]:
        response = exchange(disk, user, secret, ASKS, algorithm)
        assert (response.login_status, response.keys) == (
            0,
            {"CHAP_N": "farm", "CHAP_R": proof(7, targets, CHALLENGE, algorithm)},
        )


@pytest.mark.parametrize(
    ("user", "secret", "asks"),
    [
        ("host", "a-wrong-secret", ASKS),
        ("plain", "the-plain-secret", ASKS),
        ("host", "the-hosts-secret", None),
        ("host", "the-hosts-secret", {"CHAP_I": 7}),
        ("host", "the-hosts-secret", {"CHAP_C": "0x00"}),
        ("host", "the-hosts-secret", {**ASKS, "CHAP_I": 256}),
        ("host", "the-hosts-secret", {**ASKS, "CHAP_C": "0x" + "00" * 1025}),
    ],
)
def test_the_target_proves_nothing_to_a_bad_exchange(disk, user, secret, asks):
    response = exchange(disk, user, secret, asks)
    assert (response.login_status, response.keys) == (0x0201, {})


@pytest.mark.parametrize(
    ("secret", "is_taken"), [("the-farms-secret", True), ("another-ones-secret", False)]
)
def test_libiscsi_checks_the_target(disk, secret, is_taken):
    wanted = {"LIBISCSI_CHAP_TARGET_USERNAME": "farm", "LIBISCSI_CHAP_TARGET_PASSWORD": secret}
    url = disk.iscsi_url.replace("//", "//host%the-hosts-secret@")
    done = run("iscsi-inq", url, status=None, env={**os.environ, **wanted})
    assert (done.returncode == 0) == is_taken


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a hush-1 target-user=b target-secret=hush-1", "line 1: a target-secret must differ"),
        ("a hush-1\nb hush-2 target-user=c target-secret=hush-1", "line 2: a target-secret must"),
        ("a hush-1 target-secret=hush-2", "line 1: mutual CHAP needs both"),
        ("a hush-1 target-user=b target-secret=", "line 1: mutual CHAP needs both"),
    ],
)
def test_an_unsound_file_is_refused_and_not_quoted(tmp_path, text, cause):
    (tmp_path / "accounts").write_text(text)
    flags = ["--in-memory", "--listen", "127.0.0.1:0", "--iscsi", "127.0.0.1:0"]
    done = run("diskfarmd", *flags, "--chap-file", tmp_path / "accounts", status=None, timeout=60)
    assert (done.returncode != 0, cause in done.stderr, "hush" in done.stderr) == (
        True,
        True,
        False,
    )
