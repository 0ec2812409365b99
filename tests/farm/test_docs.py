"""What the README and the docs give to paste works."""

import re
import sys

import pytest

from support.pages import blocks
from support.paths import ROOT
from support.programs import run

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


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
def test_transcripts(cli, page, tmp_path):
    """In what a page shows, "..." stands for any text."""
    cli("apply -f", ROOT / "examples/demo.yaml")
    for step in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.M)[1:]:
        command, shown = step.split("\n", 1)
        status = int(shown.startswith(("CHECK CONDITION", "RESERVATION CONFLICT")))
        printed = run(
            "bash", "-c", f"exec 2>&1; {command}", status=status, env=cli.env, cwd=tmp_path
        )
        pattern = re.escape(shown).replace(re.escape("..."), ".*")
        assert re.fullmatch(pattern, printed.stdout, re.S), printed.stdout


@pages_with("python")
def test_python(page, tmp_path):
    (tmp_path / "test_page.py").write_text("".join(blocks(page, "python")))
    pytest_with_plugin = [sys.executable, "-m", "pytest", "-p", "diskfarm.pytest_plugin"]
    run("env", f"PYTHONPATH={ROOT}/clients/python", *pytest_with_plugin, cwd=tmp_path)


def test_yaml(cli, tmp_path):
    (tmp_path / "acme.yaml").write_text(*blocks(ROOT / "docs/reference/profiles.md", "yaml"))
    cli("disk create d --size 1M --profile", tmp_path / "acme.yaml")
    assert "queue depth 4" in cli("disk get d").stdout
    (declaration,) = blocks(ROOT / "docs/reference/declaring.md", "yaml")
    cli("apply -f -", input=declaration.split("\n", 1)[1])
    assert len(cli.json("fault list flaky")) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths(page):
    text = page.read_text()
    links = [page.parent / link for link in re.findall(r"\]\(([\w/.-]+)", text)]
    folders = "base|clients|deploy|engine|examples|proto|scripts|server|storage|tests"
    paths = [ROOT / path for path in re.findall(rf"`((?:{folders})/[\w/.-]*)`", text)]
    assert [path for path in links + paths if not path.exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_link_to_a_heading_finds_it(page):
    for file, anchor in re.findall(r"\]\(([\w/.-]*)#([\w-]+)\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / file if file else page).read_text(), re.M)
        assert anchor in [re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings]


def test_the_readme_leads_to_every_page():
    text = PAGES[0].read_text()
    assert [it for it in PAGES[1:] if f"({it.relative_to(ROOT)})" not in text] == []
