"""The wheel, the .deb, the tarball and the image, on a bare Debian. Needs root."""

import json
import os
import re
import shutil
from pathlib import Path

import pytest

import diskfarm
from support import container
from support.images import Buildah, debian
from support.main_job import main_job
from support.pages import blocks
from support.paths import BUILD, ROOT
from support.programs import Cli, run

SERVE = ["diskfarmd", "--data=farm", "--listen=0", "--iscsi=0"]


@pytest.fixture(scope="module")
def bare_debian():
    return debian("bookworm")


@pytest.fixture(scope="module")
def debian_with_python():
    """With what pip would fetch, since there is no index."""
    return debian("bookworm-python", "python3-venv python3-grpcio python3-pytest")


@pytest.fixture(scope="module")
def packages():
    run(ROOT / "scripts/package")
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


def test_the_wheel_alone_gives_the_programs_and_the_readmes_example(
    debian_with_python, packages, tmp_path
):
    run("tar", "-xf", debian_with_python, "-C", tmp_path)
    home = tmp_path / "data"
    home.mkdir()
    os.chown(home, container.USER, -1)
    (wheel,) = packages.glob("*.whl")
    shutil.copy(wheel, home)
    (home / "test_readme.py").write_text(*blocks(ROOT / "README.md", "python"))

    def inside(script):
        env = {"PATH": "/usr/bin", "HOME": "/data"}
        return run(
            *container.launcher(tmp_path, "--mount-proc"), "sh", "-ec", script, env=env
        ).stdout

    inside("python3 -m venv --system-site-packages venv; venv/bin/pip install --no-index *.whl")
    assert inside("venv/bin/diskfarm --version") == "0.1.0\n"
    assert "1 passed" in inside("venv/bin/python -m pytest test_readme.py")

    # Of the system, it takes the C library alone, and its name says which.
    found = re.findall(r"=> (\S+)", inside("ldd venv/bin/diskfarm venv/bin/diskfarmd"))
    outside = {
        os.path.basename(it).split(".")[0] for it in found if not it.startswith("/data/venv/")
    }
    assert {"libc"} <= outside <= {"libc", "libm", "libpthread", "libresolv"}
    files = [*home.glob("venv/bin/diskfarm*"), *home.glob("venv/lib/diskfarm/*.so*")]
    needed = re.findall(r"GLIBC_2\.(\d+)", run("objdump", "-T", *files).stdout)
    assert wheel.name.endswith(f"-py3-none-manylinux_2_{max(map(int, needed))}_x86_64.whl")
    assert (home / "venv/lib/diskfarm/licences/librocksdb7.8").stat().st_size > 0

    inside("venv/bin/pip uninstall --yes diskfarm")
    assert [it for it in home.glob("venv/**/*diskfarm*") if it.is_file()] == []


def test_the_image_does_the_main_job(packages):
    with Buildah() as buildah:
        buildah.build_ours("diskfarm")
        assert (
            json.loads(buildah("inspect", "diskfarm"))["OCIv1"]["config"]["User"] == "65532:65532"
        )
        running = buildah("from", "--pull-never", "diskfarm")
        root = Path(buildah("mount", running))
        assert sorted(file.name for file in (root / "usr/bin").iterdir()) == [
            "diskfarm",
            "diskfarmd",
        ]
        assert (
            buildah("run", running, "--", "diskfarmd", "--version")
            == run("diskfarmd", "--version").stdout.strip()
        )
        run_main_job(root, "/usr/bin")
