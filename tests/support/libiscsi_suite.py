"""Runs libiscsi 1.19's conformance suite, which prints "passed" for a test that it skipped."""

import re

from support.programs import run

# A correct target fails these.
DEFECTIVE = {
    "ALL.iSCSITMF.LUNResetSimpleAsync",  # Asserts before the reply can have arrived.
    "ALL.StartStopUnit.PwrCnd",  # Wants GOOD for reserved power conditions.
    "ALL.StartStopUnit.NoLoej",  # Wants a stopped unit to be ready.
    "ALL.WriteSame10.UnmapUntilEnd",  # Writes FFh and wants zeros back.
}


def sound_tests():
    names = run("iscsi-test-cu", "--list", status=None).stdout.split()
    return [
        it for it in names if it.count(".") == 2 and it.startswith("ALL.") and it not in DEFECTIVE
    ]


def judge(test, output):
    summary = re.search(r"tests\s+\d+\s+(\d+)\s+\d+\s+(\d+).*\n\s*asserts\s+(\d+)", output)
    # Only what the test itself printed counts: the suite's start-up probes print skips too.
    body = re.search(r"Test: \S+ \.\.\.(.*?)(?:(?<=\.\.\.)|^)passed", output, re.S | re.M)
    if summary is None or body is None or summary[1] == "0" or summary[2] != "0":
        return f"fail: {output[-1500:]}"
    skips = re.findall(r"\[SKIPPED\] *(.*)", body[1]) + re.findall("SWP is not changeable", body[1])
    if test.endswith((".ReadOnlySBC", ".NoMediaSBC")):  # These go on past a missing command.
        skips = [skip for skip in skips if "not implemented" not in skip]
        if summary[3] == "0":
            skips.append("needs another kind of unit")
    return f"skip: {skips[0]}" if skips else "pass"


def run_test(test, urls):
    """Runs it on the first unit, and moves on to the next only while it is skipped."""
    for url in urls:
        paths = [url, url] if ".MultipathIO." in test else [url]
        done = run(
            "iscsi-test-cu", "--dataloss", "--allow-sanitize", "--test", test, *paths, status=None
        )
        verdict = judge(test, done.stdout + done.stderr)
        if not verdict.startswith("skip"):
            break
    return verdict
