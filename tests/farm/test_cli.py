import json
import re
import socket

import pytest

from diskfarm import scsi
from support.programs import run


@pytest.mark.parametrize("size", ["1G", "1GiB", "1 gib"])
def test_sizes_as_people_type_them(cli, size):
    assert cli.json("disk create d --size", size)["size_bytes"] == 1 << 30


@pytest.mark.parametrize("cdb", ["12 00 00 00 24 00", "0x12,0x00,0,0,0x24,0", "120000002400"])
def test_hex_as_people_type_it(cli, disk, cdb):
    assert bytes.fromhex(cli.json("cdb d", cdb)["data"])[8:16] == b"DISKFARM"


def test_the_first_command_shows_the_power_on_attention_with_a_hint(cli, disk):
    first = cli("cdb d 000000000000", status=1)
    assert "06/29/01 UNIT ATTENTION: POWER ON OCCURRED" in first.stdout
    assert "send it again" in first.stderr
    assert cli("cdb d 000000000000").stdout == "GOOD\n"


def test_global_flags_go_before_or_after_the_subcommand(cli, farm, disk):
    flags = ["--json", "--server", farm.channel.server, "--namespace", farm.namespace]
    before, after = (
        run("diskfarm", *flags, "disk", "get", "d"),
        run("diskfarm", "disk", "get", "d", *flags),
    )
    assert (
        json.loads(before.stdout)["iscsi_url"]
        == json.loads(after.stdout)["iscsi_url"]
        == disk.iscsi_url
    )
    assert "iscsiadm -m node" in cli("disk get d").stdout


def test_creating_is_safe_to_retry(cli):
    assert cli.json("disk create d --size 1PiB") == cli.json("disk create d --size 1PiB")
    assert "exists with another --size" in cli.error("disk create d --size 1G")


def test_a_profile_gives_the_size_and_mode_fields_go_by_name(cli):
    assert cli.json("disk create d --profile ibm-146z10 --mode qerr=01b")["blocks"] == 35_843_670
    assert re.search(r"^qerr +1 +1 +0 +yes$", cli("mode get d").stdout, re.M)
    assert "tas is fixed at 0 on profile ibm-146z10" in cli.error("mode set d qerr=0 tas=1")
    assert re.search(r"^qerr +0 +1 ", cli("mode set d qerr=0").stdout, re.M)


def test_every_profile_reads_back_from_what_show_prints(cli, farm, tmp_path):
    for profile in cli.json("profile list"):
        name = profile["name"]
        (tmp_path / "own.yaml").write_text(cli("profile show", name).stdout)
        cli(f"disk create own-{name} --size 1M --profile", tmp_path / "own.yaml")
        disks = farm.disk(f"own-{name}"), farm.create_disk(size="1M", profile=name)
        assert len({it.cdb(scsi.mode_sense(0x3F)).check() for it in disks}) == 1


def test_a_profile_of_ones_own_starts_from_a_built_in_one(cli, farm, tmp_path):
    text = "base: Hitachi-15K450\r\nvendor: ACME  # ours\r\nqueue-depth: 010\r\n"
    (tmp_path / "acme.yaml").write_bytes(text.encode("utf-16"))
    assert cli.json("disk create d --profile", tmp_path / "acme.yaml")["queue_depth"] == 10
    identity = scsi.parse_inquiry(farm.disk("d").cdb(scsi.inquiry()).check())
    assert (identity.vendor, identity.product) == ("ACME", "HUS154545VLF400")
    (tmp_path / "bad.yaml").write_text("vendor: ACME\nsense_bytes: 4\n")
    assert "line 2: sense_bytes" in cli.error("disk create e --profile", tmp_path / "bad.yaml")


def test_tasks_say_what_each_command_waits_for(cli, disk):
    with disk.fault("hold", op="write") as hold, disk.initiator("a") as host:
        host.submit(scsi.write(0, bytes(512)), tag=1)
        read = host.submit(scsi.read(0), tag=2)
        cli("wait d arrived --tag 2")
        assert re.search(
            r"^2 +a +simple +READ \(10\) +0 +dormant +tag 1 of a \(O5\)",
            cli("tasks d").stdout,
            re.M,
        )
        assert cli.json("release d --initiator a --tag 1") == {"released": 1}
        assert read.result().good
        assert [nexus["initiator"] for nexus in cli.json("initiator list d")] == ["a"]
        cli("initiator detach d a")
        assert cli.json(f"fault remove d {hold.info.id}")["hits"] == 1


def test_an_unreachable_server_gives_one_line(cli):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert cli.error("disk list --server", address).endswith(
            f"at {address}: Connection refused"
        )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("disk craete x", "unexpected craete"),
        ("disk create x --size big", '--size: "big" is not a size'),
        ("disk create X --size 1M", "disk name"),
        ("disk create x --size 1M --block-size 1000", "--block-size: profile generic has 512"),
        ("disk create x --size 1M --profile /dev/null", "/dev/null is empty"),
        ("disk create größe --size 1M", '"größe" must be'),
        ("disk create x --size 1\u200b兆", '"1\\u200b兆" is not a size'),
        ("disk create x --size 1M --health grown-defects=99999999", "--health: grown-defects: "),
        ("health set d trip-temperature=999", "trip-temperature: 999 is over"),
        ("fault add d throttle", "--iops or --bytes-per-second: one is needed"),
        ("event reset d 硬", 'KIND: "硬" is not one of'),
        ("disk list --timeout soon", '--timeout: "soon" is not'),
        ("disk create x --size 1M --ports 2 --port-groups 1,2", "--ports: cannot be given"),
        ("fault add d torn-write --op read", "--op: torn-write can hit no command"),
        ("cdb nope 00", "there is no disk nope"),
        ("cdb d 2g", '"2g" is not whole bytes'),
        ("fault add d sense --sense 0c/00/00", "reserved"),
        ("fault add d sense --sense \udcff", "is not UTF-8"),
        ("fault add d hold --count 0", "--count: must be at least 1"),
        ("fault add d hold --lba 1,5-", "is not a block or a range"),
        ("fault add d sense --sense 03/11", "lacks one of KEY/ASC/ASCQ"),
        ("wait d held --timeout 1ms", "did not happen within 1ms"),
        ("fault add d hold --probability 2", "probability"),
        ("fault add d bad-blocks --lba 131071-131072", "last block is 131071"),
        ("fault add d hold --delay 1s", "not a setting of a hold fault"),
        ("fault add d lost-write --op read", "can hit no command"),
        ("fault add d short-read --op write", "can hit no command"),
        ("fault add d short-read --blocks 99999999999", "fewer than the disk has"),
        ("fault add d misdirected-read --from-lba 99999999999", "the last block, which is"),
    ],
)
def test_bad_input_names_its_cause(cli, disk, words, cause):
    assert cause in cli.error(words)


def test_no_error_has_a_name_of_the_api_in_place_of_the_flag(cli, disk):
    """Gives each flag of each command that fills a request a number beyond any limit."""
    cli("recording start r d")
    cli("recording stop r")
    lines = [
        "disk create x --size 1M",
        "disk reorder d",
        "cdb d 00",
        "tmf d abort-task",
        "read d 0",
        "recording states r",
        "fault add d corrupt",
        "fault add d misdirected-write",
    ]
    named = 0
    for line in lines:
        usage = cli(f"{line} --help").stdout.partition("On every command")[0]
        for flag in re.findall(r"^ +(--[a-z-]+)\S* (?:VALUE|LIST)", usage, re.M):
            if flag in line or flag in ("--save", "--data-out", "--file", "--bytes"):
                continue
            done = cli(line, flag, "4000000001", status=None)
            if done.returncode == 2:
                assert flag in done.stderr
                assert "_" not in done.stderr.replace("'_'", "")
                named += 1
            elif line.startswith("disk create"):
                cli("disk delete x")
    assert named > 30


@pytest.mark.parametrize(
    ("one", "other", "code"),
    [("lu-reset", "logical-unit", "29/03"), ("hard-reset", "hard", "29/02")],
)
def test_both_words_for_a_reset_work_everywhere(cli, disk, one, other, code):
    for word in (one, other):
        for reset in (
            lambda it: cli(f"event reset d {it}"),
            lambda it: cli(f"tmf d {it} --initiator other"),
            disk.reset,
            lambda it: disk.manage(it, initiator="other"),
        ):
            disk.cdb(scsi.unit_ready()).check()
            reset(word)
            assert disk.cdb(scsi.unit_ready()).sense.code == f"06/{code}"
        assert cli.json(f"fault add d tmf --function {word}")["function"] == one
        cli("fault clear d")
        cli(
            "apply -f -",
            input=f"disks: [{{name: {word}, size: 1M, faults: [{{kind: tmf, function: {word}}}]}}]",
        )


def test_verbs_and_flags_that_differ_by_group_work_in_all(cli, disk):
    assert cli("disk show d").stdout == cli("disk get d").stdout
    assert cli("profile get generic").stdout == cli("profile show generic").stdout
    cli(f"fault delete d {disk.fault('hold').info.id}")
    for flag in ("--tear-size", "--tear-bytes"):
        assert f"{flag}: " in cli.error(f"recording states r {flag} x")
        assert f"{flag}: " in cli.error(f"explore crashes --run true --check true {flag} x")
    cli("disk remove d")
    assert cli.json("disk list") == []


def test_every_command_has_an_example_and_completes(cli):
    script = cli("completion bash").stdout
    commands = re.findall(r"^    ' ([a-z -]+) '\*\)", script, re.M)
    assert len(commands) > 50
    for words in commands:
        assert f"Example: diskfarm {words}" in cli(f"{words} --help").stdout
    probe = 'COMP_WORDS=(diskfarm fault add d bad); COMP_CWORD=4; _diskfarm; echo "${COMPREPLY[@]}"'
    assert run("bash", "-c", script + probe).stdout == "bad-blocks\n"
