import json

import pytest

from diskfarm import scsi, trace
from diskfarm.v1 import tasks_pb2


@pytest.fixture
def troubled(disk):
    """A disk on which host-a's error has aborted host-b's write."""
    disk.set_mode(qerr=1)
    with disk.initiator("host-b") as bystander, disk.fault("hold", op="write"):
        bystander.submit(scsi.write(8, bytes(512)), tag=3)
        disk.wait_until("held")
        disk.cdb(scsi.read(1 << 30), initiator="host-a", tag=7)
    return disk


def test_an_abort_names_its_rule_and_its_cause(cli, troubled):
    printed = cli("trace d").stdout.splitlines()
    cause = "host-b tag 3 WRITE (10) lba 8-8: aborted by QERR=01b after tag 7 of host-a (rule E3)"
    assert [line for line in printed if line.endswith(cause)] != []
    assert printed == [trace.describe(event) for event in troubled.trace()]
    events = [json.loads(line) for line in cli("trace d --json").stdout.splitlines()]
    assert [it["kind"] for it in events if it["tag"] == 3] == [
        "arrived",
        "fault-hit",
        "held",
        "aborted",
    ]


def test_the_timeline_has_a_lane_for_each_initiator(cli, troubled, tmp_path):
    cli("trace d --timeline", tmp_path / "timeline.json")
    events = json.loads((tmp_path / "timeline.json").read_text())["traceEvents"]
    lanes = {it["pid"]: it["args"]["name"] for it in events if it["ph"] == "M"}
    slices = [(lanes[it["pid"]], it["ph"]) for it in events if it["ph"] in "be"]
    assert slices == [("host-b", "b"), ("host-a", "b"), ("host-b", "e"), ("host-a", "e")]


def test_following_shows_new_events(cli, disk):
    with cli.start("trace d --follow") as follower:
        disk.cdb(scsi.unit_ready(), tag=5)
        assert "arrived   default tag 5 TEST UNIT READY" in follower.stdout.readline()
        assert "-> GOOD" in follower.stdout.readline()
        disk.delete()
    assert follower.returncode == 2


def test_a_reader_that_falls_behind_sees_a_gap_and_slows_nothing(disk):
    disk.cdb(scsi.unit_ready())
    events = disk.follow_trace()
    seen = [next(events)]
    with disk.initiator("x" * 200) as host:
        for _ in range(60):
            assert all(
                it.result().good for it in [host.submit(scsi.unit_ready()) for _ in range(1000)]
            )
    last = disk.tasks().last_event
    while seen[-1].sequence < last:
        seen.append(next(events))
    events.close()
    gaps = [event for event in seen if event.kind == tasks_pb2.EVENT_KIND_GAP]
    assert len(seen) - len(gaps) + sum(int(gap.detail.split()[0]) for gap in gaps) == last
    assert gaps != []
    assert len(disk.trace()) == 1 + 2048
