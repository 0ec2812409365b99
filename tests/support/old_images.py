"""Makes images of the formats that qemu-img reads and cannot write."""

import itertools
import plistlib
import struct
import zlib

STEP = 64 << 10


def _packed(content):
    return [zlib.compress(content[at : at + STEP], 1) for at in range(0, len(content), STEP)]


def cloop(content):
    blocks = _packed(content)
    head = b"#!/bin/sh\n#V2.0 Format\n".ljust(128, b"\0") + struct.pack(">II", STEP, len(blocks))
    offsets = itertools.accumulate(map(len, blocks), initial=len(head) + 8 * (len(blocks) + 1))
    return b"".join([head, *(struct.pack(">Q", it) for it in offsets), *blocks])


def bochs(content):
    """A growing redo log, each of whose extents has a bitmap of its sectors first."""
    extents = len(content) // STEP
    names = struct.pack("32s16s16s", b"Bochs Virtual HD Image", b"Redolog", b"Growing")
    sizes = struct.pack("<6IQ", 0x20000, 512, extents, 512, STEP, 0, len(content))
    catalog = struct.pack(f"<{extents}I", *range(extents))
    data = (b"\xff" * 512 + content[at : at + STEP] for at in range(0, len(content), STEP))
    return b"".join([(names + sizes).ljust(512, b"\0"), catalog, *data])


def dmg(content):
    """Chunks in zlib, a property list with their table, and a trailer that points to that."""
    chunks, sectors = _packed(content), STEP // 512
    table = struct.pack(">4sIQQQ172x", b"mish", 1, 0, len(content) // 512, 0)
    offset = 0
    for number, chunk in enumerate(chunks):
        table += struct.pack(
            ">IIQQQQ", 0x80000005, 0, number * sectors, sectors, offset, len(chunk)
        )
        offset += len(chunk)
    listing = plistlib.dumps({"resource-fork": {"blkx": [{"Data": table}]}})
    trailer = struct.pack(
        ">4sII204xQQ260xQ12x", b"koly", 4, 512, offset, len(listing), len(content) // 512
    )
    return b"".join([*chunks, listing, trailer])
