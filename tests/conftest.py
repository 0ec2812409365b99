import contextlib
import signal

import pytest

import diskfarm
from diskfarm import scsi
from support.programs import Cli
from support.raw_iscsi import Session
from support.unprivileged import public_programs, user

__all__ = ["public_programs", "user"]


@pytest.fixture
def cli(farm):
    return Cli(farm)


@pytest.fixture
def disk(farm):
    return farm.create_disk("d", size="64MiB")


@pytest.fixture
def serve():
    """Starts a server of the test's own, with its `farm` and `cli`. It must not crash."""
    servers = []
    with contextlib.ExitStack() as stack:

        def start(*flags, **options):
            server = stack.enter_context(diskfarm.LocalServer(*flags, **options))
            server.farm = stack.enter_context(diskfarm.connect(server.address, timeout=120))
            server.cli = Cli(server.farm)
            servers.append(server)
            return server

        yield start
        for server in servers:
            assert server.stop() in (0, -signal.SIGKILL), server.log()


@pytest.fixture
def restartable(serve, tmp_path):
    """Each call kills the last server, or stops it cleanly, and starts one on the same data."""
    servers = []

    def restart(*flags, cleanly=False):
        if servers:
            servers[-1].stop() if cleanly else servers[-1].kill()
        servers.append(serve(*flags, data=tmp_path / "data"))
        return servers[-1]

    return restart


@pytest.fixture
def log_in():
    """Makes an iSCSI session that has met its unit attentions."""
    with contextlib.ExitStack() as stack:

        def start(disk, cmd_sn=1, **keys):
            session = stack.enter_context(Session(disk.iscsi_url, cmd_sn))
            assert session.login(**keys).login_status == 0
            while session.run(scsi.unit_ready())[0].status != 0:
                continue
            return session

        yield start
