"""Kills the server in the middle of things. CRASH_ROUNDS and CRASH_SEED choose another run."""

import concurrent.futures
import copy
import os
import random
import select
import shutil
import subprocess
import threading

import diskfarm
from diskfarm import scsi
from support.history import check_history
from support.host import IN_MODIFY, watching
from support.paths import FORMATS

ROUNDS = int(os.environ.get("CRASH_ROUNDS", "15"))
SEED = int(os.environ.get("CRASH_SEED", "1"))
ROUNDS_ON_A_FOLDER = 10
BLOCKS = 32
WORKERS = 3


def run_until_good(disk, command):
    while not (result := disk.cdb(command)).good:
        assert result.sense.key == diskfarm.SenseKey.UNIT_ATTENTION, result
    return result.data


def fills_of(disk):
    data = disk.read(0, BLOCKS)
    assert data == b"".join(bytes([fill]) * 512 for fill in data[::512])
    return bytearray(data[::512])


class Worker:
    """Changes a namespace of its own, one durable step at a time, beside a model of it."""

    def __init__(self, number):
        self.namespace = f"worker-{number}"
        self.chance = random.Random(f"{SEED} {number}")
        self.steps = 0
        self.model = {"disks": {}, "snapshots": {}, "keys": {}}
        self.next_model = self.model  # What the step in flight would leave,
        self.between = self.model  # and what its first part would.

    def observe(self, farm):
        seen = {"disks": {}, "snapshots": {}, "keys": {}}
        for disk in farm.disks():
            seen["disks"][disk.name] = fills_of(disk)
            seen["keys"][disk.name] = scsi.parse_keys(run_until_good(disk, scsi.read_keys()))
        for snapshot in farm.snapshots():
            with snapshot.clone() as clone:
                seen["snapshots"][snapshot.name] = fills_of(clone)
        return seen

    def check(self, farm):
        seen = self.observe(farm.in_namespace(self.namespace))
        assert seen in (self.model, self.between, self.next_model), (
            f"seed {SEED}, step {self.steps}"
        )
        self.model = self.between = self.next_model = seen

    def plan(self, farm, model):
        """Changes `model`, and returns the call that does the same to the farm."""
        chance, new = self.chance, f"n{self.steps}"
        disks, snapshots, keys = model["disks"], model["snapshots"], model["keys"]
        if not disks:
            disks[new], keys[new] = bytearray(BLOCKS), []
            return lambda: farm.create_disk(new, size=BLOCKS * 512, write_cache=True)
        disk = farm.disk(chance.choice(sorted(disks)))
        snapshot = chance.choice(farm.snapshots() or [None])
        step = chance.choice(
            ["write"] * 5 + ["discard"] * 2 + ["key", "clone", "snapshot", "rollback", "delete"]
        )
        if step == "key":
            keys[disk.name] = [self.steps]
            return lambda: run_until_good(disk, scsi.register(self.steps, aptpl=True))
        if step == "clone" and len(disks) < 5:
            disks[new], keys[new] = disks[disk.name].copy(), []
            return lambda: disk.clone(new)
        if step == "snapshot" and len(snapshots) < 3:
            # Its last change is unflushed, and so lost to the disk unless the flush comes too.
            change = self.plan_change(disks[disk.name], discards=chance.random() < 0.3, fua=False)
            snapshots[new] = disks[disk.name].copy()
            self.between = {**model, "disks": self.model["disks"]}
            return lambda: [
                run_until_good(disk, change),
                disk.snapshot(new),
                run_until_good(disk, scsi.synchronize_cache()),
            ]
        if step == "snapshot":
            del snapshots[snapshot.name]
            return snapshot.delete
        if step == "rollback" and snapshot:
            disks[disk.name] = snapshots[snapshot.name].copy()
            return lambda: disk.rollback(snapshot)
        if step == "delete" and len(disks) > 2:
            del disks[disk.name], keys[disk.name]
            return disk.delete
        fua = step == "write" and chance.random() < 0.5
        change = self.plan_change(disks[disk.name], discards=step == "discard", fua=fua)
        commands = [change] if fua else [change, scsi.synchronize_cache()]
        return lambda: [run_until_good(disk, command) for command in commands]

    def plan_change(self, fills, discards, fua):
        first = self.chance.randrange(BLOCKS)
        count = self.chance.randint(1, BLOCKS - first)
        fill = bytes([0 if discards else self.chance.randrange(256)])
        fills[first : first + count] = fill * count
        return (
            scsi.unmap(first, count) if discards else scsi.write(first, fill * count * 512, fua=fua)
        )

    def work(self, farm, progress):
        farm = farm.in_namespace(self.namespace)
        try:
            while True:
                self.steps += 1
                model, self.between = copy.deepcopy(self.model), self.model
                call = self.plan(farm, model)
                self.next_model = model
                progress.release()
                call()
                self.model = model
        except diskfarm.UnavailableError:
            return
        except BaseException:
            progress.release(1000)
            raise


def kill_while_migrating(data, chance):
    """Puts a folder of format 1 there, and kills some servers as they change it."""
    shutil.rmtree(data, ignore_errors=True)
    shutil.copytree(FORMATS / "1-history", data)
    flags = ["--data", data, "--listen", "127.0.0.1:0", "--iscsi", "127.0.0.1:0"]
    for _ in range(chance.randint(1, 3)):
        with (
            watching(data / "rocksdb", IN_MODIFY) as changes,
            subprocess.Popen(["diskfarmd", *flags], stderr=subprocess.PIPE) as server,
        ):
            # It first logs when it is ready.
            for _ in range(chance.randrange(1, 30)):
                if server.stderr in select.select([changes, server.stderr], [], [])[0]:
                    break
                changes.read(16 + 256)
            server.kill()


def test_nothing_acknowledged_is_lost(tmp_path):
    chance = random.Random(SEED)
    data = tmp_path / "data"
    for number in range(ROUNDS + 1):
        if migrates := number % ROUNDS_ON_A_FOLDER == 0:
            kill_while_migrating(data, chance)
            workers = [Worker(number * WORKERS + it) for it in range(WORKERS)]
        with (
            concurrent.futures.ThreadPoolExecutor(WORKERS) as pool,
            diskfarm.LocalServer(data=data) as server,
            diskfarm.connect(server.address) as farm,
        ):
            if migrates:
                check_history(farm.in_namespace("history"))
            for worker in workers:
                worker.check(farm)
            progress = threading.Semaphore(0)
            working = [pool.submit(worker.work, farm, progress) for worker in workers]
            for _ in range(chance.randrange(1, 60)):
                progress.acquire()
            assert server.process.poll() is None, server.log()
            server.kill()
            for work in working:
                work.result()
