from diskfarm.v1 import commands_pb2 as _commands_pb2
from diskfarm.v1 import disks_pb2 as _disks_pb2
from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor
FAULT_KIND_BAD_BLOCKS: FaultKind
FAULT_KIND_CORRUPT: FaultKind
FAULT_KIND_DELAY: FaultKind
FAULT_KIND_DISCONNECT: FaultKind
FAULT_KIND_DROP: FaultKind
FAULT_KIND_HOLD: FaultKind
FAULT_KIND_IGNORE_FLUSH: FaultKind
FAULT_KIND_LOST_WRITE: FaultKind
FAULT_KIND_MISDIRECTED_READ: FaultKind
FAULT_KIND_MISDIRECTED_WRITE: FaultKind
FAULT_KIND_NO_SPACE: FaultKind
FAULT_KIND_OVERRIDE: FaultKind
FAULT_KIND_POWER_CUT: FaultKind
FAULT_KIND_SENSE: FaultKind
FAULT_KIND_SHORT_READ: FaultKind
FAULT_KIND_STATUS: FaultKind
FAULT_KIND_THROTTLE: FaultKind
FAULT_KIND_TMF: FaultKind
FAULT_KIND_TORN_WRITE: FaultKind
FAULT_KIND_UNSPECIFIED: FaultKind
OPERATION_FLUSH: Operation
OPERATION_READ: Operation
OPERATION_UNSPECIFIED: Operation
OPERATION_WRITE: Operation

class AddFaultRequest(_message.Message):
    __slots__ = ["disk", "fault"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    FAULT_FIELD_NUMBER: _ClassVar[int]
    disk: str
    fault: Fault
    def __init__(self, disk: _Optional[str] = ..., fault: _Optional[_Union[Fault, _Mapping]] = ...) -> None: ...

class ClearFaultsRequest(_message.Message):
    __slots__ = ["disk"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    disk: str
    def __init__(self, disk: _Optional[str] = ...) -> None: ...

class Fault(_message.Message):
    __slots__ = ["after", "attribute", "bits", "blocks", "bytes_per_second", "count", "data", "deferred", "delay", "duration", "from_lba", "function", "hang", "heal", "hits", "id", "initiator", "iops", "jitter", "keep", "kind", "lba", "matches", "more_lba", "nth", "op", "opcode", "port", "probability", "recoverable", "seed", "sense", "spent", "status", "stay_off", "stored", "tear", "to_lba"]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    ATTRIBUTE_FIELD_NUMBER: _ClassVar[int]
    BITS_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    BYTES_PER_SECOND_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    DEFERRED_FIELD_NUMBER: _ClassVar[int]
    DELAY_FIELD_NUMBER: _ClassVar[int]
    DURATION_FIELD_NUMBER: _ClassVar[int]
    FROM_LBA_FIELD_NUMBER: _ClassVar[int]
    FUNCTION_FIELD_NUMBER: _ClassVar[int]
    HANG_FIELD_NUMBER: _ClassVar[int]
    HEAL_FIELD_NUMBER: _ClassVar[int]
    HITS_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    INITIATOR_FIELD_NUMBER: _ClassVar[int]
    IOPS_FIELD_NUMBER: _ClassVar[int]
    JITTER_FIELD_NUMBER: _ClassVar[int]
    KEEP_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    LBA_FIELD_NUMBER: _ClassVar[int]
    MATCHES_FIELD_NUMBER: _ClassVar[int]
    MORE_LBA_FIELD_NUMBER: _ClassVar[int]
    NTH_FIELD_NUMBER: _ClassVar[int]
    OPCODE_FIELD_NUMBER: _ClassVar[int]
    OP_FIELD_NUMBER: _ClassVar[int]
    PORT_FIELD_NUMBER: _ClassVar[int]
    PROBABILITY_FIELD_NUMBER: _ClassVar[int]
    RECOVERABLE_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    SENSE_FIELD_NUMBER: _ClassVar[int]
    SPENT_FIELD_NUMBER: _ClassVar[int]
    STATUS_FIELD_NUMBER: _ClassVar[int]
    STAY_OFF_FIELD_NUMBER: _ClassVar[int]
    STORED_FIELD_NUMBER: _ClassVar[int]
    TEAR_FIELD_NUMBER: _ClassVar[int]
    TO_LBA_FIELD_NUMBER: _ClassVar[int]
    after: bool
    attribute: _commands_pb2.Attribute
    bits: int
    blocks: int
    bytes_per_second: int
    count: int
    data: bytes
    deferred: bool
    delay: _duration_pb2.Duration
    duration: _duration_pb2.Duration
    from_lba: int
    function: _commands_pb2.Function
    hang: bool
    heal: bool
    hits: int
    id: int
    initiator: str
    iops: int
    jitter: _duration_pb2.Duration
    keep: _disks_pb2.Keep
    kind: FaultKind
    lba: _disks_pb2.BlockRange
    matches: int
    more_lba: _containers.RepeatedCompositeFieldContainer[_disks_pb2.BlockRange]
    nth: int
    op: Operation
    opcode: int
    port: int
    probability: float
    recoverable: bool
    seed: int
    sense: _commands_pb2.Sense
    spent: bool
    status: int
    stay_off: bool
    stored: bool
    tear: bool
    to_lba: int
    def __init__(self, id: _Optional[int] = ..., kind: _Optional[_Union[FaultKind, str]] = ..., hits: _Optional[int] = ..., matches: _Optional[int] = ..., spent: bool = ..., op: _Optional[_Union[Operation, str]] = ..., opcode: _Optional[int] = ..., lba: _Optional[_Union[_disks_pb2.BlockRange, _Mapping]] = ..., initiator: _Optional[str] = ..., port: _Optional[int] = ..., attribute: _Optional[_Union[_commands_pb2.Attribute, str]] = ..., more_lba: _Optional[_Iterable[_Union[_disks_pb2.BlockRange, _Mapping]]] = ..., nth: _Optional[int] = ..., count: _Optional[int] = ..., probability: _Optional[float] = ..., seed: _Optional[int] = ..., duration: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., sense: _Optional[_Union[_commands_pb2.Sense, _Mapping]] = ..., deferred: bool = ..., status: _Optional[int] = ..., delay: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., jitter: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., after: bool = ..., heal: bool = ..., bits: _Optional[int] = ..., stored: bool = ..., to_lba: _Optional[int] = ..., blocks: _Optional[int] = ..., iops: _Optional[int] = ..., bytes_per_second: _Optional[int] = ..., data: _Optional[bytes] = ..., function: _Optional[_Union[_commands_pb2.Function, str]] = ..., hang: bool = ..., keep: _Optional[_Union[_disks_pb2.Keep, str]] = ..., tear: bool = ..., from_lba: _Optional[int] = ..., stay_off: bool = ..., recoverable: bool = ...) -> None: ...

class ListFaultsRequest(_message.Message):
    __slots__ = ["disk"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    disk: str
    def __init__(self, disk: _Optional[str] = ...) -> None: ...

class ListFaultsResponse(_message.Message):
    __slots__ = ["faults"]
    FAULTS_FIELD_NUMBER: _ClassVar[int]
    faults: _containers.RepeatedCompositeFieldContainer[Fault]
    def __init__(self, faults: _Optional[_Iterable[_Union[Fault, _Mapping]]] = ...) -> None: ...

class RemoveFaultRequest(_message.Message):
    __slots__ = ["disk", "id"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    disk: str
    id: int
    def __init__(self, disk: _Optional[str] = ..., id: _Optional[int] = ...) -> None: ...

class WaitForFaultRequest(_message.Message):
    __slots__ = ["disk", "hits", "id"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    HITS_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    disk: str
    hits: int
    id: int
    def __init__(self, disk: _Optional[str] = ..., id: _Optional[int] = ..., hits: _Optional[int] = ...) -> None: ...

class FaultKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Operation(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
