"""The whole path, through the real programs."""

import filecmp
import json

from support.programs import make_ext4, run


def main_job(folder, restart):
    """`restart()` kills any server, starts one, and returns a CLI that works in `folder`."""
    image = make_ext4(folder)
    cli = restart()
    cli("disk import root", image.name)

    read_superblock = "cdb root 28 00 00000002 00 0002 00"
    assert cli.json(read_superblock, status=1)["asc"] == 0x29
    superblock = bytes.fromhex(cli.json(read_superblock)["data"])
    assert superblock == image.read_bytes()[1024:2048]
    assert superblock[56:58] == b"\x53\xef"

    cli("fault add root sense --op read --lba 100 --sense 03/11/00")
    failed = cli.json("cdb root 28 00 00000064 00 0001 00", status=1)
    assert [failed[key] for key in ("status", "sense_key", "asc", "ascq")] == [2, 3, 0x11, 0]
    cli("cdb root 28 00 00000063 00 0001 00")
    cli("cdb root 28 00 00000065 00 0001 00")
    assert [fault["hits"] for fault in cli.json("fault list root")] == [1]

    cli("fault add root hold --op write")
    (folder / "junk").write_bytes(b"\xff" * 1024)
    write = cli.start("cdb root 2a 00 00000002 00 0002 00 --tag 7 --json --data-out junk")
    cli("wait root held --tag 7")
    cli("tmf root abort-task --tag 7")
    aborted = json.loads(write.communicate()[0])
    assert (write.returncode, aborted["aborted"], aborted["status"]) == (1, True, None)

    restart()("disk export root export.img")
    assert filecmp.cmp(image, folder / "export.img", shallow=False)
    run("e2fsck", "-fn", folder / "export.img")
