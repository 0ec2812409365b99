from diskfarm.v1 import commands_pb2 as _commands_pb2
from diskfarm.v1 import disks_pb2 as _disks_pb2
from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

ALLEGIANCE_ACA: Allegiance
ALLEGIANCE_CA: Allegiance
ALLEGIANCE_UNSPECIFIED: Allegiance
DESCRIPTOR: _descriptor.FileDescriptor
EVENT_KIND_ABORTED: EventKind
EVENT_KIND_ARRIVED: EventKind
EVENT_KIND_CHANGE: EventKind
EVENT_KIND_FAULT_HIT: EventKind
EVENT_KIND_FINISHED: EventKind
EVENT_KIND_FUNCTION: EventKind
EVENT_KIND_GAP: EventKind
EVENT_KIND_HELD: EventKind
EVENT_KIND_UNSPECIFIED: EventKind
TASK_STATE_AWAITING_DATA: TaskState
TASK_STATE_BLOCKED: TaskState
TASK_STATE_DELAYED: TaskState
TASK_STATE_DORMANT: TaskState
TASK_STATE_DROPPED: TaskState
TASK_STATE_GATHERED: TaskState
TASK_STATE_HELD: TaskState
TASK_STATE_LINKED: TaskState
TASK_STATE_READY: TaskState
TASK_STATE_RUNNING: TaskState
TASK_STATE_UNSPECIFIED: TaskState
UNTIL_ARRIVED: Until
UNTIL_ENDED: Until
UNTIL_HELD: Until
UNTIL_UNSPECIFIED: Until

class Event(_message.Message):
    __slots__ = ["arrived", "attribute", "cdb", "detail", "failed", "fault", "initiator", "kind", "lba", "port", "raw_sense", "rule", "sense", "sequence", "status", "tag", "task", "time", "what"]
    ARRIVED_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTE_FIELD_NUMBER: _ClassVar[int]
    CDB_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    FAILED_FIELD_NUMBER: _ClassVar[int]
    FAULT_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    LBA_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    RAW_SENSE_FIELD_NUMBER: _ClassVar[int]
    RULE_FIELD_NUMBER: _ClassVar[int]
    SENSE_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    TAG_FIELD_NUMBER: _ClassVar[int]
    TASK_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    WHAT_FIELD_NUMBER: _ClassVar[int]
    arrived: _duration_pb2.Duration
    attribute: _commands_pb2.Attribute
    cdb: bytes
    detail: str
    failed: bool
    fault: int
    initiator: str
    kind: EventKind
    lba: _disks_pb2.BlockRange
    port: int
    raw_sense: bytes
    rule: str
    sense: _commands_pb2.Sense
    sequence: int
    status: str
    tag: int
    task: int
    time: _duration_pb2.Duration
    what: str
    def __init__(self, sequence: _Optional[int] = ..., time: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., kind: _Optional[_Union[EventKind, str]] = ..., initiator: _Optional[str] = ..., port: _Optional[int] = ..., task: _Optional[int] = ..., tag: _Optional[int] = ..., what: _Optional[str] = ..., attribute: _Optional[_Union[_commands_pb2.Attribute, str]] = ..., lba: _Optional[_Union[_disks_pb2.BlockRange, _Mapping]] = ..., status: _Optional[str] = ..., sense: _Optional[_Union[_commands_pb2.Sense, _Mapping]] = ..., rule: _Optional[str] = ..., detail: _Optional[str] = ..., cdb: _Optional[bytes] = ..., raw_sense: _Optional[bytes] = ..., fault: _Optional[int] = ..., arrived: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., failed: bool = ...) -> None: ...

class FollowTraceRequest(_message.Message):
    __slots__ = ["after_event", "disk"]
    AFTER_EVENT_FIELD_NUMBER: _ClassVar[int]
    DISK_FIELD_NUMBER: _ClassVar[int]
    after_event: int
    disk: str
    def __init__(self, disk: _Optional[str] = ..., after_event: _Optional[int] = ...) -> None: ...

class GetTaskSetRequest(_message.Message):
    __slots__ = ["disk"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    disk: str
    def __init__(self, disk: _Optional[str] = ...) -> None: ...

class GetTraceRequest(_message.Message):
    __slots__ = ["after_event", "disk"]
    AFTER_EVENT_FIELD_NUMBER: _ClassVar[int]
    DISK_FIELD_NUMBER: _ClassVar[int]
    after_event: int
    disk: str
    def __init__(self, disk: _Optional[str] = ..., after_event: _Optional[int] = ...) -> None: ...

class Nexus(_message.Message):
    __slots__ = ["allegiance", "attached", "deferred_errors", "holds_persistent_reservation", "holds_reserve", "initiator", "key", "port", "unit_attentions"]
    ALLEGIANCE_FIELD_NUMBER: _ClassVar[int]
    ATTACHED_FIELD_NUMBER: _ClassVar[int]
    DEFERRED_ERRORS_FIELD_NUMBER: _ClassVar[int]
    HOLDS_PERSISTENT_RESERVATION_FIELD_NUMBER: _ClassVar[int]
    HOLDS_RESERVE_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    UNIT_ATTENTIONS_FIELD_NUMBER: _ClassVar[int]
    allegiance: Allegiance
    attached: bool
    deferred_errors: _containers.RepeatedCompositeFieldContainer[_commands_pb2.Sense]
    holds_persistent_reservation: bool
    holds_reserve: bool
    initiator: str
    key: int
    port: int
    unit_attentions: _containers.RepeatedCompositeFieldContainer[_commands_pb2.Sense]
    def __init__(self, initiator: _Optional[str] = ..., port: _Optional[int] = ..., attached: bool = ..., allegiance: _Optional[_Union[Allegiance, str]] = ..., unit_attentions: _Optional[_Iterable[_Union[_commands_pb2.Sense, _Mapping]]] = ..., deferred_errors: _Optional[_Iterable[_Union[_commands_pb2.Sense, _Mapping]]] = ..., key: _Optional[int] = ..., holds_persistent_reservation: bool = ..., holds_reserve: bool = ...) -> None: ...

class ReleaseTasksRequest(_message.Message):
    __slots__ = ["count", "disk", "initiator", "tag"]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    DISK_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    TAG_FIELD_NUMBER: _ClassVar[int]
    count: int
    disk: str
    initiator: str
    tag: int
    def __init__(self, disk: _Optional[str] = ..., initiator: _Optional[str] = ..., tag: _Optional[int] = ..., count: _Optional[int] = ...) -> None: ...

class ReleaseTasksResponse(_message.Message):
    __slots__ = ["released"]
    RELEASED_FIELD_NUMBER: _ClassVar[int]
    released: int
    def __init__(self, released: _Optional[int] = ...) -> None: ...

class Task(_message.Message):
    __slots__ = ["attribute", "command", "initiator", "lba", "port", "state", "tag", "task", "waits_for"]
    ATTRIBUTE_FIELD_NUMBER: _ClassVar[int]
    COMMAND_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    LBA_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    TAG_FIELD_NUMBER: _ClassVar[int]
    TASK_FIELD_NUMBER: _ClassVar[int]
    WAITS_FOR_FIELD_NUMBER: _ClassVar[int]
    attribute: _commands_pb2.Attribute
    command: str
    initiator: str
    lba: _disks_pb2.BlockRange
    port: int
    state: TaskState
    tag: int
    task: int
    waits_for: str
    def __init__(self, initiator: _Optional[str] = ..., port: _Optional[int] = ..., tag: _Optional[int] = ..., attribute: _Optional[_Union[_commands_pb2.Attribute, str]] = ..., command: _Optional[str] = ..., lba: _Optional[_Union[_disks_pb2.BlockRange, _Mapping]] = ..., state: _Optional[_Union[TaskState, str]] = ..., waits_for: _Optional[str] = ..., task: _Optional[int] = ...) -> None: ...

class TaskSet(_message.Message):
    __slots__ = ["last_event", "nexuses", "persistent_reservation_type", "task_count", "tasks", "third_party"]
    LAST_EVENT_FIELD_NUMBER: _ClassVar[int]
    NEXUSES_FIELD_NUMBER: _ClassVar[int]
    PERSISTENT_RESERVATION_TYPE_FIELD_NUMBER: _ClassVar[int]
    TASKS_FIELD_NUMBER: _ClassVar[int]
    TASK_COUNT_FIELD_NUMBER: _ClassVar[int]
    THIRD_PARTY_FIELD_NUMBER: _ClassVar[int]
    last_event: int
    nexuses: _containers.RepeatedCompositeFieldContainer[Nexus]
    persistent_reservation_type: int
    task_count: int
    tasks: _containers.RepeatedCompositeFieldContainer[Task]
    third_party: int
    def __init__(self, tasks: _Optional[_Iterable[_Union[Task, _Mapping]]] = ..., nexuses: _Optional[_Iterable[_Union[Nexus, _Mapping]]] = ..., persistent_reservation_type: _Optional[int] = ..., third_party: _Optional[int] = ..., last_event: _Optional[int] = ..., task_count: _Optional[int] = ...) -> None: ...

class Trace(_message.Message):
    __slots__ = ["events"]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    events: _containers.RepeatedCompositeFieldContainer[Event]
    def __init__(self, events: _Optional[_Iterable[_Union[Event, _Mapping]]] = ...) -> None: ...

class WaitForTasksRequest(_message.Message):
    __slots__ = ["after_event", "count", "disk", "initiator", "tag", "until"]
    AFTER_EVENT_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    DISK_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    TAG_FIELD_NUMBER: _ClassVar[int]
    UNTIL_FIELD_NUMBER: _ClassVar[int]
    after_event: int
    count: int
    disk: str
    initiator: str
    tag: int
    until: Until
    def __init__(self, disk: _Optional[str] = ..., until: _Optional[_Union[Until, str]] = ..., initiator: _Optional[str] = ..., tag: _Optional[int] = ..., count: _Optional[int] = ..., after_event: _Optional[int] = ...) -> None: ...

class TaskState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Allegiance(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Until(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class EventKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
