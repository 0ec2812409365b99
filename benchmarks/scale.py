"""Time and memory at one size and at ten times that."""

import contextlib
import re
import statistics
import tempfile
import time
from pathlib import Path

import diskfarm
from harness import farm_on_rocksdb, load, report, seconds, side_by_side

IDLE_SECONDS = 10


def resident_kib(server: diskfarm.LocalServer) -> int:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(re.findall(r"VmRSS:\s*(\d+)", status)[0])


def cpu_milliseconds(server: diskfarm.LocalServer) -> float:
    threads = Path(f"/proc/{server.process.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e6


def many_disks(count: int) -> None:
    with tempfile.TemporaryDirectory() as data, contextlib.ExitStack() as stack:

        def start() -> tuple[diskfarm.LocalServer, float]:
            began = time.perf_counter()
            server = stack.enter_context(diskfarm.LocalServer("--memory", "4GiB", data=data))
            return server, time.perf_counter() - began

        server, ready = start()
        report("ready, with a new data folder", f"{ready * 1000:.0f} ms")
        farm = diskfarm.connect(server.address)
        farm.disks()
        empty = resident_kib(server)
        times = [seconds(lambda: farm.create_disk(size="1PiB")) for _ in range(count)]
        first, last = statistics.median(times[:200]), statistics.median(times[-200:])
        report(
            f"{count:,} disks: creating one of the first, and last, 200",
            f"{first * 1000:.1f} ms, {last * 1000:.1f} ms",
        )
        report(
            f"{count:,} disks: memory for each", f"{(resident_kib(server) - empty) / count:.1f} KiB"
        )
        server.kill()
        server, ready = start()
        report(f"{count:,} disks: ready after a kill", f"{ready * 1000:.0f} ms")
        diskfarm.connect(server.address).disks()
        before = cpu_milliseconds(server)
        time.sleep(IDLE_SECONDS)
        report(
            f"{count:,} disks: CPU in {IDLE_SECONDS} idle seconds",
            f"{cpu_milliseconds(server) - before:.1f} ms",
        )


def held_commands() -> None:
    with farm_on_rocksdb() as farm:
        disk = farm.create_disk(size="1G", queue_depth=65536)
        few, many = side_by_side(
            lambda: load("held", 1000, disk), lambda: load("held", 10_000, disk)
        )
    report(
        "holding and releasing 1,000 and 10,000 commands",
        f"{few * 1000:.1f} ms, {many * 1000:.1f} ms",
    )


if __name__ == "__main__":
    many_disks(10_000)
    many_disks(100_000)
    held_commands()
