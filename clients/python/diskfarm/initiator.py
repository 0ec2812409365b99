"""An initiator with any number of commands in flight."""

from __future__ import annotations

import concurrent.futures
import contextlib
import itertools
import queue
import threading
from collections.abc import Iterator
from typing import Any, TypeVar

import grpc

from diskfarm.channel import Channel
from diskfarm.errors import DeadlineError, DiskfarmError, InvalidArgumentError, NexusLostError
from diskfarm.forks import Owner
from diskfarm.results import FunctionResult, Response, Result
from diskfarm.scsi import Command
from diskfarm.v1 import commands_pb2, controls_pb2
from diskfarm.values import Setting, fill

ValueT = TypeVar("ValueT")
AnyCommand = Command | bytes | str

_MAX_DATA_BYTES = 2 << 20
_CHAIN_GOES_ON = (0x10, 0x14)  # INTERMEDIATE, and INTERMEDIATE-CONDITION MET.
_BATCH_BYTES = 1 << 20
_LONG_MESSAGE_BYTES = 64 << 10
_NACA = 0x04
_LINK = 0x01
_FORK_ADVICE = "make another here with disk.initiator(), under a name of its own"


def command_message(
    command: AnyCommand, *, naca: Setting = False, link: Setting = False, **options: Setting
) -> commands_pb2.Command:
    """Checks here what would otherwise end the whole stream."""
    message = commands_pb2.Command()
    if isinstance(command, Command):
        fill(message, cdb=command.cdb, data_out=command.data_out)
    else:
        fill(message, cdb=command)
    fill(message, **options)
    if not 1 <= len(message.cdb) <= 260:
        raise InvalidArgumentError("cdb: must be 1 to 260 bytes")
    if max(len(message.data_out), message.data_in_length) > _MAX_DATA_BYTES:
        raise InvalidArgumentError("data_in and data_out: must be at most 2 MiB")
    control = (_NACA if naca else 0) | (_LINK if link else 0)
    message.cdb = message.cdb[:-1] + bytes([message.cdb[-1] | control])
    return message


class Pending(concurrent.futures.Future[ValueT]):
    """A future that waits no longer than the farm's timeout. It cannot be cancelled: abort it."""

    def __init__(self, disk: str, timeout: float | None, tag: int | None = None) -> None:
        super().__init__()
        self.tag = tag
        self._disk = disk
        self._default_timeout = timeout
        self._owner = Owner()
        self.set_running_or_notify_cancel()

    def result(self, timeout: float | None = None) -> ValueT:
        """After a `DeadlineError` the command is still in the task set."""
        self._check_can_end()
        limit = self._default_timeout if timeout is None else timeout
        if not concurrent.futures.wait([self], limit).done:
            raise DeadlineError(f"disk {self._disk} has not answered within {limit} s")
        return super().result()

    def exception(self, timeout: float | None = None) -> BaseException | None:
        self._check_can_end()
        return super().exception(timeout)

    def _check_can_end(self) -> None:
        if not self.done():
            self._owner.check("the command's initiator", _FORK_ADVICE)


class Initiator:
    """One I_T nexus, made by `Disk.initiator()`. Thread-safe. Closing it is nexus loss."""

    def __init__(
        self, channel: Channel, disk: str, who: commands_pb2.Initiator, lun: int = 0
    ) -> None:
        self.name = who.name
        self._owner = Owner()
        self._own_lun = lun
        self._channel = channel
        self._disk = disk.rpartition("/")[2]
        self._first = commands_pb2.AttachRequest(disk=disk, initiator=who)
        self._outbox: queue.SimpleQueue[commands_pb2.Submission | None] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._waiting: dict[int, Pending[Any]] = {}
        self._luns: dict[int, int] = {}  # Of the commands that wait.
        self._chains: dict[int, int | None] = {}  # By LUN: the tag of an unfinished chain.
        self._failure: DiskfarmError | None = None
        self._ids = itertools.count(1)
        self._attached: Pending[None] = Pending(self._disk, channel.timeout)
        self._call = channel.stream(self._first, self._requests(), commands_pb2.AttachResponse)
        self._reader = threading.Thread(target=self._read, name="diskfarm", daemon=True)
        self._reader.start()
        try:
            self._attached.result()
        except BaseException:
            self._call.cancel()
            raise

    def submit(self, command: AnyCommand, **options: Setting) -> Pending[Result]:
        """Sends a command, with the options of `Disk.cdb()`. The future has its `tag`."""
        self._owner.check(f"initiator {self.name}", _FORK_ADVICE)
        submission = commands_pb2.Submission(
            id=next(self._ids), command=command_message(command, **options)
        )
        message = submission.command
        lun = message.lun if message.HasField("lun") else self._own_lun
        with self._lock:
            self._luns[submission.id] = lun
            if not message.HasField("tag"):
                self._choose_tag(message, lun, submission.id)
            elif self._chains.get(lun) == message.tag:
                del self._chains[lun]
        untagged = message.attribute == commands_pb2.ATTRIBUTE_UNTAGGED
        return self._send(submission, None if untagged else message.tag)

    def run(self, command: AnyCommand, **options: Setting) -> Result:
        return self.submit(command, **options).result()

    def submit_function(self, function: str, **options: Setting) -> Pending[FunctionResult]:
        """Sends a function such as "abort-task". The options are `tag`, `lun` and `own_tag`."""
        self._owner.check(f"initiator {self.name}", _FORK_ADVICE)
        request = fill(commands_pb2.TaskManagement(), function=function, **options)
        return self._send(commands_pb2.Submission(id=next(self._ids), function=request), None)

    def manage(self, function: str, **options: Setting) -> Response:
        return self.submit_function(function, **options).result().response

    def abort(self, command: Pending[Result]) -> Response:
        return self.manage("abort-task", tag=command.tag)

    def close(self) -> None:
        """Returns once the disk has seen the loss. In a forked child it does nothing."""
        if not self._owner.is_here:
            return
        if self._waiting and self._failure is None and self._detach_at_silent_port():
            with self._lock:
                self._failure = self._closed()
            self._call.cancel()
        self._outbox.put(None)
        self._reader.join(self._channel.timeout)
        self._call.cancel()

    def __enter__(self) -> Initiator:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _detach_at_silent_port(self) -> bool:
        """There, the stream's end would be stuck behind the commands that wait."""
        disk, port = self._first.disk, max(self._first.initiator.port, 1)
        with contextlib.suppress(DiskfarmError):
            request = controls_pb2.ListPortsRequest(disk=disk)
            if self._channel.call(request, controls_pb2.ListPortsResponse).ports[port - 1].silent:
                self._channel.do(
                    commands_pb2.DetachInitiatorRequest(disk=disk, initiator=self.name, port=port)
                )
                return True
        return False

    def _closed(self) -> DiskfarmError:
        return NexusLostError(f"disk {self._disk}: {self.name} is closed")

    def _choose_tag(self, command: commands_pb2.Command, lun: int, number: int) -> None:
        """That of the chain which it continues, or one clear of those that people pick."""
        if lun not in self._chains:
            command.tag = 2**32 + number
        elif (tag := self._chains.pop(lun)) is None:
            command.attribute = commands_pb2.ATTRIBUTE_UNTAGGED
        else:
            command.tag = tag
            if command.attribute == commands_pb2.ATTRIBUTE_UNTAGGED:
                command.ClearField("attribute")

    def _send(self, submission: commands_pb2.Submission, tag: int | None) -> Pending[Any]:
        pending: Pending[Any] = Pending(self._disk, self._channel.timeout, tag)
        with self._lock:
            if self._failure is not None:
                pending.set_exception(self._failure)
            else:
                self._waiting[submission.id] = pending
                self._outbox.put(submission)
        return pending

    def _requests(self) -> Iterator[commands_pb2.AttachRequest]:
        yield self._first
        while (submission := self._outbox.get()) is not None:
            batch, size = [submission], submission.ByteSize()
            with contextlib.suppress(queue.Empty):
                while size < _BATCH_BYTES and (submission := self._outbox.get_nowait()) is not None:
                    batch.append(submission)
                    size += submission.ByteSize() + 64
            # Made while the last is still there, or the heap shrinks and grows for each.
            request = commands_pb2.AttachRequest(submissions=batch)
            if size > _LONG_MESSAGE_BYTES:
                yield commands_pb2.AttachRequest(next_message_bytes=size)
            yield request
            if submission is None:
                return

    def _complete(self, completion: commands_pb2.Completion) -> None:
        with self._lock:
            pending = self._waiting.pop(completion.id)
            lun = self._luns.pop(completion.id, None)
            if completion.command.status in _CHAIN_GOES_ON and lun is not None:
                self._chains[lun] = pending.tag
        if completion.HasField("command"):
            pending.set_result(Result.of(self._disk, completion.command))
        else:
            pending.set_result(FunctionResult.of(completion.function))

    def _read(self) -> None:
        failure = self._closed()
        try:
            for response in self._call:
                if not self._attached.done():
                    self._attached.set_result(None)
                for completion in response.completions:
                    self._complete(completion)
        except grpc.RpcError as error:
            failure = self._channel.translate(error, self._first)
        with self._lock:
            failure = self._failure = self._failure or failure
        self._outbox.put(None)
        for pending in [self._attached, *self._waiting.values()]:
            if not pending.done():
                pending.set_exception(failure)
