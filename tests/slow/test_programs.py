"""The examples of examples/explore, and so the table of docs/reference/explore.md."""

import json
import os
import shutil

import pytest

from support.paths import ROOT, unpacked
from support.programs import run
from support.unprivileged import LAUNCHER, own_folder

# An example, its safe setting, an unsafe one, and how many states to check.
PROGRAMS = {
    "sqlite-delete": ("sqlite", "delete extra", "delete full", 200),
    "sqlite-truncate": ("sqlite", "truncate full", "truncate normal", 200),
    "sqlite-persist": ("sqlite", "persist full", "persist off", 200),
    "sqlite-wal": ("sqlite", "wal full", "wal normal", 200),
    "sqlite-memory": ("sqlite", None, "memory extra", 200),
    "sqlite-off": ("sqlite", None, "off extra", 200),
    "lmdb": ("lmdb", "sync", "nosync", 100),
    "leveldb": ("leveldb", "sync", "nosync", 100),
    "redis": ("redis", "always", "everysec", 100),
    "dpkg": ("dpkg", "safe", "eatmydata", 200),
    "postgresql": ("postgresql", "on", "off", 40),
    "etcd": ("etcd", "fsync", "no-fsync", 40),
}
MOST_STATES = int(os.environ.get("EXPLORE_MAX_STATES", 10**6))


@pytest.fixture(scope="module")
def public_folder():
    with own_folder() as folder:
        shutil.copytree(ROOT / "examples/explore", folder / "examples")
        (folder / "usr/bin").mkdir(parents=True)
        # The package redis-server adds only this name, and a daemon.
        (folder / "usr/bin/redis-server").symlink_to("/usr/bin/redis-check-rdb")
        yield folder


def explore(user, folder, example, setting, *flags):
    packages = {"postgresql": ["postgresql-15", "postgresql-client-15"], "etcd": ["etcd-server"]}
    for package in packages.get(example, []):
        if not (folder / "usr/share/doc" / package).exists():
            shutil.copytree(unpacked(package), folder, symlinks=True, dirs_exist_ok=True)
    path = f"{folder}/usr/bin:{folder}/usr/lib/postgresql/15/bin:{user.env['PATH']}"
    words = [*LAUNCHER, folder / "examples" / example / "explore", *setting.split(), *flags]
    done = run(*words, "--json", env={**user.env, "PATH": path}, cwd=user.folder, status=None)
    result = json.loads(done.stdout)
    print(f"\n{example} {setting} {' '.join(flags)}\n{result['text']}")
    return result


@pytest.mark.parametrize("fs", ["ext4", "xfs", "btrfs"])
@pytest.mark.parametrize("program", PROGRAMS)
def test_a_safe_setting_passes_and_an_unsafe_one_fails(user, public_folder, program, fs):
    example, safe, unsafe, states = PROGRAMS[program]
    flags = ["--fs", fs, "--max-states", str(min(states, MOST_STATES))]
    results = [explore(user, public_folder, example, it, *flags) for it in (safe, unsafe) if it]
    # Without a journal SQLite overwrites its pages, but btrfs writes them elsewhere, and switches
    # to all of them at the sync.
    expected = ["passed", "failed"] if safe else ["passed" if fs == "btrfs" else "failed"]
    assert [it["result"] for it in results] == expected
