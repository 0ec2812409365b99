"""A cluster with a real kubelet, in QEMU. Its only network is a tap to the control plane."""

import base64
import contextlib
import json
import os
import subprocess

from support.control_plane import SERVICES, ControlPlane, with_port
from support.guest import Guest
from support.node_disk import FOLDER
from support.programs import run

LINKS = {"ipv4": ("192.168.77.", 24), "ipv6": ("fd00:77::", 64)}  # The host is 1, the node 2.
PODS = {"ipv4": "10.244.0.0/24", "ipv6": "fd00:244::/64"}
EVERYWHERE = {"ipv4": "0.0.0.0/0", "ipv6": "::/0"}
QEMU = f"""qemu-system-x86_64 -accel tcg,thread=multi -smp 2 -m 6144 -nodefaults -no-reboot
    -cpu qemu64,+rdrand,+ssse3,+sse4.1,+sse4.2,+popcnt -display none
    -kernel {FOLDER}/kernel -initrd {FOLDER}/initramfs
    -drive file={FOLDER}/disk,format=raw,if=virtio,snapshot=on,cache=unsafe
    -netdev tap,id=net,ifname=tap0,script=no,downscript=no
    -device virtio-net-pci,netdev=net,romfile="""
KERNEL = "console=ttyS0 quiet panic=-1 net.ifnames=0 mitigations=off apparmor=0"
DNS = """cluster.local {{
    bind {address}
    kubernetes cluster.local {{
        kubeconfig {folder}/kubeconfig
        ttl 30
    }}
    cache 30
}}
. {{
    bind {address}
    template ANY ANY {{
        rcode NXDOMAIN
    }}
}}
"""


class Cluster(ControlPlane):
    """With one node, whose `shell` runs a line as its root."""

    def __init__(self, folder, families):
        super().__init__(folder, f"{LINKS[families[0]][0]}1", families)
        self._volumes = 0

    @contextlib.contextmanager
    def running(self):
        self._make_tap()
        console = ["-serial", f"file:{self.folder}/console.log", "-serial", "stdio"]
        command = [*QEMU.split(), *console, "-append", KERNEL]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
        with subprocess.Popen(command, **pipes) as machine:
            try:
                self.start()
                self._start_the_rest()
                self.shell = Guest(machine, farm=None).shell
                self._join()
                yield self
            finally:
                machine.kill()
                self.stop()

    def add_volumes(self, count):
        """Of the default class. They are `local`, so that a pod's fsGroup applies."""
        names = [f"volume-{self._volumes + number}" for number in range(count)]
        self._volumes += count
        self.shell(f"cd /var/volumes && mkdir {' '.join(names)}")
        on_the_node = {"key": "kubernetes.io/hostname", "operator": "In", "values": ["node"]}
        spec = {
            "capacity": {"storage": "20Gi"},
            "accessModes": ["ReadWriteOnce", "ReadWriteMany"],
            "storageClassName": "local",
            "nodeAffinity": {
                "required": {"nodeSelectorTerms": [{"matchExpressions": [on_the_node]}]}
            },
        }
        self.apply(
            *(
                {
                    "apiVersion": "v1",
                    "kind": "PersistentVolume",
                    "metadata": {"name": name},
                    "spec": {**spec, "local": {"path": f"/var/volumes/{name}"}},
                }
                for name in names
            )
        )
        self.kubectl("wait --for=jsonpath={.status.phase}=Available --timeout=60s pv", *names)

    def address_of(self, what, port, family=0):
        """Of a pod or a Service, such as "pod/diskfarm-0"."""
        found = self.get(what)
        ips = found["spec"].get("clusterIPs") or [it["ip"] for it in found["status"]["podIPs"]]
        return with_port(ips[family], port)

    def _make_tap(self):
        run("ip", "tuntap", "add", "tap0", "mode", "tap")
        run("ip", "link", "set", "tap0", "up")
        for family in self.families:
            link, bits = LINKS[family]
            run("ip", "address", "add", f"{link}1/{bits}", "dev", "tap0", "nodad")
            for behind in (PODS[family], SERVICES[family]):
                run("ip", "route", "add", behind, "via", f"{link}2")

    def _start_the_rest(self):
        config = f"--kubeconfig={self.folder}/kubeconfig"
        self.launch("kube-scheduler", f"{config} --leader-elect=false --secure-port=0")
        (self.folder / "Corefile").write_text(DNS.format(address=self.address, folder=self.folder))
        self.launch("coredns", f"-conf {self.folder}/Corefile")
        default = {"storageclass.kubernetes.io/is-default-class": "true"}
        self.apply(
            {
                "apiVersion": "storage.k8s.io/v1",
                "kind": "StorageClass",
                "metadata": {"name": "local", "annotations": default},
                "provisioner": "kubernetes.io/no-provisioner",
                "volumeBindingMode": "WaitForFirstConsumer",
            }
        )

    def _put(self, path, text):
        encoded = base64.b64encode(text.encode()).decode()
        self.shell(f"mkdir -p {os.path.dirname(path)}; echo {encoded} | base64 -d > {path}")

    def _join(self):
        self.shell("mkdir /var/volumes; ip link set eth0 up")
        self.shell("sysctl -w net.ipv4.ip_forward=1 net.ipv6.conf.all.forwarding=1")
        self.shell("sysctl -w net.ipv6.conf.default.accept_dad=0")
        for link, bits in map(LINKS.get, self.families):
            self.shell(f"ip address add {link}2/{bits} dev eth0 nodad")
            self.shell(f"ip route add default via {link}1")
        bridge = {
            "type": "bridge",
            "isGateway": True,
            "hairpinMode": True,
            "ipam": {
                "type": "host-local",
                "ranges": [[{"subnet": PODS[family]}] for family in self.families],
                "routes": [{"dst": EVERYWHERE[family]} for family in self.families],
            },
        }
        network = {"cniVersion": "1.0.0", "name": "pods", "plugins": [bridge]}
        self._put("/etc/cni/net.d/pods.conflist", json.dumps(network))
        kubelet = {
            "apiVersion": "kubelet.config.k8s.io/v1beta1",
            "kind": "KubeletConfiguration",
            "cgroupDriver": "cgroupfs",
            "resolvConf": "",
            "clusterDNS": [self.address],
            "clusterDomain": "cluster.local",
            "authentication": {"anonymous": {"enabled": True}, "webhook": {"enabled": False}},
            "authorization": {"mode": "AlwaysAllow"},
            # How soon a pod gets a changed Secret, or is evicted for its files.
            "syncFrequency": "10s",
            "volumeStatsAggPeriod": "5s",
        }
        self._put("/etc/kubernetes/kubelet.json", json.dumps(kubelet))
        self._put("/etc/kubernetes/config", (self.folder / "kubeconfig").read_text())
        ips = ",".join(f"{LINKS[family][0]}2" for family in self.families)
        config = "--kubeconfig=/etc/kubernetes/config"
        self.shell("systemctl start containerd")
        self.shell(
            f"systemd-run -u kubelet kubelet {config} --config=/etc/kubernetes/kubelet.json"
            f" --node-ip={ips}"
        )
        self.kubectl("wait --for=create node/node --timeout=300s")
        pods = ",".join(map(PODS.get, self.families))
        self.shell(f"systemd-run -u kube-proxy kube-proxy {config} --cluster-cidr={pods}")
        self.kubectl("wait --for=condition=Ready node/node --timeout=300s")
