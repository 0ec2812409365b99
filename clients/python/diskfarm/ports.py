"""What a test can see of a target's ports, and do to them."""

from __future__ import annotations

from diskfarm.channel import Channel
from diskfarm.errors import InvalidArgumentError
from diskfarm.v1 import controls_pb2
from diskfarm.values import Seconds, fill, word_of


def _refusal(status: str | int) -> int:
    enum = controls_pb2.LoginStatus.DESCRIPTOR
    first: int = controls_pb2.LOGIN_STATUS_INITIATOR_ERROR
    names: dict[str, int] = {
        word_of(enum, value.number): value.number for value in enum.values if value.number >= first
    }
    number = names.get(status.lower().replace("_", "-"), 0) if isinstance(status, str) else status
    if not first <= number <= 0xFFFF:
        raise InvalidArgumentError(
            f"status: {status!r} is not from 0x0200 to 0xFFFF, or one of {', '.join(names)}"
        )
    return number


class PortControls:
    """The part of `Disk` that steers its target's ports. They count from 1."""

    _channel: Channel
    full_name: str

    def ports(self) -> list[controls_pb2.Port]:
        request = controls_pb2.ListPortsRequest(disk=self.full_name)
        return list(self._channel.call(request, controls_pb2.ListPortsResponse).ports)

    def set_port(
        self,
        port: int,
        *,
        up: bool | None = None,
        state: str | None = None,
        preferred: bool | None = None,
        transition: Seconds | None = None,
        fail: bool | None = None,
        explicit: bool = False,
    ) -> None:
        """Takes a port down or up, or gives its group an ALUA state such as "standby".

        Either value of `up` ends a silence, and True also ends refusals and redirections.
        `transition` and `fail` say how this change goes, or without a state all later ones.
        """
        request = controls_pb2.SetPortRequest(disk=self.full_name, is_explicit=explicit)
        if transition is not None or fail is not None:
            request.transition.CopyFrom(
                fill(controls_pb2.Transition(), duration=transition, fails=fail)
            )
        self._channel.do(fill(request, port=port, up=up, state=state, preferred=preferred))

    def silence_port(self, port: int) -> None:
        """The port stops answering and closes nothing, until `set_port(port, up=True)`."""
        request = controls_pb2.SetPortRequest(disk=self.full_name, silence=True)
        self._channel.do(fill(request, port=port))

    def refuse_logins(
        self, port: int, status: str | int = "service-unavailable", *, count: int = 0
    ) -> None:
        """Refuses all iSCSI logins, or the next `count`, as "not-found" or 0x0203 for example."""
        self._answer_logins(port, controls_pb2.LoginAnswer(status=_refusal(status)), count)

    def redirect_logins(
        self, port: int, address: str, *, permanent: bool = False, count: int = 0
    ) -> None:
        """Sends all iSCSI logins, or the next `count`, to the portal at "HOST:PORT"."""
        status = (
            controls_pb2.LOGIN_STATUS_MOVED_PERMANENTLY
            if permanent
            else controls_pb2.LOGIN_STATUS_MOVED_TEMPORARILY
        )
        answer = fill(controls_pb2.LoginAnswer(status=status), address=address)
        self._answer_logins(port, answer, count)

    def request_logout(
        self, port: int, *, patience: Seconds | None = None, initiator: str = ""
    ) -> int:
        """Asks iSCSI sessions to log out, and drops them after 10 s or `patience`.

        Returns how many, and raises `NotFoundError` if there is none.
        """
        return self._disturb(port, "logout", initiator, patience)

    def send_bad_digest(self, port: int, digest: str, *, initiator: str = "") -> int:
        """Spoils the next "header" or "data" digest to each iSCSI session that has that digest.

        Returns how many, and raises if there is none.
        """
        if digest not in ("header", "data"):
            raise InvalidArgumentError(f"digest: {digest!r} is not header or data")
        return self._disturb(port, f"bad-{digest}-digest", initiator)

    def _answer_logins(self, port: int, answer: controls_pb2.LoginAnswer, count: int) -> None:
        request = controls_pb2.SetPortRequest(disk=self.full_name, login=fill(answer, count=count))
        self._channel.do(fill(request, port=port))

    def _disturb(
        self, port: int, disturbance: str, initiator: str, patience: Seconds | None = None
    ) -> int:
        request = controls_pb2.DisturbSessionsRequest(disk=self.full_name)
        fill(request, port=port, disturbance=disturbance, initiator=initiator, patience=patience)
        return self._channel.call(request, controls_pb2.DisturbSessionsResponse).sessions
