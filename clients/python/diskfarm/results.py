"""How commands and task management functions end."""

from __future__ import annotations

import enum
from dataclasses import dataclass
from typing import Any

from diskfarm.base_error import DiskfarmError
from diskfarm.v1 import commands_pb2


class Status(enum.IntEnum):
    GOOD = 0x00
    CHECK_CONDITION = 0x02
    CONDITION_MET = 0x04
    BUSY = 0x08
    INTERMEDIATE = 0x10
    INTERMEDIATE_CONDITION_MET = 0x14
    RESERVATION_CONFLICT = 0x18
    TASK_SET_FULL = 0x28
    ACA_ACTIVE = 0x30
    TASK_ABORTED = 0x40


class SenseKey(enum.IntEnum):
    NO_SENSE = 0x0
    RECOVERED_ERROR = 0x1
    NOT_READY = 0x2
    MEDIUM_ERROR = 0x3
    HARDWARE_ERROR = 0x4
    ILLEGAL_REQUEST = 0x5
    UNIT_ATTENTION = 0x6
    DATA_PROTECT = 0x7
    BLANK_CHECK = 0x8
    VENDOR_SPECIFIC = 0x9
    COPY_ABORTED = 0xA
    ABORTED_COMMAND = 0xB
    VOLUME_OVERFLOW = 0xD
    MISCOMPARE = 0xE
    COMPLETED = 0xF


class Response(enum.IntEnum):
    """The service response of a task management function."""

    COMPLETE = 1
    SUCCEEDED = 2
    REJECTED = 3
    INCORRECT_LUN = 4
    OVERLAPPED_TAG = 5


@dataclass(frozen=True)
class FunctionResult:
    response: Response
    information: int  # The three bytes from QUERY ASYNCHRONOUS EVENT.

    @staticmethod
    def of(message: commands_pb2.FunctionResult) -> FunctionResult:
        return FunctionResult(Response(message.response), message.information)


@dataclass(frozen=True, repr=False)
class Sense:
    """Decoded sense data. It is false if there was none."""

    key: SenseKey
    asc: int
    ascq: int
    name: str
    deferred: bool
    information: int | None  # As a rule, the block in error.
    field_byte: int | None
    field_bit: int | None
    progress: float | None  # From 0 to 1.

    @staticmethod
    def of(message: commands_pb2.Sense) -> Sense:
        def optional(field: str) -> int | None:
            return int(getattr(message, field)) if message.HasField(field) else None

        return Sense(
            SenseKey(message.key),
            message.asc,
            message.ascq,
            message.name,
            message.deferred,
            optional("information"),
            optional("field_byte"),
            optional("field_bit"),
            message.progress / 65536 if message.HasField("progress") else None,
        )

    @property
    def code(self) -> str:
        """Such as "03/11/00"."""
        return f"{self.key.value:02X}/{self.asc:02X}/{self.ascq:02X}"

    def __bool__(self) -> bool:
        return bool(self.name)

    def __repr__(self) -> str:
        text = f"{self.code} {self.key.name.replace('_', ' ')}: {self.name}"
        text += ", deferred" if self.deferred else ""
        return text if self.information is None else f"{text}, information {self.information}"


@dataclass(frozen=True, repr=False)
class Result:
    """How a command ended."""

    disk: str
    status: Status | None  # None if it was aborted without status.
    sense: Sense
    raw_sense: bytes
    data: bytes
    residual: int
    rule: str  # The id in docs/scsi-rules.md of the rule that decided it, if one did.
    tag_refused: bool
    storage_failed: bool = False  # Whether the error is the farm's own, such as a quota's.

    @staticmethod
    def of(disk: str, message: commands_pb2.CommandResult) -> Result:
        return Result(
            disk,
            None if message.aborted else Status(message.status),
            Sense.of(message.sense),
            message.raw_sense,
            message.data,
            message.residual,
            message.rule,
            message.tag_refused,
            message.storage_failed,
        )

    @property
    def good(self) -> bool:
        return self.status is Status.GOOD

    @property
    def aborted(self) -> bool:
        """Whether it ended without status."""
        return self.status is None

    def __bool__(self) -> bool:
        return self.good

    def check(self) -> bytes:
        """Returns the data, or raises `ScsiError` unless the status is GOOD."""
        if not self.good:
            raise ScsiError(f"disk {self.disk}: {self!r}", self)
        return self.data

    def __repr__(self) -> str:
        text = "aborted without status" if self.status is None else self.status.name
        text = text.replace("_", " ") + (f": {self.sense!r}" if self.sense else "")
        return f"{text} (rule {self.rule})" if self.rule else text


class ScsiError(DiskfarmError, OSError):
    """A command that had to succeed did not."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result

    def __reduce__(self) -> tuple[Any, ...]:
        """So that `multiprocessing` can hand it to the parent."""
        return type(self), (self.args[0], self.result), {"errno": self.errno}
