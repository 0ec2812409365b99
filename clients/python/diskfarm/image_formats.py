"""Tells a raw image from any other, by the marks of clients/cpp/image_formats.cc."""

from __future__ import annotations

import re

SECTOR_BYTES = 512

_AT_START = {
    "a tar archive or an OVA": rb".{257}ustar",
    "a QEMU image": rb"QFI\xfb|QED\0",
    "a VMDK image": rb"KDMV|COWD|# Disk DescriptorFile|(?=[^\0]*version=)[^\0]*\ncreateType=",
    "a VHD or VHDX image": rb"conectix|vhdxfile",
    "a VDI image": rb".{64}\x7f\x10\xda\xbe",
    "a Parallels image": rb"WithoutFreeSpace|WithouFreSpacExt",
    "a Bochs image": rb"Bochs Virtual HD Image",
    "a cloop image": rb"#!/bin/sh\n#V2\.0 Format",
    "compressed with gzip": rb"\x1f\x8b\x08",
    "compressed with xz": rb"\xfd7zXZ",
    "compressed with zstd": rb"\x28\xb5\x2f\xfd|\x50\x2a\x4d\x18",
    "compressed with bzip2": rb"BZh",
    "compressed with lz4": rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18",
    "compressed with lzip, lzma or lzop": rb"LZIP\x01|\x5d\0\0..\xff{8}|\x89LZO\0",
    "compressed with compress": rb"\x1f\x9d\x90",
    "a zip, 7z or RAR archive": rb"PK\x03\x04|7z\xbc\xaf\x27\x1c|Rar!\x1a\x07",
    "a cpio, ar or xar archive": rb"07070[127]|!<arch>\n|xar!\0",
    "an RPM package": rb"\xed\xab\xee\xdb",
    "a cabinet or WIM archive": rb"MSCF\0{4}|MSWIM\0{3}",
    "an Android or Apple sparse image": rb"\x3a\xff\x26\xed|sprs\0{3}\x03",
    "an Expert Witness image": rb"EVF\t\r\n\xff|EVF2\r\n\x81",
    "a Proxmox, Partclone or ntfsclone backup": rb"VMA\0|partclone-image|\0ntfsclone-image",
    "a web page": rb"<!DOCTYPE html|<!doctype html|<!DOCTYPE HTML|<html|<\?xml ",
    "a Git LFS pointer": rb"version https://git-lfs",
    "what --save or --record has written": rb"diskfarm (saved disks|recording) ",
}
_IN_LAST_SECTOR = {
    "a VHD image": rb".?conectix",  # An old footer is one byte short.
    "a DMG image": rb"koly\0\0\0\x04\0\0\x02\0",
}


def _is_old_tar(head: bytes) -> bool:
    """It has no mark, only its header's checksum."""
    stated = re.match(rb" *([0-7]+)", head[148:156])
    return stated is not None and int(stated[1], 8) == sum(head[:148] + b" " * 8 + head[156:])


def recognize(head: bytes, tail: bytes) -> str | None:
    """From a file's first and last sectors: what it is, in words. None for a raw image."""
    for marks, sector in ((_IN_LAST_SECTOR, tail), (_AT_START, head)):
        for kind, mark in marks.items():
            if re.match(mark, sector, re.DOTALL):
                return kind
    return "a tar archive" if _is_old_tar(head) else None
