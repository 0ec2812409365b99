"""However a run ends, it says why and leaves nothing behind."""

import glob
import os
import signal

import pytest

from support.unprivileged import all_must_end, descendants

STUCK = "echo up; read go; echo x > data/f; sync data/f"


def assert_nothing_is_left(user, farm, cli):
    assert list(user.folder.iterdir()) == []
    assert glob.glob(f"/dev/shm/diskfarm-{cli.pid}-*") == []
    assert [it.name for it in farm.namespaces() if f"{farm.namespace}-run" in it.name] == []


@pytest.mark.parametrize(
    ("where", "ending"),
    [
        ("private", signal.SIGINT),
        ("private", signal.SIGKILL),
        ("fresh", signal.SIGTERM),
        pytest.param("fresh", signal.SIGKILL, marks=pytest.mark.every_machine),
        ("named", signal.SIGINT),
        ("named", signal.SIGKILL),
    ],
)
def test_a_signal_to_the_whole_job(user, farm, disk, where, ending):
    if where != "private":
        user.connect(farm)
    flags = ["--disk", "d", "--fs", "ext4"] if where == "named" else []
    flags += ["--at", "data/deep", "--save", "saved", "--fault", "hold --op write"]
    script = "(while :; do :; done) & echo up; read never"
    with user.start("run", *flags, "--", "sh", "-c", script, start_new_session=True) as cli:
        assert cli.stdout.readline() == b"up\n"
        with all_must_end(cli):
            os.killpg(cli.pid, ending)
            assert cli.wait() == -ending
    assert_nothing_is_left(user, farm, cli)
    assert disk.faults() == []


def test_the_machine_ends_even_if_its_keeper_is_killed_too(user):
    with user.start("run", "--", "sh", "-c", "echo up; while :; do :; done") as cli:
        assert cli.stdout.readline() == b"up\n"
        with all_must_end(cli):
            keepers = [it for it in descendants(cli.pid) if name_of(it) == "keeper"]
            for pid in (*keepers, cli.pid):
                os.kill(pid, signal.SIGKILL)


def name_of(pid):
    with open(f"/proc/{pid}/comm") as file:
        return file.read().strip()


@pytest.mark.every_machine
def test_the_time_limit_names_the_command_that_was_stuck(user, farm):
    user.connect(farm)
    flags = ["--at", "data", "--time-limit", "8s", "--fault", "hold --op flush"]
    with user.start("run", *flags, "--", "sh", "-c", STUCK) as cli:
        assert cli.stdout.readline() == b"up\n"
        with all_must_end(cli):
            errors = cli.communicate(b"go\n")[1].decode().splitlines()
    assert (cli.returncode, errors[0]) == (124, "diskfarm: the time limit of 8s has passed")
    assert errors[1].startswith("diskfarm: stuck: SYNCHRONIZE CACHE (10) ")
    assert "on disk1 is held, and waits for release from fault 1" in errors[1]
    assert_nothing_is_left(user, farm, cli)


def test_the_time_limit_holds_for_the_setup_a_full_pipe_and_a_disk_that_never_answers(
    user, farm, disk
):
    done = user.sh("true", "--time-limit", "100ms", "--setup", "sleep 1000", status=124)
    assert "in the setup: the time limit of 100ms has passed, with no command stuck" in done.stderr
    with user.start("run", "--time-limit", "500ms", "--", "yes") as cli:
        assert cli.wait() == 124
    user.connect(farm)
    disk.fault("drop", op="read")
    done = user.sh("true", "--time-limit", "500ms", "--disk", "d", status=124)
    assert "stuck: READ (10) of blocks 0-7 on d is dropped" in done.stderr
    disk.silence_port(1)
    done = user.sh("true", "--time-limit", "500ms", "--disk", "d", status=124)
    assert "stuck: port 1 of d is silent" in done.stderr


@pytest.mark.every_machine
def test_a_panic_shows_the_kernels_log(user, farm):
    user.connect(farm)
    script = "echo up; read go; echo c > /proc/sysrq-trigger"
    with user.start("run", "--root", "--at", "data", "--", "sh", "-c", script) as cli:
        assert cli.stdout.readline() == b"up\n"
        with all_must_end(cli):
            errors = cli.communicate(b"go\n")[1].decode()
    assert cli.returncode == 125
    assert "Kernel panic - not syncing: sysrq triggered crash" in errors
    assert errors.endswith("diskfarm: the guest's kernel has panicked or stopped\n")
    assert_nothing_is_left(user, farm, cli)


def test_a_guest_without_enough_memory_says_so(user):
    flags = ["--guest-memory", "256MiB", "--fs", "none"]
    done = user(
        "run",
        *flags,
        "--",
        "python3",
        "-c",
        "[bytearray(b'x') * 2**20 for _ in range(999)]",
        status=137,
    )
    assert "the guest ran out of its 256 MiB of memory" in done.stderr


def test_console_shows_the_log_and_the_choice_of_machine(user):
    done = user.sh("echo out", "--console")
    assert done.stdout == "out\n"
    assert "diskfarm: the machine is " in done.stderr
    assert "[sda] Attached SCSI disk" in done.stderr


def test_a_farm_that_dies_is_a_failure_and_not_the_programs_error(user, serve):
    server = serve()
    user.connect(server.farm)
    with user.start("run", "--", "sh", "-c", "echo up; read never") as cli:
        assert cli.stdout.readline() == b"up\n"
        server.kill()
        assert b"the guest has lost its disks" in cli.stderr.read()
        assert cli.wait() == 125


def test_a_farm_that_is_silent_at_the_time_limit_is_a_failure_too(user, serve):
    server = serve()
    user.connect(server.farm)
    flags = ["--time-limit", "5s", "--timeout", "5s", "--at", "data"]
    with user.start("run", *flags, "--", "sh", "-c", STUCK) as cli:
        assert cli.stdout.readline() == b"up\n"
        server.process.send_signal(signal.SIGSTOP)
        errors = cli.communicate(b"go\n")[1]
    server.kill()
    assert (cli.returncode, b"the farm does not answer" in errors) == (125, True)


def test_the_time_limit_names_a_command_that_is_repeated(user):
    flags = ["--fs", "none", "--time-limit", "5s", "--fault", "sense --sense 02/04/01 --op read"]
    done = user.sh("dd if=/dev/sda iflag=direct count=1", *flags, status=124)
    assert "stuck: Linux may be repeating READ (10) on disk1, whose latest answer" in done.stderr


def test_disks_that_are_deleted_under_a_run_are_told_of(user, farm):
    disks = [farm.create_disk(name, size="1MiB") for name in "ab"]
    user.connect(farm)
    for flags, status, words in [
        (["--disk", "a", "--disk", "b"], 0, b"diskfarm: disk b was deleted"),
        (["--disk", "a"], 125, b"all of the run's disks were deleted under it"),
    ]:
        with user.start("run", *flags, "--", "sh", "-c", "echo up; cat") as cli:
            assert cli.stdout.readline() == b"up\n"
            disks.pop().delete()
            assert words in cli.communicate()[1]
        assert cli.returncode == status


def test_a_second_run_on_a_mounted_disk_is_warned(user, farm, disk):
    user.connect(farm)
    with user.start(
        "run", "--disk", "d", "--fs", "ext4", "--", "sh", "-c", "echo up; cat"
    ) as first:
        assert first.stdout.readline() == b"up\n"
        assert "two machines that mount one disk" in user.sh("true", "--disk", "d").stderr
        first.stdin.close()
    assert user.sh("true", "--disk", "d", "--fs", "ext4").stderr == ""


def test_a_farm_without_room_is_a_failure_and_not_the_programs_error(user, serve):
    user.connect(serve("--memory", "256MiB").farm)
    script = "dd if=/dev/urandom of=/dev/sda oflag=direct bs=1M count=200"
    assert "the farm itself has no room" in user.sh(script, "--fs", "none", status=125).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("true", 'goes after "--"'),
        ("--", "there is no command to run"),
        ("--frobnicate -- true", "unexpected --frobnicate"),
        ("--fs zfs -- true", '--fs: "zfs" is not ext4, xfs, btrfs, f2fs, vfat or none'),
        ("--disks 0 -- true", "--disks: "),
        ("--size huge -- true", "--size: "),
        ("--guest-memory 1MiB -- true", "from 128MiB"),
        ("--machine bochs -- true", "auto, uml or qemu"),
        ("--kernel /etc/passwd -- true", "is not a Linux kernel"),
        ("--kernel /usr/bin/linux.uml --machine qemu -- true", "a kernel for --machine uml"),
        ("--disk d --size 1G -- true", "not for --disk"),
        ("--at / -- true", "cannot be mounted on /"),
        ("--at .. -- true", "would hide the working folder"),
        ("--share missing -- true", "cannot share missing"),
        ("--save missing/file -- true", "cannot write missing/file"),
        ("--fault nonsense -- true", '--fault "nonsense": '),
        ("--fault 3:drop -- true", 'there is no disk "3", only disk1'),
        ("--fault sense -- true", '--fault "sense": '),
        ("--setup false -- true", "the setup has exited with 1"),
        ("--fs xfs --size 1MiB -- true", "mkfs.xfs: "),
        ("--mount-options bogus -- true", "Unknown parameter 'bogus'"),
    ],
)
def test_a_mistake_names_its_cause(user, arguments, words):
    assert words in user("run", *arguments.split(), status=125).stderr
    assert list(user.folder.iterdir()) == []


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ("drop --nth", "--nth needs a value"),
        ("drop --nth 1 --nth=2", "--nth is given twice"),
        ("drop --nth x", "--nth: "),
        ("drop 5", "unexpected 5"),
        ("drop --file 'f", "a quote that is not closed"),
        ("drop --bytes 5", "--bytes needs --file"),
        ("drop --file f --bytes 9-2", "is not a byte or a range"),
    ],
)
def test_a_wrong_fault_is_refused(user, typed, words):
    assert words in user.sh("true", "--fault", typed, status=125).stderr


def test_a_fault_is_taken_as_people_type_it(user):
    typed = " disk1 :\tSense  --op=READ \\\n --sense '03/11/00' --file \"data/a: b\"\r\n"
    flags = ["--at", "data", "--setup", "seq 9999 > 'data/a: b'", "--fault", typed]
    assert "Input/output error" in user.sh("cat data/a*", *flags, status=1).stderr


def test_a_missing_program_names_its_package(user):
    bare = {**user.env, "PATH": str(user.folder)}
    errors = user("run", "--machine", "auto", "--", "true", env=bare, status=125).stderr
    assert "install the package user-mode-linux" in errors
    assert "install the package qemu-system-x86" in errors
    listing = user("machines", env=bare, status=1).stdout
    assert [line.split("  ")[0] for line in listing.splitlines() if " no " in line] == [
        "User Mode Linux",
        "QEMU with KVM",
        "QEMU without KVM",
    ]
