"""The CLI as an ordinary user runs it: as nobody, if the tests run as root."""

import contextlib
import os
import select
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from support.paths import BIN, CACHE
from support.programs import run

NOBODY = 65534
IS_ROOT = os.geteuid() == 0
UID = NOBODY if IS_ROOT else os.geteuid()
AS_NOBODY = ["setpriv", f"--reuid={NOBODY}", f"--regid={NOBODY}", "--clear-groups"]
LAUNCHER = [*(AS_NOBODY if IS_ROOT else ["setpriv"]), "--no-new-privs"]

# User Mode Linux is quick enough for every test, and QEMU has a slow tier.
MACHINE = os.environ.get("GUEST_MACHINE", "uml")


@contextlib.contextmanager
def own_folder():
    with tempfile.TemporaryDirectory(prefix="diskfarm-test-") as name:
        os.chmod(name, 0o755)
        os.chown(name, UID, -1)
        yield Path(name)


class User:
    """Has a working folder, and no farm unless `connect` gives it one."""

    def __init__(self, programs, folder):
        self.folder = folder
        self.program = programs / "as-user"
        self.env = {
            "PATH": f"{programs}:/usr/bin:/bin",
            "HOME": "/nonexistent",
            "XDG_CACHE_HOME": str(CACHE.parent),  # With QEMU's kernel, unless root has unpacked it.
            "LANG": "C.UTF-8",
        }

    def connect(self, farm):
        self.env |= {"DISKFARM_SERVER": farm.channel.server, "DISKFARM_NAMESPACE": farm.namespace}

    def words(self, verb, *arguments):
        boots = verb in ("run", "replay", "guest", "explore crashes", "explore errors")
        machine = ["--machine", MACHINE] * (boots and not {"--machine", "--kernel"} & {*arguments})
        return [self.program, *verb.split(), *machine, *arguments]

    def __call__(self, *arguments, status=0, **options):
        options = {"cwd": self.folder, "env": self.env, "input": "", **options}
        return run(*self.words(*arguments), status=status, **options)

    def shell(self, line, status=0):
        """On the host, as this user would type it."""
        return run(*LAUNCHER, "sh", "-c", line, cwd=self.folder, env=self.env, status=status)

    def sh(self, script, *flags, **options):
        return self("run", *flags, "--", "sh", "-c", script, **options)

    def start(self, *arguments, **options):
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        options = {"cwd": self.folder, "env": self.env, "bufsize": 0, **pipes, **options}
        return subprocess.Popen(self.words(*arguments), **options)


@pytest.fixture(scope="session")
def public_programs():
    """A copy of the programs that any user can reach, and `as-user`, which runs the CLI."""
    with own_folder() as folder:
        for name in ("diskfarm", "diskfarmd"):
            shutil.copy(BIN / name, folder)
        launcher = " ".join([shutil.which(LAUNCHER[0]), *LAUNCHER[1:]])
        (folder / "as-user").write_text(f'#!/bin/bash -p\nexec {launcher} {folder}/diskfarm "$@"\n')
        (folder / "as-user").chmod(0o755)
        yield folder


@pytest.fixture
def user(public_programs, monkeypatch):
    """Also makes the Python client's guests that user's, in that folder."""
    with own_folder() as folder:
        user = User(public_programs, folder)
        monkeypatch.setenv("DISKFARM", str(user.program))
        monkeypatch.setenv("PATH", f"{public_programs}:{os.environ['PATH']}")
        monkeypatch.chdir(folder)
        yield user


def descendants(pid):
    children = []
    for path in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            children += map(int, path.read_text().split())
    return [it for child in children for it in (child, *descendants(child))]


@contextlib.contextmanager
def all_must_end(process):
    """Fails unless every process that `process` now has ends during the block, or soon after."""
    handles = {}
    for pid in descendants(process.pid):
        with contextlib.suppress(ProcessLookupError):
            handles[pid] = os.pidfd_open(pid)
    assert len(handles) >= 2  # A machine and its keeper.
    yield
    left = [pid for pid, handle in handles.items() if not select.select([handle], [], [], 60)[0]]
    for handle in handles.values():
        os.close(handle)
    assert left == []
