"""A real Kubernetes control plane. It has fixed ports, so it needs a network namespace."""

import base64
import json
import os
import re
import socket
import subprocess
import time

import pytest

from support import certificates
from support.paths import ROOT
from support.programs import run

NAMESPACE = "farms"
CHART = ROOT / "deploy/helm/diskfarm"
SERVICES = {"ipv4": "10.96.0.0/24", "ipv6": "fd00:96::/112"}


def with_port(ip, port):
    return f"[{ip}]:{port}" if ":" in ip else f"{ip}:{port}"


class ControlPlane:
    """Its namespace enforces the `restricted` level. The first of `families` is the primary."""

    def __init__(self, folder, address="127.0.0.1", families=("ipv4",)):
        assert {name for _, name in socket.if_nameindex() if name.startswith("e")} == set(), (
            "run this through scripts/test-slow"
        )
        self.folder, self.address, self.families = folder, address, families
        self.authority = certificates.issue(folder, "authority")
        hosts = f"IP:{address},IP:10.96.0.1,IP:fd00:96::1"
        self.certificate, self.key = certificates.issue(folder, "api", self.authority, hosts)
        (folder / "users.csv").write_text("admin-token,admin,admin,system:masters\n")
        cluster = {
            "server": f"https://{with_port(address, 6443)}",
            "certificate-authority-data": base64.b64encode(self.authority[0].read_bytes()).decode(),
        }
        config = {
            "apiVersion": "v1",
            "kind": "Config",
            "clusters": [{"name": "test", "cluster": cluster}],
            "users": [{"name": "admin", "user": {"token": "admin-token"}}],
            "contexts": [
                {
                    "name": "test",
                    "context": {"cluster": "test", "user": "admin", "namespace": NAMESPACE},
                }
            ],
            "current-context": "test",
        }
        (folder / "kubeconfig").write_text(json.dumps(config))
        (folder / "kubeconfig").chmod(0o600)
        self.env = {
            key: it for key, it in os.environ.items() if not re.search("(?i)proxy|DISKFARM", key)
        }
        self.env |= {"KUBECONFIG": str(folder / "kubeconfig"), "HOME": str(folder)}
        self.daemons = {}

    def launch(self, program, flags):
        with open(self.folder / f"{program}.log", "a") as log:
            self.daemons[program] = subprocess.Popen(
                [program, *flags.split()], stdout=log, stderr=log
            )

    def start(self):
        self.launch("etcd", f"--data-dir={self.folder}/etcd --unsafe-no-fsync")
        self.start_api()
        self.launch(
            "kube-controller-manager",
            f"""--kubeconfig={self.folder}/kubeconfig --leader-elect=false --secure-port=0
            --root-ca-file={self.authority[0]} --service-account-private-key-file={self.key}
            --flex-volume-plugin-dir={self.folder}/flex --node-monitor-grace-period=300s""",
        )
        self.kubectl("create namespace", NAMESPACE)
        self.kubectl("label namespace", NAMESPACE, "pod-security.kubernetes.io/enforce=restricted")
        self.kubectl("wait --for=create serviceaccount/default --timeout=120s")

    def start_api(self):
        services = ",".join(SERVICES[family] for family in self.families)
        endpoints = "none" if self.address == "127.0.0.1" else "lease"  # Loopback cannot be one.
        self.launch(
            "kube-apiserver",
            f"""--etcd-servers=http://127.0.0.1:2379 --bind-address={self.address}
            --advertise-address={self.address} --endpoint-reconciler-type={endpoints}
            --authorization-mode=RBAC --kubelet-preferred-address-types=InternalIP
            --tls-cert-file={self.certificate} --tls-private-key-file={self.key}
            --token-auth-file={self.folder}/users.csv --service-cluster-ip-range={services}
            --service-account-issuer=https://test --service-account-key-file={self.certificate}
            --service-account-signing-key-file={self.key}""",
        )
        deadline = time.monotonic() + 120
        while self.kubectl("get --raw /readyz", status=None).returncode != 0:
            assert time.monotonic() < deadline, (self.folder / "kube-apiserver.log").read_text()[
                -2000:
            ]

    def stop(self, *programs):
        for program in programs or list(self.daemons):
            self.daemons[program].kill()
            self.daemons.pop(program).wait()

    def kubectl(self, words, *more, **options):
        return run("kubectl", *words.split(), *more, env=self.env, **options)

    def helm(self, words, *more, **options):
        return run("helm", *words.split(), *more, env=self.env, **options)

    def get(self, what):
        return json.loads(self.kubectl(f"get {what} -o json").stdout)

    def secret(self, name):
        return {
            key: base64.b64decode(value)
            for key, value in self.get(f"secret/{name}")["data"].items()
        }

    def apply(self, *objects):
        listed = {"apiVersion": "v1", "kind": "List", "items": objects}
        self.kubectl("apply -f -", input=json.dumps(listed))

    def placements(self):
        """The replica of each namespace."""
        found = self.get("placements -l diskfarm.dev/replica")["items"]
        return {it["spec"]["namespace"]: it["spec"]["replica"] for it in found}


@pytest.fixture(scope="module")
def plane(tmp_path_factory):
    """On loopback, and without a node."""
    control = ControlPlane(tmp_path_factory.mktemp("kubernetes"))
    try:
        control.start()
        yield control
    finally:
        control.stop()
