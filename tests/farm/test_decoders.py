"""Our bytes, read by sg3_utils and sdparm."""

import re

import pytest

from diskfarm import scsi
from support.programs import run


@pytest.fixture
def decode(tmp_path):
    def through(program, data, *flags):
        (tmp_path / "hex").write_text("".join(f"{byte:02x}\n" for byte in data))
        option = "--file" if program == "sg_decode_sense" else "--inhex"
        done = run(program, f"{option}={tmp_path / 'hex'}", *flags)
        assert done.stderr == ""
        return " ".join(done.stdout.split())

    return through


@pytest.mark.parametrize(
    ("profile", "facts"),
    [
        (
            "generic",
            ["version=0x06", "NormACA=1", "HiSUP=1", "CmdQue=1", "identification: DISKFARM"],
        ),
        ("seagate", ["version=0x07", "NormACA=1", "MultiP=1", "identification: SEAGATE"]),
        (
            "hitachi-15k450",
            ["NormACA=0", "Protect=1", "EncServ=1", "length=164", "HUS154545VLF400"],
        ),
        ("ibm-146z10", ["WBus16=1", "Sync=1", "[Linked=1]", "revision level: S27E"]),
        ("fujitsu-mba3073rc", ["version=0x03", "length=96", "identification: MBA3073RC"]),
    ],
)
def test_standard_inquiry(farm, decode, profile, facts):
    text = decode(
        "sg_inq", farm.create_disk(size="1M", profile=profile).cdb(scsi.inquiry()).check()
    )
    assert [fact for fact in facts if fact not in text] == []


def test_vital_product_data(farm, decode):
    disk = farm.create_disk(size="1G", physical_block_size=4096, ports=2)
    wanted = {
        0x00: "Unit serial number [sn] Device identification [di]",
        0x80: f"Unit serial number: {disk.info.serial}",
        0x83: f"Addressed logical unit: designator type: NAA, code set: Binary 0x{disk.info.naa}",
        0x86: "HEADSUP=1 ORDSUP=1 SIMPSUP=1",
        0xB0: "granularity: 8 blocks Maximum transfer length: 4096 blocks",
        0xB1: "Non-rotating medium",
        0xB2: "Unmap command supported (LBPU): 1",
    }
    for page, fact in wanted.items():
        assert fact in decode("sg_vpd", disk.cdb(scsi.inquiry(page)).check())


@pytest.mark.parametrize(("d_sense", "form"), [(0, "Fixed format"), (1, "Descriptor format")])
def test_sense(farm, decode, d_sense, form):
    disk = farm.create_disk(size="1M", mode={"d_sense": d_sense})
    disk.fault("bad-blocks", lba=0x123)
    text = decode("sg_decode_sense", disk.cdb(scsi.read(0x120, 8)).raw_sense)
    assert (
        f"{form}, current; Sense key: Medium Error Additional sense: Unrecovered read error" in text
    )
    assert re.search(r"(Info fld=|Information: )0x0*123", text)
    text = decode("sg_decode_sense", disk.cdb("28 04 00000000 00 0001 00").raw_sense)
    assert "Invalid field in cdb" in text
    assert "Error in Command: byte 1 bit 2" in text


def test_mode_pages(farm, decode):
    mode = {"tst": 1, "qam": 8, "qerr": 3, "rac": 1, "ua_intlck_ctrl": 2, "tas": 1, "nuar": 1}
    disk = farm.create_disk(size="1M", write_cache=True, mode={**mode, "busy_timeout": 300})
    text = decode("sdparm", disk.cdb(scsi.mode_sense(0x3F)).check(), "--all")
    for fact in (
        "TST 1",
        "QAM 8",
        "QERR 3",
        "RAC 1",
        "UA_INTLCK 2",
        "TAS 1",
        "NUAR 1",
        "BTP 300",
        "WCE 1",
    ):
        assert fact in text


def test_log_pages(disk, decode):
    disk.cdb(scsi.read(0, 4)).check()
    with disk.fault("bad-blocks", lba=0):
        disk.cdb(scsi.read(0))
    text = decode("sg_logs", disk.cdb("4d 00 43 00 00 0000 1000 00").check())
    assert "Total bytes processed = 2048 Total uncorrected errors = 1" in text
