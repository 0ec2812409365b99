"""A chart's replicas as local processes, for the tests that an emulated node is too slow for."""

import json
import os
import re
import shutil

from support import container
from support.control_plane import NAMESPACE
from support.paths import BIN, ROOT
from support.programs import run


class LocalReplicas:
    """Runs each pod's own command, arguments, environment and volumes as local processes.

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
        return f"127.0.1.{int(pod[-1]) + 1}"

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
        for service in self.plane.get("services")["items"]:
            label = service["metadata"]["name"]
            env[label.upper().replace("-", "_") + "_SERVICE_HOST"] = service["spec"]["clusterIP"]
        peers = [f"{name[:-1]}{number}" for number in range(3)]
        domain = f"{pod['spec']['subdomain']}.{NAMESPACE}.svc"
        (root / "etc/hosts").write_text(
            "".join(f"{self.address_of(peer)} {peer}.{domain}\n" for peer in peers)
        )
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

    def start(self, name, as_before=False):
        """With `as_before` it asks the API nothing, as when a container restarts."""
        if not as_before:
            self.plane.kubectl(f"wait --for=create pod/{name} --timeout=120s")
            pod = self.plane.get(f"pod/{name}")
            self.started[name] = self._prepare(pod, *pod["spec"]["containers"])
            status = {"status": {"podIPs": [{"ip": self.address_of(name)}]}}
            self.plane.kubectl(f"patch pod/{name} --subresource=status -p", json.dumps(status))
        self.running[name] = container.Daemon(*self.started[name])

    def kill(self, *names):
        for name in names or list(self.running):
            self.running.pop(name).kill()
