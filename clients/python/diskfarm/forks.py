"""What a forked child may do with all that it has inherited.

gRPC does not survive a fork: the child has its sockets and locks, but not its threads. So the child
never touches it, and makes its calls through `relay`.
"""

from __future__ import annotations

import contextlib
import ctypes
import os
import threading
import weakref
from typing import IO, TypeVar

from diskfarm.errors import ForkError
from diskfarm.grpc_core import GrpcCore

ObjectT = TypeVar("ObjectT")

_lock = threading.RLock()
_grpc_objects: weakref.WeakSet[object] = weakref.WeakSet()
_lifelines: weakref.WeakSet[IO[bytes]] = weakref.WeakSet()
_held_during_fork: list[object] = []
_open_before_fork: set[int] = set()
_grpc_core: GrpcCore | None = None


def grpc_is_inherited() -> bool:
    """Whether an ancestor had begun to use gRPC when it forked."""
    return _grpc_core is not None and _grpc_core.pid != os.getpid()


def start_grpc() -> None:
    """To be called before each channel is opened."""
    global _grpc_core
    with _lock:
        if _grpc_core is None:
            _grpc_core = GrpcCore()
            shield(_grpc_core.idle_channel)


def shield(grpc_object: ObjectT) -> ObjectT:
    """Keeps a child from finalizing a channel or a call, which would end it for the parent too."""
    with _lock:
        _grpc_objects.add(grpc_object)
    return grpc_object


def keep_from_children(lifeline: IO[bytes]) -> None:
    """For a pipe at whose end another process stops, which a child would otherwise hold open."""
    with _lock:
        _lifelines.add(lifeline)


def _is_open(descriptor: int) -> bool:
    try:
        os.fstat(descriptor)
    except OSError:
        return False
    return True


def _point_to_nothing(descriptors: list[int]) -> None:
    if not descriptors:
        return
    null = os.open(os.devnull, os.O_RDWR)
    for descriptor in descriptors:
        if descriptor != null:
            os.dup2(null, descriptor, inheritable=False)
    if null not in descriptors:
        os.close(null)


def _before_fork() -> None:
    _lock.acquire()
    _open_before_fork.clear()
    if _grpc_core is not None and not grpc_is_inherited():
        with contextlib.suppress(OSError):
            _open_before_fork.update(filter(_is_open, map(int, os.listdir("/dev/fd"))))
    # By the time of the child's hook, what only other threads referred to would be gone.
    _held_during_fork.append(list(_grpc_objects))


def _after_fork_in_parent() -> None:
    _held_during_fork.pop()
    _lock.release()


def _after_fork_in_child() -> None:
    global _lock
    _lock = threading.RLock()
    # Where gRPC's own fork handlers run, they close its sockets in the child, and it later writes
    # to their numbers all the same. Whatever the child had opened under those would get its pings.
    _point_to_nothing([it for it in _open_before_fork if not _is_open(it)])
    if _grpc_core is not None:
        # The farm is to see the parent's connections end with the parent.
        _point_to_nothing(_grpc_core.leave_to_parent())
    _point_to_nothing([it.fileno() for it in _lifelines if not it.closed])
    # A reference that nothing gives up, not even the interpreter's exit.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(_held_during_fork.pop()))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork,
        after_in_parent=_after_fork_in_parent,
        after_in_child=_after_fork_in_child,
    )


class Owner:
    """The process that has made something, and alone cleans it up."""

    def __init__(self) -> None:
        self._pid = os.getpid()

    @property
    def is_here(self) -> bool:
        return self._pid == os.getpid()

    def check(self, what: str, advice: str) -> None:
        """Raises in a forked child, which would wait for ever for the parent's threads."""
        if not self.is_here:
            raise ForkError(f"{what} belongs to the process that has forked this one; {advice}")


SelfT = TypeVar("SelfT", bound="Scoped")


class Scoped:
    """What a `with` block cleans up, but not in a child that was forked inside the block."""

    _block_owner: Owner | None = None

    def __enter__(self: SelfT) -> SelfT:
        self._block_owner = Owner()
        return self

    def __exit__(self, *_: object) -> None:
        if self._block_owner is None or self._block_owner.is_here:
            self._clean_up()

    def _clean_up(self) -> None:
        raise NotImplementedError
