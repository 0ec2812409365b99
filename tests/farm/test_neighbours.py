"""A job's outcomes and data are the same alone and beside each bully."""

import contextlib
import hashlib
import random

import pytest

import diskfarm
from diskfarm import scsi
from support.bullies import BULLIES, beside
from support.host import MIB, process_status
from support.raw_iscsi import Session

BLOCKS = 16384
FLAGS = ("--memory", "256M", "--loops", "1", "--no-fsync")  # One loop, so that they do meet.


def digest(data):
    return hashlib.sha256(data).hexdigest()


def draw(chance):
    blocks = chance.choice([1, 8, 8, 64, 512, 4096])
    lba = chance.randrange(BLOCKS - blocks)
    kind = chance.choices(["read", "write", "unmap", "flush"], [40, 50, 7, 2])[0]
    if kind == "write":
        return scsi.write(lba, chance.randbytes(512) * blocks, fua=chance.random() < 0.1)
    if kind == "flush":
        return scsi.synchronize_cache()
    return scsi.read(lba, blocks) if kind == "read" else scsi.unmap(lba, blocks)


def over_grpc(disk, chance):
    with disk.initiator("a") as host:
        for _ in range(6):
            for pending in [host.submit(draw(chance)) for _ in range(24)]:
                result = pending.result()
                yield result.status, result.raw_sense, digest(result.data)


def over_iscsi(disk, chance):
    with Session(disk.iscsi_url) as session:
        assert session.login().login_status == 0
        for _ in range(60):
            command = draw(chance)
            status, data = session.run(command, length=len(command.data_out) or 2 * MIB)
            yield status.status, digest(status.data), digest(data)


def held_to_the_brim(disk):
    """Which writes get TASK SET FULL depends on the namespace alone."""
    with disk.initiator("b") as host, disk.fault("hold", op="write"):
        for pending in [host.submit(scsi.write(n * 8, bytes(4096))) for n in range(140)][128:]:
            yield pending.result().status


def victim(address, seed):
    """All that the job can see."""
    chance = random.Random(seed)
    with diskfarm.connect(address, timeout=120) as root, root.lease(ttl=5) as farm:
        disk = farm.create_disk(size=BLOCKS * 512, write_cache=True, write_cache_size="4M")
        yield from held_to_the_brim(disk)
        disk.fault("sense", sense="0B/47/00", op="write", probability=0.05, seed=seed)
        disk.fault("status", status="busy", op="read", probability=0.05, seed=seed)
        disk.fault("corrupt", bits=3, probability=0.1, seed=seed)
        disk.fault("torn-write", probability=0.05, seed=seed)
        disk.fault("bad-blocks", lba=(5000, 7000), heal=True)
        yield disk.cdb(scsi.read(5000)).raw_sense
        for door in (over_grpc, over_iscsi):
            yield from door(disk, chance)
            with disk.snapshot() as snapshot:
                disk.write(0, chance.randbytes(MIB))
                disk.rollback(snapshot)
            yield digest(disk.read(0, BLOCKS))
            yield from door(disk, chance)
            for state in disk.crash_states(2, tear=True):
                yield state.lost, digest(state.read(0, BLOCKS))
            yield disk.power_cut("random", seed=seed, tear=True)
            yield [fault.info.hits for fault in disk.faults()], digest(disk.read(0, BLOCKS))


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    with diskfarm.LocalServer(*FLAGS, data=tmp_path_factory.mktemp("alone")) as server:
        return [list(victim(server.address, seed)) for seed in (1, 2)]


def test_the_victim_meets_its_faults_and_loses_writes(alone):
    *_, lost, (hits, _) = alone[0]
    assert lost
    assert all(hits)
    assert alone[0] != alone[1]


@pytest.mark.unsanitized
@pytest.mark.parametrize("name", BULLIES)
def test_a_victim_beside(serve, tmp_path, alone, name):
    server = serve(*FLAGS, data=tmp_path)
    with beside(server.address, name):
        assert [list(victim(server.address, seed)) for seed in (1, 2)] == alone
    assert process_status(server, "VmHWM") < 1.25 * 256 * MIB


def test_a_victim_beside_several_that_hold_all_they_can(serve, tmp_path, alone):
    server = serve(*FLAGS, data=tmp_path)
    with contextlib.ExitStack() as stack:
        for name in ["held_writes", "held_reads", "readers_that_never_read", "throttled_writes"]:
            stack.enter_context(beside(server.address, name))
        assert list(victim(server.address, 1)) == alone[0]
