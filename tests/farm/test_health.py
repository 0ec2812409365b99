"""A drive's health as users set it, and through restarts, snapshots and declarations."""

import pytest

import diskfarm
from diskfarm import scsi

WORN = {
    "temperature": 47,
    "power_on_hours": 41000,
    "manufactured": "2019-W07",
    "rotation_rate": 7200,
    "grown_defects": 300,
    "pending_defects": 5,
    "read_corrected": 12,
}
LONG_SELF_TEST = "1D 40 00 0000 00"


def values(disk, *names):
    health = disk.health().health
    return [getattr(health, name) for name in names]


def test_the_cli_prints_values_in_the_form_that_it_takes(cli):
    cli("disk create d --size 1GiB --health", "Temperature = 47°C, rotation_rate=7200 rpm")
    cli("health set d ageing=90d aging-seed=7 read-bytes=2TB failure-ascq=0x32")
    cli("health set d manufactured=2021-01-03")
    lines = dict(line.split(None, 1) for line in cli("health get d").stdout.splitlines())
    assert (lines["temperature"], lines["ageing"]) == ("47", "90d")
    assert (lines["manufactured"], lines["failure-predicted"]) == ("2020-W53", "yes")
    cli("disk create e --size 1GiB")
    pairs = [f"{name}={it}" for name, it in lines.items() if name not in ("life", "background")]
    cli("health set e", *pairs)
    assert cli.json("health get e")["health"] == cli.json("health get d")["health"]


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("temperature=255", "temperature: 255 is over the limit of 254"),
        ("temperature=-3", "temperature: "),
        ("temprature=3", "is not one of temperature, trip-temperature"),
        ("temperature", "is not NAME=VALUE"),
        ("manufactured=2019-W54", "is not a week"),
        ("manufactured=2019-02-30", "is not a week"),
        ("rotation-rate=500", "must be 1 for flash"),
        ("grown-defects=8192", "over the limit of 8191"),
        ("pending-defects=600", "over a quarter of the disk's blocks"),
        ("ageing-seed=7", "needs a lifetime"),
        ("ageing=366d", "up to a year"),
        ("short-test-time=0", "must be above zero"),
        ("failure-predicted=no,failure-ascq=1", "is only for a drive that predicts"),
    ],
)
def test_a_wrong_value_is_named_and_changes_nothing(cli, value, cause):
    cli("disk create d --size 1MiB --manual-clock")
    before = cli.json("health get d")
    assert cause in cli.error("health set d load-cycles=5", value)
    assert cli.json("health get d") == before
    assert cause in cli.error("disk create e --size 1MiB --health", value)


@pytest.mark.parametrize("cleanly", [False, True])
def test_a_sick_drive_stays_so_through_a_restart(restartable, cleanly):
    disk = restartable().farm.create_disk("d", size="64MiB", manual_clock=True, health=WORN)
    disk.fault("bad-blocks", lba=9)
    disk.cdb(scsi.read(9))
    disk.cdb(LONG_SELF_TEST).check()
    disk.advance_clock("10d")
    disk.predict_failure()
    before = disk.health()
    assert (before.health.read_uncorrected, before.health.pending_defects) == (1, 6)
    assert before.self_tests[0].sense.information == 9

    disk = restartable(cleanly=cleanly).farm.disk("d")
    assert disk.health() == before
    assert disk.cdb(scsi.request_sense()).check()[12] == 0x5D


def test_a_clean_stop_saves_the_bytes_and_interrupts_a_self_test(restartable):
    disk = restartable().farm.create_disk("d", size="64MiB", manual_clock=True)
    disk.cdb(LONG_SELF_TEST).check()
    disk.cdb(scsi.read(0, 8)).check()
    server = restartable(cleanly=True)
    report = server.cli.json("health get d")
    assert (report["health"]["read_bytes"], report["health"]["start_stop_cycles"]) == (4096, 1)
    assert [test["result"] for test in report["self_tests"]] == ["interrupted"]


def test_ageing_is_the_same_in_any_steps_on_any_clock_and_across_restarts(restartable):
    plan = {"ageing": "90d", "ageing_seed": 3, "ageing_delay": 0}
    farm = restartable().farm
    whole = farm.create_disk("whole", size="1GiB", manual_clock=True, health=plan)
    whole.advance_clock("80d")
    expected = whole.health()
    assert expected.bad_blocks
    assert expected.health.failure_predicted

    real = farm.create_disk("real", size="1GiB", health=plan)
    real.advance_health("80d")
    assert real.health().bad_blocks == expected.bad_blocks

    farm.create_disk("parts", size="1GiB", manual_clock=True, health=plan)
    for span in ("30s", "33d23h59m30s", "46d"):
        farm.disk("parts").advance_clock(span)
        farm = restartable(cleanly=True).farm
    assert farm.disk("parts").health() == expected


def test_a_drive_on_the_real_clock_dies_by_itself(farm):
    disk = farm.create_disk(size="1MiB", health={"ageing": "200ms"})
    next(event for event in disk.follow_trace() if event.what == "drive died")
    assert disk.cdb(scsi.read(0)).sense.code == "04/3E/01"
    assert disk.read(0, 1) == bytes(512)


def test_health_is_no_part_of_a_snapshot(farm):
    disk = farm.create_disk(size="64MiB", health=WORN, serial="TWIN", wwn="33" * 8, vendor="ACME")
    snapshot = disk.snapshot()
    disk.set_health(dead=True)
    disk.rollback(snapshot)
    assert values(disk, "dead", "grown_defects") == [True, 300]

    clone = disk.clone()
    names = ("dead", "pending_defects", "power_on_hours", "rotation_rate")
    assert values(clone, *names) == [False, 0, 0, 7200]
    assert (clone.info.serial, clone.info.naa) != ("TWIN", "33" * 8)
    assert scsi.parse_inquiry(clone.cdb(scsi.inquiry()).check()).vendor == "ACME"


def test_defects_follow_the_size_of_the_medium_and_of_its_blocks(restartable):
    def grown():
        data = disk.cdb("B7 0B 00000000 00001000 00 00", data_in=4096).check()
        return [int.from_bytes(data[at : at + 8], "big") for at in range(8, len(data), 8)]

    disk = restartable().farm.create_disk("d", size="64MiB", health={"pending_defects": 40})
    disk.fault("bad-blocks", lba=[(800, 800), (100_000, 100_000)], heal=True)
    for lba in (800, 100_000):
        disk.cdb(scsi.write(lba, bytes(512))).check()
    kept = [run for run in disk.health().bad_blocks if run.first < 65536]
    disk.resize("32MiB")
    disk = restartable(cleanly=True).farm.disk("d")
    disk.resize("64MiB")
    assert (list(disk.health().bad_blocks), grown()) == (kept, [800])
    assert values(disk, "pending_defects") == [len(kept)]

    disk.cdb("15 10 0000 0C 00", data_out=bytes.fromhex("00000008 00000000 00001000")).check()
    disk.cdb("04 00 00 0000 00").check()
    assert grown() == sorted({100, *(run.first // 8 for run in kept)})


def test_no_life_passes_without_power(farm):
    disk = farm.create_disk(size="1MiB")
    disk.power_cut(stay_off=True)
    with pytest.raises(diskfarm.DiskfarmError, match="no time passes for a disk without power"):
        disk.advance_health("1d")


def test_a_declaration_sets_only_what_it_has_changed(farm):
    def declare(health):
        return farm.apply(f"disks: [{{name: d, size: 1MiB, health: {{{health}}}}}]")

    declare("temperature: 40, grown-defects: 3")
    disk = farm.disk("d")
    disk.set_health(grown_defects=9)
    assert declare("temperature: 40, grown-defects: 3") == []
    assert declare("temperature: 55, grown-defects: 3") == ["changed the health of disk d"]
    assert values(disk, "temperature", "grown_defects") == [55, 9]
    assert declare("temperature: 55") == []
    declare("temperature: 55, grown-defects: 0")
    assert values(disk, "grown_defects") == [0]
    with pytest.raises(diskfarm.InvalidArgumentError, match=r"line 1: health: temperature: 900"):
        declare("temperature: 900")


def test_a_declaration_without_a_size_fits_a_disk_that_is_larger_than_its_drive(farm):
    disk = farm.create_disk("d", size="1TB", profile="hgst-c15k600")
    assert farm.apply("disks: [{name: d, profile: hgst-c15k600}]") == []
    assert farm.disk("d").info.blocks == disk.info.blocks


def test_a_year_of_hourly_scans_over_the_most_defects_leaves_bounded_logs(farm):
    disk = farm.create_disk(size="1TiB", manual_clock=True, mode={"bms_interval": 1})
    disk.fault("bad-blocks", lba=(0, 10**9))
    disk.set_health(ageing="365d", ageing_bad_blocks=2000, grown_defects=8191)
    disk.advance_clock("365d")
    assert values(disk, "pending_defects", "grown_defects", "dead") == [1000, 8191, True]
    assert len(disk.cdb("4D 00 55 00 00 0000 FFFF 00", data_in=65535).check()) == 20 + 256 * 24


def test_more_defects_than_fit_its_first_size_are_there_after_a_restart(restartable):
    farm = restartable().farm
    farm.create_disk("d", size="1MiB").resize("1GiB")
    farm.apply("disks: [{name: d, size: 1GiB, health: {grown-defects: 1000}}]")
    assert values(restartable().farm.disk("d"), "grown_defects") == [1000]


def test_reads_reassign_only_while_the_drive_has_spares(farm):
    disk = farm.create_disk(size="1GiB", mode={"per": 1})
    disk.fault("bad-blocks", lba=(0, 1 << 20), recoverable=True, heal=True)
    with disk.initiator("host") as host:
        codes = [host.run(scsi.read(2 * number)).sense.code for number in range(4098)]
    assert codes == ["01/18/02"] * 4096 + ["01/18/05"] * 2


@pytest.mark.unsanitized
@pytest.mark.parametrize(
    "health", [{"pending_defects": 1000}, {"ageing": "1d", "ageing_bad_blocks": 2000}]
)
def test_defects_count_against_their_namespace(serve, health):
    farm = serve("--memory", "256M", "--no-fsync").farm
    disks = [farm.create_disk(size="1GiB", manual_clock=True) for _ in range(1500)]
    with pytest.raises(diskfarm.QuotaError, match="no memory left for more defects"):
        [disk.set_health(**health) for disk in disks]
    with pytest.raises(diskfarm.QuotaError):
        farm.create_disk(size="1GiB", health=health)
    disks[-1].set_health(temperature=50)
    farm.in_namespace("other").create_disk(size="1GiB", health=health)
