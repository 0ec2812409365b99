from diskfarm.v1 import disks_pb2 as _disks_pb2
from google.protobuf import empty_pb2 as _empty_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

ATTRIBUTE_ACA: Attribute
ATTRIBUTE_HEAD_OF_QUEUE: Attribute
ATTRIBUTE_ORDERED: Attribute
ATTRIBUTE_SIMPLE: Attribute
ATTRIBUTE_UNSPECIFIED: Attribute
ATTRIBUTE_UNTAGGED: Attribute
BUS_ERROR_INITIATOR_DETECTED: BusError
BUS_ERROR_PARITY: BusError
BUS_ERROR_UNSPECIFIED: BusError
DESCRIPTOR: _descriptor.FileDescriptor
FUNCTION_ABORT_TASK: Function
FUNCTION_ABORT_TASK_SET: Function
FUNCTION_CLEAR_ACA: Function
FUNCTION_CLEAR_TASK_SET: Function
FUNCTION_HARD_RESET: Function
FUNCTION_LU_RESET: Function
FUNCTION_NEXUS_RESET: Function
FUNCTION_QUERY_ASYNC_EVENT: Function
FUNCTION_QUERY_TASK: Function
FUNCTION_QUERY_TASK_SET: Function
FUNCTION_TARGET_RESET: Function
FUNCTION_UNSPECIFIED: Function
RESPONSE_COMPLETE: Response
RESPONSE_INCORRECT_LUN: Response
RESPONSE_OVERLAPPED_TAG: Response
RESPONSE_REJECTED: Response
RESPONSE_SUCCEEDED: Response
RESPONSE_UNSPECIFIED: Response
UNIT_EVENT_ADDED: UnitEvent
UNIT_EVENT_PRESENT: UnitEvent
UNIT_EVENT_REMOVED: UnitEvent
UNIT_EVENT_RESIZED: UnitEvent
UNIT_EVENT_UNSPECIFIED: UnitEvent

class AttachRequest(_message.Message):
    __slots__ = ["disk", "initiator", "next_message_bytes", "shares_power", "submissions", "watch_silence", "watch_units"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    NEXT_MESSAGE_BYTES_FIELD_NUMBER: _ClassVar[int]
    SHARES_POWER_FIELD_NUMBER: _ClassVar[int]
    SUBMISSIONS_FIELD_NUMBER: _ClassVar[int]
    WATCH_SILENCE_FIELD_NUMBER: _ClassVar[int]
    WATCH_UNITS_FIELD_NUMBER: _ClassVar[int]
    disk: str
    initiator: Initiator
    next_message_bytes: int
    shares_power: bool
    submissions: _containers.RepeatedCompositeFieldContainer[Submission]
    watch_silence: bool
    watch_units: bool
    def __init__(self, disk: _Optional[str] = ..., initiator: _Optional[_Union[Initiator, _Mapping]] = ..., submissions: _Optional[_Iterable[_Union[Submission, _Mapping]]] = ..., next_message_bytes: _Optional[int] = ..., shares_power: bool = ..., watch_units: bool = ..., watch_silence: bool = ...) -> None: ...

class AttachResponse(_message.Message):
    __slots__ = ["completions", "power_cut", "silent", "units"]
    COMPLETIONS_FIELD_NUMBER: _ClassVar[int]
    POWER_CUT_FIELD_NUMBER: _ClassVar[int]
    SILENT_FIELD_NUMBER: _ClassVar[int]
    UNITS_FIELD_NUMBER: _ClassVar[int]
    completions: _containers.RepeatedCompositeFieldContainer[Completion]
    power_cut: PowerCut
    silent: bool
    units: _containers.RepeatedCompositeFieldContainer[UnitChange]
    def __init__(self, completions: _Optional[_Iterable[_Union[Completion, _Mapping]]] = ..., units: _Optional[_Iterable[_Union[UnitChange, _Mapping]]] = ..., power_cut: _Optional[_Union[PowerCut, _Mapping]] = ..., silent: bool = ...) -> None: ...

class Command(_message.Message):
    __slots__ = ["attribute", "bus_error", "cdb", "data_in_length", "data_out", "lun", "no_disconnect", "tag"]
    ATTRIBUTE_FIELD_NUMBER: _ClassVar[int]
    BUS_ERROR_FIELD_NUMBER: _ClassVar[int]
    CDB_FIELD_NUMBER: _ClassVar[int]
    DATA_IN_LENGTH_FIELD_NUMBER: _ClassVar[int]
    DATA_OUT_FIELD_NUMBER: _ClassVar[int]
    LUN_FIELD_NUMBER: _ClassVar[int]
    NO_DISCONNECT_FIELD_NUMBER: _ClassVar[int]
    TAG_FIELD_NUMBER: _ClassVar[int]
    attribute: Attribute
    bus_error: BusError
    cdb: bytes
    data_in_length: int
    data_out: bytes
    lun: int
    no_disconnect: bool
    tag: int
    def __init__(self, cdb: _Optional[bytes] = ..., data_in_length: _Optional[int] = ..., data_out: _Optional[bytes] = ..., tag: _Optional[int] = ..., attribute: _Optional[_Union[Attribute, str]] = ..., lun: _Optional[int] = ..., no_disconnect: bool = ..., bus_error: _Optional[_Union[BusError, str]] = ...) -> None: ...

class CommandResult(_message.Message):
    __slots__ = ["aborted", "data", "raw_sense", "residual", "rule", "sense", "status", "status_name", "storage_failed", "tag_refused"]
    ABORTED_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    RAW_SENSE_FIELD_NUMBER: _ClassVar[int]
    RESIDUAL_FIELD_NUMBER: _ClassVar[int]
    RULE_FIELD_NUMBER: _ClassVar[int]
    SENSE_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    STATUS_NAME_FIELD_NUMBER: _ClassVar[int]
    STORAGE_FAILED_FIELD_NUMBER: _ClassVar[int]
    TAG_REFUSED_FIELD_NUMBER: _ClassVar[int]
    aborted: bool
    data: bytes
    raw_sense: bytes
    residual: int
    rule: str
    sense: Sense
    status: int
    status_name: str
    storage_failed: bool
    tag_refused: bool
    def __init__(self, status: _Optional[int] = ..., status_name: _Optional[str] = ..., aborted: bool = ..., raw_sense: _Optional[bytes] = ..., sense: _Optional[_Union[Sense, _Mapping]] = ..., data: _Optional[bytes] = ..., residual: _Optional[int] = ..., rule: _Optional[str] = ..., tag_refused: bool = ..., storage_failed: bool = ...) -> None: ...

class Completion(_message.Message):
    __slots__ = ["command", "function", "id"]
    COMMAND_FIELD_NUMBER: _ClassVar[int]
    FUNCTION_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    command: CommandResult
    function: FunctionResult
    id: int
    def __init__(self, id: _Optional[int] = ..., command: _Optional[_Union[CommandResult, _Mapping]] = ..., function: _Optional[_Union[FunctionResult, _Mapping]] = ...) -> None: ...

class DetachInitiatorRequest(_message.Message):
    __slots__ = ["disk", "initiator", "port"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    disk: str
    initiator: str
    port: int
    def __init__(self, disk: _Optional[str] = ..., initiator: _Optional[str] = ..., port: _Optional[int] = ...) -> None: ...

class FunctionResult(_message.Message):
    __slots__ = ["information", "response"]
    INFORMATION_FIELD_NUMBER: _ClassVar[int]
    RESPONSE_FIELD_NUMBER: _ClassVar[int]
    information: int
    response: Response
    def __init__(self, response: _Optional[_Union[Response, str]] = ..., information: _Optional[int] = ...) -> None: ...

class Initiator(_message.Message):
    __slots__ = ["autosense", "device_id", "name", "port", "skip_power_on_attention"]
    AUTOSENSE_FIELD_NUMBER: _ClassVar[int]
    DEVICE_ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    SKIP_POWER_ON_ATTENTION_FIELD_NUMBER: _ClassVar[int]
    autosense: bool
    device_id: int
    name: str
    port: int
    skip_power_on_attention: bool
    def __init__(self, name: _Optional[str] = ..., port: _Optional[int] = ..., autosense: bool = ..., device_id: _Optional[int] = ..., skip_power_on_attention: bool = ...) -> None: ...

class PowerCut(_message.Message):
    __slots__ = ["loss", "lun"]
    LOSS_FIELD_NUMBER: _ClassVar[int]
    LUN_FIELD_NUMBER: _ClassVar[int]
    loss: _disks_pb2.PowerLoss
    lun: int
    def __init__(self, lun: _Optional[int] = ..., loss: _Optional[_Union[_disks_pb2.PowerLoss, _Mapping]] = ...) -> None: ...

class RunCommandRequest(_message.Message):
    __slots__ = ["command", "disk", "initiator"]
    COMMAND_FIELD_NUMBER: _ClassVar[int]
    DISK_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    command: Command
    disk: str
    initiator: Initiator
    def __init__(self, disk: _Optional[str] = ..., initiator: _Optional[_Union[Initiator, _Mapping]] = ..., command: _Optional[_Union[Command, _Mapping]] = ...) -> None: ...

class RunFunctionRequest(_message.Message):
    __slots__ = ["disk", "initiator", "request"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    REQUEST_FIELD_NUMBER: _ClassVar[int]
    disk: str
    initiator: Initiator
    request: TaskManagement
    def __init__(self, disk: _Optional[str] = ..., initiator: _Optional[_Union[Initiator, _Mapping]] = ..., request: _Optional[_Union[TaskManagement, _Mapping]] = ...) -> None: ...

class Sense(_message.Message):
    __slots__ = ["asc", "ascq", "deferred", "field_bit", "field_byte", "field_in_cdb", "information", "key", "key_name", "name", "progress"]
    ASCQ_FIELD_NUMBER: _ClassVar[int]
    ASC_FIELD_NUMBER: _ClassVar[int]
    DEFERRED_FIELD_NUMBER: _ClassVar[int]
    FIELD_BIT_FIELD_NUMBER: _ClassVar[int]
    FIELD_BYTE_FIELD_NUMBER: _ClassVar[int]
    FIELD_IN_CDB_FIELD_NUMBER: _ClassVar[int]
    INFORMATION_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    KEY_NAME_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    asc: int
    ascq: int
    deferred: bool
    field_bit: int
    field_byte: int
    field_in_cdb: bool
    information: int
    key: int
    key_name: str
    name: str
    progress: int
    def __init__(self, key: _Optional[int] = ..., asc: _Optional[int] = ..., ascq: _Optional[int] = ..., key_name: _Optional[str] = ..., name: _Optional[str] = ..., deferred: bool = ..., information: _Optional[int] = ..., field_byte: _Optional[int] = ..., field_bit: _Optional[int] = ..., field_in_cdb: bool = ..., progress: _Optional[int] = ...) -> None: ...

class Submission(_message.Message):
    __slots__ = ["command", "function", "id"]
    COMMAND_FIELD_NUMBER: _ClassVar[int]
    FUNCTION_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    command: Command
    function: TaskManagement
    id: int
    def __init__(self, id: _Optional[int] = ..., command: _Optional[_Union[Command, _Mapping]] = ..., function: _Optional[_Union[TaskManagement, _Mapping]] = ...) -> None: ...

class TaskManagement(_message.Message):
    __slots__ = ["function", "lun", "own_tag", "tag"]
    FUNCTION_FIELD_NUMBER: _ClassVar[int]
    LUN_FIELD_NUMBER: _ClassVar[int]
    OWN_TAG_FIELD_NUMBER: _ClassVar[int]
    TAG_FIELD_NUMBER: _ClassVar[int]
    function: Function
    lun: int
    own_tag: int
    tag: int
    def __init__(self, function: _Optional[_Union[Function, str]] = ..., tag: _Optional[int] = ..., lun: _Optional[int] = ..., own_tag: _Optional[int] = ...) -> None: ...

class UnitChange(_message.Message):
    __slots__ = ["event", "lun"]
    EVENT_FIELD_NUMBER: _ClassVar[int]
    LUN_FIELD_NUMBER: _ClassVar[int]
    event: UnitEvent
    lun: int
    def __init__(self, lun: _Optional[int] = ..., event: _Optional[_Union[UnitEvent, str]] = ...) -> None: ...

class Attribute(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class BusError(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Function(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Response(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class UnitEvent(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
