from diskfarm.v1 import commands_pb2 as _commands_pb2
from diskfarm.v1 import disks_pb2 as _disks_pb2
from diskfarm.v1 import drives_pb2 as _drives_pb2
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
DISTURBANCE_BAD_DATA_DIGEST: Disturbance
DISTURBANCE_BAD_HEADER_DIGEST: Disturbance
DISTURBANCE_LOGOUT: Disturbance
DISTURBANCE_UNSPECIFIED: Disturbance
LOGIN_STATUS_AUTH_FAILURE: LoginStatus
LOGIN_STATUS_CANNOT_INCLUDE_IN_SESSION: LoginStatus
LOGIN_STATUS_INITIATOR_ERROR: LoginStatus
LOGIN_STATUS_INVALID_DURING_LOGIN: LoginStatus
LOGIN_STATUS_MISSING_PARAMETER: LoginStatus
LOGIN_STATUS_MOVED_PERMANENTLY: LoginStatus
LOGIN_STATUS_MOVED_TEMPORARILY: LoginStatus
LOGIN_STATUS_NOT_AUTHORIZED: LoginStatus
LOGIN_STATUS_NOT_FOUND: LoginStatus
LOGIN_STATUS_NO_SUCH_SESSION: LoginStatus
LOGIN_STATUS_OUT_OF_RESOURCES: LoginStatus
LOGIN_STATUS_SERVICE_UNAVAILABLE: LoginStatus
LOGIN_STATUS_TARGET_ERROR: LoginStatus
LOGIN_STATUS_TARGET_REMOVED: LoginStatus
LOGIN_STATUS_TOO_MANY_CONNECTIONS: LoginStatus
LOGIN_STATUS_UNSPECIFIED: LoginStatus
LOGIN_STATUS_UNSUPPORTED_SESSION_TYPE: LoginStatus
LOGIN_STATUS_UNSUPPORTED_VERSION: LoginStatus
RESET_HARD: Reset
RESET_LOGICAL_UNIT: Reset
RESET_POWER_ON: Reset
RESET_TARGET: Reset
RESET_UNSPECIFIED: Reset
SELF_TEST_KIND_BACKGROUND_LONG: SelfTestKind
SELF_TEST_KIND_BACKGROUND_SHORT: SelfTestKind
SELF_TEST_KIND_FOREGROUND_LONG: SelfTestKind
SELF_TEST_KIND_FOREGROUND_SHORT: SelfTestKind
SELF_TEST_KIND_UNSPECIFIED: SelfTestKind
SELF_TEST_RESULT_ABORTED: SelfTestResult
SELF_TEST_RESULT_FAILED: SelfTestResult
SELF_TEST_RESULT_INTERRUPTED: SelfTestResult
SELF_TEST_RESULT_PASSED: SelfTestResult
SELF_TEST_RESULT_RUNNING: SelfTestResult
SELF_TEST_RESULT_UNSPECIFIED: SelfTestResult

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

class DisturbSessionsRequest(_message.Message):
    __slots__ = ["disk", "disturbance", "initiator", "patience", "port"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    DISTURBANCE_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    PATIENCE_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    disk: str
    disturbance: Disturbance
    initiator: str
    patience: _duration_pb2.Duration
    port: int
    def __init__(self, disk: _Optional[str] = ..., port: _Optional[int] = ..., disturbance: _Optional[_Union[Disturbance, str]] = ..., initiator: _Optional[str] = ..., patience: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class DisturbSessionsResponse(_message.Message):
    __slots__ = ["sessions"]
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    sessions: int
    def __init__(self, sessions: _Optional[int] = ...) -> None: ...

class GetHealthRequest(_message.Message):
    __slots__ = ["disk"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    disk: str
    def __init__(self, disk: _Optional[str] = ...) -> None: ...

class GetModeRequest(_message.Message):
    __slots__ = ["disk"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    disk: str
    def __init__(self, disk: _Optional[str] = ...) -> None: ...

class HealthReport(_message.Message):
    __slots__ = ["bad_blocks", "health", "life_left", "scans", "self_tests"]
    BAD_BLOCKS_FIELD_NUMBER: _ClassVar[int]
    HEALTH_FIELD_NUMBER: _ClassVar[int]
    LIFE_LEFT_FIELD_NUMBER: _ClassVar[int]
    SCANS_FIELD_NUMBER: _ClassVar[int]
    SELF_TESTS_FIELD_NUMBER: _ClassVar[int]
    bad_blocks: _containers.RepeatedCompositeFieldContainer[_disks_pb2.BlockRange]
    health: _drives_pb2.Health
    life_left: _duration_pb2.Duration
    scans: int
    self_tests: _containers.RepeatedCompositeFieldContainer[SelfTest]
    def __init__(self, health: _Optional[_Union[_drives_pb2.Health, _Mapping]] = ..., life_left: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., bad_blocks: _Optional[_Iterable[_Union[_disks_pb2.BlockRange, _Mapping]]] = ..., self_tests: _Optional[_Iterable[_Union[SelfTest, _Mapping]]] = ..., scans: _Optional[int] = ...) -> None: ...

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

class LoginAnswer(_message.Message):
    __slots__ = ["address", "count", "status"]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    address: str
    count: int
    status: int
    def __init__(self, status: _Optional[int] = ..., address: _Optional[str] = ..., count: _Optional[int] = ...) -> None: ...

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
    __slots__ = ["group", "held_logins", "iscsi_name", "login", "port", "preferred", "silent", "state", "transition", "up"]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    HELD_LOGINS_FIELD_NUMBER: _ClassVar[int]
    ISCSI_NAME_FIELD_NUMBER: _ClassVar[int]
    LOGIN_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    PREFERRED_FIELD_NUMBER: _ClassVar[int]
    SILENT_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    TRANSITION_FIELD_NUMBER: _ClassVar[int]
    UP_FIELD_NUMBER: _ClassVar[int]
    group: int
    held_logins: int
    iscsi_name: str
    login: LoginAnswer
    port: int
    preferred: bool
    silent: bool
    state: AccessState
    transition: Transition
    up: bool
    def __init__(self, port: _Optional[int] = ..., group: _Optional[int] = ..., up: bool = ..., state: _Optional[_Union[AccessState, str]] = ..., preferred: bool = ..., transition: _Optional[_Union[Transition, _Mapping]] = ..., iscsi_name: _Optional[str] = ..., silent: bool = ..., login: _Optional[_Union[LoginAnswer, _Mapping]] = ..., held_logins: _Optional[int] = ...) -> None: ...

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

class SelfTest(_message.Message):
    __slots__ = ["kind", "power_on_hours", "result", "sense"]
    KIND_FIELD_NUMBER: _ClassVar[int]
    POWER_ON_HOURS_FIELD_NUMBER: _ClassVar[int]
    RESULT_FIELD_NUMBER: _ClassVar[int]
    SENSE_FIELD_NUMBER: _ClassVar[int]
    kind: SelfTestKind
    power_on_hours: int
    result: SelfTestResult
    sense: _commands_pb2.Sense
    def __init__(self, kind: _Optional[_Union[SelfTestKind, str]] = ..., result: _Optional[_Union[SelfTestResult, str]] = ..., power_on_hours: _Optional[int] = ..., sense: _Optional[_Union[_commands_pb2.Sense, _Mapping]] = ...) -> None: ...

class SetConditionRequest(_message.Message):
    __slots__ = ["condition", "disk", "duration"]
    CONDITION_FIELD_NUMBER: _ClassVar[int]
    DISK_FIELD_NUMBER: _ClassVar[int]
    DURATION_FIELD_NUMBER: _ClassVar[int]
    condition: Condition
    disk: str
    duration: _duration_pb2.Duration
    def __init__(self, disk: _Optional[str] = ..., condition: _Optional[_Union[Condition, str]] = ..., duration: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class SetHealthRequest(_message.Message):
    __slots__ = ["advance", "disk", "health"]
    ADVANCE_FIELD_NUMBER: _ClassVar[int]
    DISK_FIELD_NUMBER: _ClassVar[int]
    HEALTH_FIELD_NUMBER: _ClassVar[int]
    advance: _duration_pb2.Duration
    disk: str
    health: _drives_pb2.Health
    def __init__(self, disk: _Optional[str] = ..., health: _Optional[_Union[_drives_pb2.Health, _Mapping]] = ..., advance: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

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
    __slots__ = ["disk", "is_explicit", "login", "port", "preferred", "silence", "state", "transition", "up"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    IS_EXPLICIT_FIELD_NUMBER: _ClassVar[int]
    LOGIN_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    PREFERRED_FIELD_NUMBER: _ClassVar[int]
    SILENCE_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    TRANSITION_FIELD_NUMBER: _ClassVar[int]
    UP_FIELD_NUMBER: _ClassVar[int]
    disk: str
    is_explicit: bool
    login: LoginAnswer
    port: int
    preferred: bool
    silence: bool
    state: AccessState
    transition: Transition
    up: bool
    def __init__(self, disk: _Optional[str] = ..., port: _Optional[int] = ..., up: bool = ..., state: _Optional[_Union[AccessState, str]] = ..., preferred: bool = ..., transition: _Optional[_Union[Transition, _Mapping]] = ..., is_explicit: bool = ..., silence: bool = ..., login: _Optional[_Union[LoginAnswer, _Mapping]] = ...) -> None: ...

class SetReorderingRequest(_message.Message):
    __slots__ = ["disk", "reordering"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    REORDERING_FIELD_NUMBER: _ClassVar[int]
    disk: str
    reordering: _disks_pb2.Reordering
    def __init__(self, disk: _Optional[str] = ..., reordering: _Optional[_Union[_disks_pb2.Reordering, _Mapping]] = ...) -> None: ...

class Transition(_message.Message):
    __slots__ = ["duration", "fails"]
    DURATION_FIELD_NUMBER: _ClassVar[int]
    FAILS_FIELD_NUMBER: _ClassVar[int]
    duration: _duration_pb2.Duration
    fails: bool
    def __init__(self, duration: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., fails: bool = ...) -> None: ...

class Condition(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Reset(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class SelfTestKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class SelfTestResult(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class AccessState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class LoginStatus(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Disturbance(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
