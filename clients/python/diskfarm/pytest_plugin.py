"""The fixtures `farm` and `session_farm`, and the report of a test that fails with them."""

from __future__ import annotations

import contextlib
import hashlib
import os
import re
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import pytest

from diskfarm import reports, trace
from diskfarm.disk import Disk, Snapshot
from diskfarm.errors import DiskfarmError
from diskfarm.explore import ExplorationFailedError
from diskfarm.farm import Farm, connect
from diskfarm.forks import Owner
from diskfarm.recording import Recording
from diskfarm.server import LocalServer

_SHOWN_DISKS = 8
_SHOWN_EVENTS = 30
_REPORTED_DISKS = 32
_CHARACTERS_OF_A_NAME = 120


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("diskfarm").addoption(
        "--diskfarm-reports",
        metavar="FOLDER",
        help="write a page there for each failed test that uses the farm",
    )


@pytest.fixture(scope="session")
def session_farm() -> Iterator[Farm]:
    """This process's leased namespace, on DISKFARM_SERVER or on a private diskfarmd.

    Its name starts with DISKFARM_NAMESPACE, or with "pytest". What is made through this fixture
    lasts for the whole run.
    """
    with contextlib.ExitStack() as stack:
        try:
            server = os.environ.get("DISKFARM_SERVER") or stack.enter_context(LocalServer()).address
            connection = stack.enter_context(connect(server))
            prefix = os.environ.get("DISKFARM_NAMESPACE") or "pytest"
            leased = stack.enter_context(connection.lease(prefix))
        except DiskfarmError as error:
            raise pytest.fail.Exception(str(error), pytrace=False) from None
        yield leased


def _contents(farm: Farm) -> dict[str, Disk | Snapshot | Recording]:
    everything: list[Disk | Snapshot | Recording] = [
        *farm.recordings(),
        *farm.disks(),
        *farm.snapshots(),
    ]
    return {item.info.name: item for item in everything}


@pytest.fixture
def farm(session_farm: Farm) -> Iterator[Farm]:
    """A farm whose disks, snapshots and recordings go when the test ends."""
    kept = set(_contents(session_farm))
    session_farm.seeds.clear()
    owner = Owner()
    yield session_farm
    if not owner.is_here:
        return
    kept.update(image.info.name for image in session_farm.images.values())
    for name, item in _contents(session_farm).items():
        if name not in kept:
            item.delete()


def _sections(farm: Farm) -> Iterator[tuple[str, str]]:
    if farm.seeds:
        yield "diskfarm seeds", "\n".join(f"{what}: {seed}" for what, seed in farm.seeds.items())
    for disk in farm.disks()[:_SHOWN_DISKS]:
        events = disk.trace()[-_SHOWN_EVENTS:]
        yield f"diskfarm trace of {disk.name}", "\n".join(map(trace.describe, events))


def _path_of_page(item: pytest.Item, folder: str) -> Path:
    """Tests whose names differ only in what a file's name cannot have still get one each."""
    plain = re.sub(r"[^A-Za-z0-9_.]+", "-", item.nodeid)[-_CHARACTERS_OF_A_NAME:].strip("-.")
    digest = hashlib.sha256(item.nodeid.encode(errors="replace")).hexdigest()[:8]
    return item.config.invocation_params.dir / folder / f"{plain}-{digest}.html"


def _write_page(item: pytest.Item, folder: str, farm: Farm, error: BaseException | None) -> str:
    """Returns its path, or why there is none. That must not hide the test's own failure."""
    path = _path_of_page(item, folder)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if isinstance(error, ExplorationFailedError):
            reports.write_exploration(path, error.exploration)
        elif disks := farm.disks()[:_REPORTED_DISKS]:
            reports.write_trace(path, disks, title=item.nodeid)
        else:
            return "None was written: the test has left no disk."
    except (DiskfarmError, OSError) as trouble:
        return f"None was written: {trouble}"
    return str(path)


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, Any, None]:
    report = (yield).get_result()
    used = getattr(item, "funcargs", {}).get("session_farm")
    if report.failed and report.when != "teardown" and used is not None:
        with contextlib.suppress(DiskfarmError):  # The server may be what failed.
            report.sections.extend(_sections(used))
        if folder := item.config.getoption("diskfarm_reports"):
            error = call.excinfo.value if call.excinfo else None
            report.sections.append(("diskfarm report", _write_page(item, folder, used, error)))
