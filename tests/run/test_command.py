"""The command keeps its arguments, environment, user, folder and streams."""

import json
import os
import pty
import random
import signal
import subprocess
import termios

import pytest

from support.programs import run
from support.unprivileged import UID

ODD_ARGUMENTS = [
    b"",
    b"a b",
    b"$(id)`id`;*",
    b"'\"\\",
    b"[a,b]",
    b"--",
    b"\xff\n\x01",
    b"x" * 99999,
]


@pytest.mark.every_machine
def test_arguments_environment_and_streams_arrive_byte_for_byte(user):
    data = random.Random(1).randbytes(3_000_000)
    script = r"""printf '%s\0' "$ODD" "$@" >&2; cat; exit 42"""
    environment = {**user.env, "ODD": b"a=b\n\xfe $HOME"}
    with user.start("run", "--", "sh", "-c", script, "sh", *ODD_ARGUMENTS, env=environment) as cli:
        output, errors = cli.communicate(data)
    assert errors.split(b"\0") == [environment["ODD"], *ODD_ARGUMENTS, b""]
    assert (cli.returncode, output == data) == (42, True)


@pytest.mark.every_machine
def test_only_the_working_folder_and_shares_reach_the_host(user):
    folder, other, shared = (user.folder / name for name in ("work", "other", "shared"))
    for it in (folder, other, shared):
        it.mkdir()
        os.chown(it, UID, -1)
    (other / "given").write_text("from the host\n")
    script = """set -e; id -u; pwd; cat ../other/given; echo "$DISKFARM_MOUNT $DISKFARM_DEVICE"
        stat -c %u a/b $DISKFARM_DEVICE; ls /sys/class/net
        for it in . a/b ../other ../shared; do echo written > $it/file; done; cat ../other/file"""
    done = user.sh(script, "--at", "a/b/", "--share", shared, cwd=folder)
    assert done.stdout.splitlines() == [
        *(str(UID), str(folder), "from the host", f"{folder}/a/b /dev/sda"),
        *(str(UID), str(UID), "lo", "written"),
    ]
    assert done.stderr == ""
    found = sorted(str(it.relative_to(user.folder)) for it in user.folder.glob("*/*"))
    assert found == ["other/given", "shared/file", "work/file"]
    assert (folder / "file").read_text() == "written\n"


def test_root_is_root_of_the_guest_alone(user):
    done = user.sh(
        "id -u; echo x > /etc/diskfarm-test && cat /etc/diskfarm-test; : > own", "--root"
    )
    assert done.stdout == "0\nx\n"
    assert not os.path.exists("/etc/diskfarm-test")
    assert (user.folder / "own").stat().st_uid == UID


def test_a_folder_that_cannot_be_written_still_has_its_mount_point(user):
    (user.folder / "out").mkdir()
    os.chown(user.folder / "out", UID, -1)
    user.folder.chmod(0o555)
    user.sh("echo 1 > data/file && cp data/file out", "--at", "data")
    assert [it.name for it in user.folder.rglob("*")] == ["out", "file"]


def test_output_flows_as_it_comes(user):
    with user.start(
        "run", "--", "sh", "-c", "while read it; do echo $it; echo e$it >&2; done"
    ) as cli:
        for word in (b"1\n", b"2\n"):
            cli.stdin.write(word)
            assert (cli.stdout.readline(), cli.stderr.readline()) == (word, b"e" + word)
        cli.stdin.close()
        assert cli.wait() == 0


def test_outputs_that_are_one_file_keep_their_order(user):
    script = "for n in $(seq 500); do echo $n; echo $n >&2; done"
    with user.start("run", "--", "sh", "-c", script, stderr=subprocess.STDOUT) as cli:
        assert cli.communicate()[0].split() == [b"%d" % (n // 2) for n in range(2, 1002)]


def test_a_mount_point_goes_with_the_last_run_that_has_used_it(user):
    words = ["run", "--at", "a/b", "--", "sh", "-c", "echo up; cat; touch a/b/file"]
    with user.start(*words) as first:
        assert first.stdout.readline() == b"up\n"
        with user.start(*words) as second:
            assert second.stdout.readline() == b"up\n"
            for cli in (first, second):
                cli.stdin.close()
                assert cli.wait() == 0
    assert list(user.folder.iterdir()) == []
    (user.folder / "own").mkdir()
    user.sh("true", "--at", "own")
    assert (user.folder / "own").is_dir()


def test_a_mount_point_without_a_file_system_takes_no_write(user):
    done = user.sh("touch $DISKFARM_MOUNT/file", "--fs", "none", "--at", "data", status=1)
    assert ("Read-only file system" in done.stderr, list(user.folder.iterdir())) == (True, [])


def test_a_reader_that_leaves_ends_the_command_as_a_pipe_would(user):
    with user.start("run", "--", "yes") as cli:
        assert cli.stdout.read(2) == b"y\n"
        cli.stdout.close()
        assert cli.wait() == 128 + signal.SIGPIPE


def test_output_that_cannot_be_kept_is_a_failure(user):
    with open("/dev/full", "wb") as full, user.start("run", "--", "echo", stdout=full) as cli:
        assert b"No space left on device" in cli.stderr.read()
        assert cli.wait() == 125


def test_a_terminal_stays_one_and_ctrl_c_is_the_programs(user):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(ours, (31, 97))
    before = termios.tcgetattr(ours)
    script = "trap 'echo caught; exit 7' INT; stty size; while :; do read it; done"
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with user.start("run", "--", "sh", "-c", script, **streams) as cli, open(ours, "r+b", 0) as tty:
        assert tty.readline() == b"31 97\r\n"
        tty.write(b"\x03")
        assert tty.readline().endswith(b"caught\r\n")
        assert cli.wait() == 7
        assert termios.tcgetattr(tty) == before
    os.close(theirs)


@pytest.mark.parametrize(
    ("script", "keys"),
    [("echo up; read it", b"\x03"), ("trap '' INT; echo up; read it", b"\x03" * 3)],
)
def test_a_run_that_ctrl_c_has_ended_dies_of_it_and_so_ends_a_loop(user, script, keys):
    ours, theirs = pty.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), theirs)
    with user.start("run", "--", "sh", "-c", script, **streams) as cli, open(ours, "r+b", 0) as tty:
        assert tty.readline() == b"up\r\n"
        tty.write(keys)
        assert cli.wait() == -signal.SIGINT
    os.close(theirs)


@pytest.mark.every_machine
def test_a_server_of_the_setup_and_its_client_share_the_loopback(user):
    server = """import os, socket
listener = socket.create_server(("127.0.0.1", 5000))
print("listening", flush=True)
if os.fork() == 0:
    listener.accept()[0].sendall(b"hello")"""
    client = """import socket
print(socket.create_connection(("localhost", 5000)).recv(5))
print(socket.socket(type=socket.SOCK_DGRAM).connect_ex(("192.0.2.1", 9)))"""
    (user.folder / "server.py").write_text(server)
    done = user("run", "--setup", "python3 server.py", "--", "python3", "-c", client)
    assert (done.stdout, done.stderr) == ("b'hello'\n101\n", "listening\n")  # ENETUNREACH.


@pytest.mark.every_machine
def test_a_signal_handler_leaves_the_vector_registers_alone(user):
    """And the CPU has AVX2, which today's programs may expect."""
    source = """
        #include <signal.h>
        #include <string.h>
        #include <sys/time.h>
        static char ones[200], twos[200], copy[200], other[200];
        static void* (*volatile move)(void*, const void*, size_t) = memcpy;
        static volatile int signals;
        static void handle(int) { move(other, twos, 200); signals = signals + 1; }
        int main() {
          memset(ones, 1, 200);
          memset(twos, 2, 200);
          signal(SIGALRM, handle);
          const itimerval often = {{0, 1000}, {0, 1000}};
          setitimer(ITIMER_REAL, &often, nullptr);
          while (signals < 100) {
            move(copy, ones, 200);
            if (copy[0] != 1 || copy[199] != 1) return 1;
          }
          return __builtin_cpu_supports("avx2") ? 0 : 2;
        }"""
    run("g++", "-O1", "-xc++", "-", "-o", user.folder / "copier", input=source)
    user("run", "--", "./copier", status=subprocess.run([user.folder / "copier"]).returncode)


@pytest.mark.parametrize(
    ("command", "status", "words"),
    [
        (["no-such-program"], 127, "cannot run no-such-program: No such file"),
        (["/etc/passwd"], 126, "cannot run /etc/passwd: Permission denied"),
        (["sh", "-c", "kill -9 $$"], 137, ""),
    ],
)
def test_it_exits_as_a_shell_would(user, command, status, words):
    assert words in user("run", "--", *command, status=status).stderr


def test_json_has_the_summary(user):
    done = user.sh("echo out; exit 3", "--json", "--fault", "drop --op 0x04", status=3)
    assert done.stdout == "out\n"
    fault = {"disk": "disk1", "id": 1, "fault": "drop --op 0x04", "given": True}
    assert json.loads(done.stderr) == {
        "status": 3,
        "stop": None,
        "explanation": [],
        "kernel_log": [],
        "faults": [{**fault, "hits": 0, "matches": 0}],
    }
