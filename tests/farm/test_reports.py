"""Traces as HTML files, from a farm and from saved files."""

import json

import pytest

from diskfarm import scsi
from support.viewing import read_report, viewing

MARKUP = "</script><img/src=x>"


@pytest.fixture
def failed(disk):
    disk.fault("bad-blocks", lba=100)
    disk.cdb(scsi.write(0, bytes(512)), initiator=MARKUP)
    disk.cdb(scsi.read(100), initiator=MARKUP)
    return disk


def test_a_report_has_its_disks_and_no_text_of_theirs_as_markup(cli, farm, failed, tmp_path):
    farm.create_disk("idle", size="1M")
    path = tmp_path / "report.html"
    assert cli("trace d --also idle --also d --title", MARKUP, "--report", path).stdout == ""
    report = read_report(path)
    busy, idle = report.disks
    assert (report.title, list(busy.events), list(idle.events)) == (MARKUP, failed.trace(), [])
    assert (busy.faults[0].words, busy.map.bad, busy.map.written) == (
        "bad-blocks --lba 100",
        [0],
        [0],
    )
    assert "<img" not in path.read_text()
    assert "connect-src 'none'" in path.read_text()


def test_a_report_that_fails_leaves_the_old_one(cli, disk, tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    assert "no disk" in cli.error("trace d --also missing --report", path)
    assert path.read_text() == "old"
    assert "cannot write" in cli.error("trace d --report", tmp_path / "missing" / "report.html")
    assert "cannot be given with --follow" in cli.error("trace d --follow --report", path)
    assert "--title needs --report" in cli.error("trace d --title t")
    assert "--report needs FILE" in cli.error("view --report", path)
    assert "would overwrite" in cli.error("view", path, "--report", path)
    assert "needs the name of a file" in cli.error("trace d --report -")
    assert "for the disks of a farm, give no FILE" in cli.error("view d")


def as_array(text):
    return json.dumps([json.loads(line) for line in text.splitlines()], indent=2).encode()


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace('"rule"', '"of_a_later_release":[1],"rule"').strip().encode(),
        as_array,
    ],
)
def test_a_saved_trace_gives_the_same_events(cli, failed, tmp_path, save):
    (tmp_path / "t.json").write_bytes(save(cli("trace d --json").stdout))
    cli("view", tmp_path / "t.json", "--report", tmp_path / "t.html")
    (disk,) = read_report(tmp_path / "t.html").disks
    assert (disk.name, list(disk.events)) == ("t.json", failed.trace())
    with viewing(cli, tmp_path / "t.json") as page:
        assert page.fetch(page.root).body == (tmp_path / "t.html").read_bytes()


def test_a_trace_that_is_cut_off_is_shown_with_a_warning(cli, failed, tmp_path):
    (tmp_path / "t.json").write_text(cli("trace d --json").stdout[:-20])
    warned = cli("view", tmp_path / "t.json", "--report", tmp_path / "t.html").stderr
    report = read_report(tmp_path / "t.html")
    assert list(report.disks[0].events) == failed.trace()[:-1]
    assert "its end is missing" in report.warning
    assert report.warning in warned


def test_the_trace_of_an_earlier_release_has_its_failures(cli, failed, tmp_path):
    events = [json.loads(line) for line in cli("trace d --json").stdout.splitlines()]
    expected = [event.pop("failed") for event in events]
    (tmp_path / "t.json").write_text(json.dumps(events))
    cli("view", tmp_path / "t.json", "--report", tmp_path / "t.html")
    assert [it.failed for it in read_report(tmp_path / "t.html").disks[0].events] == expected
    assert expected.count(True) == 1


GOOD = '{"sequence": 1, "kind": "change"}\n'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "has no events"),
        ("0.000012 arrived   default READ (10)\n", ":1: is not a whole JSON object"),
        (GOOD + '{"sequence": 2, "ki\n' + GOOD, ":2: is not a whole JSON object"),
        (GOOD + GOOD, ":2: is out of order"),
        ('{"name": "d"}', 'has no "sequence" and "kind"'),
        ('{"sequence": -1}', "sequence: is not a whole number"),
        ('{"sequence": 1, "kind": 7}', "kind: has the wrong type"),
        ('{"time": 1e300}', "time: is out of range"),
        ('{"cdb": "xyz"}', "cdb: "),
        ('{"a":' * 100_000, "is not a whole JSON object"),
        ('{"shard_count": 1}', "is not what diskfarm explore prints"),
        ("<!doctype html>", "is a report already"),
    ],
    ids=lambda value: value[:30],
)
def test_another_file_is_refused_with_the_reason(cli, tmp_path, text, words):
    (tmp_path / "file").write_text(text)
    assert words in cli.error("view", tmp_path / "file", "--report", tmp_path / "page.html")
    assert not (tmp_path / "page.html").exists()
