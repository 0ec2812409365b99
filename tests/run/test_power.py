"""Power cuts, and what a later run or a replay finds."""

import gzip

import pytest

from support.paths import ROOT
from support.unprivileged import MACHINE

LOAD = "pragma synchronous=extra; create table t(a);" + "".join(
    f"insert into t values({row}); select {row};\n" for row in range(1, 51)
)
COUNT = ["sqlite3", "data/db", "pragma integrity_check; select count(*) from t"]
CUT = "power-cut --op flush --nth 40 --keep random --seed 1"


@pytest.mark.every_machine
def test_a_cut_stops_the_machine_and_a_replay_has_every_acknowledged_commit(user):
    flags = ["--at", "data", "--fault", CUT, "--save", "crash"]
    done = user("run", *flags, "--", "sqlite3", "data/db", input=LOAD, status=123)
    assert "diskfarm: power cut at disk1: the machine and its disks have stopped" in done.stderr
    acknowledged = int(done.stdout.split()[-1])
    assert 3 < acknowledged < 50
    assert [it.name for it in user.folder.iterdir()] == ["crash"]
    assert (user.folder / "crash").stat().st_size < 100_000

    user("replay", "crash", "--", "rm", "data/db")  # Each replay has its own copy.
    verdict, rows = user("replay", "crash", "--", *COUNT).stdout.split()
    assert (verdict, int(rows) - acknowledged in (0, 1)) == ("ok", True)


def test_a_farms_disk_stays_off_until_the_next_run_recovers_it(user, farm):
    disk = farm.create_disk("d", size="512MiB", write_cache=True)
    user.connect(farm)
    assert "has no file system" in user.sh("true", "--disk", "d", "--at", "x", status=125).stderr
    flags = ["--disk", "d", "--at", "data"]
    done = user(
        "run",
        *flags,
        "--fs",
        "xfs",
        "--fault",
        CUT,
        "--",
        "sqlite3",
        "data/db",
        input=LOAD,
        status=123,
    )
    assert (farm.disk("d").info.powered_off, disk.faults()) == (True, [])

    verdict, rows = user("run", *flags, "--", *COUNT).stdout.split()
    assert (verdict, int(rows) - int(done.stdout.split()[-1]) in (0, 1)) == ("ok", True)
    # It was unmounted, so what the command left unsynced is durable too.
    user.sh("echo unsynced > data/file", *flags)
    assert disk.power_cut() == []
    assert user.sh("cat data/file", *flags).stdout == "unsynced\n"


@pytest.mark.parametrize("target", ["one", None])
def test_a_cut_takes_all_disks_with_it(user, farm, target):
    disks = [farm.create_disk(it, size="1MiB", write_cache=True, target=target) for it in "ab"]
    user.connect(farm)
    write = "yes | dd iflag=fullblock oflag=direct count=1 status=none"
    script = f"{write} of=/dev/sda; echo cached; {write} of=/dev/sdb; {write} of=/dev/sda seek=1"
    flags = ["--disk", "a", "--disk", "b", "--fault", "b: power-cut --op write"]
    done = user.sh(script, *flags, status=123)
    assert (done.stdout, "power cut at b:" in done.stderr) == ("cached\n", True)
    assert [farm.disk(it.name).info.powered_off for it in disks] == [True, True]
    assert [it.read(0, 2) for it in disks] == [bytes(1024)] * 2


@pytest.mark.unsanitized
def test_a_script_that_cuts_the_power_gets_no_further(user):
    script = """cd $DISKFARM_MOUNT; echo 1 > synced; sync; echo 2 > lost; echo before
        diskfarm disk power-cut $DISKFARM_DISK; echo after"""
    assert user.sh(script, "--save", "crash", status=123).stdout == "before\n"
    assert user("replay", "crash", "--", "ls", "/mnt/disk").stdout == "lost+found\nsynced\n"


@pytest.mark.unsanitized
def test_a_fault_that_a_script_leaves_is_counted_wherever_it_hits(user, farm, disk):
    script = "date > /mnt/disk/file; diskfarm fault add $DISKFARM_DISK power-cut --op write"
    assert "never hit" in user.sh(script, "--save", "saved").stderr  # It ends with a fresh disk.
    user.connect(farm)
    at_unmount = user.sh(script, "--disk", "d", "--fs", "ext4", status=123)
    at_mount = user.sh("true", "--disk", "d", status=123)
    for done in (at_unmount, at_mount):
        assert "diskfarm: fault 'd: power-cut --op write --keep none': 1 hit\n" in done.stderr
    disk.clear_faults()
    done = farm.run(["sh", "-c", script], disk=disk, machine=MACHINE)
    assert (done.status, done.power_cut) == (123, True)


@pytest.mark.parametrize("how", ["cut", "rollback"])
def test_a_cut_from_outside_stops_an_idle_guest(user, farm, disk, how):
    user.connect(farm)
    snapshot = disk.snapshot()
    with user.start("run", "--disk", "d", "--", "sh", "-c", "echo up; read it") as cli:
        assert cli.stdout.readline() == b"up\n"
        disk.power_cut() if how == "cut" else disk.rollback(snapshot)
        assert cli.wait() == 123


def test_a_saved_file_has_all_disks_with_the_kind_and_options_of_their_file_system(user):
    flags = ["--fs", "xfs", "--disks", "2", "--size", "400MiB", "--mkfs-options"]
    flags += ["-l logdev=/dev/sdb,size=64m", "--mount-options", "logdev=/dev/sdb,noatime"]
    user.sh("echo kept > here/file", *flags, "--at", "here", "--save", "first")
    # The same flags may be given again, and format nothing.
    user("replay", "first", *flags, "--save", "second", "--", "cp", "here/file", "here/copy")
    script = "cat here/copy; grep -c 'here xfs .*noatime.*logdev' /proc/mounts"
    assert user("replay", "second", "--", "sh", "-c", script).stdout == "kept\n1\n"
    refusal = user("replay", "first", "--fs", "ext4", "--", "true", status=125)
    assert "--fs is not as in first" in refusal.stderr


def test_a_file_of_the_first_format_replays(user):
    saved = (ROOT / "tests/run/formats/saved-1.disks").read_bytes()
    (user.folder / "saved").write_bytes(saved)
    assert user("replay", "saved", "--", "cat", "/data/file").stdout == "saved\n"


def test_a_damaged_file_is_refused(user):
    saved = (ROOT / "tests/run/formats/saved-1.disks").read_bytes()
    line, records = saved.split(b"\n", 1)
    cases = [
        (b"", "not a file that --save has written"),
        (saved.replace(b"disks 1", b"disks 2"), "a later version"),
        (saved[:40], "is damaged"),
        (saved[:-1], "is damaged"),
        (saved[:-6] + bytes([saved[-6] ^ 1]) + saved[-5:], "is damaged"),
        (line + b"\n" + gzip.decompress(records), "is damaged"),
        (line + b"\n" + gzip.compress(gzip.decompress(records)[:-1]), "is damaged"),
        (line + b"\n" + gzip.compress(b"\xff\xff\xff\x7f" + bytes(1 << 20)), "is damaged"),
    ]
    for content, words in cases:
        (user.folder / "saved").write_bytes(content)
        assert words in user("replay", "saved", "--", "true", status=125).stderr
