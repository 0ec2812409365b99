"""A provisioner must not format a disk that it merely failed to read."""

import contextlib

import pytest

MAGIC = b"MYFS"


def careless(device):
    """Takes "I found no signature" for "there is none", as a failed blkid invites one to."""
    found = b""
    with contextlib.suppress(OSError):
        found = device.read(len(MAGIC))
    if found != MAGIC:
        device.seek(0)
        device.write(MAGIC.ljust(4096, b"\0"))


def careful(device):
    if device.read(len(MAGIC)) != MAGIC:
        device.seek(0)
        device.write(MAGIC.ljust(4096, b"\0"))


@pytest.mark.parametrize(("provision", "keeps_data"), [(careless, False), (careful, True)])
@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        ("sense", {"sense": "unrecovered read error"}),
        ("sense", {"sense": "02/04/01"}),
        ("status", {"status": "reservation-conflict"}),
        ("disconnect", {}),
    ],
)
def test_a_failed_read_is_not_an_empty_disk(farm, provision, keeps_data, kind, settings):
    disk = farm.create_disk(size="1MiB")
    disk.write(0, (MAGIC + b" precious").ljust(512, b"\0"))
    with disk.fault(kind, op="read", count=1, **settings) as fault, contextlib.suppress(OSError):
        provision(disk.open())
    assert fault.hits == 1
    assert (b"precious" in disk.read(0, 1)) == keeps_data
