"""Speed over gRPC."""

import shlex
import subprocess

import diskfarm
from harness import farm_on_rocksdb, filled_disk, load, report, seconds, side_by_side


def reads_and_faults(disk: diskfarm.Disk) -> None:
    def with_faults() -> float:
        for number in range(25):
            disk.fault("hold", op="write")
            disk.fault("drop", initiator=f"host-{number}")
            disk.fault("sense", sense="04/44/00", attribute="ordered")
            disk.fault("bad-blocks", lba=0, initiator="other")
        rate = load("reads", 200_000, disk)
        disk.clear_faults()
        return rate

    plain, faulty = side_by_side(lambda: load("reads", 200_000, disk), with_faults)
    report("random 4 KiB reads on one stream, over 256 MiB", f"{plain:,.0f}/s")
    report("the same with 100 faults that do not match", f"{faulty:,.0f}/s ({faulty / plain:.2f}x)")


def unary_calls(disk: diskfarm.Disk) -> None:
    command, empty = side_by_side(
        lambda: load("command", 3000, disk), lambda: load("health", 3000, disk)
    )
    report("unary TEST UNIT READY, median", f"{command:.0f} us")
    report("empty RPC (a health check), median", f"{empty:.0f} us ({command / empty:.2f}x)")


def long_chain(disk: diskfarm.Disk) -> None:
    clone = disk
    for number in range(100):
        clone = clone.clone()
        clone.write(number * 4096, bytes(4096))
    flat, deep = side_by_side(
        lambda: load("reads", 100_000, disk), lambda: load("reads", 100_000, clone)
    )
    report(
        "the same reads at the end of a chain of 100 clones", f"{deep:,.0f}/s ({deep / flat:.2f}x)"
    )
    snapshot = disk.snapshot()
    times = side_by_side(
        lambda: seconds(disk.snapshot),
        lambda: seconds(disk.clone),
        lambda: seconds(lambda: disk.rollback(snapshot)),
    )
    report(
        "snapshot, clone, rollback of that disk",
        ", ".join(f"{time * 1000:.1f} ms" for time in times),
    )


def second_core() -> None:
    with farm_on_rocksdb(cores=1) as one, farm_on_rocksdb(cores=2) as two:
        disks = [[filled_disk(farm, 32) for _ in range(4)] for farm in (one, two)]
        single, double = side_by_side(
            lambda: load("verifies", 1000, *disks[0]), lambda: load("verifies", 1000, *disks[1])
        )
    report(
        "1 MiB VERIFY on four disks, two cores against one",
        f"{double:,.0f}/s ({double / single:.2f}x)",
    )


def task_management_beside_a_flood() -> None:
    with farm_on_rocksdb("--loops", "1") as farm:
        flooded, quiet = (farm.create_disk(size="1G", write_cache=True) for _ in range(2))
        bench = shlex.split("qemu-img bench -q -f raw -t none -w -s 128k -d 64 -c 100000")
        with subprocess.Popen([*bench, flooded.iscsi_url], stdout=subprocess.DEVNULL) as flood:
            flooded.wait_until("ended", count=2000)
            latency = load("aborts", 3000, quiet)
            lasted = flood.poll() is None
            flood.kill()
    if not lasted:
        raise RuntimeError("the flood ended before the measurement")
    report(
        "ABORT TASK beside a flooded disk on its loop, 99th percentile", f"{latency / 1000:.1f} ms"
    )


def main() -> None:
    with farm_on_rocksdb() as farm:
        disk = filled_disk(farm, 256)
        reads_and_faults(disk)
        unary_calls(disk)
        long_chain(disk)
    second_core()
    task_management_beside_a_flood()


if __name__ == "__main__":
    main()
