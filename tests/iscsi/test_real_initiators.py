"""libiscsi and QEMU."""

import pytest

from diskfarm import scsi
from support import libiscsi_suite
from support.programs import make_ext4, run


@pytest.mark.parametrize("part", range(4))
def test_libiscsi_conformance(serve, tmp_path, part):
    """All 226 sound tests pass, and none is skipped. They are run in parts to use several cores."""
    farm = serve("--no-fsync", data=tmp_path).farm
    kinds = [{}, {"removable": True}, {"physical_block_size": 4096}, {"read_only": True}]
    *urls, read_only = (farm.create_disk(size="256M", **kind).iscsi_url for kind in kinds)
    names = libiscsi_suite.sound_tests()
    assert len(names) == 226
    suites = sorted({name.split(".")[1] for name in names})[part::4]
    verdicts = {
        name: libiscsi_suite.run_test(name, [read_only] if ".ReadOnly." in name else urls)
        for name in names
        if name.split(".")[1] in suites
    }
    assert {name: verdict for name, verdict in verdicts.items() if verdict != "pass"} == {}


def test_qemu_converts_a_file_system_in_and_compares_it(cli, farm, tmp_path):
    image = make_ext4(tmp_path)
    disk = farm.create_disk("d", size=image.stat().st_size, write_cache=True)
    run("qemu-img", "convert", "-n", "-f", "raw", "-O", "raw", image, disk.iscsi_url)
    run("qemu-img", "compare", "-f", "raw", "-F", "raw", image, disk.iscsi_url)
    cli("disk export d", tmp_path / "out.img")
    run("e2fsck", "-fn", tmp_path / "out.img")
    with disk.fault("corrupt", lba=2):
        differs = run(
            "qemu-img", "compare", "-f", "raw", "-F", "raw", image, disk.iscsi_url, status=1
        )
    assert "Content mismatch at offset 1024" in differs.stdout


def test_disks_are_luns_of_one_target(farm, log_in):
    first = farm.create_disk(size="8M", target="shelf")
    session = log_in(first)
    second = farm.create_disk(size="16M", target="shelf", lun=3)
    assert session.run(scsi.unit_ready())[0].sense == "06/3F/0E"
    assert scsi.parse_luns(session.run(scsi.report_luns(), length=4096)[1]) == [0, 3]
    assert second.iscsi_url == first.iscsi_url[:-1] + "3"
    assert f"Total size:{16 << 20}" in run("iscsi-readcapacity16", second.iscsi_url).stdout
