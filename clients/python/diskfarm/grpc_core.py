"""Starts gRPC's core so that a fork cannot hurt this process.

Older grpcio, such as 1.51, stops its threads inside fork(), and now and then waits for ever for one
that it has just blocked. Those handlers serve a child that uses gRPC, which ours never does. They
are left off, as newer grpcio leaves them, and what else they did for the parent is done here.
"""

from __future__ import annotations

import contextlib
import os
import re
import select
import stat
from collections.abc import Iterator
from pathlib import Path

import grpc

_FORK_HANDLERS = "GRPC_ENABLE_FORK_SUPPORT"
_WATCHED = re.compile(r"^tfd: *(\d+) .* ino:([0-9a-f]+)", re.MULTILINE)  # proc_pid_fdinfo(5)


@contextlib.contextmanager
def _without_fork_handlers() -> Iterator[None]:
    """The core reads the variable once. The user's choice stands, and no program inherits ours."""
    if _FORK_HANDLERS in os.environ:
        yield
        return
    os.putenv(_FORK_HANDLERS, "0")
    try:
        yield
    finally:
        os.unsetenv(_FORK_HANDLERS)


def _epoll_descriptors() -> set[int]:
    found = set()
    for link in Path("/proc/self/fd").glob("*"):
        with contextlib.suppress(OSError):
            if os.readlink(link) == "anon_inode:[eventpoll]":
                found.add(int(link.name))
    return found


def _sockets_in(poller: int) -> Iterator[int]:
    """The set is shared with the parent, which may by now mean another socket by a number."""
    for number, inode in _WATCHED.findall(Path(f"/proc/self/fdinfo/{poller}").read_text()):
        with contextlib.suppress(OSError):
            status = os.fstat(int(number))
            if stat.S_ISSOCK(status.st_mode) and status.st_ino == int(inode, 16):
                yield int(number)


class GrpcCore:
    """Make one before the first channel, and keep it. It changes no core that runs already."""

    def __init__(self) -> None:
        self.pid = os.getpid()
        others = _epoll_descriptors()
        with _without_fork_handlers():
            # It never connects. While it lives, the core and its pollers stay.
            self.idle_channel = grpc.insecure_channel("unix:/nonexistent")
        self._pollers = _epoll_descriptors() - others
        if os.environ.get(_FORK_HANDLERS, "0").lower() in ("1", "t", "true", "y", "yes"):
            self._pollers.clear()  # The handlers replace them, for a child that uses gRPC itself.

    def leave_to_parent(self) -> list[int]:
        """In a new child: gives it pollers of its own, and returns the sockets of the parent's.

        Older grpcio runs its timers on in a child. A socket that one of them put into the shared
        poller would hand the parent a pointer into the child's memory.
        """
        sockets: list[int] = []
        while self._pollers:
            poller = self._pollers.pop()
            with contextlib.suppress(OSError):
                sockets += _sockets_in(poller)
                with select.epoll() as own:
                    os.dup2(own.fileno(), poller, inheritable=False)
        return sockets
