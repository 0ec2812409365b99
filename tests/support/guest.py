"""Debian's Linux kernel in QEMU, with open-iscsi, driven through a shell on its serial line."""

import contextlib
import os
import re
import select
import shutil
import subprocess
from pathlib import Path

import pytest

import diskfarm
from support.paths import CACHE, ROOT, unpacked
from support.programs import run

PORTAL = "10.0.2.100:3260"  # Within QEMU's own network, which reaches nothing but the farm.
MODULES = """virtio_pci virtio_net crc32c_generic sd_mod ext4 iscsi_tcp scsi_dh_alua dm_round_robin
    dm_service_time"""
QEMU = """qemu-system-x86_64 -accel tcg -cpu qemu64,+rdrand -m 512 -nodefaults -no-reboot
    -display none -serial stdio -device virtio-net-pci,netdev=net,romfile="""
BOOT = """#!/bin/busybox sh
/bin/busybox --install -s /bin
export PATH=/usr/bin:/sbin:/bin
mkdir -p /proc /sys /mnt /tmp /run/lock /etc/iscsi /var/lib/iscsi
mount -t proc proc /proc; mount -t sysfs sys /sys; mount -t devtmpfs dev /dev
for module in $(cat /modules/order); do insmod /modules/$module; done
"""
ISCSI = """ip link set eth0 up; ip address add 10.0.2.15/24 dev eth0
echo root:x:0:0::/:/bin/sh > /etc/passwd
echo InitiatorName=iqn.2026-12.test:guest > /etc/iscsi/initiatorname.iscsi
echo node.session.timeo.replacement_timeout = 2 > /etc/iscsi/iscsid.conf
iscsid
"""
SHELL = """stty -echo
echo "@@ 0"
while read -r line; do (eval "$line") </dev/null; echo "@@ $?"; done
"""


def debian_kernel():
    """The folder into which scripts/guest-kernel has unpacked it, and its release."""
    root = Path("/usr/local/lib/diskfarm/kernel") if os.geteuid() == 0 else CACHE / "kernel"
    (modules,) = (root / "lib/modules").iterdir()
    return root, modules.name


def iscsi_programs():
    found = unpacked("open-iscsi").glob("**/sbin/iscsi[ad]*")
    daemons = [it for it in found if it.name != "iscsi_discovery"]
    return [*daemons, shutil.which("mke2fs"), shutil.which("dmsetup")]


def add_trees(root, trees):
    """Copies unpacked packages, with the libraries of this machine that they need."""
    for tree in trees:
        skipped = shutil.ignore_patterns("share", "hwdb.d")
        shutil.copytree(tree, root, symlinks=True, dirs_exist_ok=True, ignore=skipped)
    files = [root / it.relative_to(tree) for tree in trees for it in tree.rglob("*")]
    binaries = [it for it in files if it.is_file() and it.read_bytes().startswith(b"\x7fELF")]
    libraries = f"LD_LIBRARY_PATH={root}/lib"
    run("env", libraries, ROOT / "scripts/copy-libraries", "--system", root, *binaries)


def build_initramfs(folder, drivers, script, programs=(), trees=()):
    """Returns the kernel and the archive, whose init loads `drivers` and runs `script`."""
    debian, version = debian_kernel()
    root = folder / "root"
    for name in ("bin", "usr/bin", "modules", "dev"):
        (root / name).mkdir(parents=True)
    listing = run("modprobe", "-d", debian, "-S", version, "--show-depends", "-a", *drivers.split())
    modules = dict.fromkeys(map(Path, re.findall(r"^insmod (\S+)", listing.stdout, re.M)))
    (root / "modules/order").write_text("\n".join(module.name for module in modules))
    for files, place in ((modules, "modules"), (programs, "usr/bin"), (["/bin/busybox"], "bin")):
        for file in files:
            shutil.copy(file, root / place)
    if programs:
        run(ROOT / "scripts/copy-libraries", "--system", root, *programs)
    if trees:
        add_trees(root, trees)
    (root / "init").write_text(BOOT + script)
    (root / "init").chmod(0o755)
    run("sh", "-c", "find . | cpio --quiet -o -H newc > ../initramfs", cwd=root)
    return debian / f"boot/vmlinuz-{version}", folder / "initramfs"


class Guest:
    def __init__(self, machine, farm):
        self.farm = farm
        self._machine = machine
        self._next_reply()

    def _next_reply(self):
        text = ""
        while not (end := re.search(r"@@ (\d+)\n", text)):
            assert select.select([self._machine.stdout], [], [], 300)[0], f"the guest hangs: {text}"
            more = os.read(self._machine.stdout.fileno(), 65536)
            assert more, f"the guest has stopped: {text}"
            text += more.decode(errors="replace").replace("\r", "")
        return int(end[1]), text[: end.start()].strip()

    def shell(self, line, status=0):
        """Runs one line, and returns what it printed."""
        self._machine.stdin.write(line.encode() + b"\n")
        ended, text = self._next_reply()
        assert ended == status, f"{line}: {text}"
        return text

    def log_in(self, disk):
        """Returns the device that each port of the disk appears as."""
        self.shell(f"iscsiadm -m discovery -t sendtargets -p {PORTAL} -o new")
        devices = []
        for url in disk.info.iscsi_urls:
            before = self.shell("ls -1 /sys/block").split()
            self.shell(f"iscsiadm -m node -T {url.split('/')[3]} --login")
            self.shell(f"until [ $(ls /sys/block | wc -l) -gt {len(before)} ]; do :; done")
            (name,) = set(self.shell("ls -1 /sys/block").split()) - set(before)
            self.shell(f"until [ -b /dev/{name} ]; do :; done")
            devices.append(name)
        return devices


@contextlib.contextmanager
def booted(folder, trees=(), setup="", flags=()):
    script = ISCSI + setup + SHELL
    kernel, initramfs = build_initramfs(folder, MODULES, script, iscsi_programs(), trees)
    with diskfarm.LocalServer(
        "--iscsi-advertise", PORTAL, "--no-fsync", *flags, data=folder / "farm"
    ) as server:
        forward = f"guestfwd=tcp:{PORTAL}-cmd:busybox nc {server.iscsi.replace(':', ' ')}"
        command = QEMU.split()
        command += ["-netdev", f"user,id=net,restrict=on,ipv6=off,{forward}", "-kernel", kernel]
        command += ["-initrd", initramfs, "-append", "console=ttyS0 loglevel=1 panic=-1 TERM=dumb"]
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
        ) as machine:
            try:
                yield Guest(machine, diskfarm.connect(server.address, timeout=300))
            finally:
                machine.kill()


@pytest.fixture(scope="module")
def guest(tmp_path_factory):
    """A running guest, with the `farm` that it can reach."""
    with booted(tmp_path_factory.mktemp("guest")) as running:
        yield running
