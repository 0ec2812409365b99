"""A connection to a farm, through which any request of the API can be sent."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import grpc
from google.protobuf import empty_pb2
from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import Message

from diskfarm import errors, forks
from diskfarm.endpoint import Endpoint
from diskfarm.relay import RelayedChannel
from diskfarm.v1 import (
    commands_pb2,
    controls_pb2,
    disks_pb2,
    faults_pb2,
    namespaces_pb2,
    recordings_pb2,
    snapshots_pb2,
    status_pb2,
    tasks_pb2,
)

ResponseT = TypeVar("ResponseT", bound=Message)
PathLike = str | os.PathLike[str]

# Each request type has one method.
METHODS: dict[str, MethodDescriptor] = {
    method.input_type.full_name: method
    for module in (
        commands_pb2,
        controls_pb2,
        disks_pb2,
        faults_pb2,
        namespaces_pb2,
        recordings_pb2,
        snapshots_pb2,
        status_pb2,
        tasks_pb2,
    )
    for service in module.DESCRIPTOR.services_by_name.values()
    for method in service.methods
}

_ERRORS: dict[grpc.StatusCode, type[errors.DiskfarmError]] = {
    grpc.StatusCode.INVALID_ARGUMENT: errors.InvalidArgumentError,
    grpc.StatusCode.OUT_OF_RANGE: errors.InvalidArgumentError,
    grpc.StatusCode.NOT_FOUND: errors.NotFoundError,
    grpc.StatusCode.ALREADY_EXISTS: errors.AlreadyExistsError,
    grpc.StatusCode.RESOURCE_EXHAUSTED: errors.QuotaError,
    grpc.StatusCode.UNAUTHENTICATED: errors.RefusedError,
    grpc.StatusCode.PERMISSION_DENIED: errors.RefusedError,
    grpc.StatusCode.DEADLINE_EXCEEDED: errors.DeadlineError,
    grpc.StatusCode.UNAVAILABLE: errors.UnavailableError,
    grpc.StatusCode.ABORTED: errors.NexusLostError,
}


def read_token(path: PathLike) -> str:
    """The first word that is not in a comment, so that the server's own file serves."""
    saved = Path(path).read_bytes()
    encoding = "utf-16" if saved[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    for line in saved.decode(encoding, errors="replace").splitlines():
        words = line.split()
        if words and not words[0].startswith("#"):
            if words[0].isascii() and words[0].isprintable():
                return words[0]
            break
    raise errors.InvalidArgumentError(f"{path} does not start with a token in ASCII")


def _path_of(request: Message) -> str:
    method = METHODS[request.DESCRIPTOR.full_name]
    return f"/{method.containing_service.full_name}/{method.name}"


def _serialize(request: Message) -> bytes:
    return request.SerializeToString()


class _Connection:
    """A channel of gRPC's for each process that uses it."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self._channels: dict[int, grpc.Channel] = {}

    @property
    def channel(self) -> grpc.Channel:
        pid = os.getpid()
        return self._channels.get(pid) or self._channels.setdefault(pid, self._open())

    def _open(self) -> grpc.Channel:
        if forks.grpc_is_inherited():
            return RelayedChannel(self.endpoint)
        forks.start_grpc()
        return forks.shield(self.endpoint.open())

    def __reduce__(self) -> tuple[Any, ...]:
        return _Connection, (self.endpoint,)


class Channel:
    """Thread-safe. It survives a fork and pickling. The server is first reached by a call."""

    def __init__(
        self,
        server: str,
        token: str | None,
        tls: tuple[PathLike | None, PathLike | None, PathLike | None],
        timeout: float | None,
        token_file: PathLike | None = None,
    ) -> None:
        self.server = server
        self.timeout = timeout
        # By which the CLI reaches the same farm.
        self.environment = {"DISKFARM_SERVER": server}
        files = zip(
            ("TOKEN_FILE", "TLS_CA", "TLS_CERT", "TLS_KEY"), (token_file, *tls), strict=True
        )
        for name, path in files:
            self.environment[f"DISKFARM_{name}"] = os.path.abspath(path) if path else ""
        self._metadata = [("authorization", f"Bearer {token}")] if token else []
        ca, certificate, key = (Path(path).read_bytes() if path else None for path in tls)
        if bool(certificate) != bool(key) or (certificate and not ca):
            raise errors.InvalidArgumentError("a TLS certificate needs its key and the server's CA")
        tls_name = os.environ.get("DISKFARM_TLS_NAME")
        self._connection = _Connection(Endpoint(server, ca, certificate, key, tls_name))

    def with_timeout(self, timeout: float | None) -> Channel:
        other = copy.copy(self)
        other.timeout = timeout
        return other

    def call(self, request: Message, response: type[ResponseT]) -> ResponseT:
        """Calls the unary method that takes a request of this type."""
        method = self._connection.channel.unary_unary(
            _path_of(request), _serialize, response.FromString
        )
        try:
            answer: ResponseT = method(request, timeout=self.timeout, metadata=self._metadata)
        except grpc.RpcError as error:
            raise self.translate(error, request) from None
        return answer

    def do(self, request: Message) -> None:
        """For a response that is not wanted."""
        self.call(request, empty_pb2.Empty)

    def stream(self, first: Message, requests: Iterator[Message], response: type[Message]) -> Any:
        """Starts a streaming call without a deadline, and returns gRPC's iterator."""
        method = self._connection.channel.stream_stream(
            _path_of(first), _serialize, response.FromString
        )
        return forks.shield(method(requests, metadata=self._metadata))

    def translate(self, error: grpc.RpcError, request: Message) -> errors.DiskfarmError:
        """This package's error for one of gRPC's. It names the resource of `request`."""
        code, cause = error.code(), error.details()
        if code == grpc.StatusCode.UNAVAILABLE:
            hint = self._connection.endpoint.hint_on_tls(cause)
            cause = f"the farm at {self.server} is unavailable: {cause}{hint}"
        elif code == grpc.StatusCode.DEADLINE_EXCEEDED:
            method = METHODS[request.DESCRIPTOR.full_name].name
            cause = f"{method} had no answer from {self.server} within {self.timeout} s"
            if method.startswith("Wait"):
                cause = f"what was awaited did not happen within {self.timeout} s"

        subject = next((value for field, value in request.ListFields() if field.number == 1), "")
        message = f"{subject}: {cause}" if subject and isinstance(subject, str) else cause
        return _ERRORS.get(code, errors.DiskfarmError)(message)

    def close(self) -> None:
        self._connection.channel.close()
