"""Debian's PostgreSQL through a power cut."""

import shutil

import pytest

from support.paths import unpacked
from support.programs import run
from support.unprivileged import LAUNCHER, own_folder

START = "pg_ctl -s -w -t 600 -D data/db -l /tmp/log -o '-k /tmp' start"
PSQL = ["psql", "-h", "localhost", "-qAt", "postgres"]
COMMITS = "".join(f"insert into t values({row}) returning a;\n" for row in range(1, 1001))


@pytest.fixture(scope="module")
def postgres():
    """Its programs, and beside them a new cluster."""
    with own_folder() as folder:
        for package in ("postgresql-15", "postgresql-client-15"):
            shutil.copytree(unpacked(package), folder, symlinks=True, dirs_exist_ok=True)
        (folder / "cluster").mkdir()
        shutil.chown(folder / "cluster", int(run(*LAUNCHER, "id", "-u").stdout))
        programs = folder / "usr/lib/postgresql/15/bin"
        run(*LAUNCHER, programs / "initdb", "--no-sync", "--no-locale", "cluster", cwd=folder)
        yield folder


def acknowledged_and_recovered(user, postgres, machine, *faults):
    user.env["PATH"] = f"{postgres}/usr/lib/postgresql/15/bin:{user.env['PATH']}"
    create = f"{' '.join(PSQL)} -c 'create table t(a int)'"
    setup = f"cp -a {postgres}/cluster data/db && {START} && {create}"
    flags = ["--machine", machine, "--at", "data", "--setup", setup, "--save", "crash"]
    for fault in (*faults, "power-cut --op flush --nth 200 --keep none"):
        flags += ["--fault", fault]
    acknowledged = user("run", *flags, "--", *PSQL, input=COMMITS, status=123).stdout.split()
    assert 50 < len(acknowledged) < 1000
    # Its lock names a process of the machine that has crashed.
    recovery = ["--machine", machine, "--setup", f"rm data/db/postmaster.pid && {START}"]
    recovered = user("replay", "crash", *recovery, "--", *PSQL, "-c", "select a from t")
    return set(acknowledged), set(recovered.stdout.split())


@pytest.mark.parametrize("machine", ["uml", "qemu"])
def test_it_recovers_every_acknowledged_commit(user, postgres, machine):
    acknowledged, recovered = acknowledged_and_recovered(user, postgres, machine)
    assert acknowledged <= recovered
    assert len(recovered - acknowledged) <= 1


def test_it_loses_some_if_the_disk_ignores_flushes(user, postgres):
    lie = "ignore-flush --op flush --nth 100 --count 1000"
    acknowledged, recovered = acknowledged_and_recovered(user, postgres, "uml", lie)
    assert set() < recovered < acknowledged
