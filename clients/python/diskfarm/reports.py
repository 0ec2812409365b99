"""Pages for a browser, each in one HTML file. The CLI writes them."""

from __future__ import annotations

import json
import os
import subprocess
from collections.abc import Mapping, Sequence

from diskfarm.channel import PathLike
from diskfarm.disk import Disk
from diskfarm.errors import DiskfarmError
from diskfarm.explore import Exploration
from diskfarm.programs import cli_environment, find_cli


def _run_cli(words: Sequence[str], env: Mapping[str, str], given: str = "") -> None:
    done = subprocess.run(
        [find_cli(), *words], input=given.encode(), capture_output=True, env={**os.environ, **env}
    )
    if done.returncode != 0:
        raise DiskfarmError(done.stderr.decode(errors="replace").strip())


def write_trace(path: PathLike, disks: Sequence[Disk], title: str = "") -> None:
    """As `diskfarm trace --report`, for one or more disks of a farm."""
    first, *others = disks
    words = ["trace", first.full_name, f"--report={os.fspath(path)}"]
    words += [f"--also={disk.full_name}" for disk in others]
    words += [f"--title={title}"] if title else []
    _run_cli(words, cli_environment(first.farm))


def write_exploration(path: PathLike, exploration: Exploration) -> None:
    """As `diskfarm explore --report`, for a search that has ended."""
    _run_cli(["view", "-", f"--report={os.fspath(path)}"], {}, json.dumps(exploration.details))
