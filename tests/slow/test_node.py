"""An operator's life with a farm, under a real kubelet, in the order of the page on Kubernetes.

Each test goes on from where the last has left the cluster. Those that are not marked can run alone.
"""

import contextlib
import json
import os
import re
import subprocess
import urllib.request

import pytest

import diskfarm
from diskfarm import scsi
from support import certificates
from support.control_plane import CHART, NAMESPACE
from support.node import Cluster
from support.node_disk import REGISTRY, RELEASE, released
from support.pages import blocks
from support.paths import ROOT
from support.programs import run, until

PAGE = ROOT / "docs/reference/kubernetes.md"
POD = "on-a-failing-disk"
IMAGE = f"image.repository={REGISTRY}/diskfarm"
on_demand = pytest.mark.on_demand

# Each round is a file that is synced, and read back past the cache.
WRITER = """cd /data; round=0
while :; do
  round=$((round + 1))
  [ ! -e stop ] || last=$round
  head -c 65536 /dev/urandom > wanted.new && mv wanted.new wanted
  dd if=wanted of=written bs=64k conv=fsync 2> log
  dd if=written bs=64k iflag=direct 2> log | cmp - wanted
  [ "$last" != $round ] || break
  echo $round
done; rm stop"""


class Operator:
    """Types the page's commands into one shell, in a checkout."""

    def __init__(self, cluster):
        self.cluster = cluster
        self.folder = cluster.folder / "checkout"
        self.folder.mkdir()
        (self.folder / "deploy").symlink_to(ROOT / "deploy")
        (self.folder / "functions").touch()

    def type(self, commands):
        """Returns all that they printed."""
        script = f"""exec 2>&1; . ./functions; trap 'jobs -p | xargs -r kill' EXIT
            set -eo pipefail
            {commands}
            declare -f > functions"""
        env = {**self.cluster.env, "REGISTRY": REGISTRY}
        return run("bash", "-c", script, cwd=self.folder, env=env, timeout=5400).stdout

    def follow(self, heading, block=None):
        found = blocks(PAGE, "bash", heading)
        assert found
        return self.type("".join(found) if block is None else found[block])


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    families = os.environ.get("NODE_FAMILIES", "ipv4,ipv6").split(",")
    with Cluster(tmp_path_factory.mktemp("node"), families).running() as running:
        running.add_volumes(4)
        yield running


@pytest.fixture(scope="module")
def operator(cluster):
    return Operator(cluster)


def connect(cluster, through="service/diskfarm", namespace="default"):
    token = cluster.folder / "token"
    token.write_bytes(cluster.secret("diskfarm-auth")["admin-token"])
    address = cluster.address_of(through, 7260)
    return diskfarm.connect(address, namespace=namespace, token_file=token, timeout=120)


def upgrade(cluster, *flags, **options):
    return cluster.helm("upgrade diskfarm --reuse-values --wait", CHART, *flags, **options)


def replace_pod(cluster, pod):
    cluster.kubectl("delete pod", pod)
    cluster.kubectl(f"wait --for=create pod/{pod} --timeout=300s")
    cluster.kubectl(f"wait --for=condition=ready pod/{pod} --timeout=300s")


def disk_on(cluster, pod, prefix):
    """A new disk with one block written, in a namespace that lives on that pod."""
    for number in range(50):
        farm = connect(cluster, "pod/diskfarm-0", f"{prefix}-{number}")
        disk = farm.create_disk("data", size="1GiB")
        if cluster.placements()[farm.namespace] == pod:
            disk.write(0, b"k" * 512)
            return disk
        farm.delete_namespace()
    raise AssertionError(f"nothing is placed on {pod}")


def metrics_of(address):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return opener.open(f"http://{address}/metrics", timeout=60).read().decode()


@contextlib.contextmanager
def writing(cluster):
    """The mounted pod writes before, during and after the block, and must meet no error."""
    command = ["kubectl", "exec", POD, "--", "sh", "-o", "pipefail", "-ec", WRITER]
    with subprocess.Popen(command, env=cluster.env, stdout=subprocess.PIPE, text=True) as writer:
        try:
            assert writer.stdout.readline() == "1\n"
            yield
            cluster.kubectl(f"exec {POD} -- touch /data/stop")
            writer.communicate(timeout=300)
            assert writer.returncode == 0
        finally:
            writer.kill()
    assert not re.search(r"I/O error.*WRITE|EXT4-fs error|Aborting journal", cluster.shell("dmesg"))


def test_every_command_of_the_page_is_followed():
    with open(__file__) as own:
        followed = set(re.findall(r'\.follow\("([^"]+)"', own.read()))
    assert {block for it in followed for block in blocks(PAGE, "bash", it)} == set(
        blocks(PAGE, "bash")
    )


def test_a_first_failing_disk(operator, cluster):
    assert "MEDIUM ERROR" in operator.follow("A first failing disk")
    assert "fails on command" in operator.follow("Checking it")
    (serving,) = (
        it for it in cluster.kubectl("logs diskfarm-0").stdout.splitlines() if "RPC" in it
    )
    assert "gRPC on 0.0.0.0:7260 and iSCSI on 0.0.0.0:3260" in json.loads(serving)["message"]
    assert "PodSecurity" in cluster.kubectl("run root --image=any", status=1).stderr


def test_a_pod_mounts_a_disk_and_meets_a_bad_block(operator, cluster):
    operator.follow("Tests in the cluster")
    assert "No data available\nIt has failed" in re.sub(
        "command terminated.*\n", "", operator.follow("A pod that mounts a disk")
    )
    read = f"exec {POD} -- md5sum /data/file"
    cluster.kubectl(read)
    cluster.shell("dd count=0 iflag=nocache if=$(ls /var/lib/kubelet/pods/*/volumes/*iscsi/*/file)")
    assert "Input/output error" in cluster.kubectl(read, status=1).stderr
    connect(cluster, namespace="ci-db").disk("data").clear_faults()
    cluster.kubectl(read)


def test_the_farms_pod_is_deleted_under_a_writer(cluster):
    with writing(cluster):
        replace_pod(cluster, "diskfarm-0")
        farm = connect(cluster, "pod/diskfarm-0")
        assert [it.name for it in farm.namespaces()] == ["namespaces/ci-db", "namespaces/default"]
        assert farm.disk("flaky").cdb(scsi.read(100)).sense.code == "03/11/00"


@on_demand
def test_the_node_is_drained_and_comes_back(cluster):
    cluster.kubectl("drain node --pod-selector=app.kubernetes.io/name=diskfarm --timeout=300s")
    cluster.kubectl("uncordon node")
    with writing(cluster):
        cluster.kubectl("rollout status statefulset/diskfarm --timeout=300s")


def test_the_disk_is_unmounted(operator, cluster):
    operator.follow("Unmounting it")
    until(lambda: cluster.shell("ls /sys/class/iscsi_session") == "")


@on_demand
def test_the_examples_with_tests(operator, cluster):
    operator.follow("With a private or the shared farm")
    for job in ("tests-with-sidecar", "tests-on-shared-farm"):
        assert "1 passed" in cluster.kubectl(f"logs job/{job} -c tests").stdout
    assert "timed out" not in cluster.kubectl("get events").stdout


@on_demand
def test_programs_on_failing_disks(operator, cluster):
    report = operator.follow("Programs on failing disks")
    assert "Input/output error" in cluster.kubectl("logs job/run-on-a-failing-disk").stdout
    assert "settings" in report
    assert cluster.get("job/explore-shards")["status"]["completedIndexes"] == "0,1"
    (merge,) = cluster.get("pods -l job-name=explore-report")["items"]
    assert merge["status"]["containerStatuses"][0]["state"]["terminated"]["exitCode"] == 1
    operator.type("example explore.yaml | kubectl delete -f -")


@on_demand
def test_declarations_arrive_as_typed_and_a_conflict_leaves_the_farm_serving(operator, cluster):
    operator.follow("Declared disks")
    assert connect(cluster, "pod/diskfarm-0", "shared").disk("slow").faults()[0].info.opcode == 0x2A
    declared = operator.folder / "disks.yaml"
    declared.write_text(declared.read_text().replace("1GiB", "1MiB"))
    upgrade(cluster, f"--set-file=declarations={declared}")
    assert connect(cluster, "pod/diskfarm-0", "shared").disk("slow").size == 1 << 30
    assert "slow of namespace shared is left alone" in cluster.kubectl("logs diskfarm-0").stdout
    assert "\ndiskfarm_declaration_conflicts 1\n" in metrics_of(
        cluster.address_of("pod/diskfarm-0", 9260)
    )


@on_demand
def test_so_does_a_mistake_in_them(operator, cluster):
    declared = operator.folder / "disks.yaml"
    declared.write_text(declared.read_text().replace("delay:", "dealy:"))
    check = "exec -i diskfarm-0 -- diskfarmd --check-config -"
    assert "line 5: dealy" in cluster.kubectl(check, input=declared.read_text(), status=1).stderr
    upgrade(cluster, f"--set-file=declarations={declared}")
    assert connect(cluster, "pod/diskfarm-0", "shared").disk("slow").size == 1 << 30
    assert "line 5: dealy" in cluster.kubectl("logs diskfarm-0").stdout
    assert "\ndiskfarm_declaration_conflicts 1\n" in metrics_of(
        cluster.address_of("pod/diskfarm-0", 9260)
    )
    operator.follow("Declared disks")


@on_demand
def test_a_replaced_replica_is_reached_as_soon_as_it_is_ready(operator, cluster):
    operator.follow("Several replicas")
    disk = disk_on(cluster, "diskfarm-1", "replaced")
    before = cluster.address_of("pod/diskfarm-1", 7260)
    replace_pod(cluster, "diskfarm-1")
    assert disk.read(0, 1) == b"k" * 512
    assert disk.farm.namespace in operator.type("diskfarm namespace list")
    assert cluster.address_of("pod/diskfarm-1", 7260) != before


@on_demand
def test_iscsi_and_metrics_are_reached_in_each_family(cluster):
    disk = disk_on(cluster, "diskfarm-2", "families")
    account = "admin%" + cluster.secret("diskfarm-auth")["admin-chap"].decode()
    target = disk.iscsi_url.split("/")[3]
    for family in range(len(cluster.families)):
        assert "diskfarm_disks" in metrics_of(cluster.address_of("pod/diskfarm-0", 9260, family))
        for entry in ("service/diskfarm", "pod/diskfarm-0"):
            url = f"iscsi://{account}@{cluster.address_of(entry, 3260, family)}/{target}/0"
            assert disk.info.serial in run("iscsi-inq", "-e1", "-c128", url).stdout


@on_demand
def test_a_rolling_upgrade_under_a_writer_that_is_redirected(operator, cluster):
    connect(cluster, namespace="ci-db").delete_namespace()
    space = disk_on(cluster, "diskfarm-1", "ci-db").farm.namespace
    (commands,) = blocks(PAGE, "bash", "A pod that mounts a disk")
    mounting = commands[commands.index("portal=") : commands.index("kubectl exec")]
    operator.type(mounting.replace("ci-db", space).replace('sed "', f'sed "s/:ci-db/:{space}/; '))
    pods = {it["metadata"]["uid"] for it in cluster.get("pods")["items"]}
    with writing(cluster):
        upgrade(cluster, "--set=memoryMiB=768", "--timeout=10m")
        replaced = pods - {it["metadata"]["uid"] for it in cluster.get("pods")["items"]}
        assert len(replaced) == 3
    log = cluster.shell("journalctl -u iscsid -o cat --no-pager")
    assert "is operational" in log
    assert "authentication failed" not in log
    operator.type("example iscsi-volume.yaml | kubectl delete -f -")


@on_demand
def test_a_drain_and_scaling_up_again(operator, cluster):
    disk = disk_on(cluster, "diskfarm-2", "drained")
    assert disk.farm.namespace in operator.follow("Draining a replica", block=0)
    operator.follow("Draining a replica", block=1)
    assert disk.read(0, 1) == b"k" * 512
    for space, pod in cluster.placements().items():
        if pod == "diskfarm-2":
            disk.farm.in_namespace(space).delete_namespace()
            disk.farm.in_namespace(space).create_disk(size="1M")
    assert "diskfarm-2" not in cluster.placements().values()
    operator.follow("Draining a replica", block=1)
    assert disk.farm.namespace in operator.type("diskfarm namespace list")
    cluster.add_volumes(1)
    upgrade(cluster, "--set=replicaCount=3")
    disk_on(cluster, "diskfarm-2", "returned")


@on_demand
def test_an_install_on_fewer_and_new_volumes_is_a_clean_farm(cluster):
    before = cluster.placements()
    assert len(set(before.values())) == 3
    cluster.helm("uninstall diskfarm --wait")
    cluster.kubectl("delete pvc -l app.kubernetes.io/instance=diskfarm")
    cluster.add_volumes(1)
    cluster.helm("install diskfarm --wait --set", IMAGE, CHART)
    farm = connect(cluster, "pod/diskfarm-0")
    assert farm.namespaces() == []
    until(lambda: cluster.placements() == {})
    for space in before:
        farm.in_namespace(space).create_disk(size="1M")


def test_everything_is_removed(operator, cluster):
    operator.follow("Removing everything")
    kinds = "all,pvc,secrets,configmaps,roles,rolebindings,serviceaccounts,placements"
    assert "diskfarm" not in cluster.kubectl("get -o name", kinds).stdout


@on_demand
def test_helm_test_tells_of_a_missing_volume_and_waits_for_a_late_one(cluster):
    cluster.kubectl("delete pv --all")
    cluster.helm("install 1st --set", f"{IMAGE},userId=1000680000,test.wait=1s", CHART)
    failed = cluster.helm("test 1st --logs", status=1).stdout
    assert "cannot reach a farm at diskfarm-1st:7260" in failed
    assert "kubectl describe pod" in failed
    cluster.helm("upgrade 1st --reuse-values --set test.wait=4m", CHART)
    with subprocess.Popen(["helm", "test", "1st"], env=cluster.env) as helm:
        try:
            until(
                lambda: (
                    "Waiting" in cluster.kubectl("logs diskfarm-1st-test", status=None).stdout
                    and cluster.get("pod/diskfarm-1st-test")["status"]["phase"] == "Running"
                )
            )
            for _ in range(2):  # The scheduler looks at a new volume before that is available.
                cluster.add_volumes(1)
            assert helm.wait(300) == 0
        finally:
            helm.kill()
    cluster.helm("uninstall 1st --wait")


@on_demand
def test_a_farm_without_persistence_refuses_writes_before_it_is_evicted(cluster):
    values = f"{IMAGE},persistence.enabled=false,persistence.size=256Mi"
    cluster.helm("install diskfarm --wait --set", values, CHART)
    farm = connect(cluster, "pod/diskfarm-0")
    kept, filled = (farm.create_disk(size="1GiB") for _ in range(2))
    kept.write(0, b"k" * 512)
    results = [filled.cdb(scsi.write(mib * 2048, b"f" * (1 << 20))) for mib in range(400)]
    assert 150 < sum(it.good for it in results) < 256
    assert {it.sense.code for it in results if not it.good} == {"07/27/07"}
    folder = "/var/lib/kubelet/pods/*/volumes/*empty-dir/data"
    assert int(cluster.shell(f"du -s -B1 {folder}").split()[0]) < 256 << 20
    filled.delete()
    until(lambda: kept.cdb(scsi.write(1, bytes(512))).good)
    assert kept.read(0, 1) == b"k" * 512
    assert "Evicted" not in cluster.kubectl("get events").stdout
    cluster.helm("uninstall diskfarm --wait")


@on_demand
def test_gitops_with_secrets_that_are_rotated(operator, cluster):
    operator.follow("Secrets of your own, and GitOps")
    names = f"DNS:diskfarm,DNS:*.diskfarm-peers.{NAMESPACE}.svc"

    def rotate(generation):
        authority = certificates.issue(operator.folder, f"ca-{generation}")
        pair = certificates.issue(operator.folder, f"farm-{generation}", authority, names)
        files = zip(("ca.crt", "tls.crt", "tls.key"), (authority[0], *pair), strict=True)
        secret = {"apiVersion": "v1", "kind": "Secret", "metadata": {"name": "farm-tls"}}
        cluster.apply({**secret, "stringData": {key: file.read_text() for key, file in files}})

    rotate(1)
    cluster.add_volumes(2)
    values = f"""{IMAGE},replicaCount=2,auth.existingSecret=farm-auth,tls.existingSecret=farm-tls,\
tls.enabled=true,tls.mutual=true"""
    renders = {
        cluster.helm("template diskfarm --no-hooks --set", values, CHART).stdout for _ in "12"
    }
    cluster.kubectl("apply -f -", input=renders.pop())
    assert renders == set()
    cluster.kubectl("rollout status statefulset/diskfarm --timeout=300s")
    notes = cluster.helm("install diskfarm --dry-run=client --set", values, CHART).stdout
    commands = re.findall(r"^  ((?:kubectl|export|diskfarm) .*)", notes.split("NOTES:")[1], re.M)
    from_here = "\n".join(["unset -f diskfarm", *commands, ". ./functions"])
    assert "fails on command" in operator.type(from_here)

    rotate(2)
    token = {"stringData": {"tokens": "rotated", "admin-token": "rotated"}}
    cluster.kubectl("patch secret farm-auth -p", json.dumps(token))
    for pod in ("diskfarm-0", "diskfarm-1"):
        until(lambda pod=pod: cluster.kubectl("logs", pod).stdout.count("read again") == 2)
    assert "fails on command" in operator.type(from_here)
    for pod in cluster.get("pods -l app.kubernetes.io/name=diskfarm")["items"]:
        assert pod["status"]["containerStatuses"][0]["restartCount"] == 0
    owned = "sts,svc,cm,sa,role,rolebinding,pod,pvc"
    cluster.kubectl("delete -l app.kubernetes.io/instance=diskfarm", owned)


@on_demand
def test_an_upgrade_from_the_first_release_under_a_writer(operator, cluster):
    cluster.kubectl("delete crd placements.diskfarm.dev")
    cluster.add_volumes(2)
    declared = {"namespace": "shared", "disks": [{"name": "d", "size": 1 << 30}]}
    values = {"replicaCount": 2, "auth": {"tenants": ["ci"]}, "declarations": [declared]}
    cluster.helm(
        f"install diskfarm --wait -f - --set {IMAGE},image.tag={RELEASE}",
        released() / "deploy/helm/diskfarm",
        input=json.dumps(values),
    )
    secrets = cluster.secret("diskfarm-auth")
    disks = [disk_on(cluster, pod, f"old-{pod}") for pod in ("diskfarm-0", "diskfarm-1")]
    for disk in disks:
        disk.fault("bad-blocks", lba=7)
        disk.snapshot("s")
    (commands,) = blocks(PAGE, "bash", "A pod that mounts a disk")
    mounting = commands[: commands.index("kubectl exec")]
    operator.type(
        f"""unset -f diskfarm; export DISKFARM_SERVER={cluster.address_of("pod/diskfarm-0", 7260)}
        echo {secrets["admin-token"].decode()} > token; export DISKFARM_TOKEN_FILE=token
        {mounting} . ./functions"""
    )
    placements = cluster.placements()

    with writing(cluster):
        (command,) = blocks(PAGE, "", "Upgrading")
        operator.type(command.replace("NEW-TAG", "0.1.0"))
    assert (cluster.secret("diskfarm-auth"), cluster.placements()) == (secrets, placements)
    for disk in disks:
        farm = connect(cluster, namespace=disk.farm.namespace)
        assert farm.disk("data").cdb(scsi.read(7)).sense.code == "03/11/00"
        assert [it.clone().read(0, 1) for it in farm.snapshots()] == [b"k" * 512]
        assert farm.disk("data").read(0, 1) == b"k" * 512
    assert "fails on command" in operator.follow("Checking it")
