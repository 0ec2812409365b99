import pytest

import diskfarm
from diskfarm import scsi


def test_a_clone_is_its_own_and_outlives_its_parent(disk):
    disk.write(0, b"p" * 4096)
    clone = disk.clone()
    clone.cdb(scsi.unmap(0, 2)).check()
    disk.write(2, b"q" * 512)
    assert disk.read(0, 2) == b"p" * 1024
    disk.delete()
    assert clone.read(0, 8) == bytes(1024) + b"p" * 3072
    assert clone.info.serial != disk.info.serial


def test_a_rollback_restores_size_and_data_as_a_power_cycle(disk):
    disk.write(0, b"1" * 512)
    before = disk.snapshot()
    disk.resize("1G")
    disk.cdb(scsi.write(0, b"2" * 512)).check()
    disk.rollback(before)
    assert disk.cdb(scsi.read(0)).sense.code == "06/29/01"
    assert (disk.size, disk.cdb(scsi.read(0)).check()) == (64 << 20, b"1" * 512)


def test_a_chain_of_a_hundred_clones_keeps_each_layer(disk):
    for number in range(100):
        disk.write(number, bytes([number]) * 512)
        disk = disk.clone()
    assert disk.read(0, 100)[::512] == bytes(range(100))


def test_crash_states_are_of_one_moment_while_the_source_runs_on(farm):
    disk = farm.create_disk(size="1M", write_cache=True)
    disk.cdb(scsi.write(0, b"f" * 512, fua=True)).check()
    for lba in (1, 2):
        disk.cdb(scsi.write(lba, b"c" * 512)).check()
    states = disk.crash_states(40)
    disk.cdb(scsi.write(0, b"later..." * 256, fua=True)).check()
    assert {state.read(0, 3)[::512] for state in states} == {b"f\0\0", b"fc\0", b"f\0c", b"fcc"}
    assert (len(farm.disks()), farm.snapshots()) == (1, [])


def test_one_power_cut_takes_several_disks_and_ends_their_commands(farm):
    disks = [farm.create_disk(f"d{n}", size="1M", write_cache=True) for n in range(4)]
    for lba, disk in enumerate(disks):
        disk.cdb(scsi.write(lba, b"x" * 1024)).check()
    disks[0].fault("hold", op="read")
    with disks[0].initiator("a") as host:
        held = host.submit(scsi.read(0))
        disks[0].wait_until("held")
        assert farm.power_cut(disks) == {f"d{n}": [(n, n + 1)] for n in range(4)}
        assert held.result().aborted
    assert {disk.cdb(scsi.unit_ready()).sense.code for disk in disks} == {"06/29/01"}


def test_nothing_is_cloned_across_namespaces(farm, disk):
    snapshot = disk.snapshot()
    snapshot.farm = farm.in_namespace("other")
    with pytest.raises(diskfarm.InvalidArgumentError, match="is not in namespace other"):
        snapshot.clone()


def test_one_off_events(disk):
    disk.cdb(scsi.unit_ready()).check()
    disk.set_mode(mrie=2)
    disk.raise_attention("microcode has been changed")
    disk.predict_failure()
    disk.resize("128M")
    disk.reset("hard")
    codes = [disk.cdb(scsi.unit_ready()).sense.code for _ in range(6)]
    assert codes == ["06/3F/01", "06/29/02", "06/2A/01", "06/5D/00", "06/2A/09", "00/00/00"]
