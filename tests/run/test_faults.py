"""Real programs and file systems meet faults."""

import json

import pytest

ROWS = "create table t(a); insert into t select randomblob(2000) from generate_series(1, 200)"
FILES = "seq 100000 > data/bad; seq 10000 > data/good"


def summary(done):
    return [line for line in done.stderr.splitlines() if line.startswith("diskfarm: ")]


@pytest.mark.every_machine
def test_sqlite_gets_its_io_error_from_a_bad_block_under_its_file(user):
    flags = ["--at", "data", "--setup", f"sqlite3 data/db '{ROWS}'"]
    fault = "bad-blocks --file data/db --bytes 0"
    command = ["sqlite3", "data/db", "select count(*) from t"]
    done = user("run", *flags, "--fault", fault, "--", *command, status=1)
    assert "disk I/O error" in done.stderr
    (line,) = summary(done)
    assert line.startswith(f"diskfarm: fault 'disk1: {fault}': ")
    assert "never" not in line


@pytest.mark.every_machine
def test_ext4_goes_read_only_after_a_failed_journal_write(user):
    """The journal is on a disk of its own, so the fault hits nothing else."""
    flags = ["--disks", "2", "--size", "64MiB", "--mkfs-options", "-b 4096 -J device=/dev/sdb"]
    script = "cd $DISKFARM_MOUNT; touch a; sync a; touch b; touch c"
    fault = "disk2: sense --op write --sense write-error"
    done = user.sh(script, *flags, "--console", "--fault", fault, status=1)
    assert "error syncing 'a': Input/output error" in done.stderr
    assert "cannot touch 'c': Read-only file system" in done.stderr
    assert "Remounting filesystem read-only" in done.stderr


@pytest.mark.every_machine
def test_btrfs_raid_1_repairs_a_corrupt_read(user):
    flags = ["--fs", "btrfs", "--disks", "2", "--mkfs-options", "-d raid1 -m raid1", "--root"]
    # A process's id chooses the mirror that it reads.
    script = """read='[ $(($$ % 2)) = $0 ] && exec dd if=data/bad of=/tmp/read iflag=direct bs=1M'
        for mirror in 0 1; do until sh -c "$read" $mirror; do :; done; md5sum < /tmp/read; done
        seq 100000 | md5sum; dmesg | grep -m1 -o 'read error corrected'"""
    fault = "2: corrupt --op read --file data/bad --bytes 8KiB-12287 --count 1"
    done = user.sh(script, *flags, "--at", "data", "--setup", FILES, "--fault", fault)
    *sums, repaired = done.stdout.splitlines()
    assert (len(set(sums)), repaired) == (1, "read error corrected")
    assert summary(done) == [f"diskfarm: fault 'disk{fault}': 1 hit"]


@pytest.mark.parametrize(
    "flags",
    [
        "--fs ext4",
        pytest.param("--fs xfs", marks=pytest.mark.every_machine),
        "--fs btrfs",
        "--fs btrfs --disks 2 --mkfs-options -draid0",
        pytest.param("--fs f2fs", marks=pytest.mark.every_machine),
        pytest.param("--fs vfat", marks=pytest.mark.every_machine),
    ],
)
def test_a_fault_by_file_hits_just_those_bytes(user, flags):
    script = """for page in $(seq 30 40); do
            dd if=data/bad iflag=direct bs=4096 skip=$page count=1 > /dev/null 2>&1 || echo $page
        done; tail -n 1 data/good; stat -f -c %T data"""
    faults = ["--fault", "bad-blocks --file data/bad --bytes 132KiB-139263"]
    kind = {"ext4": "ext2/ext3", "vfat": "msdos"}.get(flags.split()[1], flags.split()[1])
    done = user.sh(script, *flags.split(), "--at", "data", "--setup", FILES, *faults)
    assert done.stdout.split() == ["33", "10000", kind]


def test_one_fault_counts_over_all_the_pieces_of_a_file(user):
    setup = """for page in $(seq 0 2 20); do
        dd if=/dev/zero of=data/f bs=4096 seek=$page count=1 conv=fsync,notrunc status=none
        dd if=/dev/zero of=data/f.$page bs=4096 count=1 conv=fsync status=none; done
        test $(/sbin/filefrag -v data/f | grep -c '^ *[0-9]*:') = 11"""
    script = """for page in $(seq 0 2 20); do
        dd if=data/f iflag=direct bs=4096 skip=$page count=1 > /dev/null 2>&1 || echo $page; done"""
    fault = "sense --op read --sense 03/11/00 --file data/f --nth 8"
    assert user.sh(script, "--at", "data", "--setup", setup, "--fault", fault).stdout == "14\n"


@pytest.mark.parametrize(
    ("flags", "make", "words"),
    [
        ("", "true", "No such file or directory"),
        ("", "mkdir data/f", "not a regular file"),
        ("", "truncate -s 1M data/f", "it has no blocks there"),
        ("", "ln -s /etc/passwd data/f", "not on one of the farm's disks"),
        ("--fs btrfs", "echo small > data/f", "keeps it among its metadata"),
        ("--fs btrfs --mount-options compress", "seq 99999 > data/f", "stored compressed"),
        ("--fs btrfs --disks 3 --mkfs-options -draid5", "seq 9999 > data/f", "RAID 5 or 6"),
    ],
)
def test_what_cannot_be_mapped_is_refused(user, flags, make, words):
    flags = [*flags.split(), "--at", "data", "--setup", make, "--fault", "corrupt --file data/f"]
    done = user.sh("echo ran", *flags, status=125)
    assert "diskfarm: cannot put a fault on data/f: " in done.stderr
    assert (words in done.stderr, done.stdout) == (True, "")


@pytest.mark.unsanitized
@pytest.mark.every_machine
def test_a_script_adds_a_fault_at_the_moment_that_it_chooses(user):
    script = """cd $DISKFARM_MOUNT; seq 10000 > f; tail -n 1 f
        diskfarm fault add $DISKFARM_DISK bad-blocks --file f; tail -n 1 f"""
    done = user.sh(script, status=1)
    assert done.stdout == "10000\nAdded fault 1\n"
    assert "Input/output error" in done.stderr
    (line,) = summary(done)
    assert "fault 'disk1: bad-blocks --lba " in line


def test_outside_a_guest_a_file_is_refused(cli, disk):
    assert "only a guest knows its files" in cli.error("fault add d corrupt --file /etc/passwd")


def test_faults_begin_after_the_setup_and_one_that_never_hit_is_called_out(user):
    faults = ["--fault", "no-space", "--fault", "delay --delay 1ms --op read --nth 1000"]
    done = user.sh("cat /mnt/disk/f", "--setup", "echo kept > /mnt/disk/f; sync", *faults)
    assert done.stdout == "kept\n"
    first, second = summary(done)
    assert first == (
        "diskfarm: fault 'disk1: no-space': never hit, so this run proves nothing about it"
    )
    assert "never hit (it matched 1 command)" in second


def test_raw_devices_come_in_order_and_md_loads_by_itself(user, farm):
    disks = [farm.create_disk(name, size="16MiB") for name in ("z", "a", "m")]
    user.connect(farm)
    script = """set -e; echo $DISKFARM_DISKS $DISKFARM_DEVICES "($DISKFARM_MOUNT)"
        for device in $DISKFARM_DEVICES; do echo $device > $device; done
        /sbin/modprobe raid1; grep -o raid1 /proc/mdstat"""
    done = user.sh(script, "--root", "--disk", "z", "--disk", "a", "--disk", "m")
    assert done.stdout == "z a m /dev/sda /dev/sdb /dev/sdc ()\nraid1\n"
    assert [it.read(0, 1)[:8] for it in disks] == [b"/dev/sda", b"/dev/sdb", b"/dev/sdc"]


def test_a_lost_nexus_costs_the_program_nothing(user):
    script = "seq 100000 > /mnt/disk/f; sync /mnt/disk/f; dd if=/mnt/disk/f iflag=direct | tail -1"
    done = user.sh(script, "--fault", "disconnect --op write --count 2")
    assert (done.stdout, summary(done)[0][-6:]) == ("100000\n", "2 hits")


def test_the_trace_has_every_event(user):
    script = "dd if=/dev/sda of=/dev/null iflag=direct bs=512 count=3000"
    user.sh(script, "--fs", "none", "--trace", "trace", "--fault", "corrupt --lba 2999")
    events = [json.loads(line) for line in (user.folder / "trace").read_text().splitlines()]
    assert [it["sequence"] for it in events] == list(range(1, len(events) + 1))
    (hit,) = (it for it in events if it["kind"] == "fault-hit")
    assert (hit["disk"], hit["lba"], len(events) > 6000) == (
        "disk1",
        {"first": 2999, "last": 2999},
        True,
    )
