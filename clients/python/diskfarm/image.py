"""Disk images."""

from __future__ import annotations

import errno
import os
import subprocess
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO

from diskfarm.channel import PathLike
from diskfarm.disk import Disk
from diskfarm.errors import DiskfarmError, InvalidArgumentError
from diskfarm.image_formats import SECTOR_BYTES, recognize
from diskfarm.namespace import Namespace
from diskfarm.programs import cli_environment, find_cli, to_flags
from diskfarm.v1 import disks_pb2

_STEP_BLOCKS = 256


def inspect(path: PathLike) -> tuple[int, str | None]:
    """The file's size, and its format unless that is raw."""
    with open(path, "rb") as image:
        head = image.read(SECTOR_BYTES)
        size = image.seek(0, os.SEEK_END)
        image.seek(max(0, size - SECTOR_BYTES))
        tail = image.read()
    if size == 0:
        raise InvalidArgumentError(f"{path} is empty")
    return size, recognize(head, tail)


def raw_size(path: PathLike) -> int:
    """Refuses a file in another format than raw. It stays for programs written to a release."""
    size, kind = inspect(path)
    if kind is not None:
        raise InvalidArgumentError(f"{path} is {kind}, not a raw image")
    return size


def import_by_cli(
    farm: Namespace, path: PathLike, kind: str, name: str | None, settings: Mapping[str, object]
) -> str:
    """Returns the name of the new disk."""
    try:
        program = find_cli()
    except DiskfarmError as error:
        raise InvalidArgumentError(f"{path} is {kind}, not a raw image, and {error}") from None
    full_name = farm.qualify("disks", name)
    done = subprocess.run(
        [program, "disk", "import", full_name, os.path.abspath(path), *to_flags(settings)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        env={**os.environ, **cli_environment(farm)},
    )
    said = done.stderr.decode(errors="replace").splitlines() or [f"{path} was not imported"]
    if done.returncode != 0:
        problem = said[-1].removeprefix("diskfarm: ").replace("--format raw", 'format="raw"')
        raise InvalidArgumentError(problem.replace("--follow-backing", "follow_backing=True"))
    for line in said:
        if line.startswith("Warning: "):
            warnings.warn(line.removeprefix("Warning: "), stacklevel=3)
    return full_name.rpartition("/")[2]


def _next_data(image: BinaryIO, offset: int) -> int | None:
    try:
        return os.lseek(image.fileno(), offset, os.SEEK_DATA)
    except OSError as error:
        return None if error.errno == errno.ENXIO else offset


def copy_in(path: PathLike, disk: Disk) -> None:
    """To a new disk. Zeros stay thin, and the last block is padded."""
    step = _STEP_BLOCKS * disk.block_size
    with open(path, "rb", buffering=0) as image:
        offset = 0
        while (found := _next_data(image, offset)) is not None:
            offset = found - found % disk.block_size
            data = os.pread(image.fileno(), step, offset)
            if not data:
                break
            if data.count(0) != len(data):
                disk.write(offset // disk.block_size, data + bytes(-len(data) % disk.block_size))
            offset += step


def copy_out(disk: Disk, path: PathLike) -> None:
    """To a sparse file, which takes the place of any old one only once it is whole."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise InvalidArgumentError(f"{path} is not a regular file")
    partial = target.with_name(f"{target.name}.{os.getpid()}.tmp")
    farm: Namespace = disk.farm
    request = disks_pb2.ReadDiskRequest(name=disk.full_name, skip_unmapped=True)
    try:
        with partial.open("wb") as image:
            image.truncate(disk.size)
            while request.lba < disk.info.blocks:
                request.blocks = disk.info.blocks - request.lba
                part = farm.channel.call(request, disks_pb2.ReadDiskResponse)
                image.seek(part.lba * disk.block_size)
                image.write(part.data)
                request.lba = part.lba + len(part.data) // disk.block_size
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
