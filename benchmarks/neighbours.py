"""What a job feels of its neighbours. It fails on a missed promise of docs/reference/server.md."""

import contextlib
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import diskfarm
from diskfarm import scsi
from harness import farm_on_rocksdb, filled_disk, report, seconds

SECONDS = float(os.environ.get("SECONDS_EACH", "10"))
MOST_MILLISECONDS = 100
MOST_RATIO = 2
BULLIES = [sys.executable, "-m", "support.bullies"]
TESTS = Path(__file__).resolve().parents[1] / "tests"


@contextlib.contextmanager
def beside(farm: diskfarm.Farm, bully: str | None) -> Iterator[None]:
    if bully is None:
        yield
        return
    command = [*BULLIES, farm.channel.server, bully]
    with subprocess.Popen(command, cwd=TESTS, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as it:
        if it.stdout is None or not it.stdout.readline():
            raise RuntimeError(f"{bully} did not begin")
        yield
    if it.returncode != 0:
        raise RuntimeError(f"{bully} failed")


def worst_percentiles(bully: str | None) -> tuple[float, float]:
    """In milliseconds: the 99th of the slowest kind of command, and of control call."""
    with farm_on_rocksdb("--memory", "256M") as root, root.lease() as farm:
        disk = filled_disk(farm, 16)
        made: list[diskfarm.Disk] = []
        commands: list[Callable[[], object]] = [
            lambda: disk.cdb(scsi.read(4096, 8)).check(),
            lambda: disk.cdb(scsi.write(0, bytes(4096))).check(),
        ]
        calls: list[Callable[[], object]] = [
            lambda: farm.disk(disk.name),
            farm.renew,
            lambda: made.append(farm.create_disk(size="1G")),
            lambda: made.pop().delete(),
        ]
        rounds = []
        with beside(farm, bully):
            end = time.monotonic() + SECONDS
            while time.monotonic() < end:
                rounds.append([seconds(work) * 1000 for work in commands + calls])
    tails = [
        statistics.quantiles(it, n=100, method="inclusive")[-1] for it in zip(*rounds, strict=True)
    ]
    return max(tails[: len(commands)]), max(tails[len(commands) :])


def shares_of_eight(options: str, write_cache: bool) -> list[float]:
    """Commands a second. Each namespace has 48 MiB, on one to four disks with a session each."""
    with farm_on_rocksdb("--memory", "256M") as root, contextlib.ExitStack() as stack:
        for number in range(8):
            farm = root.in_namespace(f"job-{number}")
            disks = 1 + number // 2
            for _ in range(disks):
                disk = farm.create_disk(size=f"{48 // disks}M", write_cache=write_cache)
                disk.write(0, os.urandom(1 << 20) * (48 // disks))
                bench = f"qemu-img bench -q -f raw -t none -c {10**9} {options} {disk.iscsi_url}"
                stack.callback(stack.enter_context(subprocess.Popen(bench.split())).kill)
        time.sleep(1)
        before = root.usage()
        time.sleep(SECONDS)
        after = root.usage()
    return [(b.commands - a.commands) / SECONDS for a, b in zip(before, after, strict=True)]


def main(bullies: list[str]) -> bool:
    """Returns whether all is within its limit."""
    all_bullies = subprocess.check_output(BULLIES, cwd=TESTS, text=True).split()
    is_fair = True
    for bully in [None, *(bullies or all_bullies)]:
        command, call = worst_percentiles(bully)
        report(
            f"beside {bully.replace('_', ' ')}" if bully else "99th percentile, alone",
            f"a command {command:.1f} ms, a control call {call:.1f} ms",
        )
        is_fair &= max(command, call) <= MOST_MILLISECONDS
    for what, options, cache in (
        []
        if bullies
        else [
            ("4 KiB reads", "-s 4k -d 32", False),
            ("128 KiB reads", "-s 128k -d 32", False),
            ("durable 64 KiB writes", "-w -s 64k -d 32", False),
            ("cached 64 KiB writes", "-w -s 64k -d 32", True),
        ]
    ):
        rates = shares_of_eight(options, write_cache=cache)
        ratio = max(rates) / min(rates)
        report(
            f"eight namespaces, {what}", f"{min(rates):,.0f} to {max(rates):,.0f}/s ({ratio:.2f}x)"
        )
        is_fair &= ratio <= MOST_RATIO
    return is_fair


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1:]) else "benchmarks/neighbours.py: a limit was missed")
