"""Disks and their snapshots."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator

from diskfarm.controls import DiskControls
from diskfarm.errors import InvalidArgumentError, NotFoundError
from diskfarm.fault import Fault
from diskfarm.file import DiskFile
from diskfarm.forks import Scoped
from diskfarm.initiator import AnyCommand, Initiator, command_message
from diskfarm.namespace import Handle, Namespace
from diskfarm.ports import PortControls
from diskfarm.results import FunctionResult, Response, Result
from diskfarm.v1 import commands_pb2, controls_pb2, disks_pb2, faults_pb2, snapshots_pb2
from diskfarm.values import Seconds, Setting, Size, fill

_STEP_BYTES = 2 << 20


def _who(name: str, **options: Setting) -> commands_pb2.Initiator:
    return fill(commands_pb2.Initiator(skip_power_on_attention=True), name=name, **options)


class Disk(Handle, DiskControls, PortControls, Scoped):
    """A handle on a disk, which is deleted at the end of a `with` block.

    Settings have the names of the CLI's flags, with "_" for "-".
    """

    def __init__(self, farm: Namespace, info: disks_pb2.Disk) -> None:
        super().__init__(farm, info.name)
        self.info = info  # As of when the handle was made or last changed the disk's size.
        self.lost: list[tuple[int, int]] = []  # Of a crash state: first and last blocks.

    @property
    def size(self) -> int:
        return self.info.size_bytes

    @property
    def block_size(self) -> int:
        return self.info.block_size

    @property
    def iscsi_url(self) -> str:
        return self.info.iscsi_url

    def cdb(
        self, command: AnyCommand, *, initiator: str = "default", port: int = 1, **options: Setting
    ) -> Result:
        """Runs a command from `diskfarm.scsi`, or a CDB as bytes or in hexadecimal.

        The options are `data_in`, `data_out`, `tag`, `attribute`, `lun`, `naca`, `link`,
        `no_disconnect` and `bus_error`. A new initiator is spared the power-on unit attention.
        """
        request = commands_pb2.RunCommandRequest(
            disk=self.full_name,
            initiator=_who(initiator, port=port),
            command=command_message(command, **options),
        )
        return Result.of(self.name, self._channel.call(request, commands_pb2.CommandResult))

    def manage(
        self, function: str, *, initiator: str = "default", port: int = 1, **options: Setting
    ) -> Response:
        """Runs a task management function such as "lu-reset"."""
        request = commands_pb2.RunFunctionRequest(
            disk=self.full_name,
            initiator=_who(initiator, port=port),
            request=fill(commands_pb2.TaskManagement(), function=function, **options),
        )
        return FunctionResult.of(self._channel.call(request, commands_pb2.FunctionResult)).response

    def initiator(self, name: str, **options: Setting) -> Initiator:
        """A nexus, with `port`, `autosense`, `device_id` and `skip_power_on_attention` (True)."""
        return Initiator(self._channel, self.full_name, _who(name, **options), self.info.lun)

    def detach(self, initiator: str, port: int = 0) -> None:
        """Ends an initiator's nexuses, iSCSI sessions too, as if its cable were pulled."""
        self._channel.do(
            commands_pb2.DetachInitiatorRequest(disk=self.full_name, initiator=initiator, port=port)
        )

    def open(self, initiator: str = "file") -> DiskFile:
        """A seekable binary file, whose reads and writes are that initiator's commands."""
        return DiskFile(self, initiator)

    def read(self, lba: int, blocks: int) -> bytes:
        """What the disk holds, past SCSI and faults."""
        data = bytearray()
        while (got := len(data) // self.block_size) != blocks:
            request = disks_pb2.ReadDiskRequest(name=self.full_name)
            fill(request, lba=lba + got, blocks=blocks - got)
            data += self._channel.call(request, disks_pb2.ReadDiskResponse).data
        return bytes(data)

    def write(self, lba: int, data: bytes) -> None:
        """Stores whole blocks durably, past SCSI and faults."""
        if isinstance(data, str):
            raise InvalidArgumentError(f"disk {self.name}: data must be bytes, not str")
        blocks, rest = divmod(len(data), self.block_size)
        if rest != 0:
            raise InvalidArgumentError(
                f"disk {self.name}: {len(data)} bytes are not whole blocks of {self.block_size}"
            )
        step = _STEP_BYTES // self.block_size
        # From the end, so that a write past the disk's end changes nothing.
        for first in reversed(range(0, blocks, step)):
            part = data[first * self.block_size : (first + step) * self.block_size]
            request = disks_pb2.WriteDiskRequest(name=self.full_name)
            self._channel.do(fill(request, lba=lba + first, data=part))

    def unmap(self, lba: int, blocks: int) -> None:
        request = disks_pb2.WriteDiskRequest(name=self.full_name)
        self._channel.do(fill(request, lba=lba, unmap_blocks=blocks))

    def fault(self, kind: str, **settings: Setting) -> Fault:
        """`fault("bad-blocks", lba=(100, 107))`; docs/reference/faults.md has the settings."""
        fault = fill(faults_pb2.Fault(), kind=kind, **settings)
        request = faults_pb2.AddFaultRequest(disk=self.full_name, fault=fault)
        added = self._channel.call(request, faults_pb2.Fault)
        self._space.seeds[f"fault {added.id} ({kind}) of {self.name}"] = added.seed
        return Fault(self._channel, self.full_name, added)

    def faults(self) -> list[Fault]:
        request = faults_pb2.ListFaultsRequest(disk=self.full_name)
        listed = self._channel.call(request, faults_pb2.ListFaultsResponse)
        return [Fault(self._channel, self.full_name, fault) for fault in listed.faults]

    def clear_faults(self) -> None:
        self._channel.do(faults_pb2.ClearFaultsRequest(disk=self.full_name))

    def reorder(self, group: int, *, seed: int = 0, patience: Seconds | None = None) -> None:
        """Gathers that many SIMPLE commands and starts them in a seeded order; 0 turns it off."""
        request = controls_pb2.SetReorderingRequest(disk=self.full_name)
        self._channel.do(fill(request, reorder=group, reorder_seed=seed, reorder_patience=patience))
        self._space.seeds[f"reordering of {self.name}"] = seed

    def power_cut(
        self, keep: str = "none", *, seed: int = 0, tear: bool = False, stay_off: bool = False
    ) -> list[tuple[int, int]]:
        """Keeps "none", "all" or "random" of the unflushed writes, and returns the lost blocks.

        The power returns at once, or with `stay_off` only by `power_on()` or `clean()`.
        """
        return self._space.power_cut([self], keep, seed=seed, tear=tear, stay_off=stay_off)[
            self.name
        ]

    def power_on(self) -> None:
        """Leaves a disk that has power as it is."""
        self._space.power_on([self])

    @property
    def powered_off(self) -> bool:
        """Asks the farm, since a fault can cut the power at any time."""
        request = disks_pb2.GetDiskRequest(name=self.full_name)
        return self._channel.call(request, disks_pb2.Disk).powered_off

    def snapshot(self, name: str | None = None) -> Snapshot:
        request = snapshots_pb2.CreateSnapshotRequest(
            name=self._space.qualify("snapshots", name), disk=self.full_name
        )
        return Snapshot(self._space, self._channel.call(request, snapshots_pb2.Snapshot))

    def clone(self, name: str | None = None) -> Disk:
        request = snapshots_pb2.CloneDiskRequest(
            name=self._space.qualify("disks", name), disk=self.full_name
        )
        return Disk(self._space, self._channel.call(request, snapshots_pb2.CloneDiskResponse).disk)

    def crash_states(self, seeds: int | Iterable[int], *, tear: bool = False) -> Iterator[Disk]:
        """For each seed, a clone of this moment as if power were cut; each goes after its turn."""
        if not self.mode().get("wce"):
            raise InvalidArgumentError(
                f"disk {self.name}: a power cut loses nothing without write_cache=True"
            )
        snapshot = self.snapshot()

        def states() -> Iterator[Disk]:
            with snapshot:
                for seed in range(seeds) if isinstance(seeds, int) else seeds:
                    self._space.seeds[f"latest crash state of {self.name}"] = seed
                    with snapshot.clone(keep="random", seed=seed, tear=tear) as clone:
                        yield clone

        return states()

    def rollback(self, snapshot: Snapshot) -> None:
        request = snapshots_pb2.RollBackDiskRequest(
            name=self.full_name, snapshot=snapshot.info.name
        )
        self.info = self._channel.call(request, disks_pb2.Disk)

    def resize(self, size: Size) -> None:
        request = fill(disks_pb2.ResizeDiskRequest(name=self.full_name), size=size)
        self.info = self._channel.call(request, disks_pb2.Disk)

    def delete(self) -> None:
        self._channel.do(disks_pb2.DeleteDiskRequest(name=self.full_name))

    def _clean_up(self) -> None:
        with contextlib.suppress(NotFoundError):
            self.delete()

    def __repr__(self) -> str:
        return f"<Disk {self.full_name}>"


class Snapshot(Handle, Scoped):
    """A disk's blocks at one moment, and apart from them its unflushed writes.

    It is deleted at the end of a `with` block.
    """

    def __init__(self, farm: Namespace, info: snapshots_pb2.Snapshot) -> None:
        super().__init__(farm, info.name)
        self.info = info

    def clone(
        self, name: str | None = None, *, keep: str = "all", seed: int = 0, tear: bool = False
    ) -> Disk:
        """With another `keep`, the snapshot as if power had been cut then."""
        request = snapshots_pb2.CloneDiskRequest(
            name=self._space.qualify("disks", name),
            snapshot=self.info.name,
            loss=fill(disks_pb2.PowerLoss(), keep=keep, seed=seed, tear=tear),
        )
        response = self._channel.call(request, snapshots_pb2.CloneDiskResponse)
        clone = Disk(self._space, response.disk)
        clone.lost = [(blocks.first, blocks.last) for blocks in response.lost.blocks]
        return clone

    def delete(self) -> None:
        self._channel.do(snapshots_pb2.DeleteSnapshotRequest(name=self.info.name))

    def _clean_up(self) -> None:
        with contextlib.suppress(NotFoundError):
            self.delete()
