from support.host import scrape
from support.paths import unpacked
from support.programs import run


def test_promtool_accepts_the_metrics(serve):
    text = scrape(serve("--metrics", "0"))
    assert "diskfarm_command_duration_seconds_bucket" in text
    run(unpacked("prometheus") / "usr/bin/promtool", "check", "metrics", input=text)
