"""`diskfarm run` under what containers often deny. To set that up needs root."""

import ctypes
import errno
import struct

import pytest

from support.programs import run

# All is read-only but a small /dev/shm in which nothing can be executed, and perhaps one folder.
READ_ONLY = """set -e
for at in $(findmnt -rno TARGET -t noproc | sort -u); do mount -o remount,bind,ro "$at"; done
mount -t tmpfs -o size=64M,noexec tmpfs /dev/shm
[ -z "$1" ] || mount -t tmpfs -o size=1G tmpfs "$1"
shift; cd "$PWD"; exec "$@"
"""
SCRIPT = "echo written > data/file && sync && cat data/file"


def deny_ptrace():
    """With a filter of seccomp, as a container's runtime does."""
    load_number, jump_if_equal, give, ptrace = 0x20, 0x15, 0x06, 101
    fail, allow = 0x50000 | errno.EPERM, 0x7FFF0000
    steps = [
        (load_number, 0, 0, 0),
        (jump_if_equal, 0, 1, ptrace),
        (give, 0, 0, fail),
        (give, 0, 0, allow),
    ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in steps))
    set_seccomp, as_filter = 22, 2
    program = struct.pack("HP", len(steps), ctypes.addressof(code))
    assert ctypes.CDLL(None).prctl(set_seccomp, ctypes.c_ulong(as_filter), program) == 0


def in_pod(user, machine, *, scratch=None, ptrace=True, status=0):
    words = user.words(
        "run", "--machine", machine, "--console", "--at", "data", "--", "sh", "-c", SCRIPT
    )
    if scratch is not None:
        words = ["unshare", "--mount", "sh", "-c", READ_ONLY, "sh", scratch, *words]
    restrict = None if ptrace else deny_ptrace
    done = run(*words, cwd=user.folder, env=user.env, preexec_fn=restrict, input="", status=status)
    assert done.stdout == ("" if status else "written\n")
    return done.stderr


def test_with_a_read_only_root_one_folder_is_enough_for_user_mode_linux(user):
    assert "the machine is User Mode Linux" in in_pod(user, "auto", scratch="/var/tmp")


def test_without_executable_space_it_falls_back_and_says_why(user):
    said = in_pod(user, "auto", scratch="")
    assert "cannot use User Mode Linux: it needs 512 MiB of executable temporary space" in said
    assert "/dev/shm is mounted noexec, /tmp is not writable" in said
    assert "the machine is QEMU" in said


@pytest.mark.parametrize("scratch", [None, ""])
def test_without_ptrace_it_falls_back_and_says_why(user, scratch):
    said = in_pod(user, "auto", scratch=scratch, ptrace=False)
    assert "cannot use User Mode Linux: ptrace is denied here" in said
    assert "the machine is QEMU" in said


def test_a_machine_that_is_named_is_not_replaced(user):
    said = in_pod(user, "uml", ptrace=False, status=125)
    assert said.endswith("no machine starts. User Mode Linux: ptrace is denied here\n")
