"""read, write, flush, inquiry, capacity and reserve."""

import subprocess

import pytest

from diskfarm import scsi


def test_what_is_written_is_read(cli, disk, tmp_path):
    (tmp_path / "data").write_bytes(data := bytes(range(256)) * 4)
    assert cli("write d 7", tmp_path / "data").stdout == "Wrote 2 blocks of 512 bytes at 7\n"
    cli("write d --lba 7", tmp_path / "data")
    cli("write d --lba 9 --pad", input="hello")
    cli("write d 10-11 --fill 0xAB")
    expected = data + b"hello".ljust(512, b"\0") + b"\xab" * 1024
    assert disk.read(7, 5) == expected

    cli("read d 7-11 --save", tmp_path / "back")
    assert (tmp_path / "back").read_bytes() == expected
    words = ["diskfarm", "read", "d", "--lba", "7", "--blocks", "5", "--save", "-"]
    assert subprocess.check_output(words, env=cli.env) == expected
    assert bytes.fromhex(cli.json("read d 7")["data"]) == data[:512]
    assert cli("read d 9").stdout.startswith("000000  68 65 6c 6c 6f 00")


def test_blocks_are_the_disks_own(cli, farm):
    farm.create_disk("big", size="1PiB", block_size=4096)
    assert cli(f"write big {2**37} --fill 1").stdout == f"Wrote 1 block of 4096 bytes at {2**37}\n"
    assert cli.json(f"read big {2**37}")["data"] == "01" * 4096


@pytest.mark.parametrize(
    ("words", "length", "cause"),
    [
        ("write d 0", 5, "has 5 bytes, and a write of 1 block of 512 bytes takes 512; --pad"),
        ("write d 0", 513, "has 513 bytes, and a write of 2 blocks of 512 bytes takes 1024"),
        ("write d 0-3", 512, "has 512 bytes, and a write of 4 blocks"),
        ("write d 0 --blocks 1 --pad", 1024, "has 1024 bytes, and a write of 1 block"),
        ("write d 0", 0, "is empty"),
        ("write d 0", 3 << 20, "over the limit of 2 MiB"),
        ("write d 0 --fill 1", 512, "--fill: cannot be given beside a file"),
        ("write d 5-4", 512, "LBA: the last block comes before the first"),
        ("write d 0-1 --blocks 2", 1024, "--blocks: cannot be given beside a range"),
        (f"write d 0-{2**64 - 1}", 512, "LBA: one command moves at most 4096 blocks"),
    ],
)
def test_a_write_of_the_wrong_length_says_so(cli, disk, tmp_path, words, length, cause):
    (tmp_path / "data").write_bytes(b"x" * length)
    assert cause in cli.error(words, tmp_path / "data")
    assert disk.read(0, 8) == bytes(4096)


@pytest.mark.parametrize(("length", "status"), [(0, 1), (5, 1), (600, 0)])
def test_so_does_a_cdb(cli, disk, length, status):
    words = "cdb d --skip-power-on --data-out - 2A 00 00000000 00 0001 00"
    done = cli(words, input="x" * length, status=status)
    ending = "asks for another length" if status else "takes only 512"
    assert done.stderr == f"diskfarm: --data-out has {length} bytes, and the CDB {ending}\n"


def test_faults_apply(cli, disk):
    with disk.fault("bad-blocks", lba=3):
        assert "03/11/00" in cli("read d 0-7", status=1).stdout
        assert cli.json("read d 3", status=1)["sense_key"] == 3
        failed = cli("read d 3 --save -", status=1)
        assert (failed.stdout, "03/11/00" in failed.stderr) == ("", True)
    with disk.fault("short-read", blocks=1):
        assert "512 of 1024 bytes" in cli("read d 0-1", status=1).stderr
    with disk.fault("sense", sense="01/18/00", op="read"):
        assert "RECOVERED" in cli("read d 0").stderr
    with disk.fault("sense", sense="06/28/00"):
        assert "06/28/00" in cli("flush d", status=1).stdout
    with disk.fault("hold"):
        assert "no answer" in cli.error("flush d --timeout 10ms")
    assert "05/21/00" in cli("read d 131072", status=1).stdout
    disk.power_cut(stay_off=True)
    assert "the disk is off" in cli("capacity d", status=1).stderr


def test_a_flush_or_fua_survives_a_power_cut_and_its_attention_is_told(cli, farm):
    disk = farm.create_disk("d", size="1M", write_cache=True)
    for words in (
        "write d 0 --fill 1",
        "flush d",
        "write d 1 --fill 2 --fua",
        "write d 2 --fill 3",
    ):
        assert cli(words).stderr == ""
    disk.power_cut()
    assert "sent again after 06/29/01" in cli("read d 0").stderr
    assert disk.read(0, 3)[::512] == bytes([1, 2, 0])


def test_every_drive_tells_what_it_is_and_how_large(cli, farm):
    for profile in farm.profiles():
        disk = farm.create_disk(profile.name, size="1M", profile=profile.name)
        identity = scsi.parse_inquiry(disk.cdb(scsi.inquiry()).check())
        assert cli.json("inquiry", disk.name)["product"] == identity.product
        assert cli.json("inquiry --page serial", disk.name)["serial"] == disk.info.serial.strip()
        assert cli("capacity", disk.name).stdout.startswith("1 MiB (2048 blocks of 512 bytes")
    farm.create_disk("e", size="1M", physical_block_size=4096)
    assert cli.json("capacity e")["physical_block_size"] == 4096
    assert cli("inquiry e").stdout.startswith("vendor     DISKFARM\n")
    assert cli.json("inquiry e --page 0x83")["data"].startswith("0083")


def test_a_plain_reservation(cli, disk):
    assert cli("reserve d --initiator a").stdout == "Reserved by a\n"
    assert "RESERVATION CONFLICT" in cli("read d 0 --initiator b", status=1).stdout
    assert "RESERVATION CONFLICT" in cli("reserve d --initiator b", status=1).stdout
    assert "nothing was released" in cli("reserve d --release --initiator b", status=1).stderr
    assert cli("reserve d --release --initiator a").stdout == "Not reserved\n"


def test_one_host_fences_another(cli, disk):
    held = cli("reserve d --initiator a --key 0xA --type exclusive-access")
    assert held.stdout == "Reserved by a: exclusive-access\nKeys: 0xa (a)\n"
    cli("reserve d --initiator b --key 0xB", status=1)
    taken = cli.json("reserve d --initiator b --key 0xB --preempt 0xA --abort")
    assert (taken["holders"], taken["type"]) == (["b"], "exclusive-access")
    assert "CONFLICT" in cli("write d 0 --fill 0 --initiator a", status=1).stdout
    cli("reserve d --initiator b --key 0xC --release", status=1)
    assert (
        cli("reserve d --initiator b --key 0xB --release").stdout == "Not reserved\nKeys: 0xb (b)\n"
    )
    assert cli("reserve d --initiator b --key 0xB --unregister").stdout == "Not reserved\n"
    assert "0xa (a)" in cli("reserve d --initiator a --key 10 --register").stdout
    assert cli("reserve d --initiator a --key 10 --clear").stdout == "Not reserved\n"
    assert "needs --key" in cli.error("reserve d --type write-exclusive")


def test_a_refused_reservation_leaves_no_key_that_gives_access(cli, disk):
    cli("reserve d --initiator a --key 0xA --type exclusive-access-registrants-only")
    cli("reserve d --initiator b --key 0xB", status=1)
    assert "CONFLICT" in cli("write d 0 --fill 0 --initiator b", status=1).stdout
    cli("reserve d --initiator b --key 0xC --register")
    cli("reserve d --initiator b --key 0xB", status=1)
    assert sorted(it.key for it in disk.tasks().nexuses) == [0xA, 0xC]
