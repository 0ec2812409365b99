"""A fault on a disk."""

from __future__ import annotations

import contextlib

from diskfarm.channel import Channel
from diskfarm.errors import NotFoundError
from diskfarm.forks import Scoped
from diskfarm.v1 import faults_pb2
from diskfarm.values import word_of


class Fault(Scoped):
    """Active from `Disk.fault()` on. As a context manager, it is removed when the block ends."""

    def __init__(self, channel: Channel, disk: str, info: faults_pb2.Fault) -> None:
        self.info = info  # As of the last call.
        self._channel = channel
        self._disk = disk
        self._removed = False

    @property
    def hits(self) -> int:
        """How many commands it has hit so far; after its removal, in all."""
        if not self._removed:
            request = faults_pb2.ListFaultsRequest(disk=self._disk)
            listed = self._channel.call(request, faults_pb2.ListFaultsResponse).faults
            found = [fault for fault in listed if fault.id == self.info.id]
            if not found:
                raise NotFoundError(f"{self._disk}: fault {self.info.id} was removed by another")
            self.info = found[0]
        return self.info.hits

    def wait(self, hits: int = 1) -> None:
        """Blocks until it has hit that often in all."""
        request = faults_pb2.WaitForFaultRequest(disk=self._disk, id=self.info.id, hits=hits)
        self.info = self._channel.call(request, faults_pb2.Fault)

    def remove(self) -> int:
        """Also lets go of what it holds or delays. Returns its final hits."""
        if not self._removed:
            request = faults_pb2.RemoveFaultRequest(disk=self._disk, id=self.info.id)
            self.info = self._channel.call(request, faults_pb2.Fault)
            self._removed = True
        return self.info.hits

    def __repr__(self) -> str:
        kind = word_of(faults_pb2.FaultKind.DESCRIPTOR, self.info.kind)
        return f"fault {self.info.id} ({kind}) of {self._disk}"

    def _clean_up(self) -> None:
        with contextlib.suppress(NotFoundError):  # It was cleared, or its disk deleted.
            self.remove()
