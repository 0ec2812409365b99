"""Three replicas, while one is down, silent, drained or scaled away, or the API is away or busy."""

import concurrent.futures
import contextlib
import http.client
import itertools
import re
import shutil
import signal
import ssl

import pytest

import diskfarm
from support.control_plane import NAMESPACE, plane
from support.programs import run, until
from support.release import PODS, release
from support.viewing import viewing

__all__ = ["plane", "release"]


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
    with viewing(release.cli(PODS[0])) as page:
        assert page.farm().unreachable == [PODS[2]]
        assert page.watch(other).status.name == other.full_name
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
