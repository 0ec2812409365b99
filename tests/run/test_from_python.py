"""`farm.run` and `farm.guest`."""

import json
import os
import shutil

import pytest

import diskfarm
from support.certificates import issue
from support.unprivileged import MACHINE, UID

pytestmark = pytest.mark.usefixtures("user")


def test_run_returns_the_status_both_streams_and_the_hits(farm):
    disk = farm.create_disk(size="64MiB")
    faults = [{"kind": "bad-blocks", "file": "data/a b", "bytes": (0, 511)}, "no-space --lba 0"]
    command = ["sh", "-c", 'cat; printf "$X"; cat data/a*']
    options = {"fs": "ext4", "at": "data", "setup": "seq 9999 > 'data/a b'", "machine": MACHINE}
    done = farm.run(command, disk=disk, faults=faults, input=b"\xff", env={"X": "x"}, **options)
    assert (done.status, done.stdout, done.hits[0] > 0, done.hits[1]) == (1, b"\xffx", True, 0)
    assert b"Input/output error" in done.stderr
    with pytest.raises(diskfarm.GuestError, match=r"(?s)ended with 1.*Input/output error"):
        done.check()
    assert disk.faults() == []


@pytest.mark.every_machine
def test_a_guest_keeps_its_state_and_sees_the_hosts_changes(farm, user):
    (user.folder / "work").mkdir()
    outside = user.folder / "outside"
    with farm.guest(cwd=user.folder / "work", at="/data", machine=MACHINE) as guest:
        (disk,) = guest.disks
        guest.run(["sh", "-c", "seq 9999 > /data/f; sync"]).check()
        assert guest.run(["cat", outside]).status == 1
        for text in ("one", "two", "longer"):
            outside.write_text(text)
            assert guest.run(["cat", outside], text=True).stdout == text
        assert guest.run(["cat", "f"], cwd="/data", faults="bad-blocks --file f").status == 1
        assert guest.run(["tail", "-n1", "/data/f"]).stdout == b"9999\n"
        with disk.fault("no-space") as fault:
            assert guest.run(["dd", "if=/dev/zero", "of=/dev/sda", "oflag=direct"]).status == 1
        assert fault.hits == 1
        assert [guest.run(["id", "-u"], root=it).stdout for it in (True, False)] == [
            b"0\n",
            b"%d\n" % UID,
        ]
        with pytest.raises(diskfarm.GuestError, match="cannot put a fault on missing"):
            guest.run(["true"], faults=["corrupt --file missing"])
        with pytest.raises(diskfarm.GuestError, match="cannot enter the folder /missing"):
            guest.run(["true"], cwd="/missing")

        cut = guest.run(["sh", "-c", "date > /data/f; sync"], faults=["power-cut --op write"])
        assert (cut.status, cut.power_cut, cut.hits) == (123, True, [1])
        with pytest.raises(diskfarm.GuestError, match="the machine has stopped: power cut"):
            guest.run(["true"])
    assert [it.name for it in farm.namespaces() if f"{farm.namespace}-run" in it.name] == []


@pytest.mark.every_machine
def test_a_guests_kernel_hears_of_disks_that_come_grow_and_go(farm):
    def wait_until(condition):
        guest.run(["sh", "-c", f"until {condition}; do :; done"], time_limit=60).check()

    first = farm.create_disk(size="8MiB", target="shelf")
    with farm.guest(first, machine=MACHINE) as guest:
        second = farm.create_disk(size="8MiB", target="shelf")
        wait_until("grep -qsx 16384 /sys/block/sdb/size")
        second.resize("16MiB")
        wait_until("grep -qsx 32768 /sys/block/sdb/size")
        second.delete()
        wait_until("test ! -e /sys/block/sdb")
        guest.run(["sg_reset", "--device", "/dev/sda"], root=True).check()
        assert "lu-reset" in [it.what for it in first.trace()]


def test_what_stays_in_the_background_is_no_part_of_a_later_commands_output(farm):
    with farm.guest(machine=MACHINE, fs="none") as guest:
        later = "mkfifo /tmp/go /tmp/done; (read it < /tmp/go; echo late; echo > /tmp/done) &"
        guest.run(["sh", "-c", later]).check()
        assert guest.run(["sh", "-c", "echo > /tmp/go; read it < /tmp/done"]).check().stdout == b""


def test_a_time_limit_is_a_result_and_a_mistake_an_error(farm):
    with farm.guest(machine=MACHINE) as guest:
        late = guest.run(["sleep", "1000"], time_limit=0.1)
    assert (late.status, late.timed_out, "time limit of 100ms" in late.explanation) == (
        124,
        True,
        True,
    )
    with pytest.raises(diskfarm.GuestError, match="unexpected --colour"):
        farm.run(["true"], colour="red")
    with pytest.raises(diskfarm.GuestError, match=r"(?s)the setup has exited with 3.*said"):
        farm.run(["true"], setup="echo said; exit 3", machine=MACHINE)


def test_a_cut_between_commands_is_the_next_ones_result(farm, disk):
    with farm.guest(disk, machine=MACHINE) as guest:
        disk.power_cut()
        assert guest.run(["true"]).power_cut


@pytest.mark.unsanitized
def test_inside_a_guest_the_farm_has_its_token_and_tls(serve, user):
    authority = issue(user.folder, "ca")
    own = issue(user.folder, "own", authority, "DNS:localhost")
    (user.folder / "tokens").write_text("secret job\n")
    server = serve(
        "--tls-cert", own[0], "--tls-key", own[1], "--token-file", user.folder / "tokens"
    )
    shutil.copytree(os.path.dirname(diskfarm.__file__), user.folder / "diskfarm")
    address = server.address.replace("127.0.0.1", "localhost")
    script = """diskfarm disk list --json
        /usr/bin/python3 -c 'import diskfarm; print(len(diskfarm.connect().disks()))'"""
    with diskfarm.connect(address, namespace="job", tls_ca="ca.crt", token_file="tokens") as farm:
        done = farm.run(["sh", "-c", script], machine=MACHINE, text=True).check()
    listing, count = done.stdout.splitlines()
    assert (json.loads(listing)[0]["name"], count) == ("disk1", "1")


def test_requests_can_be_typed_and_a_wrong_one_costs_no_machine(user):
    requests = [
        '\ufeff{"arguments": ["echo", "é"]}\r',
        "",
        "nonsense",
        "[" * 100_000,
        '{"arguments": "ls"}',
        '{"arguments": ["ls"], "colour": 1}',
        '{"arguments": ["false"]}',
    ]
    lines = user("guest", input="\n".join(requests)).stdout.splitlines()
    replies = [json.loads(line).popitem() for line in lines]
    assert [kind for kind, _ in replies] == ["ready", "stdout", *["ended"] * 6, "finished"]
    assert replies[1][1] == "w6kK"
    assert [value["status"] for _, value in replies[2:]] == [0, 125, 125, 125, 125, 1, 0]
