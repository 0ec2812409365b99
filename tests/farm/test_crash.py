"""Kills the server in the middle of things. CRASH_ROUNDS and CRASH_SEED choose another run."""

import concurrent.futures
import copy
import os
import random
import threading

import diskfarm
from diskfarm import scsi

ROUNDS = int(os.environ.get("CRASH_ROUNDS", "15"))
SEED = int(os.environ.get("CRASH_SEED", "1"))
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
        self.chance = random.Random(SEED * WORKERS + number)
        self.steps = 0
        self.model = {"disks": {}, "snapshots": {}, "keys": {}}
        self.next_model = self.model  # What the step in flight would leave.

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
        assert seen in (self.model, self.next_model), f"seed {SEED}, step {self.steps}"
        self.model = self.next_model = seen

    def plan(self, farm, model):
        """Changes `model`, and returns the call that does the same to the farm."""
        chance, new = self.chance, f"n{self.steps}"
        disks, snapshots, keys = model["disks"], model["snapshots"], model["keys"]
        if not disks:
            disks[new], keys[new] = bytearray(BLOCKS), []
            return lambda: farm.create_disk(new, size=BLOCKS * 512, write_cache=True)
        disk = farm.disk(chance.choice(sorted(disks)))
        snapshot = chance.choice(farm.snapshots() or [None])
        step = chance.choice(["write"] * 5 + ["key", "clone", "snapshot", "rollback", "delete"])
        if step == "key":
            keys[disk.name] = [self.steps]
            return lambda: run_until_good(disk, scsi.register(self.steps, aptpl=True))
        if step == "clone" and len(disks) < 5:
            disks[new], keys[new] = disks[disk.name].copy(), []
            return lambda: disk.clone(new)
        if step == "snapshot" and len(snapshots) < 3:
            snapshots[new] = disks[disk.name].copy()
            return lambda: disk.snapshot(new)
        if step == "snapshot":
            del snapshots[snapshot.name]
            return snapshot.delete
        if step == "rollback" and snapshot:
            disks[disk.name] = snapshots[snapshot.name].copy()
            return lambda: disk.rollback(snapshot)
        if step == "delete" and len(disks) > 2:
            del disks[disk.name], keys[disk.name]
            return disk.delete
        first, fill = chance.randrange(BLOCKS), bytes([chance.randrange(256)])
        count = chance.randint(1, BLOCKS - first)
        disks[disk.name][first : first + count] = fill * count
        write = scsi.write(first, fill * count * 512, fua=chance.random() < 0.5)
        commands = [write] if write.cdb[1] else [write, scsi.synchronize_cache()]
        return lambda: [run_until_good(disk, command) for command in commands]

    def work(self, farm, progress):
        farm = farm.in_namespace(self.namespace)
        try:
            while True:
                self.steps += 1
                model = copy.deepcopy(self.model)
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


def test_nothing_acknowledged_is_lost(tmp_path):
    chance = random.Random(SEED)
    workers = [Worker(number) for number in range(WORKERS)]
    for _ in range(ROUNDS + 1):
        with (
            concurrent.futures.ThreadPoolExecutor(WORKERS) as pool,
            diskfarm.LocalServer(data=tmp_path) as server,
            diskfarm.connect(server.address) as farm,
        ):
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
    assert sum(worker.steps for worker in workers) > 10 * ROUNDS
