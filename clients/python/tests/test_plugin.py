"""The `farm` fixture, in a pytest process of its own."""

import os
from pathlib import Path

import pytest

import diskfarm
from support.viewing import read_report


@pytest.fixture
def run_tests(pytester, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(diskfarm.__file__).parents[1]))

    def run(source, *flags):
        pytester.makepyfile(source)
        return pytester.runpytest_subprocess("-p", "diskfarm.pytest_plugin", *flags)

    return run


def test_each_process_has_a_namespace_that_goes_with_it(run_tests, farm, monkeypatch):
    monkeypatch.setenv("DISKFARM_NAMESPACE", "inner")
    source = """
        import pytest

        @pytest.mark.parametrize("round", range(8))
        def test_same_name(farm, round):
            assert farm.namespace.startswith("inner-") and farm.disks() == farm.snapshots() == []
            farm.create_disk("same", size=(round + 1) << 20).snapshot("same")
    """
    run_tests(source, "-n", "2").assert_outcomes(passed=8)
    assert [space for space in farm.namespaces() if "inner" in space.name] == []


def test_an_image_is_imported_once_and_each_test_gets_a_clone(run_tests, pytester, monkeypatch):
    monkeypatch.delenv("DISKFARM_SERVER")
    (pytester.path / "base.img").write_bytes(b"b" * 4096)
    source = """
        import pytest

        @pytest.mark.parametrize("round", range(3))
        def test_fresh(farm, round):
            disk = farm.clone_image("base.img")
            assert disk.read(0, 1) == b"b" * 512 and len(farm.snapshots()) == 1
            disk.write(0, bytes(512))
    """
    run_tests(source).assert_outcomes(passed=3)


def test_a_failure_shows_the_trace_and_the_seeds(run_tests):
    source = """
        from diskfarm import scsi

        def test_fails(farm):
            disk = farm.create_disk("d", size="1M")
            with disk.fault("sense", sense="03/11/00", seed=42):
                assert disk.cdb(scsi.read(7)).good
    """
    run_tests(source).stdout.fnmatch_lines(
        [
            "E *CHECK CONDITION: 03/11/00 MEDIUM ERROR: UNRECOVERED READ ERROR, information 7*",
            "*diskfarm seeds*",
            "fault 1 (sense) of d: 42",
            "*diskfarm trace of d*",
            "*fault-hit default READ (10) lba 7-7: fault 1 (sense)",
        ]
    )


def test_without_a_server_the_error_says_how_to_get_one(run_tests, monkeypatch):
    monkeypatch.delenv("DISKFARM_SERVER")
    monkeypatch.delenv("DISKFARMD")
    monkeypatch.setenv("PATH", os.devnull)
    result = run_tests("def test_any(farm): pass")
    result.stdout.fnmatch_lines(["diskfarmd is not on the PATH. Install the diskfarm .deb*"])


def test_each_failed_test_gets_a_page(run_tests, pytester):
    source = """
        import pytest
        from diskfarm import scsi

        @pytest.mark.parametrize("name", ["../a b", "../a/b", "x" * 300])
        def test_fails(farm, name):
            farm.create_disk("idle", size="1M")
            farm.create_disk("d", size="1M").cdb(scsi.read(1 << 30)).check()

        def test_passes(farm):
            farm.create_disk("d", size="1M")

        def test_has_no_disk(farm):
            assert False
    """
    result = run_tests(source, "--diskfarm-reports=out/pages")
    result.assert_outcomes(passed=1, failed=4)
    pages = list((pytester.path / "out/pages").iterdir())
    reports = [read_report(it) for it in pages]
    assert len({it.title for it in reports}) == len(pages) == 3
    assert [len(it.events) for it in reports[0].disks] == [2, 0]
    result.stdout.fnmatch_lines(["*diskfarm report*", str(pages[0])])
    result.stdout.fnmatch_lines(["None was written: the test has left no disk."])

    (pytester.path / "file").touch()
    result = run_tests(source, "--diskfarm-reports=file")
    result.assert_outcomes(passed=1, failed=4)
    result.stdout.fnmatch_lines(["None was written: *File exists*"])


def test_a_failed_search_gets_the_page_of_the_search(run_tests, pytester):
    source = """
        def test_search(farm):
            farm.explore_crashes(
                fs="none",
                size="1MiB",
                run="echo a | dd of=$DISKFARM_DEVICE conv=fsync",
                check="head -c 1 $DISKFARM_DEVICE | grep -q a",
            )
    """
    run_tests(source, "--diskfarm-reports=pages").assert_outcomes(failed=1)
    (page,) = (pytester.path / "pages").iterdir()
    assert read_report(page).exploration.failed > 0
