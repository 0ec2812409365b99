"""Power that stays off, through restarts, the CLI and declarations."""

import pytest

import diskfarm
from diskfarm import scsi


@pytest.mark.parametrize("cleanly", [False, True])
@pytest.mark.parametrize("by_fault", [False, True])
def test_a_disk_is_still_off_after_a_restart(restartable, by_fault, cleanly):
    disk = restartable().farm.create_disk("d", size="1M")
    if by_fault:
        disk.fault("power-cut", op="write", stay_off=True)
        assert disk.cdb(scsi.write(0, b"x" * 512)).aborted
    else:
        disk.power_cut(stay_off=True)
    disk = restartable(cleanly=cleanly).farm.disk("d")
    assert disk.powered_off
    assert disk.cdb(scsi.read(0)).rule == "X12"


@pytest.mark.parametrize("verb", ["power_on", "clean"])
def test_a_disk_is_still_on_after_a_restart(restartable, verb):
    disk = restartable().farm.create_disk("d", size="1M")
    disk.power_cut(stay_off=True)
    getattr(disk, verb)()
    disk = restartable().farm.disk("d")
    assert not disk.powered_off
    assert disk.cdb(scsi.read(0)).good


def test_a_sanitize_waits_for_the_power_after_a_restart(restartable):
    disk = restartable().farm.create_disk("d", size="1M", manual_clock=True)
    disk.cdb("48 81 0000000000 0005 00", data_out="01 00 0001 EE").check()
    disk.power_cut(stay_off=True)
    disk = restartable().farm.disk("d")
    disk.advance_clock("1m")
    disk.power_on()
    assert "erase completed" not in [event.what for event in disk.trace()]
    disk.advance_clock("5s")
    next(event for event in disk.follow_trace() if event.what == "erase completed")
    assert disk.read(2047, 1) == b"\xee" * 512


def test_the_cli_cuts_shows_exports_and_powers_on(cli, farm, tmp_path):
    disks = [farm.create_disk(name, size="1M") for name in "ab"]
    disks[0].write(0, b"x" * 512)
    cli("disk power-cut a b --stay-off")
    assert "off, until: diskfarm disk power-on a" in cli("disk get a").stdout
    assert "X12" in cli("cdb a 000000000000", status=1).stdout
    cli("disk export a", tmp_path / "a.img")
    assert (tmp_path / "a.img").read_bytes()[:513] == b"x" * 512 + b"\0"
    cli("snapshot create a crashed")
    cli("snapshot clone crashed copy")
    assert not farm.disk("copy").powered_off

    cli("disk power-on a b")
    assert "power-on" not in cli("disk get a").stdout
    assert [disk.powered_off for disk in disks] == [False, False]


def test_a_declared_fault_leaves_it_off_and_applying_again_does_too(cli, farm):
    document = "disks: [{name: d, size: 1M, faults: [{kind: power-cut, stay-off: true}]}]"
    farm.apply(document)
    assert "--stay-off" in cli("fault list d").stdout
    assert farm.disk("d").cdb(scsi.unit_ready()).aborted
    assert farm.apply(document) == []
    assert farm.disk("d").powered_off


def test_power_on_changes_nothing_if_a_disk_is_missing(farm, disk):
    gone = farm.create_disk(size="1M")
    gone.delete()
    disk.power_cut(stay_off=True)
    with pytest.raises(diskfarm.NotFoundError):
        farm.power_on([disk, gone])
    assert disk.powered_off


def test_a_disk_cannot_be_created_off(farm):
    assert not farm.create_disk(size="1M", powered_off=True).powered_off
