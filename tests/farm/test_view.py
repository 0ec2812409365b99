"""The program that serves the page. clients/view/tests/ has the page itself, in a browser."""

import base64
import hashlib
import os
import re
import socket

import pytest

import diskfarm
from diskfarm import scsi
from diskfarm.v1 import tasks_pb2
from support.paths import ROOT
from support.programs import Cli, run, until
from support.unprivileged import AS_NOBODY, IS_ROOT
from support.viewing import RefusedError, messages, viewing


@pytest.fixture
def page(cli):
    with viewing(cli) as started:
        yield started


def test_only_the_whole_url_leads_to_the_page(page):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[0-9a-f]{32}/", page.url)
    assert b'<div id="page">' in page.fetch(page.root).body
    assert page.fetch(page.root[:-1]).getheader("Location") == page.root
    near_miss = page.root[:-2] + "x/"
    for path in ("/", near_miss, "/hello", near_miss + "hello", "/open/", "/favicon.ico"):
        for body in (None, b""):
            refused = page.fetch(path, body)
            assert (refused.status, page.root[1:9].encode() in refused.body) == (403, False)
    assert page.fetch(page.root + "../../etc/passwd").status == 404


def test_another_site_is_refused_even_with_the_secret(page, disk):
    steer = messages().SteerRequest(namespace=disk.farm.namespace, words=["disk", "power-cut", "d"])
    port = page.address.split(":")[1]
    for headers in (
        {"Host": f"other.example:{port}"},
        {"Origin": "http://other.example"},
        {"Origin": "null"},
        {"Host": "other.example", "Origin": "http://other.example"},
    ):
        assert page.fetch(page.root, **headers).status == 403
        assert page.fetch(page.root + "steer", steer.SerializeToString(), **headers).status == 403
    assert disk.trace() == []
    tunnel = {"Host": "localhost:8000", "Origin": "http://localhost:8000"}
    assert page.fetch(page.root + "hello", b"", **tunnel).status == 200


def test_the_policy_allows_the_pages_own_script_and_no_more(page):
    response = page.fetch(page.root)
    policy = dict(
        it.split(" ", 1) for it in response.getheader("Content-Security-Policy").split("; ")
    )
    for tag in ("script", "style"):
        (text,) = re.findall(rf"<{tag}>(.*?)</{tag}>".encode(), response.body, re.S)
        digest = base64.b64encode(hashlib.sha256(text).digest()).decode()
        assert policy[f"{tag}-src"] == f"'sha256-{digest}'"
    assert (policy["default-src"], policy["frame-ancestors"]) == ("'none'", "'none'")
    assert policy["connect-src"] == "'self'"


def test_the_farms_token_stays_in_the_program(serve, tmp_path):
    (tmp_path / "tokens").write_text("root-secret\nteam-secret team-\n")
    (tmp_path / "team").write_text("team-secret\n")
    server = serve("--token-file", tmp_path / "tokens")
    disks = [
        diskfarm.connect(
            server.address, namespace=name, token_file=tmp_path / "tokens"
        ).create_disk("d", size="1M")
        for name in ("team-a", "other")
    ]
    with viewing(server.cli, "--token-file", tmp_path / "team") as page:
        assert [it.status.name for it in page.farm().disks] == [disks[0].full_name]
        with pytest.raises(RefusedError, match="this token is for"):
            page.watch(disks[1])
        answers = [page.fetch(page.root), page.fetch(page.root + "hello", b"")]
        assert str(tmp_path / "team").encode() in answers[1].body
        assert [it for it in answers if b"team-secret" in it.body + bytes(it.headers)] == []


def test_the_browser_gets_a_ticket_and_not_the_secret(cli, tmp_path):
    os.mkfifo(tmp_path / "opened")
    (tmp_path / "browser").write_text(f'#!/bin/sh\necho "$1" > {tmp_path}/opened\n')
    (tmp_path / "browser").chmod(0o755)
    with viewing(cli, BROWSER=str(tmp_path / "browser")) as page:
        ticket = (tmp_path / "opened").read_text().strip().removeprefix(f"http://{page.address}")
        assert page.root not in ticket
        if IS_ROOT:  # Nobody else can start a program as another user.
            get = f"c = HTTPConnection({page.address!r}); c.request('GET', {ticket!r})"
            program = f"from http.client import *; {get}; print(c.getresponse().status)"
            assert run(*AS_NOBODY, "/usr/bin/python3", "-Ic", program).stdout == "403\n"
        assert page.fetch(ticket).getheader("Location") == page.root
        assert page.fetch(ticket).status == 403


def test_an_address_that_cannot_be_used_is_named(cli, page):
    assert f"cannot listen on {page.address}: Address already in use" in cli.error(
        "view --no-open --listen", page.address
    )
    assert '--listen: "here" is not HOST:PORT' in cli.error("view --no-open --listen here")


def test_a_bad_request_is_refused_and_the_page_goes_on(page):
    assert page.fetch(page.root + "watch", b"\xff").getheader("Diskfarm-Refusal")
    host, port = page.address.split(":")
    with (
        socket.create_connection((host, int(port))) as silent,
        socket.create_connection((host, int(port))) as wrong,
    ):
        silent.sendall(b"GET /")
        wrong.sendall(b"\x16\x03\x01 no HTTP\r\n\r\n")
        assert page.fetch(page.root).status == 200


def test_steering_is_the_command_line_and_only_a_part_of_it(page, farm, disk):
    assert (
        page.steer(farm, "fault", "add", "d", "sense", "--sense", "write-error")
        == "Added fault 1\n"
    )
    assert page.watch(disk).faults[0].words == "sense --sense 03/0C/00"
    assert page.steer(farm, "disk", "power-cut", "d", "--stay-off") == "d lost 0 writes\n"
    assert disk.powered_off
    for words, reason in (
        (["fault", "add", "d", "bad-blocks"], "--lba: bad-blocks needs the blocks"),
        (["fault", "add", "d", "bad-blocks", "--file", "/etc/hostname"], "--file"),
        (["release", "d", "--server", "127.0.0.1:1"], "--server"),
        (["release", "--help"], "--help|DISK"),
        (["disk", "delete", "d"], "the page cannot run"),
        (["disk"], "the page cannot run"),
        ([], "the page cannot run"),
    ):
        with pytest.raises(RefusedError, match=reason):
            page.steer(farm, *words)
    assert len(disk.faults()) == 1


def test_the_farm_is_searched_sorted_and_paged(serve):
    server = serve()
    server.farm.apply("disks:\n" + "".join(f"- {{name: d{n:04}, size: 1M}}\n" for n in range(1200)))
    other = diskfarm.connect(server.address, namespace="ci")
    other.create_disk("sick", profile="ibm-146z10").fault("drop")
    server.farm.disk("d0777").cdb(scsi.read(1 << 30))

    def ids(view):
        return [it.status.name.split("/")[-1] for it in view.disks]

    with viewing(server.cli) as page:
        first = page.farm()
        assert (first.all_disks, first.all_namespaces, first.troubled_disks) == (1201, 2, 2)
        assert ids(first)[:2] == ["sick", "d0000"]
        assert ids(page.farm(offset=10**9)) == ["d1199"]
        assert ids(page.farm(search="  D119 default/")) == [f"d119{n}" for n in range(10)]
        assert ids(page.farm(search="IBM")) == ids(page.farm(namespace="ci")) == ["sick"]
        assert ids(page.farm(only_troubled=True, order="ORDER_FAILURES")) == ["d0777", "sick"]
        assert [it.name for it in page.farm(search="sick").namespaces] == ["namespaces/ci"]


def test_of_a_flood_every_event_is_shown_or_counted_and_failures_are_shown(page, disk):
    disk.fault("sense", sense="04/44/00", probability=0.001, seed=1)
    views = [page.watch(disk)]
    failed = 0
    with disk.initiator("flood") as host:
        for _ in range(30):  # Each round fits into the farm's own trace.
            results = [host.submit(scsi.unit_ready()) for _ in range(900)]
            failed += sum(not it.result().good for it in results)
            last = disk.tasks().last_event
            while views[-1].through < last:
                views.append(page.watch(disk, views[-1]))
    shown = [event for view in views for event in view.events]
    thinned = sum(view.thinned.routine for view in views)
    assert (len(shown) + thinned, sum(view.thinned.others for view in views)) == (last, 0)
    assert sum(it.status == "CHECK CONDITION" for it in shown) == failed > 10
    assert sum(it.kind == tasks_pb2.EVENT_KIND_FAULT_HIT for it in shown) == failed


def test_it_outlives_its_disk_and_its_farm(serve, tmp_path):
    server = serve(data=tmp_path / "data")
    disk = server.farm.create_disk("d", size="1M")
    disk.cdb(scsi.unit_ready())
    with viewing(Cli(server.farm)) as page:
        before = page.watch(disk)
        disk.delete()
        with pytest.raises(RefusedError, match="no disk"):
            page.watch(disk, before)
        server.farm.create_disk("d", size="1M").reset()
        assert [it.what for it in page.watch(disk, before).events] == ["reset"]
        server.kill()
        with pytest.raises(RefusedError):
            page.farm()
        serve("--listen", server.address, data=tmp_path / "data").farm.disk("d").cdb(scsi.read(0))

        def shows_the_read():
            try:
                return "READ (10)" in [it.what for it in page.watch(disk, before).events]
            except RefusedError:
                return False

        until(shows_the_read)


def test_without_node_the_build_goes_on_and_says_what_is_missing(tmp_path):
    (tmp_path / "bin").mkdir()
    for name in ("bash", "dirname", "find", "mkdir", "rm", "sha256sum", "sort", "xargs"):
        (tmp_path / "bin" / name).symlink_to(f"/usr/bin/{name}")
    build = ROOT / "clients/view/tools/build"
    assert (
        "needs Node and npm" in run(build, tmp_path / "page", env={"PATH": tmp_path / "bin"}).stderr
    )
    assert [it.stat().st_size for it in (tmp_path / "page").iterdir()] == [0, 0]
