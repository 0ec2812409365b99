"""The clients, used from outside the checkout."""

import filecmp
import os
import shutil
import sys

import pytest

from support.pages import blocks
from support.paths import BUILD, ROOT
from support.programs import run

pytestmark = pytest.mark.unsanitized


def test_the_committed_python_messages_are_those_of_the_protos(tmp_path):
    run(ROOT / "scripts/generate-python", tmp_path)
    made = sorted(os.listdir(tmp_path / "diskfarm/v1"))
    assert (
        filecmp.cmpfiles(
            tmp_path / "diskfarm/v1", ROOT / "clients/python/diskfarm/v1", made, shallow=False
        )[0]
        == made
    )


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_python_package_brings_its_fixture(tmp_path, monkeypatch, source):
    monkeypatch.delenv("DISKFARM_SERVER")
    monkeypatch.delenv("DISKFARMD")
    package = tmp_path / "checkout/clients/python"
    shutil.copytree(ROOT / "clients/python", package, ignore=shutil.ignore_patterns("__pycache__"))
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", package)
        (wanted,) = (package / "dist").iterdir()
    else:
        for words in ("init -q", "add .", "-c user.name=x -c user.email=x@x.example commit -qm x"):
            run("git", *words.split(), cwd=tmp_path / "checkout")
        wanted = f"git+file://{tmp_path}/checkout#subdirectory=clients/python"
    run(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", tmp_path / "venv")
    python = tmp_path / "venv/bin/python"
    run(python, "-m", "pip", "install", "--no-index", "--no-build-isolation", wanted)

    (tmp_path / "project").mkdir()
    shutil.copy(ROOT / "examples/python/test_read_error.py", tmp_path / "project")
    assert "1 passed" in run(python, "-m", "pytest", cwd=tmp_path / "project").stdout
    assert list((tmp_path / "venv").glob("**/diskfarm/py.typed")) != []
    monkeypatch.setenv("PATH", os.devnull)
    lacking = run(python, "-m", "pytest", cwd=tmp_path / "project", status=1).stdout
    assert "scripts/package" in lacking


def test_a_cpp_project_finds_the_installed_library(tmp_path):
    run("cmake", "--install", BUILD, "--prefix", tmp_path / "first")
    (tmp_path / "first").rename(tmp_path / "moved")
    source = shutil.copytree(ROOT / "examples/cpp", tmp_path / "project")
    with open(source / "disk_test.cc", "a") as tests:
        tests.writelines(blocks(ROOT / "docs/tutorials/cpp.md", "cpp"))
    run(
        "cmake",
        "-GNinja",
        "-S",
        source,
        "-B",
        tmp_path / "out",
        f"-DCMAKE_PREFIX_PATH={tmp_path}/moved",
    )
    run("cmake", "--build", tmp_path / "out")
    assert "PASSED  ] 3 tests" in run(tmp_path / "out/disk_test").stdout
    assert run(tmp_path / "moved/bin/diskfarm", "--version").stdout == "0.1.0\n"
