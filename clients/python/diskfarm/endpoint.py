"""Where a farm is, and how gRPC reaches it."""

from __future__ import annotations

from dataclasses import dataclass, field

import grpc

_OPTIONS = [
    ("grpc.enable_http_proxy", 0),  # A proxy for the web is not meant for a farm.
    ("grpc.use_local_subchannel_pool", 1),
    ("grpc.enable_retries", 0),
    ("grpc.keepalive_time_ms", 10_000),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.max_reconnect_backoff_ms", 1000),
]
_HANGING_UP = ("socket closed", "reset by peer", "broken pipe", "alert", "handshake read failed")


@dataclass(frozen=True)
class Endpoint:
    server: str
    ca: bytes | None = None
    certificate: bytes | None = None
    key: bytes | None = field(default=None, repr=False)
    # In a guest, the farm is behind a tunnel whose address its certificate does not have.
    tls_name: str | None = None

    def open(self) -> grpc.Channel:
        if not self.ca:
            return grpc.insecure_channel(self.server, _OPTIONS)
        credentials = grpc.ssl_channel_credentials(self.ca, self.key, self.certificate)
        naming = [("grpc.ssl_target_name_override", self.tls_name)] if self.tls_name else []
        return grpc.secure_channel(self.server, credentials, [*_OPTIONS, *naming])

    def hint_on_tls(self, failure: str) -> str:
        """A farm that refuses a TLS handshake only hangs up, and gRPC says no more than that."""
        # OpenSSL has "wrong version number", and BoringSSL "WRONG_VERSION_NUMBER".
        failure = failure.lower().replace("_", " ")
        if "failed to connect" not in failure:
            return ""
        if "wrong version number" in failure:
            return "; if the farm does not use TLS, give no CA"
        if not any(words in failure for words in _HANGING_UP):
            return ""
        if not self.ca:
            return "; if the farm uses TLS, give its CA in DISKFARM_TLS_CA"
        if self.certificate:
            return "; the farm may not trust this client certificate"
        return (
            "; if the farm demands a client certificate, give one in DISKFARM_TLS_CERT and "
            "DISKFARM_TLS_KEY"
        )
