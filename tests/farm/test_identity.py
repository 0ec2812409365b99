"""The names by which hosts know a disk, as sg3_utils reads them for udev."""

import pytest

import diskfarm
from diskfarm import scsi
from support.programs import run


def exported(disk, page, tmp_path):
    (tmp_path / "page").write_bytes(disk.cdb(scsi.inquiry(page)).check())
    lines = run("sg_inq", "--export", "--raw", f"--inhex={tmp_path}/page").stdout.splitlines()
    return dict(line.split("=", 1) for line in lines)


def test_a_default_disk_has_names_that_need_no_company_beside_its_first(disk, tmp_path):
    names = exported(disk, 0x83, tmp_path)
    assert disk.cdb(scsi.inquiry(0x83)).check()[8:16].hex() == disk.info.naa
    assert names["SCSI_IDENT_LUN_NAME"] == "naa." + disk.info.naa
    assert names["SCSI_IDENT_LUN_T10"] == "DISKFARM" + disk.info.serial


@pytest.mark.parametrize(
    ("wwn", "key"),
    [("0x5000C500A1B2C3D4", "NAA_REG"), ("naa.6" + "0" * 30 + "1", "NAA_REGEXT")],
)
def test_two_disks_can_have_the_same_names(farm, tmp_path, wwn, key):
    names = {"vendor": "ACME", "product": "Big", "revision": "7", "serial": "Z1X2", "wwn": wwn}
    for disk in (farm.create_disk(size="1M", **names), farm.create_disk(size="1M", **names)):
        assert disk.cdb(scsi.inquiry()).check()[8:36] == b"ACME    Big             7   "
        assert exported(disk, 0x80, tmp_path) == {"SCSI_IDENT_SERIAL": "Z1X2"}
        digits = wwn.lower().removeprefix("0x").removeprefix("naa.")
        assert exported(disk, 0x83, tmp_path) == {f"SCSI_IDENT_LUN_{key}": digits}
        assert (disk.info.serial, disk.info.naa) == ("Z1X2", digits)


@pytest.mark.parametrize(
    ("typed", "sent"),
    [
        ("", b""),
        ("  a b  ", b"  a b  "),
        (r"a\x00\xFF\z", b"a\0\xff\\z"),
        ("é/\"'$(x)", "é/\"'$(x)".encode()),
        ("9" * 240, b"9" * 240),
    ],
)
def test_an_odd_serial_number_is_sent_as_it_is_also_after_a_restart(restartable, typed, sent):
    restartable().cli("disk create d --size 1M --profile seagate --wwn none --serial", typed)
    server = restartable()
    disk = server.farm.disk("d")
    assert disk.cdb(scsi.inquiry(0x80)).check()[4:] == sent
    assert disk.cdb(scsi.inquiry()).check()[36:44] == sent[-8:].ljust(8)
    page = disk.cdb("12 01 83 0400 00", data_in=1024).check()
    assert page[4:] == bytes([2, 1, 0, 8 + len(sent[:96])]) + b"SEAGATE " + sent[:96]
    assert server.cli.json("disk get d")["serial"] == typed


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("vendor", "NINE CHAR", "has 9 bytes, and its field has room for 8"),
        ("revision", "ééé", "has 6 bytes"),
        ("serial", "x" * 241, "room for 240"),
        ("wwn", "5000c500", "is not 16 or 32 hex digits"),
    ],
)
def test_a_name_that_does_not_fit_is_refused(farm, name, value, cause):
    with pytest.raises(diskfarm.InvalidArgumentError, match=f"{name}: .*{cause}"):
        farm.create_disk(size="1M", **{name: value})


def test_another_name_is_another_disk(farm):
    farm.create_disk("d", size="1M", serial="")
    farm.create_disk("d", size="1M", serial="")
    with pytest.raises(diskfarm.AlreadyExistsError, match="another serial"):
        farm.create_disk("d", size="1M")


def test_a_copy_never_guesses_between_duplicates(farm):
    own, _, _ = (
        farm.create_disk(size="1M", target="t", wwn=wwn) for wwn in ("60" * 16, "31" * 8, "31" * 8)
    )
    own.write(0, b"x" * 512)

    def copy_to(wwn):
        names = [bytes.fromhex(it) for it in ("60" * 16, wwn)]
        units = b"".join(
            (b"\xe4\0\0\0\1\3\0" + bytes([len(it)]) + it).ljust(30, b"\0") + b"\2\0" for it in names
        )
        segment = bytes.fromhex("02000018 0000 0001 00000001") + bytes(15) + b"\5"
        header = bytes.fromhex("0018 0040 00000000 0000001C 00000000")
        return own.cdb("83 00 0000000000000000 0000006C 00 00", data_out=header + units + segment)

    assert copy_to("31" * 8).sense.code == "0A/08/04"
    copy_to("60" * 16).check()
    assert own.read(5, 1) == b"x" * 512


def test_a_long_wwn_leaves_a_sas_drive_sound_names_for_its_ports(farm, tmp_path):
    disks = [farm.create_disk(profile="hgst-c15k600", wwn="60" * 15 + end) for end in ("01", "02")]
    first, second = (exported(disk, 0x83, tmp_path)["SCSI_IDENT_PORT_NAA_REG"] for disk in disks)
    assert (first[0], len(first), first == second) == ("5", 16, False)
    assert disks[0].cdb(scsi.inquiry(0x88)).check()[-8:].hex() == first
