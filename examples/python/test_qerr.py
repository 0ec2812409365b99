"""One error, and what it does to other commands under each QERR value on each drive."""

import pytest

import diskfarm
from diskfarm import scsi

# Whether the failing host, and a bystander, lose the write that each has queued. None stands for a
# value that the drive refuses.
STANDARD = {0b00: (False, False), 0b01: (True, True), 0b11: (True, False)}
LOSSES = {
    "generic": STANDARD,
    "seagate": STANDARD,
    "hitachi-15k450": STANDARD,
    "ibm-146z10": STANDARD,
    "fujitsu-mba3073rc": {0b00: (False, False), 0b01: (False, False), 0b11: None},
}


@pytest.mark.parametrize("qerr", STANDARD)
@pytest.mark.parametrize("profile", LOSSES)
def test_who_loses_a_write(farm, profile, qerr):
    disk = farm.create_disk(profile=profile, size="1MiB")
    expected = LOSSES[profile][qerr]
    if expected is None:
        with pytest.raises(diskfarm.InvalidArgumentError, match="qerr cannot be 3"):
            disk.set_mode(qerr=qerr)
        return
    disk.set_mode(qerr=qerr)
    disk.fault("bad-blocks", lba=99)

    with disk.initiator("failing") as failing, disk.initiator("bystander") as bystander:
        with disk.fault("hold", op="write"):
            writes = [host.submit(scsi.write(0, bytes(512))) for host in (failing, bystander)]
            disk.wait_until("held", count=2)
            assert failing.run(scsi.read(99)).sense.code == "03/11/00"

        assert tuple(write.result().aborted for write in writes) == expected
        told = (
            bystander.run(scsi.unit_ready()).sense.name == "COMMANDS CLEARED BY ANOTHER INITIATOR"
        )
        assert told == expected[1]
