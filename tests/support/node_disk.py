"""Makes the disk of a Kubernetes node, with its images. Needs root, and Debian's packages.

Usage: python3 -m support.node_disk [--all-images]
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from support.guest import SHELL, build_initramfs, debian_kernel
from support.images import Buildah, debian
from support.paths import BUILD, ROOT, cached
from support.programs import run, until

FOLDER = BUILD / "node"
REGISTRY = "registry.example.com"  # Only a name: the node has all its images from the start.
RELEASE = "4c20b6e"
PACKAGES = """systemd systemd-sysv udev dbus kmod containerd runc containernetworking-plugins
    open-iscsi iptables conntrack iproute2 e2fsprogs procps"""
SWITCH_ROOT = """until [ -b /dev/vda ]; do :; done
mount -t ext4 -o noatime,barrier=0 /dev/vda /mnt
exec switch_root /mnt /sbin/init
"""
SHELL_UNIT = """[Service]
ExecStart=/bin/sh /etc/test-shell
StandardInput=tty
TTYPath=/dev/ttyS1
"""
CONTAINERD = f"""version = 2
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "{REGISTRY}/pause:1"
cni.bin_dir = "/usr/lib/cni"
"""
FILES = {
    "etc/hostname": "node\n",
    "etc/hosts": "127.0.0.1 localhost node\n",
    "etc/modules": "overlay\nbr_netfilter\nveth\niscsi_tcp\nsd_mod\nnf_conntrack\n",
    "etc/iscsi/initiatorname.iscsi": "InitiatorName=iqn.2026-12.test:node\n",
    "etc/containerd/config.toml": CONTAINERD,
    "etc/test-shell": SHELL,
    "etc/systemd/system/test-shell.service": SHELL_UNIT,
}
PAUSE = """#include <signal.h>
#include <unistd.h>
int main(void) { signal(SIGTERM, _exit); for (;;) pause(); }
"""
BUSYBOX = """FROM scratch
COPY . /bin/
RUN ["/bin/busybox", "--install", "-s", "/bin"]
CMD ["/bin/wait-for-ever"]
"""
# As a user would build on the image for guests.
TESTS = f"""FROM {REGISTRY}/diskfarm-guest:0.1.0
USER root
RUN apt-get update && apt-get install -y --no-install-recommends \\
    python3-pytest python3-grpcio python3-protobuf python3-pip
COPY clients/python /tmp/client
RUN apt-get install -y --no-install-recommends python3-setuptools python3-wheel \\
    && pip install --break-system-packages --no-index --no-build-isolation /tmp/client
COPY examples/python/test_read_error.py /tests/
WORKDIR /tests
USER 65532
"""


def released():
    """The checkout of the first release, with its programs built."""

    def make(folder):
        run("sh", "-ec", f'git archive {RELEASE} | tar -x -C "$0"', folder, cwd=ROOT)
        run(folder / "scripts/build", "diskfarmd", "diskfarm", timeout=1800)
        programs = list((folder / "build/bin").iterdir())
        run("install", "--strip", "-Dt", folder / "image/usr/bin", *programs)
        run(folder / "scripts/copy-libraries", "--system", folder / "image", *programs)
        shutil.rmtree(folder / "build")

    return cached(f"release-{RELEASE}", make)


def build_images(buildah, scratch, all_images):
    """Returns their names."""
    small = scratch / "small"
    small.mkdir()
    run("gcc", "-static", "-xc", "-", "-o", small / "wait-for-ever", input=PAUSE)
    shutil.copy("/bin/busybox", small)
    run(ROOT / "scripts/package")
    buildah.build_ours(f"{REGISTRY}/diskfarm:0.1.0")
    others = {"pause:1": (BUSYBOX, small), "your-database:1": (BUSYBOX, small)}
    if all_images:
        buildah.build_ours(f"{REGISTRY}/diskfarm-guest:0.1.0", "--target=guest")
        others["your-tests:1"] = TESTS, ROOT
        others[f"diskfarm:{RELEASE}"] = "FROM scratch\nCOPY . /\n", released() / "image"
    for name, recipe in others.items():
        buildah.build(f"{REGISTRY}/{name}", *recipe)
    names = buildah("images", "--format={{.Name}}:{{.Tag}}").split()
    return [name for name in names if name.startswith(REGISTRY)]


def add_images(root, scratch, all_images):
    """With the node's own containerd, but natively, which is many times faster."""
    serve = 'mount --bind "$0" "$0" && mount -t proc proc "$0/proc" && exec chroot "$0" containerd'
    with Buildah() as buildah, open(scratch / "containerd.log", "w") as log:
        names = build_images(buildah, scratch, all_images)
        command = ["unshare", "--mount", "--net", "sh", "-c", serve, root]
        with subprocess.Popen(command, stdout=log, stderr=log) as containerd:
            try:
                ctr = ["chroot", root, "ctr", "--namespace=k8s.io"]
                until(lambda: run(*ctr, "version", status=None).returncode == 0)
                for name in names:
                    buildah("push", name, f"docker-archive:{root}/image.tar:{name}")
                    run(*ctr, "images", "import", "/image.tar")
                    (root / "image.tar").unlink()
            finally:
                containerd.terminate()


def add_system(root):
    run("tar", "-xf", debian("bookworm-node", PACKAGES), "-C", root)
    kernel, version = debian_kernel()
    run("cp", "-a", kernel / "lib/modules" / version, root / "usr/lib/modules" / version)
    for program in ("kubelet", "kube-proxy"):
        shutil.copy(shutil.which(program), root / "usr/bin")
    for name, text in FILES.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    for tables in ("iptables", "ip6tables"):
        run("chroot", root, "update-alternatives", "--set", tables, f"/usr/sbin/{tables}-legacy")
    wanted = root / "etc/systemd/system/multi-user.target.wants"
    (wanted / "test-shell.service").symlink_to("../test-shell.service")


def make(all_images):
    shutil.rmtree(FOLDER, ignore_errors=True)
    FOLDER.mkdir()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        root = scratch / "node"
        (root / "usr/lib/modules").mkdir(parents=True)
        add_system(root)
        add_images(root, scratch, all_images)
        run("mke2fs", "-q", "-t", "ext4", "-d", root, FOLDER / "disk", "24G")
        drivers = "virtio_pci virtio_blk virtio_net crc32c_generic ext4"
        for file, place in zip(
            build_initramfs(scratch, drivers, SWITCH_ROOT), ("kernel", "initramfs"), strict=True
        ):
            shutil.copy(file, FOLDER / place)


if __name__ == "__main__":
    make(all_images="--all-images" in sys.argv)
