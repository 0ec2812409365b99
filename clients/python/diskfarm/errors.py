"""Failures of the API. A SCSI outcome is a `Result`, and raises only through `Result.check()`."""

from diskfarm.base_error import DiskfarmError as DiskfarmError
from diskfarm.results import ScsiError as ScsiError


class InvalidArgumentError(DiskfarmError, ValueError):
    """A value is malformed, out of range or makes no sense."""


class NotFoundError(DiskfarmError, LookupError):
    """There is no such disk, snapshot, fault, initiator or namespace."""


class AlreadyExistsError(DiskfarmError):
    """The name is taken by something with other settings."""


class QuotaError(DiskfarmError):
    """A quota or a limit is reached, or the host's disk is full."""


class RefusedError(DiskfarmError, PermissionError):
    """The token is missing, wrong or for other namespaces."""


class DeadlineError(DiskfarmError, TimeoutError):
    """There was no answer in time."""


class UnavailableError(DiskfarmError, ConnectionError):
    """The server cannot be reached, or has stopped."""


class NexusLostError(DiskfarmError, ConnectionError):
    """The initiator was detached, replaced or closed."""


class GuestError(DiskfarmError):
    """A guest did not start or has stopped, or a command in it that had to succeed did not."""


class ForkError(DiskfarmError):
    """A forked child has used what only its parent can."""
