import pytest

import diskfarm
from support.host import scrape
from support.programs import run

CLEAN = """\
disks:
  - name: a
    size: 1MiB
    mode: {qerr: 1}
    faults:
      - kind: bad-blocks
        lba: 10-17
  - name: b
    size: 2MiB
    write-cache: true
"""
FIRST, SECOND = CLEAN.split("  - name: b")

AS_SAVED = {
    "byte order mark": b"\xef\xbb\xbf" + CLEAN.encode(),
    "utf-16 with crlf": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "comments in latin-1": ("# Größe\n" + CLEAN.replace("\n", "  # note\n")).encode("latin-1"),
    "several documents": f"---\n{FIRST}---\n---\ndisks:\n  - name: b{SECOND}...\n",
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "a point": CLEAN.replace("qerr: 1", "qerr: 1.0"),
    "hexadecimal": CLEAN.replace("10-17", "0xA-0x11").replace("1MiB", "0x100000"),
    "leading zeros": CLEAN.replace("10-17", "010-017"),
    "merge keys": CLEAN.replace("    size: 1MiB", "    <<: &usual {size: 1MiB}").replace(
        "    write-cache", "    <<: [*usual]\n    write-cache"
    ),
    "other case": CLEAN.replace("bad-blocks", "BAD_BLOCKS").replace(
        "write-cache: true", "writeCache: Yes"
    ),
    "json": """{"disks": [{"name": "a", "size": 1048576, "mode": {"qerr": 1},
        "faults": [{"kind": "bad-blocks", "lba": "10-17"}]},
        {"name": "b", "size": "2M", "write_cache": true}]}""",
    "json with comments": """/* Two disks,
        "for" tests */ {"disks": [  // Don't reorder.
        {"name": "a", "size": 1048576/* 1M */, "mode": {"qerr": 1},// See https://example.com
        "faults": [{"kind": "bad-blocks", "lba": "10-17"},]},
        // {"name": "c"},
        {"name": "b", "size": "2M", "write_cache": true // For now.
        }]} // The end.""",
}


@pytest.mark.parametrize("form", AS_SAVED)
def test_a_file_as_people_save_it_means_the_same(farm, form):
    assert farm.apply(AS_SAVED[form]) == [
        "created disk a",
        "changed 1 of the faults of disk a",
        "created disk b",
    ]
    assert farm.apply(CLEAN) == []


@pytest.mark.parametrize(
    ("mistake", "error"),
    [
        (("2MiB", "two"), 'line 9: size: "two" is not a size'),
        (("write-cache", "cash"), "line 10: cash: is not one of"),
        (("10-17", "10-9999"), "line 6: lba: blocks 10-9999 are not all on the disk"),
        (("qerr: 1", "qerr: 2"), "line 4: mode: qerr cannot be 2"),
        (("    size: 2MiB", "\tsize: 2MiB"), "line 9: YAML is indented with spaces, not tabs"),
        (("disks:", "```yaml\ndisks:"), "line 1: remove the Markdown fence"),
        (
            ("2MiB", "2MiB // more"),
            'line 9: size: "2MiB // more" is not a size such as 4096, 64MiB or 1.5G (a comment',
        ),
        (("    write-cache", "    // fast\n    write-cache"), "line 10: a comment starts with #"),
        (("disks:", "/* two */\ndisks:"), "line 1: a comment starts with #"),
        (
            ("write-cache: true", "write-cache-size: 9G"),
            "line 10: write-cache-size: 9663676416 is over",
        ),
        (("name: b", "name: a"), "line 8: name: a is declared twice"),
        (("    size: 2MiB", "   size: 2MiB"), "line 9: "),
    ],
)
def test_a_mistake_names_its_line_and_applies_nothing(cli, tmp_path, mistake, error):
    (tmp_path / "farm.yaml").write_text(CLEAN.replace(*mistake))
    assert f"farm.yaml: {error}" in cli.error("apply -f", tmp_path / "farm.yaml")
    assert cli.json("disk list") == []


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ("disks: " + "[" * 100_000, "line 1: is nested too deeply"),
        ("#" * (2 << 20), "over 1 MiB"),
        ("&itself {<<: *itself}", "merges over 100 mappings"),
        (",", "line 1: there is a stray character"),
        ('{"disks": []}\n,\n{"disks": []}', "line 2: there is a stray character"),
    ],
    ids=["nesting", "size", "merging itself", "comma", "comma after JSON"],
)
def test_no_document_is_read_without_end(farm, document, cause):
    with pytest.raises(diskfarm.InvalidArgumentError, match=cause):
        farm.apply(document)


def test_a_restart_does_not_rearm_a_removed_fault_and_applying_does(restartable, tmp_path):
    (tmp_path / "farm.yaml").write_text(CLEAN)
    flags = "--config", tmp_path / "farm.yaml"
    restartable(*flags).farm.disk("a").clear_faults()
    farm = restartable(*flags).farm
    assert farm.disk("a").faults() == []
    assert farm.apply(CLEAN) == ["changed 1 of the faults of disk a"]


def test_a_config_ends_the_lease_of_its_namespace(restartable, tmp_path):
    restartable().farm.create_namespace("kept", ttl="1h")
    (tmp_path / "farm.yaml").write_text("namespace: kept\n" + CLEAN)
    kept = (
        restartable("--config", tmp_path / "farm.yaml")
        .farm.in_namespace("kept")
        .describe_namespace()
    )
    assert (kept.disks, kept.HasField("ttl")) == (2, False)


def test_applying_compares_with_the_disks_size_and_a_restart_does_not(restartable, tmp_path):
    (tmp_path / "farm.yaml").write_text(CLEAN)
    flags = "--config", tmp_path / "farm.yaml"
    restartable(*flags).farm.disk("b").resize("1MiB")
    farm = restartable(*flags).farm
    assert farm.disk("b").size == 1 << 20
    assert farm.apply(CLEAN) == ["resized disk b to 2 MiB"]
    farm.disk("b").resize("3MiB")
    with pytest.raises(diskfarm.DiskfarmError, match="line 9: size: the disk exists and is larger"):
        farm.apply(CLEAN)


@pytest.mark.parametrize(
    ("declared", "cause"),
    [
        ("{name: old, size: 1MiB}", "size: the disk exists and is larger"),
        ("{name: old, size: 2MiB, block-size: 4096}", "block-size: differs"),
        ("{name: other, size: 1MiB, target: old, lun: 0}", "lun"),
        ("{name: other, size: 1MiB, target: old, ports: 2}", "port"),
        ("{name: third, size: 1MiB}", "at most 2 disks"),
    ],
)
def test_a_config_that_conflicts_with_the_store_leaves_that_alone(
    restartable, tmp_path, declared, cause
):
    farm = restartable().farm.create_namespace("kept", max_disks=2)
    farm.create_disk("old", size="2MiB").write(0, b"k" * 512)
    config = f"namespace: kept\ndisks:\n- {{name: new, size: 1MiB}}\n- {declared}"
    (tmp_path / "farm.yaml").write_text(config)
    server = restartable("--config", tmp_path / "farm.yaml", "--metrics", "0")
    new, old = server.farm.in_namespace("kept").disks()
    assert (new.name, old.size, old.read(0, 1)) == ("new", 2 << 20, b"k" * 512)
    (warning,) = (line for line in server.log().splitlines() if "warning" in line)
    assert "of namespace kept is left alone: line 4: " in warning
    assert cause in warning
    assert "\ndiskfarm_declaration_conflicts 1\n" in scrape(server)


@pytest.mark.parametrize(
    "mistake",
    [
        "{name: new, size: 1MiB, faults: [{kind: bad-blocks, lba: 9999999}]}",
        "{name: new, size: 1MiB, profile: unheard-of}",
        "{name: new, size: 1MiB}, {name: new, size: 1MiB}",
    ],
)
def test_a_mistake_in_a_config_stops_the_start_whatever_is_stored(restartable, tmp_path, mistake):
    restartable().farm.create_disk("old", size="2MiB")
    (tmp_path / "farm.yaml").write_text(f"disks: [{{name: sound, size: 1MiB}}, {mistake}]")
    with pytest.raises(diskfarm.UnavailableError, match="line 1: "):
        restartable("--config", tmp_path / "farm.yaml")
    assert [disk.name for disk in restartable().farm.disks()] == ["old"]
    checked = run("diskfarmd", "--check-config", tmp_path / "farm.yaml", status=1)
    assert "farm.yaml: line 1: " in checked.stderr


def test_checking_a_sound_config_says_and_makes_nothing(tmp_path):
    checked = run("diskfarmd", "--check-config=-", input=CLEAN, cwd=tmp_path)
    assert (checked.stderr, list(tmp_path.iterdir())) == ("", [])


def test_slashes_in_a_text_are_no_comment(farm):
    farm.apply('{"disks": [{"name": "j", "size": "1M", "product": "a // b /* c */"}]} // d')
    farm.apply("{disks: [{name: y, size: 1M, product: a // b /* c */}]}")
    assert {disk.info.identity.product for disk in farm.disks()} == {"a // b /* c */"}


def test_a_comment_without_its_end_is_named(farm):
    with pytest.raises(diskfarm.InvalidArgumentError, match=r"line 2: .*comment"):
        farm.apply('// One.\n{"disks": []} /* Two.')


@pytest.mark.parametrize("name", ["my_farm.yaml", "my_farm"])
def test_an_error_keeps_the_files_name_as_it_is(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text("disks: [{name: d, size: 1M, health: {load-cycles: 9999999999}}]")
    assert cli.error("apply -f", name).startswith(
        f"diskfarm: {name}: line 1: health: load-cycles: "
    )
