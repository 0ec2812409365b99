"""What the chart renders and refuses, with Helm and a real API server."""

import base64
import json
import re

import pytest

from diskfarm import scsi
from support.control_plane import CHART, NAMESPACE, plane
from support.host import scrape
from support.paths import unpacked
from support.programs import run

__all__ = ["plane"]

TYPED = """namespace: typed  # {{ .Values }} "is" \\no $(TEMPLATE)
disks:
  - name: d
    size: 1MiB
    faults:
      - {kind: delay, op: 0x2a, delay: 1ms, probability: 0.5, seed: 12345678901234567891}
      - {kind: bad-blocks, lba: 010}
      - {kind: override, op: 0x28, data: 0011}
"""


def render(plane, *flags, name="x", **options):
    """The objects, by their kind."""
    text = plane.helm("template", name, CHART, *flags, **options).stdout
    printed = plane.kubectl("patch --local -p {} --type merge -o json -f -", input=text).stdout
    objects = json.loads("[" + printed.replace("\n}\n{", "},{") + "]")
    return {it["kind"]: it for it in objects}


def refusal(plane, *flags, **options):
    return plane.helm("template x", CHART, *flags, status=1, **options).stderr


def config_of(objects):
    config = objects["ConfigMap"]
    if "binaryData" in config:
        return base64.b64decode(config["binaryData"]["declarations.yaml"])
    return config["data"]["declarations.yaml"].encode()


def with_fault(fault):
    return f"declarations: [{{disks: [{{name: d, size: 1MiB, faults: [{{{fault}}}]}}]}}]"


@pytest.mark.parametrize(
    "values",
    [
        "replicaCount=0",
        "memoryMiB=100",
        "replicas=3",
        "auth.tenants={A B}",
        "tls.mutual=true",
        "placeableReplicas=some",
        "userId=0",
        "persistence.size=20GB",
    ],
)
def test_a_bad_value_is_refused_by_its_name(plane, values):
    assert values.split("=")[0].split(".")[-1] in refusal(plane, "--set", values)


@pytest.mark.parametrize(
    "saved",
    [
        TYPED.encode(),
        TYPED.replace("\n", "\r\n").encode("utf-8-sig"),
        TYPED.encode("utf-16"),
        f"{TYPED}# \t\u00e9\u2028\n\n".encode(),
    ],
    ids=["plain", "Notepad", "PowerShell", "other characters"],
)
def test_a_file_of_declarations_arrives_as_it_was_saved(plane, tmp_path, saved):
    (tmp_path / "saved").write_bytes(saved)
    assert config_of(render(plane, f"--set-file=declarations={tmp_path}/saved")) == saved


def test_so_does_a_text(plane, serve, tmp_path):
    values = "declarations: |\n" + "".join(f"  {line}\n" for line in TYPED.splitlines())
    (tmp_path / "config").write_bytes(config_of(render(plane, "-f-", input=values)))
    farm = serve("--config", tmp_path / "config").farm.in_namespace("typed")
    delay, bad, override = (it.info for it in farm.disk("d").faults())
    assert (delay.opcode, delay.seed) == (0x2A, 12345678901234567891)
    assert (bad.lba.first, override.opcode) == (10, 0x28)
    assert farm.disk("d").cdb(scsi.read(0)).data == b"\x00\x11"


def test_a_file_that_helm_has_stored_is_reused_or_refused(plane, tmp_path):
    for name, status in (("utf-8-sig", 0), ("utf-16", 1)):
        (tmp_path / name).write_text(TYPED, encoding=name)
        plane.helm(f"install {name} --set-file=declarations={tmp_path / name}", CHART)
        reused = plane.helm(f"upgrade {name} --reuse-values", CHART, status=status)
        assert ("save it as UTF-8" in reused.stderr) == bool(status)
        stored = {"ConfigMap": plane.get(f"configmap/{name}-diskfarm")}
        assert config_of(stored) == (tmp_path / name).read_bytes()


@pytest.mark.parametrize(
    "field",
    ["op: 0x2a", "OP: 28", "op: [0x28]", "data: 0011", "sense: 031100", f"seed: {2**53 + 1}"],
)
def test_a_list_of_declarations_refuses_what_helm_has_misread(plane, field):
    said = refusal(plane, "-f-", input=with_fault(f"kind: delay, {field}"))
    assert f"declarations[0].disks[0].faults[0].{field.split(':')[0]}" in said
    assert "quote it" in said


def test_it_takes_what_is_quoted_or_exact(plane, farm):
    fault = f'kind: delay, op: "0x2a", delay: 1ms, probability: 0.5, seed: {2**53 - 1}'
    farm.apply(config_of(render(plane, "-f-", input=with_fault(fault))).decode())
    (delay,) = (it.info for it in farm.disk("d").faults())
    assert (delay.opcode, delay.seed, delay.probability) == (0x2A, 2**53 - 1, 0.5)


def test_renders_are_the_same_only_with_existing_secrets(plane):
    everything = "--set=tls.enabled=true,serviceMonitor.enabled=true,networkPolicy.enabled=true"
    own = "--set=auth.existingSecret=a,tls.existingSecret=t"
    assert render(plane, everything) != render(plane, everything)
    assert render(plane, everything, own) == render(plane, everything, own)


@pytest.mark.parametrize("name", ["1st", "2-diskfarm", "123", "a.b", "9" * 53])
def test_any_release_name_gives_pods_that_restricted_admits(plane, name):
    plane.helm(f"install {name}", CHART)
    own = f"-l app.kubernetes.io/instance={name}"
    (pods,) = plane.get(f"statefulsets {own}")["items"]
    plane.kubectl(f"wait --for=create pod/{pods['metadata']['name']}-0 --timeout=60s")


@pytest.mark.parametrize(
    ("flags", "user"),
    [
        ([], 65532),
        (["--set=userId=1000680000"], 1000680000),
        (["--set=userId=assigned"], None),
        (["--api-versions=security.openshift.io/v1"], None),
    ],
)
def test_the_user_is_left_to_a_platform_that_assigns_it(plane, flags, user):
    objects = render(plane, *flags)
    for pod in (objects["Pod"], objects["StatefulSet"]["spec"]["template"]):
        context = pod["spec"]["securityContext"]
        assert {context.get(it) for it in ("runAsUser", "runAsGroup", "fsGroup")} == {user}


@pytest.mark.parametrize(
    ("size", "space"),
    [("1Gi", 1 << 30), ("1.5Gi", 3 << 29), ("500M", 5 * 10**8), ("1e9", 10**9), ("1Mi", 64 << 20)],
)
def test_a_server_without_a_volume_is_told_its_space(plane, size, space):
    objects = render(
        plane, "--set=persistence.enabled=false", f"--set-string=persistence.size={size}"
    )
    pod = objects["StatefulSet"]["spec"]["template"]["spec"]
    assert {"name": "data", "emptyDir": {"sizeLimit": str(space)}} in pod["volumes"]
    (container,) = pod["containers"]
    assert {"name": "DISKFARMD_SPACE", "value": str(space)} in container["env"]


def test_a_change_of_the_volumes_is_refused_with_the_commands_that_make_it(plane):
    metadata = {"name": "grows"}
    plane.apply(
        {
            "apiVersion": "storage.k8s.io/v1",
            "kind": "StorageClass",
            "metadata": metadata,
            "provisioner": "example.com/none",
            "allowVolumeExpansion": True,
        },
        {
            "apiVersion": "v1",
            "kind": "PersistentVolume",
            "metadata": metadata,
            "spec": {
                "capacity": {"storage": "1Gi"},
                "accessModes": ["ReadWriteOnce"],
                "storageClassName": "grows",
                "csi": {"driver": "example.com", "volumeHandle": "1"},
            },
        },
    )
    plane.helm("install v --set persistence.storageClass=grows,persistence.size=1Gi", CHART)
    claim = "pvc/data-v-diskfarm-0"
    for condition in ("create", "jsonpath={.status.phase}=Bound"):
        plane.kubectl(f"wait --for={condition} {claim} --timeout=60s")
    pod = plane.get("pod/v-diskfarm-0")["metadata"]["uid"]

    def change(value, status):
        return plane.helm(
            f"upgrade v --reuse-values --set persistence.{value}", CHART, status=status
        )

    change("size=1024Mi", 0)
    assert "cannot shrink" in change("size=1G", 1).stderr
    assert "keep it" in change("storageClass=other", 1).stderr
    assert "export those" in change("enabled=false", 1).stderr
    lines = change("size=2Gi", 1).stderr.splitlines()
    run("sh", "-ec", "\n".join(it for it in lines if it.startswith("  kubectl")), env=plane.env)
    change("size=2Gi", 0)
    assert plane.get(claim)["spec"]["resources"]["requests"] == {"storage": "2Gi"}
    assert plane.get("pod/v-diskfarm-0")["metadata"]["uid"] == pod


def test_each_alert_fires_on_its_own_trouble_and_on_no_other(plane, serve, tmp_path):
    objects = render(plane, "--set=serviceMonitor.enabled=true,replicaCount=2")
    assert objects["ServiceMonitor"]["spec"]["endpoints"] == [{"port": "metrics"}]
    (tmp_path / "rules.json").write_text(json.dumps(objects["PrometheusRule"]["spec"]))
    promtool = unpacked("prometheus") / "usr/bin/promtool"
    run(promtool, "check", "rules", "--lint-fatal", "rules.json", cwd=tmp_path)

    sample = re.compile(r"^(\w+) (\S+)$", re.M)
    sound = {"up": 1, **dict(sample.findall(scrape(serve("--metrics=0", data=tmp_path / "data"))))}
    troubles = {
        "ReplicaDown": {"up": 0},
        "SpaceLow": {"diskfarm_space_left_bytes": 9, "diskfarm_rocksdb_file_bytes": 100},
        "WritesStalled": {"diskfarm_rocksdb_write_stalled": 1},
        "DeclarationConflict": {"diskfarm_declaration_conflicts": 1},
        "PlacementsBehind": {"diskfarm_placements_behind": 1},
    }

    def case(alert, trouble):
        assert set(trouble) <= set(sound)
        farm = f'namespace="{NAMESPACE}", service="x-diskfarm-peers"'
        series = [
            {"series": f'{name}{{{farm}, pod="{pod}"}}', "values": f"{value}+0x20"}
            for pod, values in enumerate((sound, sound | trouble))
            for name, value in values.items()
        ]
        firing = [{"labels": f'{{alertname="Diskfarm{alert}"}}', "value": 1}] if alert else []
        query = 'count by (alertname) (ALERTS{alertstate="firing"})'
        expected = {"expr": query, "eval_time": "15m", "exp_samples": firing}
        return {"interval": "1m", "input_series": series, "promql_expr_test": [expected]}

    cases = [case(*it) for it in [(None, {}), *troubles.items()]]
    (tmp_path / "cases.json").write_text(json.dumps({"rule_files": ["rules.json"], "tests": cases}))
    run(promtool, "test", "rules", "cases.json", cwd=tmp_path)


def test_the_alerts_are_left_out_where_their_kind_is_unknown(plane):
    monitors = "--api-versions=monitoring.coreos.com/v1/ServiceMonitor"
    for flag in (monitors, "--set=serviceMonitor.alerts=false"):
        kinds = render(plane, "--set=serviceMonitor.enabled=true", flag)
        assert ("ServiceMonitor" in kinds, "PrometheusRule" in kinds) == (True, False)
