"""One namespace of a farm."""

from __future__ import annotations

import contextlib
import os
import secrets
import threading
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from diskfarm import image
from diskfarm.channel import Channel, PathLike, read_token
from diskfarm.disk import Disk, Snapshot
from diskfarm.errors import DiskfarmError, InvalidArgumentError, NotFoundError, UnavailableError
from diskfarm.explore import Exploration, explore
from diskfarm.forks import Owner
from diskfarm.guest import Disks, FaultText, Guest, Run, Word
from diskfarm.namespace import Namespace
from diskfarm.programs import Option
from diskfarm.recording import Recording
from diskfarm.v1 import disks_pb2, namespaces_pb2, recordings_pb2, snapshots_pb2, status_pb2
from diskfarm.values import Seconds, Setting, fill, parse_nanoseconds


def connect(
    server: str | None = None,
    *,
    namespace: str | None = None,
    token_file: PathLike | None = None,
    tls_ca: PathLike | None = None,
    tls_cert: PathLike | None = None,
    tls_key: PathLike | None = None,
    timeout: float | None = 30,
) -> Farm:
    """What is not given comes from DISKFARM_SERVER, DISKFARM_NAMESPACE and so on."""
    token_file = token_file or os.environ.get("DISKFARM_TOKEN_FILE")
    channel = Channel(
        server or os.environ.get("DISKFARM_SERVER") or "127.0.0.1:7260",
        read_token(token_file) if token_file else None,
        (
            tls_ca or os.environ.get("DISKFARM_TLS_CA"),
            tls_cert or os.environ.get("DISKFARM_TLS_CERT"),
            tls_key or os.environ.get("DISKFARM_TLS_KEY"),
        ),
        timeout,
        token_file,
    )
    return Farm(channel, namespace or os.environ.get("DISKFARM_NAMESPACE") or "default")


class Farm(Namespace):
    """Thread-safe. `channel.call()` sends any request of `diskfarm.v1` as it is."""

    def __init__(self, channel: Channel, namespace: str) -> None:
        super().__init__(channel, namespace)
        self.images: dict[str, Snapshot] = {}  # Imported by `clone_image()`.

    def in_namespace(self, namespace: str) -> Farm:
        return Farm(self.channel, namespace)

    def with_timeout(self, timeout: float | None) -> Farm:
        return Farm(self.channel.with_timeout(timeout), self.namespace)

    def create_disk(self, name: str | None = None, **settings: Setting) -> Disk:
        """`create_disk(size="64MiB", write_cache=True, mode={"qerr": 1})`."""
        request = disks_pb2.CreateDiskRequest(
            name=self.qualify("disks", name), disk=fill(disks_pb2.Disk(), **settings)
        )
        disk = Disk(self, self.channel.call(request, disks_pb2.Disk))
        if disk.info.reordering.group > 1:
            self.seeds[f"reordering of {disk.name}"] = disk.info.reordering.seed
        return disk

    def disk(self, name: str) -> Disk:
        return Disk(self, self.describe_disk(name))

    def disks(self) -> list[Disk]:
        request = disks_pb2.ListDisksRequest(parent=self._parent)
        pages = self._pages(request, disks_pb2.ListDisksResponse)
        return [Disk(self, info) for page in pages for info in page.disks]

    def snapshots(self) -> list[Snapshot]:
        request = snapshots_pb2.ListSnapshotsRequest(parent=self._parent)
        pages = self._pages(request, snapshots_pb2.ListSnapshotsResponse)
        return [Snapshot(self, info) for page in pages for info in page.snapshots]

    def record(
        self, disks: Disk | Sequence[Disk], name: str | None = None, *, imported: bool = False
    ) -> Recording:
        """Starts to log the disks' changes; or if `imported`, takes only what they hold now."""
        request = recordings_pb2.StartRecordingRequest(
            name=self.qualify("recordings", name),
            disks=[disk.full_name for disk in ([disks] if isinstance(disks, Disk) else disks)],
            imported=imported,
        )
        return Recording(self, self.channel.call(request, recordings_pb2.Recording))

    def recording(self, name: str) -> Recording:
        request = recordings_pb2.GetRecordingRequest(name=self.qualify("recordings", name))
        return Recording(self, self.channel.call(request, recordings_pb2.Recording))

    def recordings(self) -> list[Recording]:
        request = recordings_pb2.ListRecordingsRequest(parent=self._parent)
        pages = self._pages(request, recordings_pb2.ListRecordingsResponse)
        return [Recording(self, info) for page in pages for info in page.recordings]

    def import_image(self, path: PathLike, name: str | None = None, **settings: Setting) -> Disk:
        """A new disk, by default as large as the image.

        Any image but a raw one is unpacked by `diskfarm disk import`, whose flags `format="raw"`
        and `follow_backing=True` are taken here too.
        """
        if name is not None:
            with contextlib.suppress(NotFoundError):
                raise InvalidArgumentError(f"disk {self.disk(name).name} exists")
        size, kind = image.inspect(path)
        if kind is not None and settings.get("format") != "raw":
            return self.disk(image.import_by_cli(self, path, kind, name, settings))
        settings.pop("follow_backing", None)
        if settings.pop("format", None) not in (None, "raw", "auto"):
            raise InvalidArgumentError("format: must be raw or auto")
        with contextlib.ExitStack() as undo:
            settings.setdefault("size", size)
            disk = undo.enter_context(self.create_disk(name, **settings))
            if disk.size < size:
                raise InvalidArgumentError(f"{path} has {size} bytes, and the disk {disk.size}")
            image.copy_in(path, disk)
            undo.pop_all()
        return disk

    def clone_image(self, path: PathLike, name: str | None = None, **settings: Setting) -> Disk:
        """The same, but the file is imported only once, and each call returns a clone of it."""
        file = os.stat(path)
        key = repr((os.path.realpath(path), file.st_mtime_ns, file.st_size, settings))
        if key not in self.images:
            with self.import_image(path, None, **settings) as imported:
                self.images[key] = imported.snapshot()
        return self.images[key].clone(name)

    def export_image(self, disk: Disk, path: PathLike) -> None:
        image.copy_out(self.disk(disk.name), path)

    def guest(self, disk: Disks = None, *, cwd: PathLike | None = None, **options: Option) -> Guest:
        """A machine on those disks, or on fresh ones. `options` are `diskfarm run`'s flags."""
        return Guest(self, disk, cwd=cwd, **options)

    def run(
        self,
        command: Sequence[Word],
        *,
        disk: Disks = None,
        faults: Sequence[FaultText] = (),
        input: str | bytes = b"",
        env: Mapping[str, str] | Mapping[bytes, bytes] | None = None,
        text: bool = False,
        cwd: PathLike | None = None,
        **options: Option,
    ) -> Run:
        """One command in a guest of its own, as `diskfarm run` runs it."""
        with self.guest(disk, cwd=cwd, **options) as guest:
            done = guest.run(command, faults=faults, input=input, env=env, text=text)
            if not guest.close():
                return done
        return replace(done, status=123, power_cut=True, explanation="power cut while unmounting")

    def explore_crashes(
        self,
        *,
        cwd: PathLike | None = None,
        env: Mapping[str, str] | None = None,
        **options: Option,
    ) -> Exploration:
        """As `diskfarm explore crashes`, whose flags are `options`: `setup`, `run`, `check`, ...

        A failure raises an AssertionError with the report, and so fails a test. If the search
        could not tell, it raises `GuestError`.
        """
        __tracebackhide__ = True
        return explore(self, "crashes", options, cwd, env)

    def explore_errors(
        self,
        *,
        cwd: PathLike | None = None,
        env: Mapping[str, str] | None = None,
        **options: Option,
    ) -> Exploration:
        """The same for `diskfarm explore errors`."""
        __tracebackhide__ = True
        return explore(self, "errors", options, cwd, env)

    def apply(self, document: str | bytes) -> list[str]:
        """Makes the disks and faults of YAML or JSON exist. Returns a line for each change."""
        saved = document.encode() if isinstance(document, str) else document
        request = disks_pb2.ApplyRequest(parent=self._parent, document=saved)
        return list(self.channel.call(request, disks_pb2.ApplyResponse).changes)

    def profiles(self) -> list[disks_pb2.Profile]:
        request = disks_pb2.ListProfilesRequest()
        return list(self.channel.call(request, disks_pb2.ListProfilesResponse).profiles)

    def namespaces(self, *, partial: bool = False) -> list[namespaces_pb2.Namespace]:
        """Raises `UnavailableError` if a replica does not answer, unless `partial` will do."""
        request = namespaces_pb2.ListNamespacesRequest()
        return self._of_all_replicas(request, namespaces_pb2.ListNamespacesResponse, partial)

    def usage(self, *, partial: bool = False) -> list[namespaces_pb2.Usage]:
        """What each of those takes of the farm now, as `diskfarm top` shows it."""
        request = namespaces_pb2.ListUsageRequest()
        return self._of_all_replicas(request, namespaces_pb2.ListUsageResponse, partial)

    def statuses(self, prefix: str = "", *, partial: bool = False) -> list[status_pb2.DiskStatus]:
        """Of the disks of all those whose names begin with `prefix`."""
        request = status_pb2.ListDiskStatusesRequest(prefix=prefix)
        return self._of_all_replicas(request, status_pb2.ListDiskStatusesResponse, partial, "disks")

    def create_namespace(self, name: str, **settings: Setting) -> Farm:
        """With `ttl`, `max_disks` and `max_bytes_written`. Nothing renews it but `renew()`."""
        request = namespaces_pb2.CreateNamespaceRequest(name=name)
        fill(request.settings, **settings)
        self.channel.do(request)
        return self.in_namespace(name)

    def describe_namespace(self) -> namespaces_pb2.Namespace:
        request = namespaces_pb2.GetNamespaceRequest(name=self._parent)
        return self.channel.call(request, namespaces_pb2.Namespace)

    def renew(self) -> None:
        self.channel.do(namespaces_pb2.RenewNamespaceRequest(name=self._parent))

    def delete_namespace(self) -> None:
        self.channel.do(namespaces_pb2.DeleteNamespaceRequest(name=self._parent))

    @contextlib.contextmanager
    def lease(self, prefix: str = "test", ttl: Seconds = 60, **quotas: Setting) -> Iterator[Farm]:
        """A new namespace, which goes when the block ends, or `ttl` after this process dies."""
        leased = self.create_namespace(f"{prefix}-{secrets.token_hex(5)}", ttl=ttl, **quotas)
        owner = Owner()
        ended = threading.Event()
        period = parse_nanoseconds(ttl) / 4e9

        def keep_alive() -> None:
            while not ended.wait(period):
                with contextlib.suppress(DiskfarmError):  # The owner's next call meets it too.
                    leased.with_timeout(period).renew()

        threading.Thread(target=keep_alive, name="diskfarm lease", daemon=True).start()
        try:
            yield leased
        finally:
            if owner.is_here:
                ended.set()
                with contextlib.suppress(DiskfarmError):  # Then the lease runs out.
                    leased.delete_namespace()

    def close(self) -> None:
        """Closes the connection, also for the farms that were derived from this one."""
        self.channel.close()

    def __enter__(self) -> Farm:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _of_all_replicas(
        self, request: Any, response: Any, partial: bool, field: str = "namespaces"
    ) -> list[Any]:
        pages = list(self._pages(request, response))
        silent = ", ".join(sorted({replica for page in pages for replica in page.unreachable}))
        if silent and not partial:
            raise UnavailableError(
                f"the list lacks the namespaces of {silent} (down, or scaled away)"
            )
        return [info for page in pages for info in getattr(page, field)]

    def _pages(self, request: Any, response: Any) -> Iterator[Any]:
        while True:
            page = self.channel.call(request, response)
            yield page
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token
