"""The chart as three replicas with mutual TLS, against a real control plane."""

import json

import pytest

import diskfarm
from support.control_plane import CHART
from support.host import process_status
from support.local_replicas import LocalReplicas
from support.programs import Cli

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
