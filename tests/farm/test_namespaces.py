import random

import pytest

import diskfarm
from diskfarm import scsi
from support.host import MIB, folder_bytes, wait_for_deletions


def test_names_listings_and_iqns_are_apart(farm, disk):
    with farm.lease() as other:
        twin = other.create_disk("d", size="1M")
        twin.write(0, b"t" * 512)
        assert [it.size for it in other.disks()] == [MIB]
        assert (disk.read(0, 1), twin.iscsi_url != disk.iscsi_url) == (bytes(512), True)
    assert other.namespace not in [space.name.split("/")[1] for space in farm.namespaces()]


def test_quotas(farm):
    with farm.lease(max_disks=1, max_bytes_written="1k") as small:
        disk = small.create_disk(size="1M")
        with pytest.raises(diskfarm.QuotaError, match="at most 1 disks"):
            disk.clone()
        disk.cdb(scsi.write(0, bytes(1024))).check()
        refused = disk.cdb(scsi.write(0, bytes(512)))
        assert (refused.sense.code, refused.storage_failed) == ("07/27/07", True)
        disk.fault("no-space")
        injected = disk.cdb(scsi.write(0, bytes(512)))
        assert (injected.sense.code, injected.storage_failed) == ("07/27/07", False)


def test_a_lease_that_runs_out_takes_everything_and_gives_the_space_back(serve, tmp_path, log_in):
    farm = serve("--no-fsync", data=tmp_path).farm
    leased = farm.create_namespace("job", ttl="5s")
    disk = leased.create_disk(size="1G")
    chance = random.Random(1)
    for number in range(50):
        disk.write(number * 4096, chance.randbytes(2 * MIB))
        leased.renew()
    disk.snapshot()
    assert folder_bytes(tmp_path / "rocksdb") > 100 * MIB
    assert log_in(disk).receive() is None
    with pytest.raises(diskfarm.NotFoundError, match="lease ran out"):
        leased.renew()
    assert (leased.disks(), leased.snapshots()) == ([], [])
    assert wait_for_deletions(
        tmp_path / "rocksdb", lambda: folder_bytes(tmp_path / "rocksdb") < 20 * MIB
    )


def test_a_listing_goes_on_over_pages(farm):
    farm.apply("disks:\n" + "".join(f"- {{name: d{n:04}, size: 1M}}\n" for n in range(1001)))
    assert [disk.name for disk in farm.disks()] == [f"d{n:04}" for n in range(1001)]
