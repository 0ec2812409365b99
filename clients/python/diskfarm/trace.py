"""A disk's events in words."""

from diskfarm.results import Sense
from diskfarm.v1 import commands_pb2, tasks_pb2
from diskfarm.values import word_of


def describe(event: tasks_pb2.Event) -> str:
    """One line, as `diskfarm trace` prints it."""
    kind = word_of(tasks_pb2.DESCRIPTOR.enum_types_by_name["EventKind"], event.kind)
    attribute = word_of(commands_pb2.DESCRIPTOR.enum_types_by_name["Attribute"], event.attribute)
    parts = [
        f"{event.time.seconds}.{event.time.nanos // 1000:06d} {kind:9}",
        event.initiator,
        f"port {event.port}" if event.port > 1 else "",
        f"tag {event.tag}" if event.HasField("tag") and event.tag < 2**63 else "",
        event.what,
        attribute if event.attribute > commands_pb2.ATTRIBUTE_SIMPLE else "",
        f"lba {event.lba.first}-{event.lba.last}" if event.HasField("lba") else "",
        f"-> {event.status}" if event.status else "",
        repr(Sense.of(event.sense)) if event.HasField("sense") else "",
    ]
    line = " ".join(filter(None, parts)) + (f": {event.detail}" if event.detail else "")
    return f"{line} (rule {event.rule})" if event.rule else line
