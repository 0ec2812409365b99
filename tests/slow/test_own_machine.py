"""A user's own QEMU, and a user's own kernel."""

import re
import shutil
import signal
import subprocess

from support.guest import SHELL, Guest, build_initramfs, debian_kernel
from support.paths import ROOT

DRIVERS = "virtio_pci crc32c_generic sd_mod virtio_scsi"


def documented_qemu():
    """The words that docs/reference/run.md gives."""
    page = (ROOT / "docs/reference/run.md").read_text()
    return (
        re.search(r"^qemu-system-x86_64 (.*?) \.\.\.$", page, re.S | re.M)[1]
        .replace("\\", "")
        .split()
    )


def test_the_device_serves_one_qemu_after_another(cli, farm, tmp_path):
    disks = [farm.create_disk("db", size="8MiB"), farm.create_disk("wal", size="16MiB")]
    kernel, initramfs = build_initramfs(tmp_path, DRIVERS, SHELL)
    qemu = ["qemu-system-x86_64", *documented_qemu(), "-smp", "2", "-nodefaults", "-no-reboot"]
    qemu += ["-display", "none", "-serial", "stdio", "-kernel", kernel, "-initrd", initramfs]
    qemu += ["-append", "console=ttyS0 loglevel=1 panic=-1 no_timer_check"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}

    with cli.start("vhost-user-scsi db wal --socket", tmp_path / "db.sock") as device:
        try:
            assert device.stdout.readline().endswith("db.sock as target 0, LUN 0\n")
            for turn in "12":
                with subprocess.Popen(qemu, cwd=tmp_path, **pipes) as machine:
                    try:
                        use_disks(Guest(machine, farm), disks, turn)
                    finally:
                        machine.kill()
        finally:
            device.send_signal(signal.SIGINT)
    assert (device.returncode, (tmp_path / "db.sock").exists()) == (0, False)


def use_disks(guest, disks, text):
    for target, disk in enumerate(disks):
        folder = f"/sys/bus/scsi/devices/0:0:{target}:0/block"
        guest.shell(f"until head -c1 /dev/$(ls {folder}) > /dev/null; do :; done 2> /dev/null")
        device = "/dev/" + guest.shell(f"ls {folder} | cat")
        guest.shell(f"echo {text}{target} | dd of={device} conv=fsync")
        assert disk.read(0, 1)[:2] == f"{text}{target}".encode()
        with disk.fault("bad-blocks", lba=800):
            failed = guest.shell(f"dd if={device} iflag=direct skip=800 count=1", status=1)
        assert "No data available" in failed  # Linux's errno for a medium error in direct I/O.


def test_a_kernel_whose_modules_were_only_unpacked(user):
    root, release = debian_kernel()
    shutil.copy(root / f"boot/vmlinuz-{release}", user.folder / "bzImage")
    for part in (
        "fs",
        "lib",
        "net",
        "crypto",
        "block",
        "drivers/scsi",
        "drivers/virtio",
        "drivers/char",
    ):
        shutil.copytree(
            root / "lib/modules" / release / "kernel" / part, user.folder / "modules" / part
        )
    done = user("run", "--kernel", "bzImage", "--modules", "modules", "--", "uname", "-r")
    assert done.stdout == release + "\n"

    shutil.rmtree(user.folder / "modules/fs/overlayfs")
    lacking = user("run", "--kernel", "bzImage", "--modules", "modules", "--", "true", status=125)
    assert "the kernel lacks the file system overlay" in lacking.stderr


def test_a_user_mode_linux_of_ones_own(user):
    shutil.copy(shutil.which("linux.uml"), user.folder / "linux")
    flags = ["--kernel", "linux", "--modules", "/usr/lib/uml/modules", "--console"]
    assert "the machine is User Mode Linux" in user.sh("true", *flags).stderr
