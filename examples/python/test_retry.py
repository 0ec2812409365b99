"""A retry loop against BUSY and unit attentions. The disk's clock stands in for sleeping."""

import pytest

import diskfarm
from diskfarm import SenseKey, Status, scsi


def run_with_retries(host, command, sleep, attempts=6):
    """The code under test."""
    pause = 0.1
    for _ in range(attempts):
        result = host.run(command)
        if result.status in (Status.BUSY, Status.TASK_SET_FULL):
            sleep(pause)
            pause *= 2
        elif result.sense.key != SenseKey.UNIT_ATTENTION:
            break
    return result.check()


@pytest.fixture
def disk(farm):
    return farm.create_disk(size="1MiB", manual_clock=True)


def test_it_outlasts_a_busy_spell_and_a_reset(disk):
    with disk.initiator("host") as host:
        disk.reset()
        disk.set_condition("busy", duration="1s")
        assert run_with_retries(host, scsi.read(0), disk.advance_clock) == bytes(512)


def test_it_gives_up_in_the_end(disk):
    with disk.initiator("host") as host, disk.fault("status", status="busy") as busy:
        with pytest.raises(diskfarm.ScsiError, match="BUSY"):
            run_with_retries(host, scsi.read(0), disk.advance_clock)
        assert busy.hits == 6


def test_it_does_not_retry_a_medium_error(disk):
    with disk.initiator("host") as host, disk.fault("bad-blocks", lba=0) as bad:
        with pytest.raises(diskfarm.ScsiError, match="MEDIUM ERROR"):
            run_with_retries(host, scsi.read(0), disk.advance_clock)
        assert bad.hits == 1
