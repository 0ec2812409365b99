"""A real Kubernetes control plane on loopback, and a stand-in for the kubelet that it lacks."""

import base64
import json
import os
import re
import shutil
import socket
import subprocess
import time

from support import certificates, container
from support.paths import BIN, ROOT
from support.programs import run
from support.reflection import open_channel

NAMESPACE = "farms"
CHART = ROOT / "deploy/helm/diskfarm"


class ControlPlane:
    """It and the pods use fixed ports, so the tests need a network namespace of their own."""

    def __init__(self, folder):
        assert [name for _, name in socket.if_nameindex() if name.startswith("e")] == [], (
            "run this through scripts/test-slow"
        )
        self.folder = folder
        self.authority = certificates.issue(folder, "authority")
        self.certificate, self.key = certificates.issue(folder, "api", self.authority)
        (folder / "users.csv").write_text("admin-token,admin,admin,system:masters\n")
        cluster = {
            "server": "https://127.0.0.1:6443",
            "certificate-authority": str(self.authority[0]),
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
        self.env = {**os.environ, "KUBECONFIG": str(folder / "kubeconfig"), "HOME": str(folder)}
        self.daemons = {}

    def _start(self, program, flags):
        with open(self.folder / f"{program}.log", "a") as log:
            self.daemons[program] = subprocess.Popen(
                [program, *flags.split()], stdout=log, stderr=log
            )

    def start(self):
        self._start("etcd", f"--data-dir={self.folder}/etcd --unsafe-no-fsync")
        self.start_api()
        self._start(
            "kube-controller-manager",
            f"""--kubeconfig={self.folder}/kubeconfig --leader-elect=false --secure-port=0
            --root-ca-file={self.authority[0]} --service-account-private-key-file={self.key}
            --flex-volume-plugin-dir={self.folder}/flex""",
        )
        self.kubectl("create namespace", NAMESPACE)
        self.kubectl("label namespace", NAMESPACE, "pod-security.kubernetes.io/enforce=restricted")
        self.kubectl("wait --for=create serviceaccount/default --timeout=120s")

    def start_api(self):
        self._start(
            "kube-apiserver",
            f"""--etcd-servers=http://127.0.0.1:2379 --bind-address=127.0.0.1
            --advertise-address=127.0.0.1 --endpoint-reconciler-type=none --authorization-mode=RBAC
            --tls-cert-file={self.certificate} --tls-private-key-file={self.key}
            --token-auth-file={self.folder}/users.csv --service-cluster-ip-range=10.96.0.0/24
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


class Node:
    """Runs each pod's own command, arguments, environment, volumes and probe as local processes.

    A pod's root folder has what the image has. In place of a network of its own, it has an address
    on loopback, which stands for the wildcard address in its arguments.
    """

    def __init__(self, plane):
        self.plane = plane
        self.image = plane.folder / "image"
        shutil.copytree(BIN, self.image / "usr/bin")
        run(ROOT / "scripts/copy-libraries", "--system", self.image, *BIN.iterdir())
        self.started = {}
        self.running = {}

    @staticmethod
    def address_of(pod):
        return f"127.0.1.{int(pod[-1]) + 1}" if pod[-1].isdigit() else "127.0.2.1"

    def root_of(self, pod):
        return self.plane.folder / "pods" / pod

    def _files_of(self, volume, pod):
        if "secret" in volume:
            return self.plane.secret(volume["secret"]["secretName"])
        if "configMap" in volume:
            data = self.plane.get(f"configmap/{volume['configMap']['name']}")["data"]
            return {key: text.encode() for key, text in data.items()}
        if "projected" in volume:
            token = self.plane.kubectl("create token", pod["spec"]["serviceAccountName"]).stdout
            return {
                "token": token.encode(),
                "namespace": NAMESPACE.encode(),
                "ca.crt": self.plane.authority[0].read_bytes(),
            }
        return {}

    def _prepare(self, pod, spec):
        """Returns the container's command and environment."""
        name, root = pod["metadata"]["name"], self.root_of(pod["metadata"]["name"])
        if not root.exists():
            shutil.copytree(self.image, root, copy_function=os.link)
        for folder in ("data", "etc"):
            (root / folder).mkdir(exist_ok=True)
        os.chown(root / "data", pod["spec"]["securityContext"]["runAsUser"], -1)
        volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
        for mount in spec["volumeMounts"]:
            place = root / mount["mountPath"].lstrip("/")
            place.mkdir(parents=True, exist_ok=True)
            for file, content in self._files_of(volumes[mount["name"]], pod).items():
                (place / file).write_bytes(content)

        env = {
            "PATH": "/usr/bin",
            "KUBERNETES_SERVICE_HOST": "127.0.0.1",
            "KUBERNETES_SERVICE_PORT": "6443",
        }
        hosts = ""
        for service in self.plane.get("services")["items"]:
            label = service["metadata"]["name"]
            env[label.upper().replace("-", "_") + "_SERVICE_HOST"] = service["spec"]["clusterIP"]
            for replica in (f"{label.removesuffix('-peers')}-{n}" for n in range(4)):
                alias = f"{replica}.{label}.{NAMESPACE}.svc" if label.endswith("-peers") else label
                hosts += f"{self.address_of(replica)} {alias}\n"
        (root / "etc/hosts").write_text(hosts)
        for entry in spec["env"]:
            path = entry.get("valueFrom", {}).get("fieldRef", {}).get("fieldPath", "")
            env[entry["name"]] = pod["metadata"][path.split(".")[1]] if path else entry["value"]
        words = [
            re.sub(r"\$\((\w+)\)", lambda it: env[it[1]], word).replace(
                "0.0.0.0", self.address_of(name)
            )
            for word in spec["command"] + spec.get("args", [])
        ]
        return [*container.launcher(root), *words], env

    def _admitted(self, name):
        self.plane.kubectl(f"wait --for=create pod/{name} --timeout=120s")
        return self.plane.get(f"pod/{name}")

    def start(self, name, as_before=False):
        """With `as_before` it asks the API nothing, as when a container restarts."""
        if not as_before:
            pod = self._admitted(name)
            (spec,) = pod["spec"]["containers"]
            self.started[name] = spec, self._prepare(pod, spec)
        spec, process = self.started[name]
        self.running[name] = container.Daemon(*process)
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            channel = open_channel(f"{self.address_of(name)}:{spec[probe]['grpc']['port']}")
            assert (
                channel.unary_unary("/grpc.health.v1.Health/Check")(b"", timeout=60) == b"\x08\x01"
            )

    def run_to_completion(self, name):
        pod = self._admitted(name)
        for spec in pod["spec"]["initContainers"] + pod["spec"]["containers"]:
            command, env = self._prepare(pod, spec)
            run(*command, env=env)
        self.plane.kubectl(
            f"patch pod/{name} --subresource=status -p", '{"status":{"phase":"Succeeded"}}'
        )

    def kill(self, *names):
        for name in names or list(self.running):
            self.running.pop(name).kill()
