"""An unmodified Linux with open-iscsi."""

from support.guest import guest

__all__ = ["guest"]


def test_ext4_works_and_a_medium_error_is_eio(guest):
    disk = guest.farm.create_disk("files", size="64MiB", write_cache=True)
    (device,) = guest.log_in(disk)
    assert guest.shell(f"cat /sys/block/{device}/device/vendor") == "DISKFARM"
    guest.shell(f"/usr/bin/mke2fs -q -t ext4 /dev/{device} && mount /dev/{device} /mnt")
    guest.shell("yes needle | head -c 8192 > /mnt/bad && seq 50000 > /mnt/good && umount /mnt")
    lba = disk.read(0, disk.info.blocks).index(b"needle\n" * 8) // 512

    with disk.fault("bad-blocks", lba=lba) as fault:
        guest.shell(f"mount /dev/{device} /mnt")
        assert "Input/output error" in guest.shell("cat /mnt/bad", status=1)
        assert guest.shell("tail -n 1 /mnt/good") == "50000"
    assert fault.hits > 0
    assert f"sector {lba} " in guest.shell("dmesg | grep 'critical medium error'")
    assert guest.shell("wc -c < /mnt/bad && umount /mnt") == "8192"


def test_a_held_command_ends_by_the_hosts_own_timeout_and_abort(guest):
    disk = guest.farm.create_disk("stuck", size="8MiB")
    (device,) = guest.log_in(disk)
    guest.shell(f"echo 2 > /sys/block/{device}/device/timeout")
    disk.fault("hold", op="write", count=1)
    guest.shell(f"yes | dd of=/dev/{device} bs=512 count=1 oflag=direct iflag=fullblock")
    assert disk.read(0, 1) == b"y\n" * 256
    endings = [
        (it.what, it.rule, it.status)
        for it in disk.trace()
        if it.rule or it.status or it.what == "abort-task"
    ]
    aborted = endings.index(("WRITE (10)", "T1", ""))
    assert endings[aborted - 1][0] == "abort-task"
    assert ("WRITE (10)", "", "GOOD") in endings[aborted:]


def test_multipath_keeps_writing_when_a_port_goes_down(guest):
    disk = guest.farm.create_disk("paths", size="8MiB", ports=2)
    first, second = guest.log_in(disk)
    assert guest.shell(f"cat /sys/block/{first}/device/dh_state") == "alua"
    groups = " ".join(f"round-robin 0 1 1 /dev/{device} 1" for device in (first, second))
    table = f"0 {disk.info.blocks} multipath 1 queue_if_no_path 0 2 1 {groups}"
    guest.shell(f"dmsetup --noudevsync create paths --table '{table}'")

    with disk.fault("hold", op="write", port=1, nth=20) as hold:
        guest.shell(
            "yes | dd of=/dev/dm-0 bs=4096 count=200 oflag=direct iflag=fullblock 2>/tmp/dd &"
        )
        hold.wait()
        disk.set_port(1, up=False)
    assert "200+0 records out" in guest.shell("until grep 'records out' /tmp/dd; do :; done")
    assert disk.read(0, 1600) == b"y\n" * 409600
    assert {it.port for it in disk.trace() if it.what == "WRITE (10)" and it.status} == {1, 2}
