import pytest
from grpc import StatusCode

import diskfarm
from diskfarm import scsi
from diskfarm.channel import METHODS
from diskfarm.v1 import namespaces_pb2
from support import certificates
from support.host import wait_for_log
from support.programs import Cli
from support.reflection import code_of, open_channel, reflected_methods, string_field


@pytest.fixture
def guarded(serve, tmp_path):
    (tmp_path / "tokens").write_bytes(
        b"\xef\xbb\xbf# Tokens\r\nroot-secret\r\nteam-secret team-\r\n"
    )
    (tmp_path / "team").write_text("team-secret\n")
    return serve("--token-file", tmp_path / "tokens")


def test_every_method_refuses_a_missing_wrong_or_foreign_token(guarded):
    channel = open_channel(guarded.address)
    methods = reflected_methods(channel)
    assert len(methods) == len(METHODS) > 40
    refused = {StatusCode.UNAUTHENTICATED, StatusCode.PERMISSION_DENIED}
    for path, request in methods.items():
        for token in (None, "root-secre", "root-secret2"):
            assert code_of(channel, path, b"", token) == StatusCode.UNAUTHENTICATED, path
        if not request.field:  # It is about no namespace.
            assert path.endswith("/ListProfiles")
            continue
        if path.endswith(("/ListNamespaces", "/ListUsage", "/ListDiskStatuses")):
            codes = [code_of(channel, path, string_field(3, it), "team-secret") for it in "tx"]
            assert codes == [StatusCode.OK, StatusCode.PERMISSION_DENIED]
            continue
        whole = request.field[0].name == "parent" or "Namespace" in path
        form = "namespaces/{}" if whole else "namespaces/{}/disks/d"
        for foreign in (form.format("other"), form.format("x-team-a"), "" if whole else "team-a"):
            code = code_of(channel, path, string_field(1, foreign), "team-secret")
            assert code == StatusCode.PERMISSION_DENIED, (path, foreign)
        own = string_field(1, form.format("team-a"))
        assert code_of(channel, path, own, "root-secret") not in refused, path
        assert code_of(channel, path, own, "team-secret") not in refused, path
    guarded.stop()
    assert "secret" not in guarded.log()


def test_a_token_with_a_prefix_lists_the_namespaces_that_it_reaches(guarded, tmp_path):
    root = diskfarm.connect(guarded.address, token_file=tmp_path / "tokens")
    team = diskfarm.connect(guarded.address, token_file=tmp_path / "team")
    for name in ("a", "team", "team-a", "team-b", "teamwork", "z"):
        root.create_namespace(name)
    for listing in (team.namespaces(), team.usage()):
        assert [it.name for it in listing] == ["namespaces/team-a", "namespaces/team-b"]
    first = namespaces_pb2.ListNamespacesRequest(page_size=1)
    page = root.channel.call(first, namespaces_pb2.ListNamespacesResponse)
    first.page_token = page.next_page_token  # One from before its own namespaces.
    page = team.channel.call(first, namespaces_pb2.ListNamespacesResponse)
    assert [it.name for it in page.namespaces] == ["namespaces/team-a"]
    assert len(root.namespaces()) == 6


def test_a_second_name_in_a_request_cannot_reach_another_namespace(guarded, tmp_path):
    root = diskfarm.connect(guarded.address, token_file=tmp_path / "tokens")
    team = diskfarm.connect(guarded.address, token_file=tmp_path / "team", namespace="team-a")
    own, foreign = team.create_disk(size="1M"), root.create_disk(size="1M")
    snapshot = foreign.snapshot()
    stolen = diskfarm.Disk(team, foreign.info)
    for attempt in (
        stolen.clone,
        stolen.snapshot,
        lambda: own.rollback(snapshot),
        lambda: team.power_cut([own, foreign]),
        lambda: team.apply("namespace: default\ndisks: [{name: x, size: 1M}]"),
    ):
        with pytest.raises(diskfarm.InvalidArgumentError, match="namespace"):
            attempt()
    assert (
        guarded.cli.json("disk list -n team-a --token-file", tmp_path / "team")[0]["name"]
        == own.name
    )


def test_extended_copy_does_not_reach_another_namespace(farm):
    with farm.lease() as other:
        own, foreign = (it.create_disk(size="1M", target="same") for it in (farm, other))
        sibling = farm.create_disk(size="1M", target="same")

        def copy_from(source):
            source.write(0, b"s" * 512)
            units = "".join(
                f"e4000000 01030008 {it.info.naa} {'00' * 13} 000200" for it in (source, own)
            )
            segment = f"02000018 0000 0001 0000 0001 {'00' * 16}"
            data = f"00 10 0040 00000000 0000001c 00000000 {units} {segment}"
            own.clean()
            return own.cdb(
                "83 00 0000000000000000 0000006c 00 00", data_out=data
            ).sense.code, own.read(0, 1)

        assert copy_from(foreign) == ("0A/08/04", bytes(512))
        assert copy_from(sibling) == ("00/00/00", b"s" * 512)


def failures_of(farm):
    """The hints that both the Python client and the CLI give when they cannot connect."""
    with pytest.raises(diskfarm.UnavailableError) as failure:
        farm.disks()
    cli = Cli(farm)
    cli.env |= farm.channel.environment
    hint = cli.error("disk list").split("; ")[-1]
    assert str(failure.value).endswith(hint)
    return hint


def test_mutual_tls(serve, tmp_path):
    authority = certificates.issue(tmp_path, "authority")
    own, client = (certificates.issue(tmp_path, name, authority) for name in ("server", "client"))
    stranger = certificates.issue(tmp_path, "stranger")
    server = serve(
        "--tls-cert", own[0], "--tls-key", own[1], "--tls-client-ca", authority[0], "--health", "0"
    )

    def connect(ca=None, pair=(None, None)):
        return diskfarm.connect(server.address, tls_ca=ca, tls_cert=pair[0], tls_key=pair[1])

    connect(authority[0], client).create_disk("d", size="1M").cdb(scsi.read(0)).check()
    server.cli("disk get d --tls-ca", authority[0], "--tls-cert", client[0], "--tls-key", client[1])
    for farm, hint, logged in (
        (connect(), "if the farm uses TLS, give its CA", "the other side does not speak TLS"),
        (connect(authority[0]), "demands a client certificate", "did not return a certificate"),
        (connect(authority[0], stranger), "may not trust this client", "certificate verify failed"),
    ):
        assert hint in failures_of(farm)
        wait_for_log(server, logged)
    with pytest.raises(diskfarm.UnavailableError):
        connect(stranger[0], client).disks()
    plain = diskfarm.connect(serve().address, tls_ca=authority[0])
    assert "if the farm does not use TLS" in failures_of(plain)
    probe = open_channel(server.health)
    assert probe.unary_unary("/grpc.health.v1.Health/Check")(b"", timeout=60) == b"\x08\x01"
    assert code_of(probe, "/diskfarm.v1.DiskService/ListDisks", b"") == StatusCode.UNIMPLEMENTED
