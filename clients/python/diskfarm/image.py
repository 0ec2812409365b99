"""Raw disk images."""

from __future__ import annotations

import errno
import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from diskfarm.channel import PathLike
from diskfarm.errors import InvalidArgumentError
from diskfarm.v1 import disks_pb2

if TYPE_CHECKING:
    from diskfarm.disk import Disk

_STEP_BLOCKS = 256
_QEMU_IMG = "qemu-img convert -O raw {} image.raw"
_OTHER_FORMATS = {
    b"QFI\xfb": ("a qcow2 image", _QEMU_IMG),
    b"KDMV": ("a VMDK image", _QEMU_IMG),
    b"vhdxfile": ("a VHDX image", _QEMU_IMG),
    b"conectix": ("a VHD image", _QEMU_IMG),
    b"<<< Oracle VM": ("a VDI image", _QEMU_IMG),
    b"\x1f\x8b\x08": ("compressed with gzip", "gzip -dc {} > image.raw"),
    b"\xfd7zXZ": ("compressed with xz", "xz -dc {} > image.raw"),
    b"\x28\xb5\x2f\xfd": ("compressed with zstd", "zstd -dc {} > image.raw"),
    b"\x04\x22\x4d\x18": ("compressed with lz4", "lz4 -dc {} > image.raw"),
    b"BZh": ("compressed with bzip2", "bzip2 -dc {} > image.raw"),
    b"PK\x03\x04": ("a zip archive", "unzip {}"),
}


def raw_size(path: PathLike) -> int:
    """Refuses a file in another format than raw, with the command that converts it."""
    with open(path, "rb") as image:
        start = image.read(16)
        size = image.seek(0, os.SEEK_END)
    for magic, (kind, converter) in _OTHER_FORMATS.items():
        if start.startswith(magic):
            command = converter.format(shlex.quote(os.fspath(path)))
            raise InvalidArgumentError(
                f"{path} is {kind}, not a raw image; convert it with: {command}"
            )
    if size == 0:
        raise InvalidArgumentError(f"{path} is empty")
    return size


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
    request = disks_pb2.ReadDiskRequest(name=disk.full_name, skip_unmapped=True)
    try:
        with partial.open("wb") as image:
            image.truncate(disk.size)
            while request.lba < disk.info.blocks:
                request.blocks = disk.info.blocks - request.lba
                part = disk.farm.channel.call(request, disks_pb2.ReadDiskResponse)
                image.seek(part.lba * disk.block_size)
                image.write(part.data)
                request.lba = part.lba + len(part.data) // disk.block_size
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
