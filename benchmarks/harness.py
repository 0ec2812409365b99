"""What the benchmarks share."""

import contextlib
import os
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator

import diskfarm

MIB = 1 << 20
ROUNDS = int(os.environ.get("ROUNDS", "5"))


@contextlib.contextmanager
def farm_on_rocksdb(*flags: str, cores: int | None = None) -> Iterator[diskfarm.Farm]:
    allowed = ",".join(map(str, sorted(os.sched_getaffinity(0))[:cores]))
    with (
        tempfile.TemporaryDirectory() as data,
        diskfarm.LocalServer(*flags, data=data, launcher=["taskset", "-c", allowed]) as server,
    ):
        yield diskfarm.connect(server.address, timeout=600)


def filled_disk(farm: diskfarm.Farm, mebibytes: int) -> diskfarm.Disk:
    """Its data does not compress."""
    disk = farm.create_disk(size=mebibytes * MIB)
    noise = random.Random(1)
    for offset in range(0, disk.size, 16 * MIB):
        disk.write(offset // 512, noise.randbytes(16 * MIB))
    return disk


def load(workload: str, count: int, *disks: diskfarm.Disk) -> float:
    """The figure that grpc_load prints."""
    command = ["grpc_load", workload, str(count), *(disk.full_name for disk in disks)]
    env = {**os.environ, "DISKFARM_SERVER": disks[0].farm.channel.server}
    return float(subprocess.check_output(command, env=env))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def side_by_side(*measures: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    """They take turns, so that the machine's noise falls on all. Returns the median of each."""
    figures = [[measure() for measure in measures] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*figures, strict=True)]


def report(what: str, figure: str) -> None:
    print(f"{what:64}{figure}", flush=True)
