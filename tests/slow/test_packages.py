"""The .deb, the tarball and the image, on a bare Debian. Needs root."""

import json
import os
import shutil

import pytest

import diskfarm
from support import container
from support.main_job import main_job
from support.paths import BUILD, ROOT, cached
from support.programs import Cli, run

SERVE = ["diskfarmd", "--data=farm", "--listen=0", "--iscsi=0"]


@pytest.fixture(scope="module")
def bare_debian():
    def make(folder):
        run("mmdebstrap", "--variant=apt", "bookworm", folder / "base.tar", timeout=1200)

    return cached("bookworm", make) / "base.tar"


@pytest.fixture(scope="module")
def packages():
    shutil.rmtree(BUILD / "packages", ignore_errors=True)
    run("cpack", cwd=BUILD)
    return BUILD / "packages"


def run_main_job(root, bin, *flags):
    """In `root`, as the image's user."""
    words = container.launcher(root, *flags)
    daemons = []

    def restart():
        while daemons:
            daemons.pop().kill()
        daemons.append(container.Daemon([*words, f"{bin}/{SERVE[0]}", *SERVE[1:]]))
        return Cli(diskfarm.connect(daemons[0].address), [*words, f"{bin}/diskfarm"])

    try:
        main_job(root / "data", restart)
    finally:
        for daemon in daemons:
            daemon.kill()


def test_the_tarball_runs_from_anywhere(bare_debian, packages, tmp_path):
    run("tar", "-xf", bare_debian, "-C", tmp_path)
    run("tar", "-xf", *packages.glob("*.tar.gz"), "-C", tmp_path / "opt")
    (tmp_path / "data").mkdir()
    os.chown(tmp_path / "data", container.USER, -1)
    (unpacked,) = (tmp_path / "opt").iterdir()
    run_main_job(tmp_path, f"/opt/{unpacked.name}/bin", "--mount-proc")


def test_the_image_does_the_main_job(bare_debian, packages, tmp_path):
    """Its programs come from the .deb, which apt installs. PROGRAMS=source builds them inside."""

    def buildah(*words, **options):
        storage = [
            "--storage-driver=vfs",
            f"--root={tmp_path}/storage",
            f"--runroot={tmp_path}/run",
        ]
        env = {**os.environ, "BUILDAH_ISOLATION": "chroot"}
        return run("buildah", *storage, *words, env=env, timeout=3600, **options).stdout.strip()

    try:
        base = buildah("from", "scratch")
        buildah("add", base, bare_debian, "/")
        buildah("commit", "--rm", base, "localhost/base")
        arguments = [
            "--build-arg=BASE=localhost/base",
            f"--build-arg=PROGRAMS={os.environ.get('PROGRAMS', 'prebuilt')}",
        ]
        buildah(
            "build",
            "--pull-never",
            *arguments,
            "-f",
            "deploy/Dockerfile",
            "-t",
            "diskfarm",
            ".",
            cwd=ROOT,
        )

        assert (
            json.loads(buildah("inspect", "diskfarm"))["OCIv1"]["config"]["User"] == "65532:65532"
        )
        running = buildah("from", "--pull-never", "diskfarm")
        root = tmp_path / buildah("mount", running)
        assert sorted(file.name for file in (root / "usr/bin").iterdir()) == [
            "diskfarm",
            "diskfarmd",
        ]
        assert (
            buildah("run", running, "--", "diskfarmd", "--version")
            == run("diskfarmd", "--version").stdout.strip()
        )
        run_main_job(root, "/usr/bin")
    finally:
        shutil.rmtree(tmp_path / "storage", ignore_errors=True)
