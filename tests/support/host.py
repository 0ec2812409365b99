"""What the host sees of a server."""

import contextlib
import ctypes
import os
import re
import select
import time
import urllib.request
from pathlib import Path

MIB = 1 << 20
IN_MODIFY, IN_DELETE = 0x2, 0x200  # Of inotify.


def process_status(server, field):
    """A number from /proc/PID/status, such as "Threads"; memory is in bytes."""
    text = Path(f"/proc/{server.process.pid}/status").read_text()
    number, unit = re.search(rf"^{field}:\s*(\d+)( kB)?", text, re.M).groups()
    return int(number) * (1024 if unit else 1)


def bytes_written(server):
    """To files and sockets, since it started."""
    text = Path(f"/proc/{server.process.pid}/io").read_text()
    return int(re.search(r"^wchar: (\d+)", text, re.M).group(1))


def scrape(server):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return opener.open(f"http://{server.metrics}/metrics").read().decode()


def own_threads(server):
    """Without those of gRPC's pools, which come and go with its timers."""
    names = []
    for path in Path(f"/proc/{server.process.pid}/task").glob("*/comm"):
        with contextlib.suppress(OSError):
            names.append(path.read_text())
    return names.count("diskfarmd\n")


def folder_bytes(folder):
    sizes = []
    for entry in os.scandir(folder):
        with contextlib.suppress(FileNotFoundError):
            sizes.append(entry.stat().st_size)
    return sum(sizes)


@contextlib.contextmanager
def watching(folder, kinds):
    """A file that has something to read each time that such an event comes in `folder`."""
    libc = ctypes.CDLL(None)
    with open(libc.inotify_init(), "rb", buffering=0) as events:
        assert libc.inotify_add_watch(events.fileno(), os.fsencode(folder), kinds) >= 0
        yield events


def wait_for_deletions(folder, until, seconds=120):
    """Returns whether `until()` came true, looking again each time that a file is deleted."""
    deadline = time.monotonic() + seconds
    with watching(folder, IN_DELETE) as events:
        while not until():
            if not select.select([events], [], [], max(0, deadline - time.monotonic()))[0]:
                return False
            events.read(65536)
    return True


def wait_for_log(server, text, count=1, seconds=60):
    """Returns once the server has logged `text` that often."""
    with watching(f"/proc/{server.process.pid}/fd/2", IN_MODIFY) as events:
        while server.log().count(text) < count:
            assert select.select([events], [], [], seconds)[0], f"no {text!r} in: {server.log()}"
            events.read(65536)
