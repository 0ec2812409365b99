"""The image for guests has all that each machine and file system needs. Needs root."""

import pytest

from support.images import Buildah


@pytest.fixture(scope="module")
def inside():
    with Buildah() as buildah:
        buildah.build_ours("guest", "--target=guest")
        running = buildah("from", "--pull-never", "guest")
        yield lambda *words: buildah("run", running, "--", *words, input="")


@pytest.mark.parametrize("machine", ["uml", "qemu"])
@pytest.mark.parametrize("fs", ["ext4", "xfs", "btrfs", "f2fs", "vfat"])
def test_its_user_can_run_a_program_on_each(inside, machine, fs):
    script = "touch $DISKFARM_MOUNT/file && echo $(id -un) $(findmnt -no FSTYPE $DISKFARM_MOUNT)"
    said = inside("diskfarm", "run", "--machine", machine, "--fs", fs, "--", "sh", "-c", script)
    assert said == f"diskfarm {fs}"
