import os
import shutil
import tempfile
from pathlib import Path

from support.programs import run

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("BUILD_FOLDER", "build")
BIN = BUILD / "bin"
FORMATS = ROOT / "tests" / "farm" / "formats"
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "diskfarm"


def cached(name, make):
    """A folder that `make(folder)` fills, once for this machine."""
    if not (CACHE / name).exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as scratch:
            (Path(scratch) / "made").mkdir()
            make(Path(scratch) / "made")
            shutil.move(Path(scratch) / "made", CACHE / name)
    return CACHE / name


def unpacked(package):
    """The files of a Debian package whose installation would start a daemon or change the boot."""

    def make(folder):
        run("apt-get", "download", package, cwd=folder.parent)
        run("dpkg", "-x", *folder.parent.glob("*.deb"), folder)

    return cached(package, make)
