"""gRPC for a forked child: a fresh Python process makes the calls, and ends with the child.

Each call has a socket pair of its own, of which the relay is sent one end. On it go the call's
description, then its requests, and None after the last. Back come the responses, and at the end a
status. Closing the socket cancels the call.
"""

from __future__ import annotations

import contextlib
import functools
import os
import queue
import socket
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any

import grpc

from diskfarm.endpoint import Endpoint

Metadata = Sequence[tuple[str, str]]

# It forks first, so that the child's os.wait() does not wait for it.
_START = """
import os, sys
if os.fork() == 0:
    sys.path[:] = sys.argv[1:]
    from diskfarm import relay
    relay.serve()
"""

_relay_sockets: dict[int, socket.socket] = {}  # By the process that has started the relay.
_all_relay_sockets: list[socket.socket] = []


class RelayedError(grpc.RpcError):  # type: ignore[misc]
    def code(self) -> grpc.StatusCode:
        return grpc.StatusCode[self.args[0]]

    def details(self) -> str:
        return str(self.args[1])


def _socket_pair() -> tuple[socket.socket, socket.socket]:
    ours, theirs = socket.socketpair()
    for end in (ours, theirs):
        end.setblocking(True)  # Whatever socket.setdefaulttimeout() has been told.
    return ours, theirs


def _start_relay() -> socket.socket:
    ours, theirs = _socket_pair()
    with theirs:
        subprocess.run(
            [sys.executable, "-c", _START, *sys.path],
            stdin=theirs.fileno(),
            stdout=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the child, which may then clean up.
        )
    return ours


def _hand_to_relay(call: socket.socket) -> None:
    """Starts one if there is none, or the last has died."""
    pid = os.getpid()
    with contextlib.suppress(KeyError, ConnectionError):
        socket.send_fds(_relay_sockets[pid], [b"."], [call.fileno()])
        return
    # No lock, which a fork could leave held. Threads that race each start one, and all are kept.
    _relay_sockets[pid] = started = _start_relay()
    _all_relay_sockets.append(started)
    socket.send_fds(started, [b"."], [call.fileno()])


class RelayedCall:
    """As gRPC's streaming calls are: an iterator of responses, which can be cancelled."""

    def __init__(self, description: tuple[Any, ...], parse: Callable[[bytes], Any]) -> None:
        self._parse = parse
        self._is_cancelled = False
        self._has_ended = False
        self._socket, theirs = _socket_pair()
        weakref.finalize(self, self._socket.close)
        self._pipe = Connection(os.dup(self._socket.fileno()))
        with theirs, contextlib.suppress(ConnectionError):  # The first read tells of it.
            _hand_to_relay(theirs)
            self._pipe.send(description)

    def send(self, requests: Iterator[bytes]) -> None:
        with contextlib.suppress(ConnectionError):
            try:
                for request in requests:
                    self._pipe.send(request)
            finally:
                self._pipe.send(None)

    def cancel(self) -> None:
        self._is_cancelled = True
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def __iter__(self) -> RelayedCall:
        return self

    def __next__(self) -> Any:
        if self._has_ended:
            raise StopIteration
        try:
            answer = self._pipe.recv()
        except (EOFError, OSError):
            answer = ("UNAVAILABLE", "the process that makes a forked child's calls has ended")
            if self._is_cancelled:
                answer = ("CANCELLED", "the call was cancelled")
        if isinstance(answer, bytes):
            return self._parse(answer)
        self._has_ended = answer[0] == "OK"
        raise StopIteration if self._has_ended else RelayedError(*answer)


class RelayedChannel:
    """The part of gRPC's channel that this package uses."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        self._calls: weakref.WeakSet[RelayedCall] = weakref.WeakSet()
        self._is_closed = False

    def unary_unary(self, path: str, serialize: Any, parse: Any) -> Callable[..., Any]:
        def call(request: Any, timeout: float | None, metadata: Metadata) -> Any:
            started = self._start(path, parse, timeout, metadata)
            try:
                started.send(iter([serialize(request)]))
                (response,) = started
            finally:
                started.cancel()
            return response

        return call

    def stream_stream(self, path: str, serialize: Any, parse: Any) -> Callable[..., RelayedCall]:
        def call(requests: Iterator[Any], metadata: Metadata) -> RelayedCall:
            started = self._start(path, parse, None, metadata)
            sent = map(serialize, requests)
            threading.Thread(target=started.send, args=[sent], daemon=True).start()
            return started

        return call

    def close(self) -> None:
        self._is_closed = True
        for call in list(self._calls):
            call.cancel()

    def _start(
        self, path: str, parse: Any, timeout: float | None, metadata: Metadata
    ) -> RelayedCall:
        if self._is_closed:
            raise ValueError("Cannot invoke RPC on closed channel!")  # As gRPC has it.
        call = RelayedCall((self._endpoint, path, timeout, metadata), parse)
        self._calls.add(call)
        return call


@functools.cache
def _channel_to(endpoint: Endpoint) -> grpc.Channel:
    return endpoint.open()


def _pass_responses(call: Any, pipe: Connection) -> None:
    with contextlib.suppress(OSError):
        with contextlib.suppress(grpc.RpcError):
            for response in call:
                pipe.send(response)
        pipe.send((call.code().name, call.details()))


def _relay_call(pipe: Connection) -> None:
    with pipe, contextlib.suppress(EOFError, OSError):
        endpoint, path, timeout, metadata = pipe.recv()
        requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        method = _channel_to(endpoint).stream_stream(path)
        call = method(iter(requests.get, None), timeout=timeout, metadata=metadata)
        responder = threading.Thread(target=_pass_responses, args=[call, pipe])
        responder.start()
        try:
            while True:
                requests.put(pipe.recv())
        finally:
            call.cancel()
            requests.put(None)
            responder.join()


def serve() -> None:
    """The relay's own process. Its standard input is the socket on which the calls come."""
    calls = socket.socket(fileno=0)
    with contextlib.suppress(ConnectionError):
        while descriptors := socket.recv_fds(calls, 1, 1)[1]:
            threading.Thread(target=_relay_call, args=[Connection(descriptors[0])]).start()
    os._exit(0)  # Its connections end with it, as the child's own would.
