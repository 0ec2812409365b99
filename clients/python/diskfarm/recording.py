"""Recordings, and the states in which a crash could have left their disks."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Sequence

from diskfarm.disk import Disk
from diskfarm.errors import InvalidArgumentError, NotFoundError
from diskfarm.forks import Scoped
from diskfarm.namespace import Handle, Namespace
from diskfarm.v1 import recordings_pb2
from diskfarm.values import Size, fill, parse_size

# A change's number in the log; or that with the first and last blocks that a torn write keeps.
Loss = int | tuple[int, tuple[int, int]]

_IMPORTED_AT_ONCE = 1000
_IMPORTED_BYTES = 1 << 20


class CrashState:
    """A point in a recording's log, and the changes that are lost there."""

    def __init__(self, recording: Recording, info: recordings_pb2.CrashState) -> None:
        self.recording = recording
        self.info = info
        self.id = info.id
        self.point = info.point
        self.marks = info.marks  # How many had been made.
        self.last_mark = info.last_mark

    @property
    def lost(self) -> list[Loss]:
        """Oldest first, and at most 65,536 of the `info.lost_count`."""
        if len(self.info.lost) < self.info.lost_count:
            self.info = self.recording.state(self.id).info
        return [
            (loss.entry, (loss.kept.first, loss.kept.last)) if loss.HasField("kept") else loss.entry
            for loss in self.info.lost
        ]

    def clone(self, name: str | None = None) -> Disk:
        """A new disk in this state, for a recording of one disk."""
        if len(self.recording.info.disks) != 1:
            raise InvalidArgumentError(
                f"recording {self.recording.name} has several disks; use clone_all()"
            )
        return self.clone_all([name])[0]

    def clone_all(self, names: Sequence[str | None] | None = None) -> list[Disk]:
        """A new disk for each of the recording's."""
        farm: Namespace = self.recording.farm
        names = [None] * len(self.recording.info.disks) if names is None else names
        request = recordings_pb2.CloneCrashStateRequest(
            name=self.recording.full_name,
            id=self.id,
            disks=[farm.qualify("disks", name) for name in names],
        )
        response = farm.channel.call(request, recordings_pb2.CloneCrashStateResponse)
        return [Disk(farm, info) for info in response.disks]

    def __repr__(self) -> str:
        return f"<CrashState {self.id} of {self.recording.name}>"


class CrashStates:
    """The states within some bounds, the most telling first. Iterating fetches them by pages."""

    def __init__(self, recording: Recording, bounds: recordings_pb2.Bounds) -> None:
        self._recording = recording
        self._bounds = bounds
        self._first_page = self._page("")
        self.total = self._first_page.total  # Before any sampling.
        self.total_is_estimate = self._first_page.total_is_estimate

    def __iter__(self) -> Iterator[CrashState]:
        page = self._first_page
        while True:
            yield from (CrashState(self._recording, info) for info in page.states)
            if not page.next_page_token:
                return
            page = self._page(page.next_page_token)

    def _page(self, token: str) -> recordings_pb2.ListCrashStatesResponse:
        request = recordings_pb2.ListCrashStatesRequest(
            name=self._recording.full_name, page_token=token, bounds=self._bounds
        )
        farm: Namespace = self._recording.farm
        return farm.channel.call(request, recordings_pb2.ListCrashStatesResponse)


class Recording(Handle, Scoped):
    """Some disks at one moment, and the log of what followed. Made by `Farm.record()`.

    It is deleted at the end of a `with` block.
    """

    def __init__(self, farm: Namespace, info: recordings_pb2.Recording) -> None:
        super().__init__(farm, info.name)
        self.info = info  # As of the last call that changed it.

    def mark(self, *labels: str) -> None:
        """Notes this moment: after each command that was answered, before any yet to be sent."""
        request = recordings_pb2.AddMarksRequest(name=self.full_name, labels=labels or [""])
        self.info = self._channel.call(request, recordings_pb2.Recording)

    def stop(self) -> None:
        """Ends it. If it has ended by itself, `info.cut_short` says why."""
        request = recordings_pb2.StopRecordingRequest(name=self.full_name)
        self.info = self._channel.call(request, recordings_pb2.Recording)

    def entries(self, *, with_data: bool = False) -> Iterator[recordings_pb2.LogEntry]:
        """The log of one that has ended."""
        request = recordings_pb2.ListEntriesRequest(name=self.full_name, with_data=with_data)
        while True:
            page = self._channel.call(request, recordings_pb2.ListEntriesResponse)
            yield from page.entries
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def add_entries(self, entries: Iterable[recordings_pb2.LogEntry]) -> None:
        """For one that is `imported`: adds what another's `entries(with_data=True)` gives."""
        request = recordings_pb2.ImportEntriesRequest(name=self.full_name)
        size = 0
        for entry in entries:
            request.entries.append(entry)
            size += len(entry.data)
            if len(request.entries) == _IMPORTED_AT_ONCE or size >= _IMPORTED_BYTES:
                self._channel.do(request)
                del request.entries[:]
                size = 0
        self.info = self._channel.call(request, recordings_pb2.Recording)

    def crash_states(
        self,
        *,
        max_lost: int = 2,
        tear: bool | Size = True,
        max_states: int = 0,
        seed: int = 0,
    ) -> CrashStates:
        """Of one that has ended. Writes tear at physical blocks, at multiples of a size, or never.

        If there are more than `max_states`, and that is not 0, `seed` chooses so many.
        """
        bounds = recordings_pb2.Bounds(no_tears=tear is False)
        fill(bounds, max_lost=max_lost, max_states=max_states, seed=seed)
        if not isinstance(tear, bool):
            fill(bounds, tear_bytes=parse_size(tear))
        if max_states:
            self._space.seeds[f"sample of crash states of {self.name}"] = seed
        return CrashStates(self, bounds)

    def state(self, id_or_point: str | int, lost: Iterable[Loss] = ()) -> CrashState:
        """Any possible state, listed or not, under its one id: `state(12, lost=[9, 11])`."""
        request = recordings_pb2.GetCrashStateRequest(name=self.full_name)
        if isinstance(id_or_point, str):
            request.id = id_or_point
        else:
            fill(request, point=id_or_point)
        for loss in lost:
            if isinstance(loss, int):
                fill(request.lost.add(), entry=loss)
            else:
                fill(request.lost.add(), entry=loss[0], kept=loss[1])
        return CrashState(self, self._channel.call(request, recordings_pb2.CrashState))

    def delete(self) -> None:
        """Its clones stay whole."""
        self._channel.do(recordings_pb2.DeleteRecordingRequest(name=self.full_name))

    def _clean_up(self) -> None:
        with contextlib.suppress(NotFoundError):
            self.delete()

    def __repr__(self) -> str:
        return f"<Recording {self.full_name}>"
