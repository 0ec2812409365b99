"""Runs the CLI and other programs."""

import json
import os
import random
import subprocess
import time


def run(*command, status=0, **options):
    """Returns what it printed, and fails the test on another exit status. None allows any."""
    options.setdefault("timeout", 600)
    done = subprocess.run(
        [str(word) for word in command], capture_output=True, text=True, errors="replace", **options
    )
    assert status in (None, done.returncode), f"{command}: {done.stdout}{done.stderr}"
    return done


def until(condition):
    """For what raises no event. The condition should be a call to the farm, which takes a while."""
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline


class Cli:
    """`diskfarm`, in the namespace of a farm."""

    def __init__(self, farm, program=("diskfarm",)):
        self.program = program
        self.env = {
            **os.environ,
            "DISKFARM_SERVER": farm.channel.server,
            "DISKFARM_NAMESPACE": farm.namespace,
        }

    def __call__(self, words, *more, status=0, **options):
        return run(*self.program, *words.split(), *more, status=status, env=self.env, **options)

    def json(self, words, *more, status=0):
        return json.loads(self(words, *more, "--json", status=status).stdout)

    def error(self, words, *more):
        """The one line that a failed call prints."""
        (line,) = self(words, *more, status=2).stderr.splitlines()
        return line

    def start(self, words, *more):
        command = [*self.program, *words.split(), *map(str, more)]
        return subprocess.Popen(command, env=self.env, stdout=subprocess.PIPE, text=True)


def make_ext4(folder):
    """A real file system of 32 MiB with seeded files in it."""
    chance = random.Random(1)
    files = folder / "files"
    files.mkdir()
    for number in range(40):
        (files / f"file-{number}").write_bytes(chance.randbytes(chance.randrange(200_000)))
    image = folder / "ext4.img"
    run("mke2fs", "-q", "-t", "ext4", "-d", files, image, "32M")
    return image
