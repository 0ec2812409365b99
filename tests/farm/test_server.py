"""Starting, stopping and watching diskfarmd."""

import json
import os
import re
import socket

import pytest

import diskfarm
from diskfarm import scsi
from support.host import scrape
from support.programs import run


def refusal(*flags, **options):
    done = run("diskfarmd", "--listen", "0", *flags, status=None, **options)
    assert done.returncode in (1, 2)
    (line,) = done.stderr.splitlines()
    return line


@pytest.mark.parametrize("flag", ["--iscsi", "--metrics", "--health"])
def test_a_taken_port_is_one_line(flag):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        line = refusal("--in-memory", flag, port, env={**os.environ, "DISKFARMD_ISCSI": "off"})
    assert f"127.0.0.1:{port}: Address already in use; choose another address with {flag}" in line


def test_an_unusable_data_folder_is_one_line(serve, tmp_path):
    serve(data=tmp_path)
    assert "locked by another diskfarmd" in refusal("--iscsi", "off", "--data", tmp_path)
    assert "Not a directory" in refusal("--iscsi", "off", "--data", tmp_path / "FORMAT" / "x")
    assert "cannot use data folder /proc" in refusal("--iscsi", "off", "--data", "/proc")


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--iscsi 0.0.0.0:0", "needs --chap-file or --allow-unauthenticated"),
        ("--iscsi 0 --iscsi-advertise $(UNSET):3260", "is not HOST:PORT"),
        ("--iscsi off --memory 1M", "--memory: must be at least 256 MiB"),
        ("--iscsi off --replica farm", "is not the DNS name of a StatefulSet's pod"),
        ("--iscsi off --token-file /dev/null", "it holds no credential"),
    ],
)
def test_bad_flags_name_their_cause(flags, cause):
    assert cause in refusal("--in-memory", *flags.split())


def test_listening_beyond_loopback_needs_credentials_or_a_flag():
    done = run("diskfarmd", "--in-memory", "--listen", "0.0.0.0:0", "--iscsi", "off", status=1)
    assert "needs --token-file, --tls-client-ca or --allow-unauthenticated" in done.stderr


def test_every_flag_is_also_a_variable(serve, monkeypatch):
    usage = run("diskfarmd", "--help").stdout
    flags = set(re.findall(r"^ {2,10}--([a-z-]+)", usage, re.M)) - {"version"}
    assert {
        name.lower().replace("_", "-") for name in re.findall(r"DISKFARMD_(\w+)", usage)
    } == flags
    monkeypatch.setenv("DISKFARMD_LOG_FORMAT", "json")
    server = serve()
    server.stop()
    assert [json.loads(line)["level"] for line in server.log().splitlines()] == ["info", "info"]


def test_sigterm_ends_commands_in_flight_and_keeps_cached_writes(restartable, log_in):
    server = restartable()
    disk = server.farm.create_disk("d", size="1M", write_cache=True)
    disk.cdb(scsi.write(0, b"c" * 512)).check()
    session = log_in(disk)
    disk.fault("hold", op="read")
    session.command(scsi.read(0), length=512)
    held = disk.initiator("a").submit(scsi.read(0))
    disk.wait_until("held", count=2)
    assert server.stop() == 0
    assert held.result().aborted
    assert session.receive() is None
    assert restartable().farm.disk("d").read(0, 1) == b"c" * 512


def test_a_private_server_stops_when_its_parent_is_gone():
    with diskfarm.LocalServer() as server:
        server.process.stdin.close()
        assert server.process.wait(60) == 0


def test_metrics_count_commands_under_fixed_labels(serve, tmp_path):
    server = serve("--metrics", "0", data=tmp_path)

    def samples():
        return {
            name: float(value)
            for name, value in re.findall(r"^(diskfarm_\S+) (\S+)$", scrape(server), re.M)
        }

    idle = samples()
    disk = server.farm.create_disk(size="1M", manual_clock=True)
    disk.fault("sense", op="read", sense="03/11/00")
    disk.fault("delay", op="write", delay=2)
    disk.cdb(scsi.read(0))
    host = disk.initiator("a")
    write = host.submit(scsi.write(0, bytes(512)))
    disk.wait_until("arrived", tag=write.tag)
    assert samples()["diskfarm_queued_commands"] == 1
    disk.advance_clock(2)
    write.result().check()
    busy = samples()
    assert busy.keys() == idle.keys()
    assert busy['diskfarm_commands_total{operation="read",status="check_condition"}'] == 1
    assert busy['diskfarm_commands_total{operation="write",status="good"}'] == 1
    assert busy['diskfarm_command_duration_seconds_sum{operation="write"}'] == 2
    assert busy['diskfarm_command_duration_seconds_bucket{operation="write",le="1"}'] == 0
    assert busy['diskfarm_command_duration_seconds_bucket{operation="write",le="10"}'] == 1
    assert [busy[f"diskfarm_{name}"] for name in ("fault_hits_total", "nexuses", "disks")] == [
        2,
        2,
        1,
    ]


@pytest.mark.parametrize(
    ("flags", "status"),
    [("--memory=1", 1), ("--data=/dev/null/x", 1), ("--loops=0", 2), ("--unheard-of", 2)],
)
@pytest.mark.parametrize("way", ["flag", "variable"])
def test_the_line_with_which_it_fails_is_json_too(flags, status, way):
    command = ["diskfarmd", "--listen=0", "--iscsi=off", flags]
    command = (
        [*command, "--log-format=json"]
        if way == "flag"
        else ["env", "DISKFARMD_LOG_FORMAT=json", *command]
    )
    assert json.loads(run(*command, status=status).stderr)["level"] == "error"


def test_the_log_names_the_address_that_was_asked_for():
    flags = "--in-memory --listen=0.0.0.0:0 --iscsi=0 --allow-unauthenticated --stop-with-stdin"
    log = run("diskfarmd", *flags.split(), input="").stderr
    assert re.search(r"serving gRPC on 0\.0\.0\.0:[1-9]\d* and iSCSI on 127\.0\.0\.1:[1-9]", log)


def test_check_leaves_nothing_behind_and_waits_for_a_farm_that_is_away(serve):
    server = serve()
    assert "fails on command" in server.cli("check").stdout
    assert server.farm.namespaces() == []
    server.stop()
    assert "cannot reach a farm" in server.cli.error("check")
    waiting, failure = server.cli("check --wait 600ms", status=2).stderr.splitlines()
    assert waiting.startswith("Waiting: cannot reach a farm")
    assert "cannot reach a farm" in failure
