"""What storage costs under --memory 256MiB: time, memory, and bytes written to the host's disk."""

import collections
import contextlib
import functools
import os
import random
import re
import struct
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

import diskfarm
from diskfarm import scsi
from harness import MIB, filled_disk, load, report, seconds, side_by_side

NOISE = random.Random(1).randbytes(MIB)


class Server:
    """A server that can be started again on its data."""

    def __init__(self, folder: str) -> None:
        self.folder = Path(folder)
        self.start()

    def start(self) -> None:
        self.local = diskfarm.LocalServer("--memory", "256M", data=self.folder)
        self.farm = diskfarm.connect(self.local.address, timeout=600)

    def figure(self, file: str, field: str) -> int:
        text = Path(f"/proc/{self.local.process.pid}/{file}").read_text()
        return int(re.findall(rf"^{field}:\s*(\d+)", text, re.M)[0])

    def written(self) -> float:
        """In MiB. It counts each dirtied page, even if its file goes before it is written."""
        return self.figure("io", "write_bytes") / MIB

    def costs(self) -> str:
        memory = self.figure("status", "VmHWM") >> 10
        return f"{self.written():.0f} MiB written, {memory} MiB of memory"

    def stored(self) -> float:
        total = 0
        for file in (self.folder / "rocksdb").iterdir():
            with contextlib.suppress(FileNotFoundError):
                total += file.stat().st_size
        return total / MIB


@contextlib.contextmanager
def fresh_server() -> Iterator[Server]:
    with tempfile.TemporaryDirectory() as folder:
        server = Server(folder)
        try:
            yield server
        finally:
            server.local.kill()


def run_queued(disk: diskfarm.Disk, commands: Iterable[scsi.Command]) -> None:
    """At depth 32, and then a flush."""
    with disk.initiator("a") as host:
        pending: collections.deque[diskfarm.Pending[diskfarm.Result]] = collections.deque()
        for command in commands:
            pending.append(host.submit(command))
            if len(pending) == 32:
                pending.popleft().result().check()
        for last in pending:
            last.result().check()
        host.run(scsi.synchronize_cache()).check()


def snapshots_of_a_cache(server: Server) -> None:
    disk = server.farm.create_disk(size="1G", write_cache=True)
    for number in range(250):
        disk.cdb(scsi.write(number * 1000, NOISE[: 24 << 10])).check()
        snapshot = disk.snapshot()
    report("250 cached writes of 24 KiB, a snapshot after each", server.costs())
    start = time.perf_counter()
    for seed in range(200):
        snapshot.clone(keep="random", seed=seed).delete()
    took = time.perf_counter() - start
    report("A crash state of the last, cloned and deleted", f"{took / 200 * 1e3:.1f} ms")


def a_large_crash_state(server: Server) -> None:
    disk = server.farm.create_disk(size="1G", write_cache=True, write_cache_size="256M")
    for number in range(256):
        disk.cdb(scsi.write(number * 2048, NOISE)).check()
    snapshot, other = disk.snapshot(), server.farm.create_disk(size="1M")
    cloning = threading.Thread(target=snapshot.clone)
    start, waits = time.perf_counter(), []
    cloning.start()
    while cloning.is_alive():
        waits.append(seconds(lambda: other.cdb(scsi.write(0, NOISE[:512])).check()))
    report(
        "A clone with 256 MiB unflushed", f"{time.perf_counter() - start:.2f} s; {server.costs()}"
    )
    report("The slowest durable write to another disk meanwhile", f"{max(waits) * 1e3:.1f} ms")


def seconds_until_empty(server: Server) -> str:
    start = time.perf_counter()
    while server.stored() > 8 and time.perf_counter() < start + 60:
        time.sleep(0.05)
    return f"{server.stored():.1f} MiB left after {time.perf_counter() - start:.1f} s"


def space(server: Server) -> None:
    filled_disk(server.farm, 512).delete()
    server.local.kill()
    server.start()
    report("Deleting a 512 MiB disk, and a kill at once", seconds_until_empty(server))
    disk = filled_disk(server.farm, 512)
    disk.clone().delete()
    disk.unmap(0, 512 * 2048)
    report("Unmapping such a disk after its clone is deleted", seconds_until_empty(server))


def trim(server: Server) -> None:
    places = random.Random(1).sample(range(0, 25_600 * 8192, 8192), 25_600)

    def unmap_64(first: int) -> scsi.Command:
        runs = b"".join(struct.pack(">QI4x", lba, 4096) for lba in places[first : first + 64])
        data = struct.pack(">HH4x", len(runs) + 6, len(runs)) + runs
        return scsi.Command(struct.pack(">B6xHx", 0x42, len(data)), data)

    def trimmed(clones: bool) -> float:
        disk = server.farm.create_disk(size="100G")
        disk.write(0, NOISE)
        target = disk.clone() if clones else disk
        return seconds(lambda: run_queued(target, map(unmap_64, range(0, 25_600, 64))))

    report(
        "25,600 discards of 2 MiB: plain, and a clone",
        f"{trimmed(False):.2f} s, {trimmed(True):.2f} s",
    )


def a_long_chain(server: Server) -> None:
    disk = filled_disk(server.farm, 256)
    name, chance = disk.name, random.Random(1)
    for _ in range(1024):
        disk.write(chance.randrange(65536) * 8, NOISE[:4096])
        disk.snapshot()
    status = scsi.Command(struct.pack(">BBQIxx", 0x9E, 0x12, 0, 24))
    for when in ("before", "after"):
        disk = server.farm.disk(name)
        reads = load("reads", 20_000, disk)
        probe = seconds(lambda: [disk.cdb(status).check() for _ in range(20)]) / 20  # noqa: B023
        report(
            f"Under 1,024 snapshots, {when} a restart: READ, GET LBA STATUS",
            f"{reads:,.0f} a second, {probe * 1e3:.1f} ms",
        )
        server.local.stop()
        server.start()


def healing(server: Server) -> None:
    disk = server.farm.create_disk(size="1G")
    disk.fault("bad-blocks", lba=(0, 2**21 - 1), heal=True)
    for lba in random.Random(1).sample(range(0, 2**21, 8), 8192):
        disk.cdb(scsi.write(lba, NOISE[:4096])).check()
    report("8,192 writes of 4 KiB, one at a time, that each heal blocks", server.costs())


def large_faults(server: Server) -> None:
    disk = server.farm.create_disk(size="1G")
    for _ in range(200):
        disk.fault("override", op="0x12", data=NOISE[:65536])
    report("200 override faults of 64 KiB", server.costs())


def fills(cached: bool) -> None:
    sizes = 512, 5120
    times_written: dict[int, float] = {}

    def speed_of_a_fill(mebibytes: int) -> float:
        # An odd stride that is no multiple of five visits each place once.
        options = f"-f raw -t none -w -d 32 -s 65536 -S {65536 * 3011} -c {mebibytes * 16}"
        os.sync()
        with fresh_server() as server:
            disk = server.farm.create_disk(size=mebibytes * MIB, write_cache=cached)
            command = ["qemu-img", "bench", *options.split(), "--pattern", "1", disk.iscsi_url]
            took = seconds(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))
            times_written[mebibytes] = server.written() / mebibytes
        return mebibytes / took

    speeds = side_by_side(*(functools.partial(speed_of_a_fill, size) for size in sizes))
    for size, speed in zip(sizes, speeds, strict=True):
        report(
            f"Scattered 64 KiB writes that fill {size} MiB, cache {'on' if cached else 'off'}",
            f"{speed:.0f} MiB/s, each byte {times_written[size]:.2f} times",
        )


def main() -> None:
    for measure in (
        snapshots_of_a_cache,
        a_large_crash_state,
        space,
        trim,
        a_long_chain,
        healing,
        large_faults,
    ):
        with fresh_server() as server:
            measure(server)
    for cached in (True, False):
        fills(cached)


if __name__ == "__main__":
    main()
