"""Searches for a program's crash bugs. `diskfarm explore` does the work, and this runs it."""

from __future__ import annotations

import json
import os
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from diskfarm.channel import PathLike
from diskfarm.errors import GuestError
from diskfarm.namespace import Namespace
from diskfarm.programs import Option, cli_environment, find_cli, to_flags


@dataclass(frozen=True)
class Exploration:
    """What a search has found, and what it has covered."""

    text: str  # As the CLI prints it.
    total: int  # The states within the bounds.
    checked: int
    failed: int
    failures: list[dict[str, Any]]  # The smallest of each cause.
    details: dict[str, Any]  # All that the CLI prints with --json.


class ExplorationFailedError(AssertionError):
    """A state has failed its check, and has done so again."""

    def __init__(self, exploration: Exploration) -> None:
        super().__init__(exploration.text)
        self.exploration = exploration

    def __reduce__(self) -> tuple[Any, ...]:
        """So that `multiprocessing` can hand it to the parent."""
        return type(self), (self.exploration,)


def explore(
    farm: Namespace,
    mode: str,
    options: Mapping[str, Option],
    cwd: PathLike | None,
    env: Mapping[str, str] | None,
) -> Exploration:
    """Raises `ExplorationFailedError`, or `GuestError` if the search could not tell."""
    __tracebackhide__ = True  # pytest then shows the test's own line.
    # `from` is no keyword that Python can pass.
    flags = to_flags({name.removesuffix("_"): value for name, value in options.items()})
    done = subprocess.run(
        [find_cli(), "explore", mode, "--json", *flags],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        cwd=cwd,
        env={**(os.environ if env is None else env), **cli_environment(farm)},
    )
    messages = done.stderr.decode(errors="replace").strip()
    if not done.stdout:
        raise GuestError(messages or f"diskfarm explore has ended with {done.returncode}")
    details = json.loads(done.stdout)
    named = ("text", "total", "checked", "failed", "failures")
    exploration = Exploration(details=details, **{name: details[name] for name in named})
    if details["result"] == "failed":
        raise ExplorationFailedError(exploration)
    if done.returncode != 0:
        raise GuestError(f"{exploration.text}\n\n{messages}".strip())  # With the setup's output.
    return exploration
