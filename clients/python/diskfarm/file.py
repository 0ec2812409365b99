"""A disk as a file."""

from __future__ import annotations

import errno
import io
import os
from typing import Any, Protocol

from diskfarm import scsi
from diskfarm.errors import ScsiError
from diskfarm.results import Result, SenseKey

_STEP_BYTES = 1 << 20
_MAX_EMPTY_READS = 5


class BlockDevice(Protocol):
    """What a file needs of a `Disk`."""

    name: str

    @property
    def size(self) -> int: ...

    @property
    def block_size(self) -> int: ...

    def cdb(self, command: scsi.Command, *, initiator: str) -> Result: ...


class DiskFile(io.RawIOBase):
    """Unbuffered. It reads and writes by SCSI commands, so faults and the write cache apply.

    A failed command raises `ScsiError`, an `OSError` with the errno that Linux would give. As with
    a real file, `flush()` and `close()` promise nothing: `sync()` does.
    """

    def __init__(self, disk: BlockDevice, initiator: str) -> None:
        self._disk = disk
        self._initiator = initiator
        self._position = 0

    def readable(self) -> bool:
        return True

    def writable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + (0, self._position, self._disk.size)[whence]
        if position < 0:
            raise OSError(errno.EINVAL, f"disk {self._disk.name}: a position before the start")
        self._position = position
        return position

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer).cast("B")[: max(0, self._disk.size - self._position)]
        for at in range(0, len(view), _STEP_BYTES):
            part = view[at : at + _STEP_BYTES]
            lba, skip, blocks = self._cover(len(part))
            part[:] = self._read(lba, blocks)[skip : skip + len(part)]
            self._position += len(part)
        return len(view)

    def write(self, buffer: Any) -> int:
        view, block_size = memoryview(buffer).cast("B"), self._disk.block_size
        if self._position + len(view) > self._disk.size:
            raise OSError(errno.ENOSPC, f"disk {self._disk.name}: a write past the end")
        for at in range(0, len(view), _STEP_BYTES):
            part = bytes(view[at : at + _STEP_BYTES])
            lba, skip, blocks = self._cover(len(part))
            rest = blocks * block_size - skip - len(part)
            head = self._read(lba, 1)[:skip] if skip else b""
            tail = self._read(lba + blocks - 1, 1)[-rest:] if rest else b""
            self._run(scsi.write(lba, head + part + tail, block_size=block_size))
            self._position += len(part)
        return len(view)

    def sync(self) -> None:
        """SYNCHRONIZE CACHE: what fsync does."""
        self._run(scsi.synchronize_cache())

    def _cover(self, length: int) -> tuple[int, int, int]:
        """The first block of `length` bytes from here, the offset in it, and how many blocks."""
        lba, skip = divmod(self._position, self._disk.block_size)
        return lba, skip, -(-(skip + length) // self._disk.block_size)

    def _read(self, lba: int, blocks: int) -> bytes:
        """As a host's driver does, it asks again for what a short read has left out."""
        size, data, empty_reads = self._disk.block_size, b"", 0
        while (done := len(data) // size) < blocks:
            part = self._run(scsi.read(lba + done, blocks - done))
            data += part[: len(part) - len(part) % size]
            empty_reads = empty_reads + 1 if len(part) < size else 0
            if empty_reads == _MAX_EMPTY_READS:
                problem = f"disk {self._disk.name}: READ returns no data for block {lba + done}"
                raise OSError(errno.EIO, problem)
        return data

    def _run(self, command: scsi.Command) -> bytes:
        if self.closed:
            raise ValueError("I/O operation on closed file")
        result = self._disk.cdb(command, initiator=self._initiator)
        for _ in range(64):  # As a host's driver does, it sends again after a unit attention.
            if result.sense.key != SenseKey.UNIT_ATTENTION:
                break
            result = self._disk.cdb(command, initiator=self._initiator)
        try:
            return result.data if result.sense.key == SenseKey.RECOVERED_ERROR else result.check()
        except ScsiError as error:
            error.errno = errno.ENOSPC if result.sense.code == "07/27/07" else errno.EIO
            raise
