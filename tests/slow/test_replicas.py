"""Three replicas that are all up serve as one farm, whichever of them a client reaches."""

import concurrent.futures
import contextlib
import itertools
import threading

import pytest

import diskfarm
from diskfarm import scsi
from diskfarm.v1 import commands_pb2
from support.bullies import NOISE, declare, stall_writes, unread_stream
from support.control_plane import NAMESPACE, plane
from support.host import MIB
from support.programs import run
from support.raw_iscsi import Session, chap
from support.release import PODS, release
from support.viewing import all_statuses, viewing

__all__ = ["plane", "release"]


def test_an_upgrade_keeps_secrets_and_scaling_up_moves_and_restarts_nothing(release, plane):
    assert [plane.secret(f"diskfarm-{kind}") for kind in ("auth", "tls")] == release.first_secrets
    assert (
        len(
            {
                plane.get(f"pod/{pod}")["metadata"]["labels"]["controller-revision-hash"]
                for pod in PODS
            }
        )
        == 1
    )
    assert release.plane.placements()["early"] == PODS[0]
    assert {release.farm(pod, "early").disk("d").read(0, 1) for pod in PODS} == {b"e" * 512}


def test_the_service_account_may_do_no_more_than_it_needs(release, plane):
    def may(what):
        answer = plane.kubectl(
            f"auth can-i {what} --as=system:serviceaccount:{NAMESPACE}:diskfarm", status=None
        )
        return answer.stdout.strip() == "yes"

    wanted = ["create placements", "get statefulset/diskfarm", "get pod/diskfarm-255"]
    others = [
        "get pod/another-0",
        "list pods",
        "get pvc/data-another-0",
        "get secrets",
        "list configmaps",
        "list statefulsets",
        "patch placements",
        "get placements -n default",
    ]
    assert list(filter(may, wanted + others)) == wanted


def test_declared_disks_exist_once_and_have_no_lease(release):
    disks = [release.farm(pod, "shared").disk("flaky") for pod in PODS]
    assert {(disk.info.serial, disk.size, disk.cdb(scsi.read(8)).sense.code) for disk in disks} == {
        (disks[0].info.serial, 1 << 30, "03/11/00")
    }
    listed = [it for it in release.farm(PODS[2]).namespaces() if it.name == "namespaces/shared"]
    assert [(it.replica, it.HasField("ttl")) for it in listed] == [(PODS[0], False)]


def test_a_race_on_all_three_makes_one_namespace_and_new_ones_spread(release):
    start = threading.Barrier(3)

    def create(pod, namespace):
        farm = release.farm(pod, namespace)
        farm.profiles()
        # As if another replica had chosen this one, so that all three try to claim it.
        farm.channel._metadata += [("diskfarm-hops", "1")] if namespace.startswith("claim") else []
        start.wait()
        return farm.create_disk("d", size="1M").info.serial

    names = [f"{kind}-{number}" for kind in ("race", "claim") for number in range(12)]
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        for name in names:
            assert len(set(pool.map(create, PODS, [name] * 3))) == 1
    placements = release.plane.placements()
    assert {placements[name] for name in names[:12]} == set(PODS)
    request = diskfarm.v1.namespaces_pb2.ListNamespacesRequest(page_size=5)
    pages = release.farm(PODS[1])._pages(request, diskfarm.v1.namespaces_pb2.ListNamespacesResponse)
    listed = [(it.name.split("/")[1], it.replica) for page in pages for it in page.namespaces]
    assert listed == sorted(placements.items())


def test_streams_tokens_and_cancellation_pass_through_any_replica(release):
    namespace = release.disk_on(PODS[1], "ci-use").farm.namespace
    disks = [release.farm(pod, namespace, "ci").disk("d") for pod in PODS]
    with disks[0].initiator("host") as host, disks[1].fault("hold", op="write"):
        write = host.submit(scsi.write(0, b"w" * 512))
        assert any(
            event.detail == "fault 1 (hold)" and event.task for event in disks[2].follow_trace()
        )
        disks[2].release()
        write.result().check()
        with pytest.raises(diskfarm.DeadlineError):
            diskfarm.Disk(disks[2].farm.with_timeout(1), disks[2].info).cdb(
                scsi.write(0, bytes(512))
            )
        assert disks[1].wait_until("ended", initiator="default").task_count == 0
    assert [nexus.attached for nexus in disks[1].tasks().nexuses if nexus.initiator == "host"] == [
        False
    ]
    assert disks[2].read(0, 1) == b"w" * 512
    with pytest.raises(diskfarm.RefusedError):
        release.farm(PODS[2], "early", "ci").disks()


def test_a_recording_is_made_and_cloned_through_any_replica(release):
    namespace = release.disk_on(PODS[1], "ci-record").farm.namespace
    farms = [release.farm(pod, namespace, "ci") for pod in PODS]
    recording = farms[0].record(farms[0].disk("d"))
    farms[2].disk("d").cdb(scsi.write(0, b"w" * 512)).check()
    recording.stop()
    (elsewhere,) = farms[2].recordings()
    blocks = [state.clone().read(0, 1) for state in elsewhere.crash_states()]
    assert blocks == [b"k" * 512, b"w" * 512]


def test_iscsi_is_discovered_and_redirected_through_any_replica(release, plane):
    disk = release.disk_on(PODS[2], "ci-iscsi")
    _, _, portal, target, _ = disk.iscsi_url.split("/")
    assert portal == plane.get("service/diskfarm")["spec"]["clusterIP"] + ":3260"
    secret, entry = (
        plane.secret("diskfarm-auth")["ci-chap"].decode(),
        release.node.address_of(PODS[0]),
    )
    with Session(f"{entry}:3260") as session:
        assert chap(session, "ci", secret) == 0
        targets = [name for _, name in session.discover()[0][::2]]
    assert target in targets
    assert {name.split(":")[1][:3] for name in targets} == {"ci-"}
    assert (
        disk.info.serial
        in run("iscsi-inq", "-e1", "-c128", f"iscsi://ci%{secret}@{entry}/{target}/0").stdout
    )


def test_discovery_sessions_share_one_list_of_the_targets_elsewhere(release, plane):
    farm = release.disk_on(PODS[2], "ci-many").farm
    declare(farm, 5000)
    secret = plane.secret("diskfarm-auth")["ci-chap"].decode()
    before = release.memory_of(PODS[1])
    with contextlib.ExitStack() as stack, concurrent.futures.ThreadPoolExecutor(200) as pool:
        portal = f"{release.node.address_of(PODS[1])}:3260"
        sessions = [stack.enter_context(Session(portal)) for _ in range(200)]
        assert set(pool.map(lambda it: chap(it, "ci", secret), sessions)) == {0}
        assert release.memory_of(PODS[1]) - before < 32 * MIB
        targets = [name for _, name in sessions[0].discover()[0][::2]]
    assert len([name for name in targets if f":{farm.namespace}:" in name]) == 5001
    assert len(set(targets)) == len(targets)
    farm.delete_namespace()


def test_a_relay_holds_few_answers_for_clients_that_take_none(release):
    loud, quiet = (release.disk_on(PODS[1], name).farm for name in ("loud", "quiet"))
    disk, other = (farm.create_disk(size="1G", queue_depth=1000) for farm in (loud, quiet))
    read = commands_pb2.Submission(command=commands_pb2.Command(cdb=scsi.read(0, 4096).cdb))
    before = release.memory_of(PODS[0])
    with contextlib.ExitStack() as stack:
        for number in range(100):
            request = commands_pb2.AttachRequest(disk=disk.full_name, submissions=[read] * 8)
            request.initiator.name = f"host-{number}"
            unread_stream(loud, stack, [request], commands_pb2.AttachResponse)
        disk.wait_until("ended", count=8)
        with other.initiator("a") as host:
            for number in range(100):
                host.run(scsi.write(number * 4096, NOISE)).check()
                assert host.run(scsi.read(number * 4096, 4096)).data == NOISE
        assert release.memory_of(PODS[0]) - before < 96 * MIB
    assert disk.read(0, 4096) == bytes(2 * MIB)  # Their room has come back.
    for farm in (loud, quiet):
        farm.delete_namespace()


def test_many_streams_of_long_messages_are_slowed_by_a_relay_and_not_ended(release):
    farm = release.disk_on(PODS[2], "busy").farm
    disk = farm.create_disk(size="1G", queue_depth=1000)
    with contextlib.ExitStack() as stack:
        hosts = [stack.enter_context(disk.initiator(f"host-{number}")) for number in range(200)]
        writes = [host.submit(scsi.write(n * 4096, NOISE)) for n, host in enumerate(hosts)]
        assert all(write.result().good for write in writes)
        reads = [host.submit(scsi.read(n * 4096, 4096)) for n, host in enumerate(hosts)]
        assert all(read.result().data == NOISE for read in reads)
    assert release.memory_of(PODS[0], "VmHWM") < 256 * MIB
    farm.delete_namespace()


def test_a_backlog_of_long_writes_goes_on_through_a_relay_once_the_disk_does(release):
    farm = release.disk_on(PODS[1], "backlog").farm
    with contextlib.ExitStack() as stack:
        disk = stall_writes(farm, stack)
        hosts = [stack.enter_context(disk.initiator(f"host-{number}")) for number in range(96)]
        writes = []
        for wave in (hosts[:40], hosts[40:]):
            for host in wave * 3:
                writes.append(host.submit(scsi.write(0, NOISE)))
                disk.tasks()  # A round trip, so that they come about in this order.
        for fault in disk.faults():
            fault.remove()
        assert all(write.result().good for write in writes)
    farm.delete_namespace()


def test_streams_that_do_not_announce_their_long_batches_get_through_a_relay(release):
    farm = release.disk_on(PODS[1], "plain").farm
    disk = farm.create_disk(size="1G", queue_depth=1000)
    write = {"command": {"cdb": scsi.write(0, NOISE).cdb, "data_out": NOISE}}
    batch = commands_pb2.AttachRequest(submissions=[write])

    def write_on_a_stream(number):
        first = commands_pb2.AttachRequest(disk=disk.full_name, initiator={"name": f"h{number}"})
        answered = threading.Event()
        requests = itertools.chain([first] + [batch] * 4, iter(answered.wait, True))
        call = farm.channel.stream(first, requests, commands_pb2.AttachResponse)
        try:
            return len(list(itertools.islice((it for r in call for it in r.completions), 4)))
        finally:
            answered.set()

    with concurrent.futures.ThreadPoolExecutor(90) as pool:
        assert list(pool.map(write_on_a_stream, range(90))) == [4] * 90
    farm.delete_namespace()


def test_any_replica_shows_the_disks_of_all(release, plane):
    disks = [release.disk_on(pod, "seen") for pod in PODS]
    # With those that were made in vain, on another pod.
    spaces = sorted(it for it in plane.placements() if it.startswith("seen-"))
    for page_size in (1, 3, 1000):
        listed = all_statuses(release.farm(PODS[1], "seen"), prefix="seen-", page_size=page_size)
        assert [it.name for it in listed.disks] == [f"namespaces/{it}/disks/d" for it in spaces]
        assert {it.replica for it in listed.disks} == set(PODS)
    with viewing(release.cli(PODS[1])) as page:
        before = page.watch(disks[2])
        page.steer(disks[2].farm, "event", "reset", disks[2].name)
        assert [it.what for it in page.watch(disks[2], before).events] == ["reset"]
