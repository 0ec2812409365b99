"""SCSI disks that fail on command. Start from `connect()`, or from pytest's `farm` fixture."""

from diskfarm import scsi
from diskfarm.disk import Disk, Snapshot
from diskfarm.errors import (
    AlreadyExistsError,
    DeadlineError,
    DiskfarmError,
    ForkError,
    GuestError,
    InvalidArgumentError,
    NexusLostError,
    NotFoundError,
    QuotaError,
    RefusedError,
    ScsiError,
    UnavailableError,
)
from diskfarm.explore import Exploration, ExplorationFailedError
from diskfarm.farm import Farm, connect
from diskfarm.fault import Fault
from diskfarm.guest import Guest, Run
from diskfarm.initiator import Initiator, Pending
from diskfarm.recording import CrashState, Recording
from diskfarm.results import Response, Result, Sense, SenseKey, Status
from diskfarm.server import LocalServer

__all__ = [
    "AlreadyExistsError",
    "CrashState",
    "DeadlineError",
    "Disk",
    "DiskfarmError",
    "Exploration",
    "ExplorationFailedError",
    "Farm",
    "Fault",
    "ForkError",
    "Guest",
    "GuestError",
    "Initiator",
    "InvalidArgumentError",
    "LocalServer",
    "NexusLostError",
    "NotFoundError",
    "Pending",
    "QuotaError",
    "Recording",
    "RefusedError",
    "Response",
    "Result",
    "Run",
    "ScsiError",
    "Sense",
    "SenseKey",
    "Snapshot",
    "Status",
    "UnavailableError",
    "connect",
    "scsi",
]
