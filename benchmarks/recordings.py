"""What a recording costs as it grows, and what it costs its disk."""

import itertools
import random
import re
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial

import diskfarm
from diskfarm.v1 import recordings_pb2
from harness import ROUNDS, farm_on_rocksdb, report, seconds, side_by_side

PLACES = 1 << 18  # Of 4 KiB, in a disk of 1 GiB.


def log(changes: int) -> Iterator[recordings_pb2.LogEntry]:
    """Writes of 1 KiB at random, with a mark after each hundred and ten flushes in all."""
    chance = random.Random(1)
    number = 0
    for change in range(1, changes + 1):
        first = 8 * chance.randrange(PLACES)
        entries = [recordings_pb2.LogEntry(kind="ENTRY_KIND_WRITE", data=chance.randbytes(1024))]
        entries[0].blocks.first, entries[0].blocks.last = first, first + 1
        if change % 100 == 0:
            entries.append(recordings_pb2.LogEntry(kind="ENTRY_KIND_MARK"))
        if change % (changes // 10) == 0:
            entries.append(recordings_pb2.LogEntry(kind="ENTRY_KIND_FLUSH"))
        for entry in entries:
            number = entry.number = entry.ended_after = number + 1
            yield entry


def milliseconds(times: list[float]) -> str:
    return f"{statistics.median(times) * 1000:.2f} ms"


def list_pages(recording: diskfarm.Recording, label: str) -> None:
    def page(token: str = "", max_states: int = 0, seed: int = 0) -> str:
        bounds = recordings_pb2.Bounds(max_states=max_states, seed=seed)
        request = recordings_pb2.ListCrashStatesRequest(
            name=recording.full_name, page_token=token, bounds=bounds
        )
        farm: diskfarm.Farm = recording.farm
        response = farm.channel.call(request, recordings_pb2.ListCrashStatesResponse)
        return response.next_page_token

    firsts = [seconds(partial(page, max_states=2000, seed=seed)) for seed in range(ROUNDS)]
    report(f"{label}: the first page of a sample of 2,000", milliseconds(firsts))
    tokens = [page()]
    while len(tokens) < 20:
        tokens.append(page(tokens[-1]))
    further = [seconds(partial(page, token)) for token in tokens]
    report(f"{label}: a further page of all states", milliseconds(further))


def clone_and_read(recording: diskfarm.Recording, label: str) -> None:
    chance = random.Random(2)
    written = [entry.blocks.first for entry in itertools.islice(log(1000), 100)]
    clones, reads = [], []
    for state in recording.crash_states(max_states=200):
        clones.append(seconds(partial(state.clone, "clone")))
        with recording.farm.disk("clone") as clone:
            reads.append(seconds(partial(clone.read, chance.choice(written), 8)))
    report(f"{label}: cloning a state", milliseconds(clones))
    report(f"{label}: a first read of 4 KiB from the clone", milliseconds(reads))


def growth(changes: int) -> None:
    label = f"{changes:,} changes"
    with tempfile.TemporaryDirectory() as data:
        with diskfarm.LocalServer("--memory", "2GiB", data=data) as server:
            farm = diskfarm.connect(server.address, timeout=600)
            recording = farm.record(farm.create_disk(size="1GiB"), imported=True)
            recording.add_entries(log(changes))
            report(
                f"{label}: stopping, which indexes them", milliseconds([seconds(recording.stop)])
            )
            each = farm.usage()[0].memory_bytes / changes
            report(f"{label}: memory that is counted for each", f"{each:.0f} bytes")
            list_pages(recording, label)
            clone_and_read(recording, label)
            recording.state(changes).clone()  # For which the next start must index the log.
        restarted: list[diskfarm.LocalServer] = []
        took = seconds(
            lambda: restarted.append(diskfarm.LocalServer("--memory", "2GiB", data=data))
        )
        restarted[0].stop()
        report(f"{label}: the next start, with a clone", milliseconds([took]))


def slowdown() -> None:
    with farm_on_rocksdb() as farm:

        def run(records: bool, *flags: str) -> float:
            with farm.create_disk(size="1GiB", write_cache=True) as disk:
                recording = farm.record(disk) if records else None
                bench = ["qemu-img", "bench", "-f", "raw", "-w", "-s", "4k", *flags, disk.iscsi_url]
                output = subprocess.check_output(bench, text=True)
                if recording:
                    recording.delete()
            return float(re.findall(r"in ([\d.]+) seconds", output)[0])

        for what, flags in {
            "50,000 writes of 4 KiB, depth 32": ["-c", "50000", "-d", "32"],
            "2,000 such with a flush each": ["-c", "2000", "-d", "1", "--flush-interval", "1"],
        }.items():
            plain, recorded = side_by_side(partial(run, False, *flags), partial(run, True, *flags))
            report(f"{what}: plain, and recorded", f"{plain:.2f} s, {recorded:.2f} s")


if __name__ == "__main__":
    for power in range(3, 7):
        growth(10**power)
    slowdown()
