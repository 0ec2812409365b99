"""multipathd and udev over open-iscsi, set up as the tutorial says."""

import re
import shutil
from pathlib import Path

import pytest

from support.guest import booted
from support.paths import ROOT, unpacked
from support.programs import run

PACKAGES = ("udev", "sg3-utils-udev", "multipath-tools")
SETUP = """echo node.conn[0].timeo.noop_out_interval = 2 >> /etc/iscsi/iscsid.conf
echo node.conn[0].timeo.noop_out_timeout = 2 >> /etc/iscsi/iscsid.conf
/lib/systemd/systemd-udevd --daemon --resolve-names=never
"""
# Writes one numbered block after another and reads each back, until it is told to stop.
WRITER = """(n=0; until [ -e /tmp/stop ]; do
    echo $n | dd of=$map bs=4096 seek=$n conv=sync oflag=direct || break;
    [ "$(dd if=$map bs=4096 skip=$n count=1 iflag=direct | head -n 1)" = $n ] || break;
    n=$((n + 1));
done 2> /dev/null; [ -e /tmp/stop ] || n=failed; echo $n > /tmp/written) > /dev/null &"""


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    own = tmp_path_factory.mktemp("files")
    page = (ROOT / "docs/tutorials/multipath-and-fencing.md").read_text()
    for folder in ("etc", "sbin", "usr/bin", "lib/udev/rules.d"):
        (own / folder).mkdir(parents=True)
    (own / "etc/multipath.conf").write_text(re.search(r"```conf\n(.*?)```", page, re.S)[1])
    shutil.copy(shutil.which("sg_inq"), own / "usr/bin")
    shutil.copy(shutil.which("dmsetup"), own / "sbin")
    shutil.copy(run("g++", "-print-file-name=libgcc_s.so.1").stdout.strip(), own / "lib")
    for rules in Path("/lib/udev/rules.d").glob("*-dm*.rules"):
        shutil.copy(rules, own / "lib/udev/rules.d")
    trees = [*map(unpacked, PACKAGES), own]
    with booted(tmp_path_factory.mktemp("guest"), trees, SETUP) as running:
        yield running


def await_writes(disk, port, count=5):
    """Until that many more have succeeded through the port."""
    for event in disk.follow_trace(disk.trace()[-1].sequence):
        count -= (event.what, event.port, event.status) == ("WRITE (10)", port, "GOOD")
        if count == 0:
            return


def test_udev_links_each_disk_by_its_names(guest):
    plain = guest.farm.create_disk("plain", size="8MiB")
    named = guest.farm.create_disk("named", size="8MiB", profile="hgst-c15k600", serial="K7AB")
    expected = {
        plain: [f"scsi-8naa.{plain.info.naa}", f"scsi-1DISKFARM{plain.info.serial}"],
        named: [f"scsi-3{named.info.naa}", "scsi-SHGST_HUC156030CSS200_K7AB"],
    }
    for disk, names in expected.items():
        (device,) = guest.log_in(disk)
        guest.shell("udevadm settle")
        told = guest.shell(f"udevadm info /dev/{device}")
        assert f"ID_SERIAL={names[0].removeprefix('scsi-')}\n" in told
        assert [name for name in names if f"S: disk/by-id/{name}\n" not in told] == []


def test_no_write_is_lost_through_a_transition_and_a_silent_path(guest):
    disk = guest.farm.create_disk("lun", size="1GiB", ports=2)
    disk.set_port(1, preferred=True)
    disk.set_port(2, state="standby")
    first, second = guest.log_in(disk)
    assert guest.shell(f"cat /sys/block/{second}/size") == str(disk.info.blocks)
    # Only now, or it may meet the standby path first, and make that one active.
    guest.shell("udevadm settle; multipathd")
    holder = f"$(ls /sys/block/{second}/holders)"
    guest.shell(f'until [ -n "{holder}" -a -e "/sys/block/{first}/holders/{holder}" ]; do :; done')
    assert "hwhandler='1 alua'" in guest.shell("multipathd show topology")
    guest.shell(f"map=/dev/{holder}; " + " ".join(WRITER.split()))
    await_writes(disk, port=1)

    disk.set_port(1, state="standby", transition="3s")
    disk.set_port(2, state="optimized", transition="3s")
    await_writes(disk, port=2)
    assert any(it.sense.ascq == 0x0A for it in disk.trace())

    disk.silence_port(2)
    await_writes(disk, port=1)  # The host has given up, and asked for the other group.
    assert any(it.what == "SET TARGET PORT GROUPS" for it in disk.trace())
    disk.set_port(2, up=True)
    guest.shell(f"until multipathd show paths | grep -q '{second} .* active ready'; do :; done")
    disk.set_port(1, up=False)
    await_writes(disk, port=2)

    written = guest.shell(
        "touch /tmp/stop; until [ -s /tmp/written ]; do :; done; cat /tmp/written"
    )
    blocks = [f"{number}\n".encode().ljust(4096, b"\0") for number in range(int(written))]
    assert disk.read(0, 8 * len(blocks)) == b"".join(blocks)
