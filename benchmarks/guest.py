"""`diskfarm run`: how soon a guest is there, and its I/O beside the same kernel's on a file."""

import json
import os
import statistics
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import diskfarm
from harness import MIB, ROUNDS, report, seconds, side_by_side

DISK_BYTES = 256 * MIB
WORKLOADS = {
    "1 MiB writes in order, MiB/s": "--rw=write --bs=1M --iodepth=4 --end_fsync=1",
    "1 MiB reads in order, MiB/s": "--rw=read --bs=1M --iodepth=4",
    "random 4 KiB reads at depth 1, a second": "--rw=randread --bs=4k --iodepth=1",
    "random 4 KiB reads at depth 32, a second": "--rw=randread --bs=4k --iodepth=32",
    "random 4 KiB writes at depth 32, a second": "--rw=randwrite --bs=4k --iodepth=32",
    "a 4 KiB write and a flush, a second": "--rw=randwrite --bs=4k --iodepth=1 --fsync=1",
}


def start_times(machine: str) -> None:
    command = ["diskfarm", "run", "--machine", machine, "--", "true"]
    times = [seconds(partial(subprocess.check_call, command)) for _ in range(ROUNDS)]
    report(f"{machine}: diskfarm run -- true", f"{statistics.median(times):.2f} s")


def further_commands(guest: diskfarm.Guest, machine: str) -> None:
    times = sorted(seconds(lambda: guest.run(["true"]).check()) for _ in range(100))
    report(
        f"{machine}: a further command; the slowest of 100",
        f"{times[50] * 1e3:.0f} ms; {times[-1] * 1e3:.0f} ms",
    )


def fio(guest: diskfarm.Guest, device: str, workload: str) -> float:
    common = "--name=job --direct=1 --ioengine=libaio --time_based --runtime=2 --output-format=json"
    command = ["fio", f"--filename={device}", *common.split(), *workload.split()]
    (job,) = json.loads(guest.run(command, root=True).check().stdout)["jobs"]
    return float(job["read"]["iops"] + job["write"]["iops"])


def own_disk_flags(machine: str, image: Path) -> list[str]:
    """What gives the machine its usual kind of disk, on a file of the host."""
    if machine == "uml":
        return [f"ubd0={image}"]
    drive = f"file={image},format=raw,if=none,id=own"
    return ["-drive", drive, "-device", "virtio-blk-pci,drive=own"]


def measure(farm: diskfarm.Farm, machine: str, folder: Path) -> None:
    image = folder / "own.img"
    image.write_bytes(os.urandom(DISK_BYTES))
    own_device = "/dev/ubda" if machine == "uml" else "/dev/vda"
    options = own_disk_flags(machine, image)
    with farm.guest(machine=machine, fs="none", size=DISK_BYTES, machine_option=options) as guest:
        further_commands(guest, machine)
        if machine == "qemu":
            guest.run(["/sbin/modprobe", "virtio_blk"], root=True).check()
        guest.run(["dd", f"if={own_device}", f"of={guest.devices[0]}", "bs=1M"], root=True).check()
        for name, workload in WORKLOADS.items():
            ours, own = side_by_side(
                partial(fio, guest, guest.devices[0], workload),
                partial(fio, guest, own_device, workload),
                rounds=3,
            )
            report(f"{machine}: {name}", f"{ours:,.0f}; on a file {own:,.0f}; {ours / own:.2f}x")


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        diskfarm.LocalServer() as server,
        diskfarm.connect(server.address) as farm,
    ):
        for machine in ("uml", "qemu"):
            start_times(machine)
            measure(farm, machine, Path(folder))


if __name__ == "__main__":
    main()
