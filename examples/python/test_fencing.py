"""Two hosts fence each other with persistent reservations, while one has a write in flight."""

import pytest

from diskfarm import Status, scsi

SHARED = scsi.ReservationType.WRITE_EXCLUSIVE_REGISTRANTS_ONLY
KEY_A, KEY_B = 0xA, 0xB


@pytest.mark.parametrize(("abort", "survivor"), [(True, b"b"), (False, b"a")])
def test_only_preempt_and_abort_stops_a_write_in_flight(farm, abort, survivor):
    disk = farm.create_disk(size="1MiB")
    with disk.initiator("host-a") as a, disk.initiator("host-b") as b:
        a.run(scsi.register(KEY_A)).check()
        b.run(scsi.register(KEY_B)).check()
        a.run(scsi.persistent_reserve(KEY_A, SHARED)).check()

        with disk.fault("hold", op="write", initiator="host-a"):
            stale = a.submit(scsi.write(0, b"a" * 512))
            disk.wait_until("held")
            b.run(scsi.preempt(KEY_B, KEY_A, SHARED, abort=abort)).check()
            b.run(scsi.write(0, b"b" * 512)).check()

        assert stale.result().aborted == abort
        assert disk.read(0, 1) == survivor * 512

        # The fenced host can neither write nor fence back.
        assert a.run(scsi.write(0, b"a" * 512)).status == Status.RESERVATION_CONFLICT
        while a.run(scsi.unit_ready()).sense:
            continue
        assert a.run(scsi.preempt(KEY_A, KEY_B, SHARED)).status == Status.RESERVATION_CONFLICT
        assert scsi.parse_keys(b.run(scsi.read_keys()).check()) == [KEY_B]
