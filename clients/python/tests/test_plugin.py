"""The `farm` fixture, in a pytest process of its own."""

import os
from pathlib import Path

import pytest

import diskfarm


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
