from diskfarm.v1 import commands_pb2 as _commands_pb2
from diskfarm.v1 import disks_pb2 as _disks_pb2
from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf import empty_pb2 as _empty_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

ACCESS_STATE_NON_OPTIMIZED: AccessState
ACCESS_STATE_OFFLINE: AccessState
ACCESS_STATE_OPTIMIZED: AccessState
ACCESS_STATE_STANDBY: AccessState
ACCESS_STATE_TRANSITIONING: AccessState
ACCESS_STATE_UNAVAILABLE: AccessState
ACCESS_STATE_UNSPECIFIED: AccessState
CONDITION_BUSY: Condition
CONDITION_FORMATTING: Condition
CONDITION_READY: Condition
CONDITION_STARTING: Condition
CONDITION_STOPPED: Condition
CONDITION_UNSPECIFIED: Condition
DESCRIPTOR: _descriptor.FileDescriptor
RESET_HARD: Reset
RESET_LOGICAL_UNIT: Reset
RESET_POWER_ON: Reset
RESET_TARGET: Reset
RESET_UNSPECIFIED: Reset

class AdvanceClockRequest(_message.Message):
    __slots__ = ["disk", "duration"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    DURATION_FIELD_NUMBER: _ClassVar[int]
    disk: str
    duration: _duration_pb2.Duration
    def __init__(self, disk: _Optional[str] = ..., duration: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class AdvanceClockResponse(_message.Message):
    __slots__ = ["now"]
    NOW_FIELD_NUMBER: _ClassVar[int]
    now: _duration_pb2.Duration
    def __init__(self, now: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class CleanDiskRequest(_message.Message):
    __slots__ = ["disk"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    disk: str
    def __init__(self, disk: _Optional[str] = ...) -> None: ...

class GetModeRequest(_message.Message):
    __slots__ = ["disk"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    disk: str
    def __init__(self, disk: _Optional[str] = ...) -> None: ...

class ListPortsRequest(_message.Message):
    __slots__ = ["disk"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    disk: str
    def __init__(self, disk: _Optional[str] = ...) -> None: ...

class ListPortsResponse(_message.Message):
    __slots__ = ["ports"]
    PORTS_FIELD_NUMBER: _ClassVar[int]
    ports: _containers.RepeatedCompositeFieldContainer[Port]
    def __init__(self, ports: _Optional[_Iterable[_Union[Port, _Mapping]]] = ...) -> None: ...

class Mode(_message.Message):
    __slots__ = ["fields"]
    FIELDS_FIELD_NUMBER: _ClassVar[int]
    fields: _containers.RepeatedCompositeFieldContainer[ModeField]
    def __init__(self, fields: _Optional[_Iterable[_Union[ModeField, _Mapping]]] = ...) -> None: ...

class ModeField(_message.Message):
    __slots__ = ["changeable", "default_value", "name", "saved", "value"]
    CHANGEABLE_FIELD_NUMBER: _ClassVar[int]
    DEFAULT_VALUE_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SAVED_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    changeable: bool
    default_value: int
    name: str
    saved: int
    value: int
    def __init__(self, name: _Optional[str] = ..., value: _Optional[int] = ..., saved: _Optional[int] = ..., default_value: _Optional[int] = ..., changeable: bool = ...) -> None: ...

class Port(_message.Message):
    __slots__ = ["group", "port", "state", "up"]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    UP_FIELD_NUMBER: _ClassVar[int]
    group: int
    port: int
    state: AccessState
    up: bool
    def __init__(self, port: _Optional[int] = ..., group: _Optional[int] = ..., up: bool = ..., state: _Optional[_Union[AccessState, str]] = ...) -> None: ...

class PredictFailureRequest(_message.Message):
    __slots__ = ["disk"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    disk: str
    def __init__(self, disk: _Optional[str] = ...) -> None: ...

class RaiseUnitAttentionRequest(_message.Message):
    __slots__ = ["disk", "initiator", "sense"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    SENSE_FIELD_NUMBER: _ClassVar[int]
    disk: str
    initiator: str
    sense: _commands_pb2.Sense
    def __init__(self, disk: _Optional[str] = ..., sense: _Optional[_Union[_commands_pb2.Sense, _Mapping]] = ..., initiator: _Optional[str] = ...) -> None: ...

class ResetDiskRequest(_message.Message):
    __slots__ = ["disk", "kind"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    disk: str
    kind: Reset
    def __init__(self, disk: _Optional[str] = ..., kind: _Optional[_Union[Reset, str]] = ...) -> None: ...

class SetConditionRequest(_message.Message):
    __slots__ = ["condition", "disk", "duration"]
    CONDITION_FIELD_NUMBER: _ClassVar[int]
    DISK_FIELD_NUMBER: _ClassVar[int]
    DURATION_FIELD_NUMBER: _ClassVar[int]
    condition: Condition
    disk: str
    duration: _duration_pb2.Duration
    def __init__(self, disk: _Optional[str] = ..., condition: _Optional[_Union[Condition, str]] = ..., duration: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class SetModeRequest(_message.Message):
    __slots__ = ["disk", "save", "values"]
    class ValuesEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    DISK_FIELD_NUMBER: _ClassVar[int]
    SAVE_FIELD_NUMBER: _ClassVar[int]
    VALUES_FIELD_NUMBER: _ClassVar[int]
    disk: str
    save: bool
    values: _containers.ScalarMap[str, int]
    def __init__(self, disk: _Optional[str] = ..., values: _Optional[_Mapping[str, int]] = ..., save: bool = ...) -> None: ...

class SetPortRequest(_message.Message):
    __slots__ = ["disk", "port", "state", "up"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    UP_FIELD_NUMBER: _ClassVar[int]
    disk: str
    port: int
    state: AccessState
    up: bool
    def __init__(self, disk: _Optional[str] = ..., port: _Optional[int] = ..., up: bool = ..., state: _Optional[_Union[AccessState, str]] = ...) -> None: ...

class SetReorderingRequest(_message.Message):
    __slots__ = ["disk", "reordering"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    REORDERING_FIELD_NUMBER: _ClassVar[int]
    disk: str
    reordering: _disks_pb2.Reordering
    def __init__(self, disk: _Optional[str] = ..., reordering: _Optional[_Union[_disks_pb2.Reordering, _Mapping]] = ...) -> None: ...

class Condition(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Reset(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class AccessState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
