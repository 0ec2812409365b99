"""The Go client, with Debian's Go libraries."""

import filecmp
import json
import os
import shutil
from pathlib import Path

from support.pages import blocks
from support.paths import ROOT
from support.programs import run

MODULE = ROOT / "clients/go"
DEBIAN = Path("/usr/share/gocode/src")


def test_its_own_tests_and_examples_pass_under_the_race_detector():
    printed = run(ROOT / "scripts/go", "test", "-race", "-count=1", "-v", "./...").stdout
    assert "--- PASS: ExampleFarm_Explore" in printed


def test_the_committed_messages_are_those_of_the_protos(tmp_path):
    run(ROOT / "scripts/generate-go", tmp_path)
    made = sorted(os.listdir(tmp_path / "diskfarmpb"))
    assert sorted(it.name for it in MODULE.glob("diskfarmpb/*.pb.go")) == made
    same, *_ = filecmp.cmpfiles(tmp_path / "diskfarmpb", MODULE / "diskfarmpb", made, shallow=False)
    assert same == made


def vendor_from_debian(folder):
    """In place of `go mod tidy`, which needs the network."""
    required = json.loads(run("go", "mod", "edit", "-json", cwd=MODULE).stdout)["Require"]
    versions = {it["Path"]: it["Version"] for it in required}
    for theirs in ("google.golang.org/genproto", "github.com/golang/protobuf"):
        versions[theirs] = "v0.0.0"
    versions |= {f"golang.org/x/{it}": "v0.0.0" for it in ("net", "sys", "text")}
    imported = run(ROOT / "scripts/go", "list", "-deps", "./...").stdout.split()

    def entry(module, version, source):
        shutil.copytree(source, folder / "vendor" / module, symlinks=True)
        packages = [it for it in imported if f"{it}/".startswith(f"{module}/")]
        return "\n".join([f"# {module} {version}", "## explicit; go 1.19", *packages, ""])

    listed = entry("example.com/diskfarm", f"v0.0.0 => {MODULE}", MODULE)
    for module, version in versions.items():
        run("go", "mod", "edit", "-require", f"{module}@{version}", cwd=folder)
        listed += entry(module, version, DEBIAN / module)
    (folder / "vendor/modules.txt").write_text(f"{listed}# example.com/diskfarm => {MODULE}\n")


def test_the_tutorial_as_a_module_of_its_own(tmp_path, monkeypatch):
    page = ROOT / "docs/tutorials/go.md"
    monkeypatch.setenv("CHECKOUT", str(ROOT))
    monkeypatch.setenv("GOPROXY", "off")
    monkeypatch.delenv("DISKFARM_SERVER")
    run("bash", "-ec", *blocks(page, "bash"), cwd=tmp_path)
    vendor_from_debian(tmp_path)
    (tmp_path / "disk_test.go").write_text("\n".join(blocks(page, "go")))
    assert run("gofmt", "-d", "disk_test.go", cwd=tmp_path).stdout == ""
    assert run("go", "test", "-v", cwd=tmp_path).stdout.count("--- PASS") == 2
