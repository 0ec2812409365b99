"""Each case is a program of its own, since a fork of pytest would run the other tests too."""

import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

import diskfarm

PRELUDE = """
import errno, gc, multiprocessing, os, socket, sys
import diskfarm
from diskfarm import scsi

def in_child(work):
    '''The child leaves by sys.exit(), and so runs every `finally` and finalizer.'''
    if (pid := os.fork()) == 0:
        work()
        gc.collect()
        sys.exit(0)
    assert os.waitpid(pid, 0)[1] == 0

def fails(error, work, *arguments):
    try:
        work(*arguments)
    except error as raised:
        return raised
    raise AssertionError(f"no {error}")
"""


@pytest.fixture
def program(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(diskfarm.__file__).parents[1]))

    def run(source, before_import=""):
        parts = (before_import, PRELUDE, source)
        (tmp_path / "main.py").write_text("".join(map(textwrap.dedent, parts)))
        done = subprocess.run(
            [sys.executable, tmp_path / "main.py"], capture_output=True, text=True, timeout=120
        )
        assert done.returncode == 0, done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout

    return run


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_a_pool_works_on_its_parents_disks(program, method):
    printed = program(f"""
        def write(disk, lba):
            with disk.initiator(f"host-{{lba}}") as host:
                host.run(scsi.write(lba, bytes([lba]) * 512)).check()
            with diskfarm.connect(namespace=disk.farm.namespace) as own:
                return own.disk(disk.name).read(lba, 1)[0]

        def read(disk):
            disk.open().read(1)

        if __name__ == "__main__":
            with diskfarm.connect() as root, root.lease() as farm:
                disk = farm.create_disk(size="1M")
                with multiprocessing.get_context("{method}").Pool(2) as pool:
                    print(pool.starmap(write, [(disk, lba) for lba in range(1, 9)]))
                    disk.fault("bad-blocks", lba=0)
                    error = fails(diskfarm.ScsiError, pool.apply, read, [disk])
                print(error.result.sense.code, errno.errorcode[error.errno], disk.read(8, 1)[0])
    """)
    assert printed == "[1, 2, 3, 4, 5, 6, 7, 8]\n03/11/00 EIO 8\n"


def test_a_child_that_exits_ends_nothing_of_its_parents(program):
    printed = program("""
        with (
            diskfarm.LocalServer() as server,
            diskfarm.connect(server.address) as root,
            root.lease() as farm,
            farm.create_disk(size="1M") as disk,
            disk.snapshot() as snapshot,
            farm.record(disk) as recording,
            disk.fault("hold", op="write") as hold,
            disk.initiator("a") as host,
        ):
            write = host.submit(scsi.write(0, b"x" * 512))
            hold.wait()
            events = disk.follow_trace()
            next(events)
            for work in (lambda: None, lambda: disk.read(0, 1), server.kill, root.close):
                in_child(work)
            print(disk.release(), write.result(), hold.hits)
            print(len(farm.snapshots()), len(farm.recordings()))
            assert any(event.status == "GOOD" for event in events)
    """)
    assert printed == "1 GOOD 1\n1 1\n"


def test_what_only_the_parent_can_use_fails_at_once_with_what_to_do(program):
    printed = program("""
        with diskfarm.connect() as root, root.lease() as farm:
            disk = farm.create_disk(size="1M")
            with disk.fault("hold"), disk.initiator("a") as host:
                held = host.submit(scsi.read(0))
                in_child(lambda: print(fails(diskfarm.ForkError, host.run, scsi.read(0))))
                in_child(lambda: fails(diskfarm.ForkError, host.manage, "lu-reset"))
                in_child(lambda: fails(diskfarm.ForkError, held.result))
                in_child(lambda: fails(diskfarm.ForkError, held.exception))
    """)
    assert "make another here with disk.initiator()" in printed


def test_a_child_has_deadlines_errors_a_server_and_children_of_its_own(program):
    printed = program("""
        def child():
            socket.setdefaulttimeout(30)
            fails(diskfarm.NotFoundError, farm.disk, "absent")
            hasty = diskfarm.Disk(farm.with_timeout(0.05), disk.info)
            fails(diskfarm.DeadlineError, hasty.wait_until, "held")
            if os.fork() == 0:
                disk.write(0, b"g" * 512)
                os._exit(0)
            assert os.wait()[1] == 0
            fails(ChildProcessError, os.wait)
            with diskfarm.LocalServer() as server, diskfarm.connect(server.address) as own:
                host = own.create_disk(size="1M").initiator("a")
                server.kill()
                fails(diskfarm.UnavailableError, host.run, scsi.read(0))

        with diskfarm.connect() as root, root.lease() as farm:
            disk = farm.create_disk(size="1M")
            in_child(child)
            print(disk.read(0, 1)[:1])
    """)
    assert printed == "b'g'\n"


def test_a_killed_child_loses_its_nexus(program):
    printed = program("""
        with diskfarm.connect() as root, root.lease() as farm:
            disk = farm.create_disk(size="1M")
            hold = disk.fault("hold")
            if (pid := os.fork()) == 0:
                disk.initiator("child").run(scsi.read(0))
            hold.wait()
            os.kill(pid, 9)
            print(disk.wait_until("ended", initiator="child").task_count)
    """)
    assert printed == "0\n"


def test_a_fork_stops_none_of_the_threads_in_which_grpc_could_deadlock(program):
    """Older grpcio's handlers join these and start new ones. One fork in some hundreds hung."""
    program("""
        from pathlib import Path

        def executors():
            threads = Path("/proc/self/task").iterdir()
            return {it.name for it in threads if "execut" in (it / "comm").read_text()}

        with diskfarm.connect() as farm:
            farm.disks()
            before = executors()
            for _ in range(20):
                in_child(lambda: os._exit(0))
            assert before <= executors()
            assert os.system("printenv GRPC_ENABLE_FORK_SUPPORT") != 0
    """)


def test_a_child_shares_no_connection_or_poller_of_grpcs_but_keeps_the_programs_own(program):
    program("""
        import select
        from pathlib import Path

        def sockets():
            links = (it for it in Path("/proc/self/fd").iterdir() if it.exists())
            return {it.name for it in links if it.is_socket()}

        def child():
            assert sockets() == own
            assert poller.poll(0) == [(ours.fileno(), select.EPOLLOUT)]
            infos = (it for it in Path("/proc/self/fdinfo").iterdir() if it.exists())
            assert sum(it.read_text().count("tfd:") for it in infos) == 1
            in_child(lambda: farm.disks())

        ours, theirs = socket.socketpair()
        poller = select.epoll()
        poller.register(ours, select.EPOLLOUT)
        own = sockets()
        with diskfarm.connect() as farm:
            farm.disks()
        gc.collect()
        with diskfarm.connect() as root, root.lease() as farm:
            with farm.create_disk(size="1M").initiator("a") as host:
                assert sockets() > own
                in_child(child)
                host.run(scsi.read(0)).check()
    """)


def test_no_socket_of_the_child_takes_the_number_of_one_of_its_parents(program):
    """To which gRPC would go on writing."""
    program("""
        import stat

        def open_sockets():
            for name in os.listdir("/dev/fd"):
                if os.path.exists(f"/dev/fd/{name}") and stat.S_ISSOCK(os.stat(int(name)).st_mode):
                    yield int(name)

        def child():
            own = [socket.socket() for _ in range(20)]
            assert not {it.fileno() for it in own} & parents

        with diskfarm.connect() as farm:
            farm.disks()
            parents = set(open_sockets())
            assert parents
            in_child(child)
    """)


def test_a_number_that_a_fork_handler_has_closed_stays_taken(program):
    """This handler stands in for those of gRPC's that the user turns on, which can hang."""
    closing = """
        import os
        closed = os.open(os.devnull, os.O_RDONLY)
        os.register_at_fork(after_in_child=lambda: os.close(closed))
    """
    printed = program(
        """
        with diskfarm.connect() as farm:
            farm.disks()
            in_child(lambda: print(socket.socket().fileno() == closed))
        """,
        before_import=closing,
    )
    assert printed == "False\n"


def test_a_server_stops_with_its_parent_though_a_child_lives_on(program):
    printed = program("""
        import select
        server = diskfarm.LocalServer("--iscsi-timeout", "1h")
        ending = socket.create_connection(server.iscsi.split(":"))  # Only its end is heard here.
        if os.fork() == 0:
            print(select.select([ending], [], [], 60)[0] == [ending])
    """)
    assert printed == "True\n"
