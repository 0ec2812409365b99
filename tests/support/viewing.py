"""`diskfarm view` without a browser: its calls, and what its reports hold."""

import base64
import contextlib
import functools
import http.client
import re
import subprocess
import sys
import tempfile
from urllib.parse import urlsplit

from diskfarm.v1 import status_pb2
from support.paths import ROOT
from support.programs import run


@functools.cache
def messages():
    """The module of view.proto."""
    with tempfile.TemporaryDirectory() as folder:
        includes = [f"-I{ROOT}/clients/view", f"-I{ROOT}/proto"]
        run("protoc", *includes, f"--python_out={folder}", "view.proto")
        sys.path.append(folder)
        import view_pb2

        sys.path.remove(folder)
    return view_pb2


def read_report(path):
    (data,) = re.findall(r'<script id="report"[^>]*>([^<]*)<', path.read_text())
    return messages().Report.FromString(base64.b64decode(data, validate=True))


def all_statuses(farm, **fields):
    """Every page of them."""
    request = status_pb2.ListDiskStatusesRequest(**fields)
    everything = status_pb2.ListDiskStatusesResponse()
    while True:
        page = farm.channel.call(request, status_pb2.ListDiskStatusesResponse)
        everything.MergeFrom(page)
        request.page_token = page.next_page_token
        if not request.page_token:
            return everything


class RefusedError(Exception):
    pass


class Page:
    def __init__(self, url):
        self.url = url
        self.address, self.root = urlsplit(url).netloc, urlsplit(url).path

    def fetch(self, path, body=None, **headers):
        """The response, with its `body`."""
        with contextlib.closing(http.client.HTTPConnection(self.address, timeout=120)) as link:
            link.request("GET" if body is None else "POST", path, body, headers)
            response = link.getresponse()
            response.body = response.read()
        return response

    def call(self, name, request, answer):
        response = self.fetch(self.root + name, request.SerializeToString())
        assert response.status == 200
        if response.getheader("Diskfarm-Refusal"):
            raise RefusedError(messages().Refusal.FromString(response.body).message)
        return answer.FromString(response.body)

    def farm(self, **fields):
        return self.call("farm", messages().FarmRequest(**fields), messages().FarmView)

    def watch(self, disk, after=None):
        request = messages().WatchRequest(disk=disk.full_name)
        if after:
            request.incarnation, request.through = after.status.incarnation, after.through
        return self.call("watch", request, messages().DiskView)

    def steer(self, farm, *words):
        request = messages().SteerRequest(namespace=farm.namespace, words=words)
        return self.call("steer", request, messages().Steered).printed


@contextlib.contextmanager
def viewing(cli, *flags, **variables):
    """Runs `diskfarm view`, which must stop cleanly. No browser starts unless one is named."""
    quiet = [] if "BROWSER" in variables else ["--no-open"]
    command = ["diskfarm", "view", *quiet, *map(str, flags)]
    env = {**cli.env, **variables}
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield Page(process.stdout.readline().strip())
        finally:
            process.terminate()
    assert process.returncode == 0
