"""The examples that use the proto files as they are, and Python with its newest libraries."""

import os
import shutil

import pytest

from support.paths import CACHE, ROOT
from support.programs import run


@pytest.fixture
def checkout(tmp_path):
    for folder in ("proto", "examples"):
        shutil.copytree(ROOT / folder, tmp_path / "src" / folder)
    return tmp_path / "src"


def test_go(checkout, tmp_path):
    """With Debian's Go libraries, which are not modules."""
    (checkout / "example.com").mkdir()
    (checkout / "example.com/disktest").symlink_to(checkout / "examples/go")
    env = {**os.environ, "GO111MODULE": "off", "GOPATH": f"{tmp_path}:/usr/share/gocode"}
    run("./generate", cwd=checkout / "examples/go")
    assert (
        "--- PASS: TestReadError" in run("go", "test", "-v", "example.com/disktest", env=env).stdout
    )


def test_node(checkout):
    run("npm", "install", "--no-audit", "--no-fund", cwd=checkout / "examples/node")
    assert (
        "# pass 1"
        in run("node", "--test", "--test-reporter=tap", cwd=checkout / "examples/node").stdout
    )


def test_grpcurl():
    printed = run(ROOT / "examples/grpcurl.sh").stdout
    assert "diskfarm.v1.DiskService" in printed
    assert '"MEDIUM ERROR"' in printed
    assert '"hits": "1"' in printed


def test_the_newest_grpcio_and_protobuf():
    python = CACHE / "newest-python/bin/python"
    version = run(python, "-c", "import google.protobuf as it; print(it.__version__)").stdout
    assert int(version.split(".")[0]) >= 6
    run(python, "-m", "pytest", "-q", "clients/python/tests", "examples/python", cwd=ROOT)
