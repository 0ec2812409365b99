"""smartmontools, md and fence_scsi on our disks, and the tutorials that show them."""

import json
import os
import sys

import pytest

from support.pages import blocks
from support.paths import ROOT, unpacked
from support.programs import run

DISK_FAILING, SELF_TEST_ERRORS, NOT_READY = 8, 128, 2


@pytest.fixture(scope="module", autouse=True)
def _tools():
    folders = [
        unpacked("smartmontools") / "usr/sbin",
        unpacked("mdadm") / "sbin",
        unpacked("fence-agents") / "usr/sbin",
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PATH", ":".join([*map(str, folders), os.environ["PATH"]]))
        patch.setenv("PYTHONPATH", str(unpacked("fence-agents") / "usr/share/fence"))
        yield


def smartctl(guest, *flags, device="/dev/sda"):
    done = guest.run(["smartctl", "--json", *flags, device], root=True)
    return done.status, json.loads(done.stdout)


def smartd(guest, tmp_path):
    (tmp_path / "smartd.conf").write_text("/dev/sda -a -W 0,0,70\n")
    command = ["smartd", "-q", "onecheck", "-c", tmp_path / "smartd.conf", "-s", "-", "-A", "-"]
    return guest.run(command, root=True, text=True).check().stdout


def tutorial(page, language):
    return "".join(blocks(ROOT / "docs/tutorials" / page, language))


def test_a_fresh_disk_of_any_profile_is_healthy(farm, cli, tmp_path):
    profiles = [it["name"] for it in cli.json("profile list")]
    disks = [farm.create_disk(size="1GiB", profile=it) for it in profiles]
    with farm.guest(disks, fs="none", cwd=tmp_path) as guest:
        for disk, device in zip(disks, guest.devices, strict=True):
            status, told = smartctl(guest, "-x", device=device)
            assert (status, told["smart_status"]) == (0, {"passed": True}), disk.info.profile
            assert (told["serial_number"], told["temperature"]["current"]) == (disk.info.serial, 30)
            logs = guest.run(["sg_logs", "-aa", device], root=True, text=True).check()
            assert (logs.stderr, "Self-test results" in logs.stdout) == ("", True)
        assert "Failure" not in smartd(guest, tmp_path)


def test_linux_knows_a_disk_by_its_wwn_whatever_its_serial_number(farm, tmp_path):
    disks = [farm.create_disk(size="1MiB", serial="7" * length) for length in (4, 20, 240)]
    with farm.guest(disks, fs="none", cwd=tmp_path) as guest:
        for disk, device in zip(disks, guest.devices, strict=True):
            wwid = guest.run(["cat", f"/sys/block/{device[-3:]}/device/wwid"], text=True).stdout
            assert wwid == f"naa.{disk.info.naa}\n"
            assert smartctl(guest, "-i", device=device)[1]["logical_unit_id"][2:] == disk.info.naa


def test_smartd_tells_of_a_drive_that_dies_under_it(farm, tmp_path):
    (tmp_path / "smartd.conf").write_text("/dev/sda -H\n")
    script = """sh -c 'echo "pid $$"; exec smartd -d -c smartd.conf -s - -A -' |
    while read -r line; do
        case $line in
            pid*) pid=${line#pid } ;;
            *'SMART health: passed') diskfarm health set d dead=yes; kill -USR1 "$pid" ;;
            *'SMART Failure'*) echo "$line"; kill "$pid" ;;
        esac
    done"""
    disk = farm.create_disk("d", size="1MiB")
    with farm.guest(disk, fs="none", cwd=tmp_path) as guest:
        said = guest.run(["sh", "-c", script], root=True, text=True).check().stdout
    assert "IMPENDING FAILURE GENERAL HARD DRIVE FAILURE" in said


def test_a_worn_drive_tells_what_it_was_given(farm, tmp_path):
    health = {"power_on_hours": 43000, "temperature": 52, "manufactured": "2019-W07"}
    health |= {"grown_defects": 87, "pending_defects": 3, "read_corrected": 1200}
    health |= {"write_uncorrected": 2, "start_stop_cycles": 77, "load_cycles": 900}
    hard = farm.create_disk(profile="hgst-c15k600", manual_clock=True, health=health, ports=2)
    flash = farm.create_disk(profile="seagate-1200-ssd", health={"endurance_used": 93})
    with farm.guest([hard, flash], fs="none", cwd=tmp_path) as guest:
        status, told = smartctl(guest, "-x")
        assert (status, told["rotation_rate"], told["form_factor"]["name"]) == (
            0,
            15030,
            "2.5 inches",
        )
        assert told["scsi_transport_protocol"]["name"].startswith("SAS")
        assert told["power_on_time"] == {"hours": 43000, "minutes": 0}
        assert told["temperature"] == {"current": 52, "drive_trip": 85}
        assert (told["scsi_grown_defect_list"], told["scsi_pending_defects"]["count"]) == (87, 3)
        counters = told["scsi_error_counter_log"]
        assert counters["read"]["total_errors_corrected"] == 1200
        assert counters["write"]["total_uncorrected_errors"] == 2
        cycles = told["scsi_start_stop_cycle_counter"]
        assert (cycles["year_of_manufacture"], cycles["week_of_manufacture"]) == ("2019", "07")
        assert cycles["accumulated_start_stop_cycles"] == 77
        assert cycles["accumulated_load_unload_cycles"] == 900
        assert told["scsi_sas_port_1"]["phy_0"]["invalid_dword_count"] == 0
        _, told = smartctl(guest, "-x", device="/dev/sdb")
        assert (told["scsi_percentage_used_endurance_indicator"], told["rotation_rate"]) == (93, 0)

        hard.set_health(temperature=86)
        assert "reached critical limit of 70" in smartd(guest, tmp_path)
        status, told = smartctl(guest, "-H")
        assert (status, told["smart_status"]["scsi"]["asc"]) == (DISK_FAILING, 0x0B)


def test_a_dying_drive_through_the_rest_of_its_life(farm, tmp_path):
    health = {"rotation_rate": 7200, "ageing": "100d", "ageing_seed": 7}
    disk = farm.create_disk(size="4TB", manual_clock=True, health=health)
    with farm.guest(disk, fs="none", cwd=tmp_path) as guest:
        assert smartctl(guest, "-s", "on", "-t", "long")[0] == 0
        disk.advance_clock("15s")
        progress = guest.run(["smartctl", "-l", "selftest", "/dev/sda"], root=True, text=True)
        assert "75% of test remaining" in progress.stdout
        assert smartctl(guest, "-X")[0] == 0

        disk.advance_clock("60d")
        assert smartctl(guest, "-t", "short")[0] == 0
        disk.advance_clock("10s")
        status, told = smartctl(guest, "-x")
        first_bad = disk.health().bad_blocks[0].first
        assert status == SELF_TEST_ERRORS
        assert told["scsi_self_test_0"]["lba_first_failure"]["value"] == first_bad
        assert told["scsi_self_test_1"]["result"]["value"] == 1
        assert told["scsi_background_scan"]["status"]["number_scans_performed"] == 8

        disk.advance_clock("30d")
        status, told = smartctl(guest, "-x")
        assert (status, told["smart_status"]["passed"]) == (DISK_FAILING | SELF_TEST_ERRORS, False)
        assert "SMART Failure: HARDWARE IMPENDING FAILURE TOO MANY" in smartd(guest, tmp_path)

        disk.advance_clock("10d")
        assert smartctl(guest, "-x")[0] == NOT_READY
        assert smartctl(guest, "-x", "-T", "permissive")[1]["power_on_time"]["hours"] == 2400


def test_the_tutorial_on_monitoring_with_md_mending_a_block_and_losing_a_member(cli, tmp_path):
    script = tutorial("monitoring-drives.md", "bash")
    run("bash", "-exo", "pipefail", "-c", script, env=cli.env, cwd=tmp_path)


def test_the_tutorial_on_fencing(tmp_path):
    (tmp_path / "test_page.py").write_text(tutorial("multipath-and-fencing.md", "python3"))
    path = f"PYTHONPATH={ROOT}/clients/python:{os.environ['PYTHONPATH']}"
    run("env", path, sys.executable, "-m", "pytest", "-p", "diskfarm.pytest_plugin", cwd=tmp_path)
