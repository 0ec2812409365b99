"""What the handles on disks, snapshots and recordings need of their farm."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from typing import Any

from diskfarm.channel import Channel
from diskfarm.v1 import disks_pb2
from diskfarm.values import fill


class Namespace:
    """The part of `Farm` that makes no handle."""

    def __init__(self, channel: Channel, namespace: str) -> None:
        self.channel = channel
        self.namespace = namespace
        self.seeds: dict[str, int] = {}  # Those used so far, for a failure's report.
        self._parent = f"namespaces/{namespace}"

    def in_namespace(self, namespace: str) -> Namespace:
        return Namespace(self.channel, namespace)

    def qualify(self, collection: str, name: str | None) -> str:
        """The full name of one of the "disks", "snapshots" or "recordings"; a new one for None."""
        name = f"{collection[:-1]}-{secrets.token_hex(5)}" if name is None else name
        return f"{self._parent}/{collection}/{name}"

    def describe_disk(self, name: str) -> disks_pb2.Disk:
        request = disks_pb2.GetDiskRequest(name=self.qualify("disks", name))
        return self.channel.call(request, disks_pb2.Disk)

    def power_cut(
        self,
        disks: Sequence[Handle],
        keep: str = "none",
        *,
        seed: int = 0,
        tear: bool = False,
        stay_off: bool = False,
    ) -> dict[str, list[tuple[int, int]]]:
        """Cuts the disks at one moment. Returns the first and last blocks lost, by disk name."""
        request = disks_pb2.CutPowerRequest(
            names=[disk.full_name for disk in disks],
            loss=fill(disks_pb2.PowerLoss(), keep=keep, seed=seed, tear=tear),
            stay_off=stay_off,
        )
        response = self.channel.call(request, disks_pb2.CutPowerResponse)
        self.seeds[f"latest power cut of {', '.join(disk.name for disk in disks)}"] = seed
        return {
            disk.name: [(blocks.first, blocks.last) for blocks in lost.blocks]
            for disk, lost in zip(disks, response.lost, strict=True)
        }

    def power_on(self, disks: Sequence[Handle]) -> None:
        """Restores the power of those that stayed off."""
        self.channel.do(disks_pb2.PowerOnRequest(names=[disk.full_name for disk in disks]))


class Handle:
    """A disk, snapshot or recording, by its name."""

    def __init__(self, farm: Namespace, full_name: str) -> None:
        self.farm = farm
        self.full_name = full_name
        self.name = full_name.rpartition("/")[2]

    @property
    def farm(self) -> Any:
        """The `Farm` that it came from. That class is built on this module, so it is not named."""
        return self._space

    @farm.setter
    def farm(self, farm: Namespace) -> None:
        self._space = farm
        self._channel = farm.channel
