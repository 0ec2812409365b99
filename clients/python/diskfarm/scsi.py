"""Builders for the common commands, and parsers for their replies."""

from __future__ import annotations

import enum
import struct
from dataclasses import dataclass

from diskfarm.errors import InvalidArgumentError


@dataclass(frozen=True)
class Command:
    cdb: bytes
    data_out: bytes = b""


class ReservationType(enum.IntEnum):
    WRITE_EXCLUSIVE = 1
    EXCLUSIVE_ACCESS = 3
    WRITE_EXCLUSIVE_REGISTRANTS_ONLY = 5
    EXCLUSIVE_ACCESS_REGISTRANTS_ONLY = 6
    WRITE_EXCLUSIVE_ALL_REGISTRANTS = 7
    EXCLUSIVE_ACCESS_ALL_REGISTRANTS = 8


def _pack(layout: str, *fields: int) -> bytes:
    try:
        return struct.pack(">" + layout, *fields)
    except struct.error as error:
        raise InvalidArgumentError(f"a value does not fit its field: {error}") from None


def _on_blocks(opcode: int, flags: int, lba: int, blocks: int) -> bytes:
    """The 10-byte CDB where it fits, and otherwise the 16-byte one."""
    if lba < 2**32 and blocks < 2**16:
        return _pack("BBIxHx", opcode, flags, lba, blocks)
    return _pack("BBQIxx", opcode + 0x60, flags, lba, blocks)


def _blocks_in(data: bytes, block_size: int) -> int:
    if len(data) % block_size != 0:
        raise InvalidArgumentError(f"{len(data)} bytes are not whole blocks of {block_size}")
    return len(data) // block_size


def unit_ready() -> Command:
    """TEST UNIT READY, under a name that pytest does not collect."""
    return Command(bytes(6))


def request_sense() -> Command:
    return Command(_pack("B3xBx", 0x03, 252))


def inquiry(vpd_page: int | None = None) -> Command:
    return Command(_pack("BBBHx", 0x12, vpd_page is not None, vpd_page or 0, 4096))


def report_luns() -> Command:
    return Command(_pack("B5xIxx", 0xA0, 8 + 8 * 16384))


def read_capacity(*, short: bool = False) -> Command:
    """The 16-byte form, or the 10-byte one that older drives have."""
    return Command(_pack("B9x", 0x25) if short else _pack("BB8xIxx", 0x9E, 0x10, 32))


def read(lba: int, blocks: int = 1, *, fua: bool = False) -> Command:
    return Command(_on_blocks(0x28, fua << 3, lba, blocks))


def write(lba: int, data: bytes, *, fua: bool = False, block_size: int = 512) -> Command:
    return Command(_on_blocks(0x2A, fua << 3, lba, _blocks_in(data, block_size)), data)


def verify(lba: int, blocks: int = 1) -> Command:
    return Command(_on_blocks(0x2F, 0, lba, blocks))


def synchronize_cache() -> Command:
    return Command(_on_blocks(0x35, 0, 0, 0))


def unmap(lba: int, blocks: int) -> Command:
    return Command(_pack("B6xHx", 0x42, 24), _pack("HH4xQI4x", 22, 16, lba, blocks))


def write_same(lba: int, blocks: int, block: bytes, *, unmap: bool = False) -> Command:
    return Command(_pack("BBQIxx", 0x93, unmap << 3, lba, blocks), block)


def compare_and_write(lba: int, old: bytes, new: bytes, *, block_size: int = 512) -> Command:
    return Command(_pack("BxQ3xBxx", 0x89, lba, _blocks_in(new, block_size)), old + new)


def start_stop_unit(*, start: bool, load_or_eject: bool = False) -> Command:
    return Command(_pack("B3xBx", 0x1B, load_or_eject << 1 | start))


def mode_sense(page: int, *, control: int = 0) -> Command:
    """`control` is 0 for current values, 1 for changeable, 2 for default and 3 for saved ones."""
    return Command(_pack("BBB4xHx", 0x5A, 0x08, control << 6 | page, 4096))


def mode_select(page: bytes, *, save: bool = False) -> Command:
    return Command(_pack("BB5xHx", 0x55, 0x10 | save, 8 + len(page)), bytes(8) + page)


def reserve() -> Command:
    return Command(_pack("B5x", 0x16))


def release() -> Command:
    return Command(_pack("B5x", 0x17))


def _persistent_out(action: int, key: int, other: int, kind: int, aptpl: bool = False) -> Command:
    return Command(_pack("BBB2xIx", 0x5F, action, kind, 24), _pack("QQ4xB3x", key, other, aptpl))


def register(key: int, *, aptpl: bool = False) -> Command:
    """REGISTER AND IGNORE EXISTING KEY; zero unregisters."""
    return _persistent_out(6, 0, key, 0, aptpl)


def persistent_reserve(key: int, kind: ReservationType) -> Command:
    return _persistent_out(1, key, 0, kind)


def persistent_release(key: int, kind: ReservationType) -> Command:
    return _persistent_out(2, key, 0, kind)


def persistent_clear(key: int) -> Command:
    return _persistent_out(3, key, 0, 0)


def preempt(key: int, victim: int, kind: ReservationType, *, abort: bool = False) -> Command:
    return _persistent_out(5 if abort else 4, key, victim, kind)


def read_keys() -> Command:
    return Command(_pack("BB5xHx", 0x5E, 0, 65535))


def read_reservation() -> Command:
    return Command(_pack("BB5xHx", 0x5E, 1, 65535))


@dataclass(frozen=True)
class Identity:
    vendor: str
    product: str
    revision: str
    removable: bool


@dataclass(frozen=True)
class Capacity:
    blocks: int
    block_size: int


@dataclass(frozen=True)
class Reservation:
    key: int
    kind: ReservationType


def _field(data: bytes, offset: int, width: int) -> bytes:
    if len(data) < offset + width:
        raise InvalidArgumentError(f"a reply of {len(data)} bytes ends before its last field")
    return data[offset : offset + width]


def _number(data: bytes, offset: int, width: int) -> int:
    return int.from_bytes(_field(data, offset, width), "big")


def _text(data: bytes, offset: int, width: int) -> str:
    return _field(data, offset, width).decode("ascii", errors="replace").strip()


def parse_inquiry(data: bytes) -> Identity:
    removable = _number(data, 1, 1) >= 0x80
    return Identity(_text(data, 8, 8), _text(data, 16, 16), _text(data, 32, 4), removable)


def parse_serial(data: bytes) -> str:
    """From VPD page 80h."""
    return _text(data, 4, _number(data, 2, 2))


def parse_capacity(data: bytes) -> Capacity:
    width = 4 if len(data) == 8 else 8
    return Capacity(_number(data, 0, width) + 1, _number(data, width, 4))


def parse_luns(data: bytes) -> list[int]:
    return [_number(data, at, 2) & 0x3FFF for at in range(8, 8 + _number(data, 0, 4), 8)]


def parse_mode_page(data: bytes) -> bytes:
    """The page in the reply to `mode_sense()`, as `mode_select()` takes it."""
    page = data[8 + _number(data, 6, 2) :]
    return bytes([_number(page, 0, 1) & 0x7F]) + page[1:]


def parse_keys(data: bytes) -> list[int]:
    return [_number(data, at, 8) for at in range(8, 8 + _number(data, 4, 4), 8)]


def parse_reservation(data: bytes) -> Reservation | None:
    if _number(data, 4, 4) == 0:
        return None
    return Reservation(_number(data, 8, 8), ReservationType(_number(data, 21, 1) & 0x0F))
