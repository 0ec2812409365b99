"""Container images, built without a registry or a container engine. Needs root."""

import os
import tempfile
from pathlib import Path

from support.paths import ROOT, cached
from support.programs import run

DOCKERFILE = ROOT / "deploy/Dockerfile"


def debian(name, packages=""):
    """An archive of a bare Debian 12 with those packages, made once for this machine."""

    def make(folder):
        more = [f"--include={package}" for package in packages.split()]
        run("mmdebstrap", "--variant=apt", *more, "bookworm", folder / "base.tar", timeout=1200)

    return cached(name, make) / "base.tar"


class Buildah:
    """With a store of its own, which lasts for the `with` block."""

    def __enter__(self):
        self._scratch = tempfile.TemporaryDirectory()
        self._folder = Path(self._scratch.name)
        base = self("from", "scratch")
        self("add", base, debian("bookworm"), "/")
        self("commit", "--rm", base, "localhost/base")
        return self

    def __exit__(self, *_):
        self._scratch.cleanup()

    def __call__(self, *words, **options):
        storage = [
            "--storage-driver=vfs",
            f"--root={self._folder}/storage",
            f"--runroot={self._folder}/run",
        ]
        env = {**os.environ, "BUILDAH_ISOLATION": "chroot"}
        return run("buildah", *storage, *words, env=env, timeout=3600, **options).stdout.strip()

    def build_ours(self, name, *flags):
        """From the .deb of scripts/package, or with PROGRAMS=source from a build inside."""
        arguments = [
            "--build-arg=BASE=localhost/base",
            f"--build-arg=PROGRAMS={os.environ.get('PROGRAMS', 'prebuilt')}",
        ]
        # npm inside trusts what it trusts here, as it must behind a company's proxy.
        if trusted := os.environ.get("NODE_EXTRA_CA_CERTS"):
            (self._folder / "npmrc").write_text("cafile=/run/trusted.pem\n")
            arguments += [
                f"--volume={trusted}:/run/trusted.pem:ro",
                f"--volume={self._folder}/npmrc:/root/.npmrc:ro",
            ]
        self("build", "--pull-never", *arguments, *flags, "-f", DOCKERFILE, "-t", name, ROOT)

    def build(self, name, dockerfile, context):
        (self._folder / "Dockerfile").write_text(dockerfile)
        self("build", "--pull-never", "-f", self._folder / "Dockerfile", "-t", name, context)
