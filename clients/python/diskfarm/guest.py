"""Programs on failing disks. `diskfarm guest` does the work, and this speaks to it."""

from __future__ import annotations

import base64
import contextlib
import json
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from diskfarm.channel import PathLike
from diskfarm.disk import Disk
from diskfarm.errors import GuestError, InvalidArgumentError
from diskfarm.forks import Owner
from diskfarm.namespace import Namespace
from diskfarm.programs import Option, cli_environment, find_cli, to_flags
from diskfarm.values import Seconds, parse_nanoseconds

Word = str | bytes | os.PathLike[str]
Disks = Disk | str | Sequence[Disk | str] | None
# As --fault takes it, or {"kind": "sense", "op": "read", "disk": "disk2"}.
FaultText = str | Mapping[str, Option]


@dataclass(frozen=True)
class Run:
    """How a command in a guest has ended."""

    status: int  # As `diskfarm run` exits: 123 after a power cut, and 124 at the time limit.
    stdout: Any  # Both are bytes, or with `text=True` texts.
    stderr: Any
    hits: list[int | None]  # Of each of its faults, in their order; None if it has removed one.
    power_cut: bool
    timed_out: bool
    explanation: str  # Why the machine has stopped, if it has.

    def check(self) -> Run:
        """Raises unless the status is zero."""
        if self.status != 0:
            said = self.stderr if isinstance(self.stderr, str) else os.fsdecode(self.stderr)
            details = "\n".join(filter(None, (self.explanation, said.strip())))
            raise GuestError(f"the command has ended with {self.status}\n{details}".strip())
        return self


def _fault_text(fault: FaultText) -> str:
    if isinstance(fault, str):
        return fault
    settings = dict(fault)
    if "kind" not in settings:
        raise InvalidArgumentError(f"the fault {fault!r} has no kind")
    disk, kind = settings.pop("disk", None), settings.pop("kind")
    prefix = "" if disk is None else f"{disk.name if isinstance(disk, Disk) else disk}: "
    return prefix + shlex.join([str(kind), *to_flags(settings)])


def _bytes(word: Word) -> dict[str, str]:
    return {"base64": base64.b64encode(os.fsencode(word)).decode()}


def _describe(ending: Mapping[str, Any]) -> str:
    return "\n".join([*ending["explanation"], *ending["kernel_log"]])


class Guest:
    """One machine on its disks, for one command at a time. It ends with its `with` block.

    `options` are the flags of `diskfarm run`, such as `at="data"`, `fs="xfs"` and `root=True`.
    """

    def __init__(
        self, farm: Namespace, disk: Disks = None, *, cwd: PathLike | None = None, **options: Option
    ) -> None:
        named = [disk] if isinstance(disk, Disk | str) else disk or []
        names = [it.full_name if isinstance(it, Disk) else it for it in named]
        self._messages = tempfile.TemporaryFile()  # noqa: SIM115
        self._process = subprocess.Popen(
            [find_cli(), "guest", *to_flags({"disk": names, **options})],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._messages,
            cwd=cwd,
            env={**os.environ, **cli_environment(farm)},
            start_new_session=True,  # Ctrl-C is for the test, which then ends the guest.
        )
        self._owner = Owner()
        self._is_busy = True
        self._stopped = ""
        try:
            ready = self._read("ready")
            self._is_busy = False
            own_farm = farm.in_namespace(ready["namespace"])
            self.disks = [Disk(own_farm, own_farm.describe_disk(name)) for name in ready["disks"]]
        except BaseException:
            self._end()
            raise
        self.devices: list[str] = ready["devices"]
        self.mount: str = ready["mount"]
        self.machine: str = ready["machine"]

    def run(
        self,
        command: Sequence[Word],
        *,
        faults: Sequence[FaultText] = (),
        input: str | bytes = b"",
        env: Mapping[str, str] | Mapping[bytes, bytes] | None = None,
        cwd: PathLike = ".",
        root: bool = False,
        time_limit: Seconds | None = None,
        text: bool = False,
    ) -> Run:
        """`faults` last as long as the command. A power cut or the time limit ends the machine."""
        self._owner.check("this guest", "start another here with farm.guest()")
        if isinstance(command, str | bytes):
            raise InvalidArgumentError('a command is a list, such as ["sh", "-c", script]')
        if self._stopped or self._is_busy:
            raise GuestError(self._stopped or "the guest's last command has not ended")
        variables = (os.environb if env is None else env).items()
        request: dict[str, Any] = {
            "arguments": [_bytes(word) for word in command],
            "environment": [_bytes(os.fsencode(k) + b"=" + os.fsencode(v)) for k, v in variables],
            "folder": _bytes(cwd),
            "input": _bytes(input),
            "root": root,
            "faults": [
                _bytes(_fault_text(it))
                for it in ([faults] if isinstance(faults, str | Mapping) else faults)
            ],
        }
        if time_limit is not None:
            request["time_limit"] = f"{parse_nanoseconds(time_limit)}ns"
        assert self._process.stdin is not None
        self._is_busy = True
        with contextlib.suppress(BrokenPipeError):  # Its last words tell why.
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
        streams = {"stdout": bytearray(), "stderr": bytearray()}
        ending = self._read("ended", streams)
        self._is_busy = False
        if ending["stop"] in ("failure", "interrupted"):
            raise GuestError(_describe(ending) or "the guest was interrupted")
        if ending["stop"]:
            self._stopped = f"the machine has stopped: {_describe(ending)}"
        stdout, stderr = (
            it.decode(errors="replace") if text else bytes(it) for it in streams.values()
        )
        return Run(
            status=ending["status"],
            stdout=stdout,
            stderr=stderr,
            hits=[fault["hits"] for fault in ending["faults"] if fault["given"]],
            power_cut=ending["stop"] == "power-cut",
            timed_out=ending["stop"] == "time-limit",
            explanation=_describe(ending),
        )

    def close(self) -> bool:
        """Unmounts the disks and ends the machine. Returns whether a power cut got there first."""
        if self._messages.closed or not self._owner.is_here:
            return False
        assert self._process.stdin is not None
        try:
            if not self._is_busy:
                with contextlib.suppress(BrokenPipeError):
                    self._process.stdin.write(b"null\n")  # A forked child may keep it open.
                    self._process.stdin.close()
                self._is_busy = True
                ending = self._read("finished")
                self._is_busy = False
                if ending["stop"] not in (None, "power-cut"):
                    raise GuestError(_describe(ending))
                return bool(ending["stop"])
            return False
        finally:
            self._end()

    def __enter__(self) -> Guest:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _read(self, kind: str, streams: dict[str, bytearray] | None = None) -> Any:
        """The next reply of that kind. Output goes to `streams`, if it is wanted."""
        assert self._process.stdout is not None
        for line in self._process.stdout:
            ((came, value),) = json.loads(line).items()
            if came == kind:
                return value
            if came == "finished":
                self._stopped = f"{_describe(value)}\n{self._take_messages()}".strip()
                raise GuestError(self._stopped)
            if streams is not None:
                streams[came] += base64.b64decode(value)
        raise GuestError(self._take_messages().strip() or "diskfarm guest has ended")

    def _take_messages(self) -> str:
        """Its standard error: the setup's output, warnings, and with `console` the kernel's log."""
        self._process.wait()
        self._messages.seek(0)
        messages = self._messages.read().decode(errors="replace")
        self._messages.truncate(0)
        return messages

    def _end(self) -> None:
        self._stopped = self._stopped or "the guest is closed"
        if self._is_busy:
            self._process.terminate()
        for pipe in (self._process.stdin, self._process.stdout):
            assert pipe is not None
            with contextlib.suppress(BrokenPipeError):
                pipe.close()
        sys.stderr.write(self._take_messages())
        self._messages.close()
