"""Points every Python test, the examples too, at this checkout's programs and one shared farm."""

import os
import signal

import pytest

import diskfarm
from support.paths import BIN

pytest_plugins = ["diskfarm.pytest_plugin", "pytester"]

for name in [name for name in os.environ if name.startswith(("DISKFARM_", "DISKFARMD"))]:
    del os.environ[name]
os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}:/usr/sbin:/sbin"
os.environ["DISKFARMD"] = str(BIN / "diskfarmd")
# A shell's background job ignores SIGINT, and so would each program that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session", autouse=True)
def shared_server(tmp_path_factory):
    with diskfarm.LocalServer("--no-fsync", data=tmp_path_factory.mktemp("farm")) as server:
        os.environ["DISKFARM_SERVER"] = server.address
        yield server
        assert server.stop() == 0, server.log()
