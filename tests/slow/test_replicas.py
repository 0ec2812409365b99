"""Three replicas with mutual TLS, against a real control plane."""

import concurrent.futures
import contextlib
import http.client
import itertools
import json
import re
import shutil
import signal
import ssl
import threading

import pytest

import diskfarm
from diskfarm import scsi
from diskfarm.v1 import commands_pb2
from support.bullies import NOISE, declare, stall_writes, unread_stream
from support.control_plane import CHART, NAMESPACE, plane
from support.host import MIB, process_status
from support.local_replicas import LocalReplicas
from support.programs import Cli, run, until
from support.raw_iscsi import Session, chap

__all__ = ["plane"]

VALUES = {
    "memoryMiB": 512,
    "auth": {"tenants": ["ci"]},
    "tls": {"enabled": True, "mutual": True, "extraNames": [f"127.0.1.{n}" for n in (1, 2, 3)]},
    "networkPolicy": {"enabled": True},
    "declarations": [
        {
            "namespace": "shared",
            "disks": [
                {"name": "flaky", "size": 1 << 30, "faults": [{"kind": "bad-blocks", "lba": "8-9"}]}
            ],
        }
    ],
}
PODS = [f"diskfarm-{n}" for n in range(3)]


class Release:
    def __init__(self, plane):
        self.plane = plane
        self.node = LocalReplicas(plane)

    def apply(self, **values):
        (self.plane.folder / "values.json").write_text(json.dumps({**VALUES, **values}))
        self.plane.helm(
            "upgrade --install diskfarm", CHART, "-f", self.plane.folder / "values.json"
        )

    def farm(self, pod, namespace="default", user="admin"):
        """A client that reaches the farm through that pod."""
        secrets = self.node.root_of(PODS[0]) / "etc/diskfarm"
        return diskfarm.connect(
            f"{self.node.address_of(pod)}:7260",
            namespace=namespace,
            token_file=secrets / f"auth/{user}-token",
            tls_ca=secrets / "tls/ca.crt",
            tls_cert=secrets / "tls/tls.crt",
            tls_key=secrets / "tls/tls.key",
        )

    def cli(self, pod):
        farm = self.farm(pod)
        cli = Cli(farm)
        cli.env |= farm.channel.environment
        return cli

    def scale_away_the_last(self):
        self.apply(replicaCount=2)
        self.node.kill(PODS[2])
        self.plane.kubectl(f"wait --for=delete pod/{PODS[2]} --timeout=60s")

    def bring_back_the_last(self):
        self.apply(replicaCount=3)
        self.node.start(PODS[2])

    def wait_until_unplaced(self, namespace):
        self.plane.kubectl(f"wait --for=delete placement/diskfarm.{namespace} --timeout=60s")

    def memory_of(self, pod, field="VmRSS"):
        return process_status(self.node.running[pod], field)

    def disk_on(self, pod, prefix):
        """A new disk with one block written, in a namespace that lives on that pod."""
        for number in range(50):
            disk = self.farm(PODS[0], f"{prefix}-{number}").create_disk("d", size="1M")
            if self.plane.placements()[disk.farm.namespace] == pod:
                disk.write(0, b"k" * 512)
                return disk
        raise AssertionError(f"nothing is placed on {pod}")


@pytest.fixture(scope="module")
def release(plane):
    """It is installed with one replica, is used, and is upgraded to three."""
    installed = Release(plane)
    try:
        installed.apply(replicaCount=1)
        installed.node.start(PODS[0])
        installed.farm(PODS[0], "early").create_disk("d", size="1M").write(0, b"e" * 512)
        installed.first_secrets = [plane.secret(f"diskfarm-{kind}") for kind in ("auth", "tls")]
        installed.apply(replicaCount=3)
        for pod in PODS[1:]:
            installed.node.start(pod)
        yield installed
        assert [installed.node.running.pop(pod).stop() for pod in PODS] == [0, 0, 0]
    finally:
        installed.node.kill()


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


def test_a_replica_that_is_down_keeps_its_namespaces_and_comes_back_whole(release):
    away, other = release.disk_on(PODS[2], "down"), release.disk_on(PODS[1], "up")
    release.node.kill(PODS[2])
    for pod in PODS[:2]:
        with pytest.raises(
            diskfarm.UnavailableError, match=f"replica {PODS[2]}, which holds namespace down-"
        ):
            release.farm(pod, away.farm.namespace).create_disk(size="1M")
    assert other.read(0, 1) == b"k" * 512
    for words in ("namespace list", "top", "namespace list --json"):
        listed = release.cli(PODS[0])(words, status=2)
        assert other.farm.namespace in listed.stdout
        assert f"lacks the namespaces of {PODS[2]} (down" in listed.stderr
    assert f"no answer from {PODS[2]}" in release.cli(PODS[0]).error("check")
    for listing in (other.farm.namespaces, other.farm.usage):
        with pytest.raises(diskfarm.UnavailableError, match=PODS[2]):
            listing()
        assert {it.replica for it in listing(partial=True)} == set(PODS[:2])
    for number in range(6):
        release.farm(PODS[1], f"meanwhile-{number}").create_disk(size="1M")
    release.node.start(PODS[2])
    assert away.read(0, 1) == b"k" * 512


def test_a_placement_goes_with_its_namespace_or_its_store(release):
    deleted, wiped = release.disk_on(PODS[1], "deleted"), release.disk_on(PODS[2], "wiped")
    deleted.delete()
    release.farm(PODS[0]).create_namespace("expiring", ttl="100ms")
    with pytest.raises(diskfarm.InvalidArgumentError):
        release.farm(PODS[0], "never-made").create_disk(size="1M", block_size=1)
    release.node.kill(PODS[2])
    shutil.rmtree(release.node.root_of(PODS[2]) / "data")
    release.node.start(PODS[2])
    for namespace in (deleted.farm.namespace, "expiring", "never-made", wiped.farm.namespace):
        release.wait_until_unplaced(namespace)
    assert wiped.farm.create_disk("d", size="1M").read(0, 1) == bytes(512)


def test_what_is_placed_goes_on_while_the_api_is_away(release, plane):
    kept, deleted = release.disk_on(PODS[2], "kept"), release.disk_on(PODS[2], "gone")
    release.node.kill(PODS[1])
    plane.stop("kube-apiserver")
    try:
        release.node.start(PODS[1], as_before=True)
        assert {release.farm(pod, kept.farm.namespace).disk("d").read(0, 1) for pod in PODS} == {
            b"k" * 512
        }
        assert f"namespaces/{kept.farm.namespace}" in [it.name for it in kept.farm.namespaces()]
        with pytest.raises(diskfarm.UnavailableError, match="does not know how many others"):
            release.farm(PODS[1]).namespaces()
        deleted.delete()
        with pytest.raises(diskfarm.UnavailableError, match="the Kubernetes API is away"):
            release.farm(PODS[0], "too-new").create_disk(size="1M")
    finally:
        plane.start_api()
    release.wait_until_unplaced(deleted.farm.namespace)
    release.farm(PODS[0], "too-new").create_disk(size="1M")


def test_a_replica_that_never_answers_holds_up_only_its_own_namespaces(release, plane):
    """Each of the other calls waits 3 s for it. In one line they would take minutes."""
    silent, sound = release.disk_on(PODS[2], "silent"), release.disk_on(PODS[1], "ci-sound")
    secret = plane.secret("diskfarm-auth")["ci-chap"].decode()
    entry = release.farm(PODS[0]).with_timeout(20)
    process = release.node.running[PODS[2]].process
    process.send_signal(signal.SIGSTOP)
    try:
        with concurrent.futures.ThreadPoolExecutor(101) as pool:
            stuck = pool.submit(silent.farm.with_timeout(5).disks)
            listings = [pool.submit(entry.namespaces, partial=True) for _ in range(40)]
            names = [f"beside-{number}" for number in range(60)]
            new = [pool.submit(entry.create_namespace, name, ttl="1h") for name in names]
            for made in new:
                made.result().renew()
            target = sound.iscsi_url.split("/")[3]
            url = f"iscsi://ci%{secret}@{release.node.address_of(PODS[0])}/{target}/0"
            run("iscsi-inq", url, timeout=20)
            assert all(listing.result() for listing in listings)
            assert isinstance(stuck.exception(), diskfarm.DeadlineError)
    finally:
        process.send_signal(signal.SIGCONT)
    assert {plane.placements()[name] for name in names} == set(PODS[:2])
    assert silent.read(0, 1) == b"k" * 512


@contextlib.contextmanager
def throttling(plane):
    """The API server's own flow control refuses every request of the replicas.

    It lets one request run at a time, and that is one whose body never comes.
    """
    group = {"apiVersion": "flowcontrol.apiserver.k8s.io/v1", "metadata": {"name": "jail"}}
    no_seats = {"nominalConcurrencyShares": 0, "borrowingLimitPercent": 0}
    level = {"type": "Limited", "limited": {**no_seats, "limitResponse": {"type": "Reject"}}}
    account = {"name": "diskfarm", "namespace": NAMESPACE}
    rule = {
        "subjects": [{"kind": "ServiceAccount", "serviceAccount": account}],
        "resourceRules": [dict.fromkeys(("verbs", "apiGroups", "resources", "namespaces"), ("*",))],
    }
    schema = {"priorityLevelConfiguration": {"name": "jail"}, "matchingPrecedence": 2}
    plane.apply(
        {**group, "kind": "PriorityLevelConfiguration", "spec": level},
        {**group, "kind": "FlowSchema", "spec": {**schema, "rules": [rule]}},
    )
    trust = ssl.create_default_context(cafile=plane.authority[0])
    blocker = http.client.HTTPSConnection(plane.address, 6443, context=trust)
    headers = {
        "Authorization": "Bearer admin-token",
        "Impersonate-User": f"system:serviceaccount:{NAMESPACE}:diskfarm",
        "Content-Length": "1",
    }

    def block():
        blocker.close()
        path = f"/apis/diskfarm.dev/v1/namespaces/{NAMESPACE}/placements"
        blocker.request("POST", path, headers=headers)
        return count(plane, "current_executing_requests") == 1

    try:
        until(block)
        yield
    finally:
        blocker.close()
        plane.kubectl("delete flowschema/jail prioritylevelconfiguration/jail")


def count(plane, metric):
    counts = rf'^apiserver_flowcontrol_{metric}{{flow_schema="jail".* (\d+)$'
    return sum(map(int, re.findall(counts, plane.kubectl("get --raw /metrics").stdout, re.M)))


def test_an_api_that_answers_429_is_asked_again_within_the_deadline(release, plane):
    used = release.disk_on(PODS[1], "used")
    hasty, patient = (release.farm(PODS[0]).with_timeout(seconds) for seconds in (0.9, 100))
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        with throttling(plane):
            with pytest.raises(diskfarm.UnavailableError, match="the Kubernetes API answered 429"):
                hasty.create_namespace("hasty")
            before = count(plane, "rejected_requests_total")
            creating = pool.submit(patient.create_namespace, "patient")
            until(lambda: count(plane, "rejected_requests_total") >= before + 2)
            assert used.read(0, 1) == b"k" * 512
            assert not creating.done()
        creating.result()
    assert "patient" in plane.placements()


def test_no_new_namespace_goes_to_a_drained_replica_not_even_one_that_was_just_there(release):
    names = [release.disk_on(PODS[2], f"drained-{n}").farm.namespace for n in range(9)]
    release.apply(replicaCount=3, placeableReplicas=1)
    for name, pod in zip(names, itertools.cycle(PODS)):
        farm = release.farm(pod, name)
        farm.delete_namespace()
        farm.create_disk(size="1M")
    for number in range(6):
        release.farm(PODS[2], f"drained-new-{number}").create_disk(size="1M")
        names.append(f"drained-new-{number}")
    release.apply(replicaCount=3)
    assert {release.plane.placements()[name] for name in names} == {PODS[0]}


def test_a_namespace_of_a_replica_that_is_scaled_away_is_kept_or_deleted_for_good(release):
    kept, deleted, reused = (release.disk_on(PODS[2], it) for it in ("left", "cut", "reused"))
    release.scale_away_the_last()
    with pytest.raises(diskfarm.UnavailableError, match="was scaled away; scale up again, or"):
        kept.read(0, 1)
    with pytest.raises(diskfarm.UnavailableError, match=PODS[2]):
        kept.farm.namespaces()
    deleted.farm.delete_namespace()
    reused.farm.delete_namespace()
    reused.farm.create_disk("d", size="1M").write(0, b"n" * 512)

    release.bring_back_the_last()
    assert (kept.read(0, 1), reused.read(0, 1)) == (b"k" * 512, b"n" * 512)
    listed = [it.name.split("/")[1] for it in kept.farm.namespaces()]
    assert [listed.count(it.farm.namespace) for it in (kept, deleted, reused)] == [1, 0, 1]
    assert release.plane.get("placements -l diskfarm.dev/deleted-on")["items"] == []


def test_the_names_of_a_replica_whose_volume_is_deleted_too_are_free(release, plane):
    reused, deleted, cut = (release.disk_on(PODS[2], it) for it in ("freed", "ended", "noted"))
    release.scale_away_the_last()
    cut.farm.delete_namespace()
    plane.kubectl(f"delete pvc data-{PODS[2]}")
    shutil.rmtree(release.node.root_of(PODS[2]) / "data")
    assert reused.farm.create_disk("d", size="1M").read(0, 1) == bytes(512)
    deleted.farm.delete_namespace()
    assert {it.replica for it in reused.farm.namespaces()} == set(PODS[:2])
    assert {it["spec"]["replica"] for it in plane.get("placements")["items"]} == set(PODS[:2])
    release.bring_back_the_last()
