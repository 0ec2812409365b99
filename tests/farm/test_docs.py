"""What the README and the docs give to paste works."""

import re
import sys

import pytest

from support.paths import ROOT
from support.programs import run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    assert pages
    marks = {"finding-crash-bugs.md": pytest.mark.long_search}
    cases = [pytest.param(it, id=it.name, marks=marks.get(it.name, ())) for it in pages]
    return pytest.mark.parametrize("page", cases)


@pages_with("sh")
def test_commands(serve, page, tmp_path):
    server = serve()
    script = "".join(blocks(page, "sh")).replace("127.0.0.1:3260", server.iscsi)
    run("bash", "-exc", f"export DISKFARM_SERVER={server.address}\n{script}", cwd=tmp_path)


@pages_with("console")
def test_transcripts(cli, page):
    cli("apply -f", ROOT / "examples/demo.yaml")
    for step in "".join(blocks(page, "console")).split("$ diskfarm ")[1:]:
        words, output = step.split("\n", 1)
        assert cli(words, status=documented_status(words, output)).stdout == output


def documented_status(words, output):
    """`diskfarm cdb` exits with 1 on any outcome but GOOD. No other command may fail."""
    return int(words.startswith("cdb ") and not output.startswith("GOOD"))


@pages_with("python")
def test_python(page, tmp_path):
    (tmp_path / "test_page.py").write_text("".join(blocks(page, "python")))
    pytest_with_plugin = [sys.executable, "-m", "pytest", "-p", "diskfarm.pytest_plugin"]
    run("env", f"PYTHONPATH={ROOT}/clients/python", *pytest_with_plugin, cwd=tmp_path)


def test_yaml(cli, tmp_path):
    (tmp_path / "acme.yaml").write_text(*blocks(ROOT / "docs/profiles.md", "yaml"))
    cli("disk create d --size 1M --profile", tmp_path / "acme.yaml")
    assert "queue depth 4" in cli("disk get d").stdout
    (declaration,) = blocks(ROOT / "docs/declaring.md", "yaml")
    cli("apply -f -", input=declaration.split("\n", 1)[1])
    assert len(cli.json("fault list flaky")) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths(page):
    text = page.read_text()
    links = [page.parent / link for link in re.findall(r"\]\(([\w/.-]+)", text)]
    folders = "base|clients|deploy|engine|examples|proto|scripts|server|storage|tests"
    paths = [ROOT / path for path in re.findall(rf"`((?:{folders})/[\w/.-]*)`", text)]
    assert [path for path in links + paths if not path.exists()] == []
