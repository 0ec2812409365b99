"""A private farm in a child process."""

from __future__ import annotations

import json
import os
import select
import subprocess
import tempfile
from collections.abc import Sequence

from diskfarm.channel import PathLike
from diskfarm.errors import UnavailableError
from diskfarm.forks import Owner, keep_from_children
from diskfarm.programs import find_server

_START_SECONDS = 60

find_program = find_server  # Under its released name.


class LocalServer:
    """Runs diskfarmd on free loopback ports, in memory unless `data` names a folder.

    It stops with this process, however that ends, and a forked child cannot stop it. `launcher` is
    a command that runs it.
    """

    def __init__(
        self, *flags: PathLike, data: PathLike | None = None, launcher: Sequence[str] = ()
    ) -> None:
        given = [os.fspath(flag) for flag in flags]
        command = [*launcher, find_server(), "--stop-with-stdin", *given]
        command += ["--in-memory"] if data is None else ["--data", os.fspath(data)]
        for flag in ("--listen", "--iscsi"):
            command += [] if flag in given else [flag, "127.0.0.1:0"]
        self._owner = Owner()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        reader, writer = os.pipe()
        with open(reader, "rb") as ready:
            with open(writer, "wb"):
                self.process = subprocess.Popen(
                    [*command, "--ready-file", f"/dev/fd/{writer}"],
                    stdin=subprocess.PIPE,
                    stdout=self._log,
                    stderr=self._log,
                    pass_fds=[writer],
                    start_new_session=True,  # Ctrl-C is for the test, which then cleans up.
                )
                assert self.process.stdin is not None
                keep_from_children(self.process.stdin)
            line = ready.readline() if select.select([ready], [], [], _START_SECONDS)[0] else b""
        if not line:
            self.kill()
            log = self.log().strip()
            self._log.close()
            raise UnavailableError(f"diskfarmd did not start: {log}")
        addresses = json.loads(line)
        self.address: str = addresses["grpc"]
        self.iscsi: str | None = addresses["iscsi"]
        self.metrics: str | None = addresses.get("metrics")
        self.health: str | None = addresses.get("health")

    def log(self) -> str:
        """What it has printed so far."""
        size = os.fstat(self._log.fileno()).st_size
        return os.pread(self._log.fileno(), size, 0).decode(errors="replace")

    def stop(self) -> int:
        """Stops it cleanly, and returns its exit status."""
        if not self._owner.is_here:
            return 0
        self.process.terminate()
        return self._wait()

    def kill(self) -> None:
        if self._owner.is_here:
            self.process.kill()
            self._wait()

    def _wait(self) -> int:
        status = self.process.wait(_START_SECONDS)
        if self.process.stdin is not None:
            self.process.stdin.close()
        return status

    def __enter__(self) -> LocalServer:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._log.close()
