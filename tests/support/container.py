"""Runs programs in a root folder of their own, as the image's user. Needs root."""

import re
import subprocess

USER = 65532


def launcher(root, *flags):
    """The words before a program's own. It starts in /data."""
    return [
        "unshare",
        f"--root={root}",
        "--wd=/data",
        f"--setuid={USER}",
        f"--setgid={USER}",
        *flags,
    ]


class Daemon:
    """A diskfarmd that is serving."""

    def __init__(self, command, env=None):
        self.process = subprocess.Popen(command, env=env, stderr=subprocess.PIPE, text=True)
        self.address = self.wait_for_log(r"serving gRPC on ([\d.:]+)")[1]

    def wait_for_log(self, pattern):
        lines = []
        for line in self.process.stderr:
            lines.append(line)
            if found := re.search(pattern, line):
                return found
        raise AssertionError(f"diskfarmd has ended: {lines}")

    def stop(self):
        """Returns its exit status."""
        self.process.terminate()
        self.process.communicate(timeout=60)
        return self.process.returncode

    def kill(self):
        self.process.kill()
        self.process.communicate()
