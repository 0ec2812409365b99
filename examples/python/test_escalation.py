"""After a timeout, an initiator escalates from an abort to resets."""

import pytest

from diskfarm import Response, scsi

LADDER = ["abort-task", "lu-reset", "target-reset"]


def recover(host, command):
    """The code under test, which a command's timeout calls. Returns the step that worked."""
    for function in LADDER:
        if host.manage(function, tag=command.tag) == Response.COMPLETE:
            return function
    return None


@pytest.mark.parametrize("broken_steps", range(3))
def test_it_escalates_no_further_than_it_must(farm, broken_steps):
    disk = farm.create_disk(size="1MiB")
    for function in LADDER[:broken_steps]:
        disk.fault("tmf", function=function)
    with disk.initiator("host") as host, disk.fault("drop", count=1) as drop:
        write = host.submit(scsi.write(0, b"w" * 512))
        drop.wait()  # The timeout can only fire now, so there is no need to wait for it.

        assert recover(host, write) == LADDER[broken_steps]
        assert write.result().aborted
        assert host.run(scsi.unit_ready()).sense.code == (
            "06/29/03" if broken_steps else "00/00/00"
        )
