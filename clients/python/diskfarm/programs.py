"""Finds diskfarmd and diskfarm, and speaks the CLI's flags."""

from __future__ import annotations

import os
import shutil
from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path

from diskfarm.channel import PathLike
from diskfarm.errors import DiskfarmError
from diskfarm.namespace import Namespace
from diskfarm.values import Seconds, parse_nanoseconds

Option = Seconds | PathLike | Sequence[PathLike] | None

_DURATIONS = (
    "time_limit",
    "delay",
    "jitter",
    "duration",
    "reorder_patience",
    "ageing",
    "ageing_delay",
)
_HOW_TO_GET = (
    "Install the diskfarm .deb, its wheel for Linux or its tarball, all of which scripts/package "
    "makes in a checkout: this copy of the Python package has no programs."
)


def _installed_with_package(name: str) -> str | None:
    """The wheel for Linux puts them in its environment's bin, which need not be on the PATH."""
    for prefix in Path(__file__).resolve().parents[1:5]:
        if (prefix / "lib/diskfarm").is_dir() and (found := shutil.which(prefix / "bin" / name)):
            return str(found)
    return None


def find_server() -> str:
    """From DISKFARMD, from this package's wheel, or on the PATH."""
    if named := os.environ.get("DISKFARMD"):
        if found := shutil.which(named):
            return found
        raise DiskfarmError(f"DISKFARMD={named} is not a program")
    if found := _installed_with_package("diskfarmd") or shutil.which("diskfarmd"):
        return found
    raise DiskfarmError(
        f"diskfarmd is not on the PATH. {_HOW_TO_GET} "
        "Or name a diskfarmd in DISKFARMD, or a running farm in DISKFARM_SERVER."
    )


def find_cli() -> str:
    """From DISKFARM, beside DISKFARMD, from this package's wheel, or on the PATH."""
    if named := os.environ.get("DISKFARM"):
        if found := shutil.which(named):
            return found
        raise DiskfarmError(f"DISKFARM={named} is not a program")
    beside = os.path.dirname(os.environ.get("DISKFARMD", ""))
    found = shutil.which(os.path.join(beside, "diskfarm")) if beside else None
    if found := found or _installed_with_package("diskfarm") or shutil.which("diskfarm"):
        return found
    raise DiskfarmError(
        f"the program diskfarm is not on the PATH, nor named in DISKFARM. {_HOW_TO_GET}"
    )


def cli_environment(farm: Namespace) -> dict[str, str]:
    """The variables by which the CLI reaches the same farm and namespace."""
    return {**farm.channel.environment, "DISKFARM_NAMESPACE": farm.namespace}


def _as_word(name: str, value: object) -> str:
    if name in _DURATIONS and isinstance(value, int | float | str | timedelta):
        return f"{parse_nanoseconds(value)}ns"
    return os.fspath(value) if isinstance(value, os.PathLike) else str(value)


def to_flags(options: Mapping[str, object]) -> list[str]:
    """Keywords as the CLI takes them."""
    flags = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is None or isinstance(value, bool):
            flags += [flag] if value else []
        elif isinstance(value, Mapping):
            flags += [flag, ",".join(f"{key}={_as_word(key, it)}" for key, it in value.items())]
        elif name in ("lba", "bytes") and isinstance(value, tuple):
            flags += [flag, "-".join(map(str, value))]
        else:
            for item in value if isinstance(value, list | tuple) else [value]:
                flags += [flag, _as_word(name, item)]
    return flags
