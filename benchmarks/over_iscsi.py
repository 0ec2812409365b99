"""Speed over iSCSI with QEMU's initiator, beside tgt on the same file system and --in-memory.

Each unit has 1 GiB and its write cache on, and is filled with the same random bytes. That is 16
times the read cache of the farm with --memory 256M.
"""

import contextlib
import functools
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import diskfarm
from harness import MIB, farm_on_rocksdb, seconds, side_by_side

SIZE = 1024 * MIB
SCATTERED = "bench -s 4096 -S 1052672"  # A stride that visits every 4 KiB block before it repeats.
WORKLOADS = {
    "copy 1 GiB in": "convert -n -O raw IMAGE",
    "read 128 KiB, depth 8": "bench -s 131072 -d 8 -c 8192",
    "read 4 KiB, depth 1": f"{SCATTERED} -d 1 -c 20000",
    "read 4 KiB, depth 32": f"{SCATTERED} -d 32 -c 100000",
    "write 4 KiB, depth 32": f"{SCATTERED} -d 32 -c 100000 -w --pattern 90",
    "write 4 KiB and flush": f"{SCATTERED} -d 1 -c 2000 -w --pattern 91 --flush-interval 1",
}


@contextlib.contextmanager
def tgt(scratch: Path) -> Iterator[str]:
    """Serves one file-backed unit on loopback, and yields its URL."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    backing = scratch / "tgt.img"
    backing.touch()
    os.truncate(backing, SIZE)
    control = ["-C", str(port % 30000 + 1)]
    name = "iqn.2026-12.test:tgt"

    def admin(words: str, *more: str) -> bool:
        command = ["tgtadm", *control, "--lld", "iscsi", *words.split(), *more]
        return subprocess.run(command, capture_output=True).returncode == 0

    command = ["tgtd", "-f", *control, "--iscsi", f"portal=127.0.0.1:{port}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as daemon:
        try:
            deadline = time.monotonic() + 10
            while not admin(f"--op new --mode target --tid 1 -T {name}"):
                if time.monotonic() > deadline:
                    sys.exit("tgtd did not start; it needs root")
                time.sleep(0.1)
            admin("--op new --mode logicalunit --tid 1 --lun 1 -b", str(backing))
            # Its default of 8 KiB a PDU would make it a straw man on large transfers.
            for key in ("MaxRecvDataSegmentLength", "MaxXmitDataSegmentLength", "FirstBurstLength"):
                admin(f"--op update --mode target --tid 1 -n {key} -v 262144")
            admin("--op bind --mode target --tid 1 -I 127.0.0.1")
            yield f"iscsi://127.0.0.1:{port}/{name}/1"
        finally:
            daemon.kill()


def time_workload(workload: str, image: Path, url: str) -> float:
    verb, *options = (str(image) if word == "IMAGE" else word for word in workload.split())
    command = ["qemu-img", verb, "-f", "raw", "-t", "none", *options, url]
    return seconds(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        tgt(Path(scratch)) as peer,
        farm_on_rocksdb() as farm,
        farm_on_rocksdb("--memory", "256M") as small,
        diskfarm.LocalServer("--memory", "4G") as in_memory,
    ):
        image = Path(scratch) / "random.img"
        with image.open("wb") as file:
            for _ in range(SIZE // MIB):
                file.write(os.urandom(MIB))
            os.fsync(file.fileno())
        farms = farm, small, diskfarm.connect(in_memory.address)
        urls = [peer, *(it.create_disk(size=SIZE, write_cache=True).iscsi_url for it in farms)]
        print(f"{'':24}{'tgt':>8}{'diskfarm':>18}{'with 256M':>18}{'in memory':>18}")
        for name, workload in WORKLOADS.items():
            theirs, *ours = side_by_side(
                *(functools.partial(time_workload, workload, image, url) for url in urls)
            )
            columns = "".join(f"{it:9.2f} s{theirs / it:6.2f}x" for it in ours)
            print(f"{name:24}{theirs:6.2f} s{columns}", flush=True)


if __name__ == "__main__":
    main()
