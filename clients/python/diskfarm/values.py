"""Fills the API's messages from values as people write them, under the names of the CLI's flags."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from datetime import timedelta
from fractions import Fraction
from typing import Any, TypeVar

from google.protobuf.descriptor import EnumDescriptor, FieldDescriptor
from google.protobuf.message import Message

from diskfarm.errors import InvalidArgumentError
from diskfarm.results import Status

MessageT = TypeVar("MessageT", bound=Message)
Size = int | str
Seconds = float | str | timedelta
Setting = Seconds | bytes | Sequence[int | str | Sequence[int]] | Mapping[str, Seconds] | None

_NANOSECONDS = {"ns": 1, "us": 10**3, "ms": 10**6, "s": 10**9, "m": 60 * 10**9, "h": 3600 * 10**9}
_NANOSECONDS["d"] = 24 * _NANOSECONDS["h"]
_DURATION_PART = r"(\d+\.?\d*|\.\d+)(ns|us|ms|s|m|h|d)"

# The settings whose names differ from their fields'.
_FIELDS = {
    "size": "size_bytes",
    "write_cache_size": "write_cache_bytes",
    "reorder": "reordering.group",
    "reorder_seed": "reordering.seed",
    "reorder_patience": "reordering.patience",
    "data_in": "data_in_length",
}
_FIELDS_OF = {
    "Disk": {
        name: f"identity.{name}" for name in ("vendor", "product", "revision", "serial", "wwn")
    },
    "Health": {
        "ageing": "ageing.lifetime",
        "ageing_seed": "ageing.seed",
        "ageing_bad_blocks": "ageing.bad_blocks",
        "ageing_delay": "ageing.delay",
    },
}

# The words of a row name one thing. Each enum has one of them, and takes them all.
_SYNONYMS = (
    ("logical-unit", "lu-reset", "logical-unit-reset", "lun-reset"),
    ("target", "target-reset"),
    ("hard", "hard-reset"),
    ("power-on", "power-on-reset"),
    ("nexus-reset", "i-t-nexus-reset"),
    ("query-async-event", "query-asynchronous-event"),
    ("flush", "synchronize-cache"),
    ("optimized", "active-optimized"),
    ("non-optimized", "active-non-optimized"),
    ("task-set-full", "queue-full"),
)


def _squeezed(text: str) -> str:
    return re.sub(r"[\s_]", "", text.lower())


def _folded(word: str) -> str:
    return re.sub(r"[\W_]", "", word.lower())


def parse_size(size: Size) -> int:
    """ "4096", "1.5G", "1 gib": K, M, G, T, P and E count in 1024s, and KB and so on in 1000s."""
    if not isinstance(size, str):
        return size
    text = _squeezed(size)
    if re.fullmatch("0x[0-9a-f]+", text):
        return int(text, 16)
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)(?:([kmgtpe])(i|ib|b)?|b|bytes)?", text)
    if not found:
        raise ValueError(f"{size!r} is not a size such as 4096, 64MiB or 1.5G")
    power = "kmgtpe".index(found[2]) + 1 if found[2] else 0
    unit: int = (1000 if found[3] == "b" else 1024) ** power
    return math.ceil(Fraction(found[1]) * unit)


def parse_nanoseconds(duration: Seconds) -> int:
    """From seconds, a timedelta, or a text such as "200ms"."""
    if isinstance(duration, timedelta):
        return duration // timedelta(microseconds=1) * 1000
    if not isinstance(duration, str):
        return round(duration * 10**9)
    text = _squeezed(duration).replace("min", "m").replace("sec", "s").replace("\u00b5", "u")
    text = re.sub("days?", "d", text)
    if not re.fullmatch(f"({_DURATION_PART})+", text):
        raise ValueError(f"{duration!r} is not a duration such as 200ms, 1.5s, 2m or 90d")
    parts = re.findall(_DURATION_PART, text)
    return round(sum(Fraction(number) * _NANOSECONDS[unit] for number, unit in parts))


def parse_hex(data: bytes | str) -> bytes:
    """From "28 00 0a", "0x28,0x00,0xA", "28h 00h" or "28000a"."""
    if not isinstance(data, str):
        return bytes(memoryview(data))
    words = [re.sub("^0x|h$", "", word) for word in re.findall(r"[^\s,:/\[\]{}-]+", data.lower())]
    if not all(re.fullmatch("[0-9a-f]|([0-9a-f]{2})+", word) for word in words):
        raise ValueError(f"{data!r} is not whole bytes in hexadecimal, such as 28 00")
    return bytes.fromhex("".join(word.zfill(2) for word in words))


def word_of(enum: EnumDescriptor, number: int) -> str:
    """ "head-of-queue" for ATTRIBUTE_HEAD_OF_QUEUE."""
    prefix = enum.values[0].name.removesuffix("UNSPECIFIED")
    name: str = enum.values_by_number[number].name
    return name.removeprefix(prefix).lower().replace("_", "-")


def _choose(choices: Mapping[str, int], word: str) -> int:
    for choice, number in choices.items():
        words = next((row for row in _SYNONYMS if choice in row), (choice,))
        if _folded(word) in map(_folded, words):
            return number
    raise ValueError(f"{word!r} is not one of {', '.join(choices)}")


def _set_range(blocks: Any, value: Any) -> None:
    if isinstance(value, str):
        words = re.split(r"-|\.\.", value)
        value = tuple(int(word, 16 if "x" in word.lower() else 10) for word in words)
    elif isinstance(value, range):
        value = (value.start, value.stop - 1) if value.step == 1 else ()
    ends = (value,) if isinstance(value, int) else value
    if not isinstance(ends, tuple) or len(ends) not in (1, 2):
        raise ValueError(
            "must be a block, a range, a tuple of the first and the last block, "
            "or a list of ranges and tuples"
        )
    blocks.first, blocks.last = ends[0], ends[-1]


def _set_ranges(fault: Any, value: Any) -> None:
    """From one range, from "100-107,200-207", or from a list of ranges."""
    ranges = [value]
    if isinstance(value, str):
        ranges = value.split(",")
    elif isinstance(value, list) and value and not any(isinstance(it, int) for it in value):
        ranges = value  # Not of plain numbers, since [1, 5] may be meant as 1 to 5.
    for index, blocks in enumerate(ranges):
        _set_message(fault.more_lba.add() if index else fault.lba, blocks, of_fault=True)


def _set_sense(sense: Any, value: Any, needs_key: bool) -> None:
    if isinstance(value, str) and not re.match(r"\s*[0-9a-fA-F]{1,2}(/|\s|\d|x)", value):
        sense.name = value  # The server looks it up.
        return
    code = tuple(parse_hex(value) if isinstance(value, str) else value)
    if len(code) != 3 and (needs_key or len(code) != 2):
        raise ValueError(f"{value!r} is not KEY/ASC/ASCQ, such as 03/11/00")
    sense.key, sense.asc, sense.ascq = code if len(code) == 3 else (6, *code)


def _set_message(message: Any, value: Any, of_fault: bool) -> None:
    kind = message.DESCRIPTOR.name
    if isinstance(value, Message):
        message.CopyFrom(value)
    elif kind == "Duration":
        message.FromNanoseconds(parse_nanoseconds(value))
    elif kind == "BlockRange":
        _set_range(message, value)
    elif kind == "Sense":
        _set_sense(message, value, needs_key=of_fault)
    elif kind == "Health" and isinstance(value, Mapping):
        fill(message, **{name.replace("-", "_"): item for name, item in value.items()})
    else:
        raise ValueError(f"must be a {kind} message")
    message.SetInParent()


def _scalar(field: FieldDescriptor, value: Any) -> Any:
    if field.type == FieldDescriptor.TYPE_BYTES:
        return parse_hex(value)
    if not isinstance(value, str) or field.type == FieldDescriptor.TYPE_STRING:
        return value
    if field.enum_type is not None:
        numbers = [item.number for item in field.enum_type.values[1:]]
        return _choose({word_of(field.enum_type, number): number for number in numbers}, value)
    if field.name == "rotation_rate" and _folded(value) in ("flash", "ssd"):
        return 1
    if field.name == "status":
        return _choose({it.name.lower().replace("_", "-"): it.value for it in Status}, value)
    return parse_size(value)


def _set(message: Any, path: str, value: Any) -> None:
    name, _, rest = path.partition(".")
    field = message.DESCRIPTOR.fields_by_name.get(name)
    if field is None:
        raise ValueError(f"is not a setting of a {message.DESCRIPTOR.name.lower()}")
    of_fault = message.DESCRIPTOR.name == "Fault"
    if of_fault and name in ("nth", "count", "bits", "blocks") and _scalar(field, value) == 0:
        raise ValueError("must be at least 1")  # The API takes zero for "not given".
    member = getattr(message, name)

    if rest:
        _set(member, rest, value)
    elif of_fault and name == "lba":
        _set_ranges(message, value)
    elif isinstance(member, Message):
        _set_message(member, value, of_fault)
    elif hasattr(member, "update"):
        member.update(value)
    elif hasattr(member, "extend"):
        member.extend(value)
    else:
        setattr(message, name, _scalar(field, value))


def fill(message: MessageT, /, **settings: object) -> MessageT:
    """Sets the fields that are not None, and returns the message."""
    fields = _FIELDS | _FIELDS_OF.get(message.DESCRIPTOR.name, {})
    for name, value in settings.items():
        try:
            if value is None:
                continue
            if name == "ports" and isinstance(value, int):
                _set(message, "port_groups", range(1, min(value, 17) + 1))
            elif name == "op" and (isinstance(value, int) or str(value)[:1].isdigit()):
                _set(message, "opcode", value if isinstance(value, int) else int(str(value), 16))
            else:
                _set(message, fields.get(name, name), value)
        except (TypeError, ValueError, OverflowError) as error:
            raise InvalidArgumentError(f"{name}: {error}") from None
    return message
