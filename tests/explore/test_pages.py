"""What a search's report holds. clients/view/tests/ looks at it in a browser."""

import json

from support.exploring import RAW, SQLITE, commit, explore, fails_if, writes
from support.programs import run
from support.viewing import read_report


def test_the_run_is_named_by_file_and_its_replay_lines_work(user):
    result = explore(
        user, *SQLITE, *commit("FULL"), "--max-lost", "0", "--report", "r.html", status=1
    )
    found = read_report(user.folder / "r.html").exploration
    files = [it.place for it in found.steps if it.is_in_file]
    assert files.index("data/db-journal") < files.index("data/db")
    assert {"journal", "inodes"} <= {it.place for it in found.steps}
    (printed,) = [it for it in found.steps if it.kind == "output"]
    (failure,) = found.failures
    assert (printed.words, printed.point) == ("stored", failure.point)
    assert len(found.states) == result["checked"]
    assert sum(it.outcome == "check-failed" for it in found.states) == result["failed"]
    assert list(failure.differences) == result["failures"][0]["differences"] != []
    for line in failure.replay:  # The search, and then the check, which fails on what it has saved.
        user.shell(line, status=1)
    assert (user.folder / "failure.disks").exists()


def test_shards_merge_into_the_report_of_the_whole(user):
    search = ["--from", "recording", "--check", fails_if(".b")]
    explore(user, *RAW, "--run", writes("ab") + r"; printf 'x\377\033y\n'", "--record", "recording")
    explore(user, *search, "--report", "whole.html", status=1)
    for shard in (1, 2):
        part = user("explore crashes", *search, "--shard", f"{shard}/2", "--json", status=None)
        (user.folder / f"{shard}.json").write_text(part.stdout)
    user("explore merge 1.json 2.json --report merged.html", status=1)
    whole, merged = (
        read_report(user.folder / it).exploration for it in ("whole.html", "merged.html")
    )
    assert (merged.states, merged.command) == (whole.states, whole.command)
    assert [it.kind for it in merged.steps] == [it.kind for it in whole.steps]
    assert merged.failures[0].lost == whole.failures[0].lost == [whole.steps[0].point]
    assert [it.words for it in whole.steps if it.kind == "output"] == [r"x\xff\x1by"]


def test_a_search_for_errors_has_each_request_with_its_errors(user):
    result = explore(
        user,
        *RAW,
        "--run",
        writes("a") + "; echo done",
        "--check",
        "true",
        "--report",
        "r.html",
        mode="errors",
    )
    found = read_report(user.folder / "r.html").exploration
    requests = [it for it in found.steps if it.kind != "output"]
    assert [it.point for it in requests] == list(range(1, result["total"] // 2 + 1))
    assert [it.point for it in found.states] == [it.point for it in requests for _ in range(2)]
    kinds = [it.kind for it in found.steps]
    assert kinds.index("write") < kinds.index("output")


def test_a_search_that_cannot_tell_still_has_its_report(user):
    explore(
        user, *RAW, "--run", "echo oh; false", "--check", "true", "--report", "r.html", status=2
    )
    found = read_report(user.folder / "r.html").exploration
    assert (found.conclusion, found.problem[1]) == (found.CONCLUSION_COULD_NOT_TELL, "  oh")
    refused = user("explore crashes --run true --check true --report missing/r.html", status=2)
    assert "cannot write missing/r.html" in refused.stderr


def test_a_result_without_a_timeline_is_shown_and_merged(user):
    result = explore(user, *RAW, "--run", writes("ab"), "--check", fails_if(".b"), status=1)
    del result["timeline"], result["commands"], result["failures"][0]["lost_points"]
    (user.folder / "result.json").write_text(json.dumps(result))
    assert user("explore merge result.json", status=1).stdout.strip() == result["text"]
    run("diskfarm", "view", user.folder / "result.json", "--report", user.folder / "r.html")
    found = read_report(user.folder / "r.html").exploration
    assert (len(found.failures), len(found.steps)) == (1, 0)


def test_only_a_report_or_a_failure_pays_for_the_names_of_files(user):
    def names_files(*flags, status=0):
        result = explore(
            user, "--run", "echo a > /mnt/disk/f", "--max-states", "2", *flags, status=status
        )
        accesses = [it["access"] for it in result["timeline"]["steps"] if it["access"]]
        assert accesses
        return any(it["places"] for it in accesses)

    assert not names_files("--check", "true")
    assert names_files("--check", "true", "--report", "r.html")
    assert names_files("--check", "test -s /mnt/disk/f", status=1)


def test_the_replay_line_has_the_flags_that_a_saved_file_lacks(user):
    flags = ["--time-limit", "5m", "--share", str(user.folder)]
    search = ["--run", writes("ab") + "; echo -n sequence", "--check", fails_if(".b")]
    user.env["SECRET"] = "not for a report"
    result = explore(user, *RAW, *flags, *search, "--setup", ": ${SECRET} $UNSET $PATH", status=1)
    assert result["commands"]["variables"] == ["SECRET"]
    assert "not for a report" not in json.dumps(result)
    assert " ".join(flags) in result["commands"]["replay_tail"]
    (user.folder / "result.json").write_text(json.dumps(result))
    run("diskfarm", "view", user.folder / "result.json", "--report", user.folder / "r.html")
    assert "sequence" in [it.words for it in read_report(user.folder / "r.html").exploration.steps]
