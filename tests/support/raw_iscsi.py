"""An iSCSI initiator that sends exactly the PDUs that a test asks for. Written from RFC 7143."""

import base64
import contextlib
import hashlib
import socket
import struct
from dataclasses import dataclass
from urllib.parse import urlsplit

NOP_OUT, COMMAND, FUNCTION, LOGIN, TEXT, DATA_OUT, LOGOUT = range(7)
NOP_IN, RESPONSE, FUNCTION_RESPONSE, LOGIN_RESPONSE, TEXT_RESPONSE, DATA_IN = range(0x20, 0x26)
LOGOUT_RESPONSE, R2T, ASYNC_MESSAGE, REJECT = 0x26, 0x31, 0x32, 0x3F
IMMEDIATE, FINAL, NO_TAG = 0x40, 0x80, 0xFFFFFFFF
NAME = "iqn.2026-12.test:host"


def crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0x82F63B78 if crc & 1 else 0)
    return struct.pack("<I", crc ^ 0xFFFFFFFF)


def to_text(keys):
    return b"".join(f"{key}={value}\0".encode() for key, value in keys.items())


def from_text(data):
    return [tuple(pair.split("=", 1)) for pair in data.decode().split("\0") if pair]


@dataclass
class Pdu:
    header: bytes
    data: bytes

    def field(self, offset, width=4):
        return int.from_bytes(self.header[offset : offset + width], "big")

    opcode = property(lambda self: self.header[0] & 0x3F)
    flags = property(lambda self: self.header[1])
    code = property(lambda self: self.header[2])  # The response, or the reason of a Reject.
    status = property(lambda self: self.header[3])
    tag = property(lambda self: self.field(16))
    login_status = property(lambda self: self.field(36, 2))
    residual = property(lambda self: self.field(44))
    keys = property(lambda self: dict(from_text(self.data)))
    sense = property(lambda self: "/".join(f"{self.data[2 + at]:02X}" for at in (2, 12, 13)))


class Session:
    def __init__(self, url, cmd_sn=1):
        parts = urlsplit(url if "//" in url else f"//{url}")
        self.target, _, lun = parts.path.strip("/").partition("/")
        self.lun = int(lun or 0)
        self.socket = socket.create_connection((parts.hostname, parts.port), timeout=60)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.cmd_sn = cmd_sn
        self.header_digest = self.data_digest = False
        self.step = None  # Bytes in each call of send(), if a PDU is not to go whole.

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()

    def encode(self, opcode, flags, tag=1, data=b"", **fields):
        """A field is given as `at20=value`: a number of four bytes, or bytes."""
        header = bytearray(48)
        header[0:2] = opcode, flags
        header[5:10] = struct.pack(">IH", len(data), self.lun)[1:]
        for name, value in {"at16": tag, "at24": self.cmd_sn, **fields}.items():
            value = value if isinstance(value, bytes) else struct.pack(">I", value)
            header[int(name[2:]) : int(name[2:]) + len(value)] = value
        if not opcode & IMMEDIATE and opcode != DATA_OUT and "at24" not in fields:
            self.cmd_sn = (self.cmd_sn + 1) % 2**32
        data += bytes(-len(data) % 4)
        header += crc32c(header) if self.header_digest else b""
        return bytes(header) + data + (crc32c(data) if self.data_digest and data else b"")

    def send(self, *arguments, **fields):
        wire = self.encode(*arguments, **fields)
        for at in range(0, len(wire), self.step or len(wire)):
            self.socket.sendall(wire[at : at + (self.step or len(wire))])

    def _read(self, count):
        data = bytearray()
        with contextlib.suppress(ConnectionResetError):
            while len(data) < count and (more := self.socket.recv(count - len(data))):
                data += more
        return bytes(data)

    def receive(self):
        """The next PDU, or None once the target has closed the connection."""
        header = self._read(48)
        if not header:
            return None
        assert not self.header_digest or self._read(4) == crc32c(header)
        length = int.from_bytes(header[5:8], "big")
        data = self._read(length + -length % 4)
        assert not (self.data_digest and data) or self._read(4) == crc32c(data)
        return Pdu(header, data[:length])

    def negotiate(self, flags, keys, isid=1):
        self.send(LOGIN | IMMEDIATE, flags, data=to_text(keys), at8=isid.to_bytes(6, "big"))
        return self.receive()

    def identity(self, name=NAME):
        kind = {"TargetName": self.target} if self.target else {"SessionType": "Discovery"}
        return {"InitiatorName": name, **kind}

    def login(self, name=NAME, isid=1, **keys):
        """Goes straight to the full feature phase, and returns the response."""
        response = self.negotiate(0x87, {**self.identity(name), **keys}, isid)
        self.header_digest = response.keys.get("HeaderDigest") == "CRC32C"
        self.data_digest = response.keys.get("DataDigest") == "CRC32C"
        return response

    def command(self, command, tag=1, length=None, immediate=0, final=True, attribute=1):
        """Sends a command of `diskfarm.scsi`, with the first `immediate` bytes of its data."""
        flags = FINAL * final | (0x20 if command.data_out else 0x40) | attribute
        length = len(command.data_out) if length is None else length
        self.send(COMMAND, flags, tag, command.data_out[:immediate], at20=length, at32=command.cdb)

    def data_out(self, data, tag, offset, transfer_tag=NO_TAG, data_sn=0, final=True):
        fields = {"at20": transfer_tag, "at36": data_sn, "at40": offset}
        self.send(DATA_OUT, FINAL * final, tag, data, **fields)

    def answer(self, r2t, data):
        offset = r2t.field(40)
        self.data_out(data[offset : offset + r2t.field(44)], r2t.tag, offset, r2t.field(20))

    def run(self, command, **options):
        """Returns the PDU with the status, and the data that came."""
        self.command(command, **options)
        data = b""
        while True:
            pdu = self.receive()
            if pdu.opcode == R2T:
                self.answer(pdu, command.data_out)
                continue
            data += pdu.data if pdu.opcode == DATA_IN else b""
            if pdu.opcode != DATA_IN or pdu.flags & 1:
                return pdu, data

    def manage(self, function, referenced=NO_TAG):
        self.send(FUNCTION | IMMEDIATE, FINAL | function, 0x7000, at20=referenced)

    def settle(self):
        """Pings, and returns the PDUs that came before the answer."""
        self.send(NOP_OUT | IMMEDIATE, FINAL, 0x7001, at20=NO_TAG)
        before = []
        while (pdu := self.receive()).tag != 0x7001:
            before.append(pdu)
        return before

    def discover(self):
        """The pairs of SendTargets=All, and the number of PDUs that they took."""
        self.send(TEXT, FINAL, data=b"SendTargets=All\0", at20=NO_TAG)
        pdus = [self.receive()]
        while not pdus[-1].flags & FINAL:
            self.send(TEXT, FINAL, at20=pdus[-1].field(20))
            pdus.append(self.receive())
        return from_text(b"".join(pdu.data for pdu in pdus)), len(pdus)


def chap(session, user, secret, algorithm="5"):
    """Returns the login's status."""
    session.negotiate(0x00, {**session.identity(), "AuthMethod": "None,CHAP"})
    keys = session.negotiate(0x00, {"CHAP_A": algorithm}).keys
    hashed = bytes([int(keys["CHAP_I"])]) + secret.encode() + bytes.fromhex(keys["CHAP_C"][2:])
    digest = hashlib.new({"5": "md5", "6": "sha1", "7": "sha256"}[algorithm], hashed).digest()
    return session.negotiate(
        0x83, {"CHAP_N": user, "CHAP_R": "0b" + base64.b64encode(digest).decode()}
    ).login_status
