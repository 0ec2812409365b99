"""What a test can see of a disk, and do to it, from outside any nexus."""

from __future__ import annotations

from collections.abc import Generator

import grpc

from diskfarm.channel import Channel
from diskfarm.forks import Owner
from diskfarm.v1 import controls_pb2, status_pb2, tasks_pb2
from diskfarm.values import Seconds, Setting, fill


class DiskControls:
    """The part of `Disk` that watches and steers it."""

    _channel: Channel
    full_name: str

    def tasks(self) -> tasks_pb2.TaskSet:
        """The task set, allegiances, pending unit attentions and reservations."""
        request = tasks_pb2.GetTaskSetRequest(disk=self.full_name)
        return self._channel.call(request, tasks_pb2.TaskSet)

    def status(self) -> status_pb2.DiskStatus:
        """Its power, health, faults and load. Asking changes nothing on the disk."""
        request = status_pb2.GetDiskStatusRequest(disk=self.full_name)
        return self._channel.call(request, status_pb2.DiskStatus)

    def map_blocks(self, **settings: Setting) -> status_pb2.BlockMap:
        """Where data is written, unflushed or bad, among `blocks` and in up to `cells` cells."""
        request = fill(status_pb2.MapBlocksRequest(disk=self.full_name), **settings)
        return self._channel.call(request, status_pb2.BlockMap)

    def wait_until(self, until: str, **selection: Setting) -> tasks_pb2.TaskSet:
        """Blocks until commands have "arrived", are "held" or have "ended".

        The selection is `initiator`, `tag`, `count` and `after_event`.
        """
        request = tasks_pb2.WaitForTasksRequest(disk=self.full_name)
        return self._channel.call(fill(request, until=until, **selection), tasks_pb2.TaskSet)

    def release(self, **selection: Setting) -> int:
        """Lets go of held commands, by `initiator`, `tag` and `count`. Returns how many."""
        request = fill(tasks_pb2.ReleaseTasksRequest(disk=self.full_name), **selection)
        return self._channel.call(request, tasks_pb2.ReleaseTasksResponse).released

    def trace(self, after_event: int = 0) -> list[tasks_pb2.Event]:
        request = tasks_pb2.GetTraceRequest(disk=self.full_name, after_event=after_event)
        return list(self._channel.call(request, tasks_pb2.Trace).events)

    def follow_trace(self, after_event: int = 0) -> Generator[tasks_pb2.Event, None, None]:
        """The events so far, and then new ones, for as long as the caller takes them."""
        request = tasks_pb2.FollowTraceRequest(disk=self.full_name, after_event=after_event)
        call = self._channel.stream(request, iter([request]), tasks_pb2.Trace)
        owner = Owner()
        try:
            for trace in call:
                yield from trace.events
                owner.check("this trace", "call follow_trace() again here")
        except grpc.RpcError as error:
            raise self._channel.translate(error, request) from None
        finally:
            if owner.is_here:
                call.cancel()

    def mode(self) -> dict[str, int]:
        """The current mode values, by field name."""
        mode = self._channel.call(
            controls_pb2.GetModeRequest(disk=self.full_name), controls_pb2.Mode
        )
        return {field.name: field.value for field in mode.fields}

    def set_mode(self, *, save: bool = False, **values: int) -> None:
        """`set_mode(qerr=1, tas=1)`. Initiators get the unit attention of a MODE SELECT."""
        request = controls_pb2.SetModeRequest(disk=self.full_name, save=save)
        self._channel.do(fill(request, values=values))

    def set_condition(self, condition: str, duration: Seconds | None = None) -> None:
        """ "busy", "starting", "formatting", "stopped", or "ready" again."""
        request = controls_pb2.SetConditionRequest(disk=self.full_name)
        self._channel.do(fill(request, condition=condition, duration=duration))

    def raise_attention(self, sense: Setting, initiator: str = "") -> None:
        """Such as "28/00", or a name."""
        request = controls_pb2.RaiseUnitAttentionRequest(disk=self.full_name, initiator=initiator)
        self._channel.do(fill(request, sense=sense))

    def reset(self, kind: str = "logical-unit") -> None:
        """Or "target", "hard" or "power-on". Words such as "lu-reset" do too."""
        self._channel.do(fill(controls_pb2.ResetDiskRequest(disk=self.full_name), kind=kind))

    def predict_failure(self) -> None:
        """A SMART trip."""
        self._channel.do(controls_pb2.PredictFailureRequest(disk=self.full_name))

    def health(self) -> controls_pb2.HealthReport:
        """The values in `.health`, and beside them the bad blocks and the self-test log."""
        request = controls_pb2.GetHealthRequest(disk=self.full_name)
        return self._channel.call(request, controls_pb2.HealthReport)

    def set_health(self, **values: Seconds) -> None:
        """`set_health(temperature=70, grown_defects=12, ageing="90d", ageing_seed=7)`."""
        request = controls_pb2.SetHealthRequest(disk=self.full_name)
        fill(request.health, **values)
        self._channel.do(request)

    def advance_health(self, duration: Seconds) -> None:
        """Lets that much of the drive's life pass at once, on any clock."""
        self._channel.do(fill(controls_pb2.SetHealthRequest(disk=self.full_name), advance=duration))

    def clean(self) -> None:
        """Leaves the data and power, and no faults, tasks, reservations, attentions or sickness."""
        self._channel.do(controls_pb2.CleanDiskRequest(disk=self.full_name))

    def advance_clock(self, duration: Seconds) -> None:
        """For a disk that was created with `manual_clock=True`."""
        request = controls_pb2.AdvanceClockRequest(disk=self.full_name)
        self._channel.do(fill(request, duration=duration))
