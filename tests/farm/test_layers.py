"""A layer cannot include one above it, and nothing above the medium can include the store."""

import json
import shlex
import subprocess

import pytest

from support.paths import BUILD

pytestmark = pytest.mark.unsanitized

# From the bottom, each with one of its headers.
ENGINE = {
    "engine/scsi": "sense.h",
    "engine/profiles": "profile.h",
    "engine/faults": "fault_set.h",
    "engine/health": "vitals.h",
    "engine/device": "medium.h",
    "engine/sam": "task.h",
    "engine/commands": "table.h",
    "engine/unit": "target.h",
}
STORAGE = {
    "storage/kv": "database.h",
    "storage/layers": "layer.h",
    "storage/cache": "change.h",
    "storage/crash": "timeline.h",
    "storage/volume": "store.h",
}
SERVER = {
    "server/runtime": "loop.h",
    "server/codec": "convert.h",
    "server/farm": "farm.h",
    "server/declare": "apply.h",
    "server/cluster": "cluster.h",
    "server/grpc": "router.h",
    "server/iscsi": "portal.h",
}
GUEST = {
    "clients/guest/link": "link.h",
    "clients/guest/device": "virtqueue.h",
    "clients/guest/machine": "machine.h",
    "clients/guest/session": "session.h",
}
# Those that are side by side do not see each other either.
BESIDE = {
    "server/cluster": ["server/declare/apply.h"],
    "server/iscsi": ["server/grpc/router.h"],
}


def can_include(layer, header):
    """Asks the compiler, with the include paths that the build gives to `layer`."""
    target = f"diskfarm_{layer.removeprefix('clients/').replace('/', '_')}.dir"
    entries = json.loads((BUILD / "compile_commands.json").read_text())
    words = shlex.split(next(it["command"] for it in entries if target in it["command"]))
    compiler = next(word for word in words if "++" in word)
    paths = [word for word in words if word.startswith("-I")]
    probe = f'#if __has_include("{header}")\nfound\n#endif\n'
    command = [compiler, *paths, "-E", "-P", "-x", "c++", "-"]
    output = subprocess.run(
        command, input=probe, cwd=BUILD, text=True, capture_output=True, check=True
    )
    return "found" in output.stdout


@pytest.mark.parametrize("layer", [*ENGINE, *STORAGE, *SERVER, *GUEST])
def test_a_layer_sees_none_above_it(layer):
    layers = next(group for group in (ENGINE, STORAGE, SERVER, GUEST) if layer in group)
    headers = [f"{folder}/{name}" for folder, name in layers.items()]
    own = list(layers).index(layer)
    assert can_include(layer, headers[0])
    assert can_include(layer, headers[own])
    above = [*headers[own + 1 :], *BESIDE.get(layer, []), "server/server.h"]
    above += [] if layers is SERVER else ["server/runtime/loop.h"]
    assert [header for header in above if can_include(layer, header)] == []


def test_only_the_medium_sees_the_store():
    seeing = [layer for layer in ENGINE if can_include(layer, "storage/block_store.h")]
    assert seeing == ["engine/device"]
