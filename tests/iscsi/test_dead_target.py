"""A target whose disks are off, as initiators find it."""

import subprocess

from support.programs import run
from support.raw_iscsi import Session

SERVICE_UNAVAILABLE = 0x0301


def test_logins_are_refused_until_power_on(disk):
    disk.power_cut(stay_off=True)
    with Session(disk.iscsi_url) as session:
        assert session.login().login_status == SERVICE_UNAVAILABLE
    refused = subprocess.run(
        ["iscsi-inq", disk.iscsi_url], capture_output=True, text=True, timeout=60, check=False
    )
    assert "Service unavailable" in refused.stderr
    disk.power_on()
    assert "DIRECT_ACCESS" in run("iscsi-inq", disk.iscsi_url).stdout


def test_the_other_lun_of_a_target_goes_on(farm):
    off, on = (farm.create_disk(size="8M", target="shelf") for _ in range(2))
    off.power_cut(stay_off=True)
    run("qemu-io", "-f", "raw", "-c", "write -P 7 0 512", on.iscsi_url)
    assert on.read(0, 1) == b"\x07" * 512
    assert (
        "0x0500" in run("qemu-io", "-f", "raw", "-c", "write 0 512", off.iscsi_url, status=1).stderr
    )
    assert off.read(0, 1) == bytes(512)


def test_qemu_retries_and_its_write_lands_only_after_power_on(disk):
    cut = disk.fault("power-cut", op="write", nth=2, stay_off=True)
    writes = ["-c", "write -P 1 0 512", "-c", "write -P 2 512 512"]
    with subprocess.Popen(["qemu-io", "-f", "raw", *writes, disk.iscsi_url]) as qemu:
        try:
            cut.wait()
            with Session(disk.iscsi_url) as session:
                assert session.login().login_status == SERVICE_UNAVAILABLE
            assert disk.read(0, 2) == b"\x01" * 512 + bytes(512)
            disk.power_on()
            assert qemu.wait(60) == 0
        finally:
            qemu.kill()
    assert disk.read(1, 1) == b"\x02" * 512
