from diskfarm.v1 import disks_pb2 as _disks_pb2
from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor
SOUNDNESS_DEAD: Soundness
SOUNDNESS_FAILING: Soundness
SOUNDNESS_GOOD: Soundness
SOUNDNESS_HOT: Soundness
SOUNDNESS_PENDING_DEFECTS: Soundness
SOUNDNESS_UNSPECIFIED: Soundness

class Activity(_message.Message):
    __slots__ = ["bytes_in", "bytes_out", "commands", "failures", "fault_hits", "seconds"]
    BYTES_IN_FIELD_NUMBER: _ClassVar[int]
    BYTES_OUT_FIELD_NUMBER: _ClassVar[int]
    COMMANDS_FIELD_NUMBER: _ClassVar[int]
    FAILURES_FIELD_NUMBER: _ClassVar[int]
    FAULT_HITS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    bytes_in: int
    bytes_out: int
    commands: int
    failures: int
    fault_hits: int
    seconds: float
    def __init__(self, commands: _Optional[int] = ..., failures: _Optional[int] = ..., bytes_in: _Optional[int] = ..., bytes_out: _Optional[int] = ..., seconds: _Optional[float] = ..., fault_hits: _Optional[int] = ...) -> None: ...

class BlockMap(_message.Message):
    __slots__ = ["bad", "blocks", "blocks_per_cell", "unflushed", "written", "written_unknown_from"]
    BAD_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_PER_CELL_FIELD_NUMBER: _ClassVar[int]
    UNFLUSHED_FIELD_NUMBER: _ClassVar[int]
    WRITTEN_FIELD_NUMBER: _ClassVar[int]
    WRITTEN_UNKNOWN_FROM_FIELD_NUMBER: _ClassVar[int]
    bad: _containers.RepeatedScalarFieldContainer[int]
    blocks: _disks_pb2.BlockRange
    blocks_per_cell: int
    unflushed: _containers.RepeatedScalarFieldContainer[int]
    written: _containers.RepeatedScalarFieldContainer[int]
    written_unknown_from: int
    def __init__(self, blocks: _Optional[_Union[_disks_pb2.BlockRange, _Mapping]] = ..., blocks_per_cell: _Optional[int] = ..., written: _Optional[_Iterable[int]] = ..., unflushed: _Optional[_Iterable[int]] = ..., bad: _Optional[_Iterable[int]] = ..., written_unknown_from: _Optional[int] = ...) -> None: ...

class DiskStatus(_message.Message):
    __slots__ = ["activity", "block_size", "blocks", "faults", "incarnation", "last_event", "manual_clock", "name", "now", "powered_off", "profile", "replica", "soundness", "tasks", "write_cache"]
    ACTIVITY_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    BLOCK_SIZE_FIELD_NUMBER: _ClassVar[int]
    FAULTS_FIELD_NUMBER: _ClassVar[int]
    INCARNATION_FIELD_NUMBER: _ClassVar[int]
    LAST_EVENT_FIELD_NUMBER: _ClassVar[int]
    MANUAL_CLOCK_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    NOW_FIELD_NUMBER: _ClassVar[int]
    POWERED_OFF_FIELD_NUMBER: _ClassVar[int]
    PROFILE_FIELD_NUMBER: _ClassVar[int]
    REPLICA_FIELD_NUMBER: _ClassVar[int]
    SOUNDNESS_FIELD_NUMBER: _ClassVar[int]
    TASKS_FIELD_NUMBER: _ClassVar[int]
    WRITE_CACHE_FIELD_NUMBER: _ClassVar[int]
    activity: Activity
    block_size: int
    blocks: int
    faults: int
    incarnation: int
    last_event: int
    manual_clock: bool
    name: str
    now: _duration_pb2.Duration
    powered_off: bool
    profile: str
    replica: str
    soundness: Soundness
    tasks: int
    write_cache: bool
    def __init__(self, name: _Optional[str] = ..., incarnation: _Optional[int] = ..., last_event: _Optional[int] = ..., now: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., profile: _Optional[str] = ..., block_size: _Optional[int] = ..., blocks: _Optional[int] = ..., powered_off: bool = ..., write_cache: bool = ..., manual_clock: bool = ..., soundness: _Optional[_Union[Soundness, str]] = ..., faults: _Optional[int] = ..., tasks: _Optional[int] = ..., activity: _Optional[_Union[Activity, _Mapping]] = ..., replica: _Optional[str] = ...) -> None: ...

class GetDiskStatusRequest(_message.Message):
    __slots__ = ["disk"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    disk: str
    def __init__(self, disk: _Optional[str] = ...) -> None: ...

class ListDiskStatusesRequest(_message.Message):
    __slots__ = ["page_size", "page_token", "prefix"]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    prefix: str
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., prefix: _Optional[str] = ...) -> None: ...

class ListDiskStatusesResponse(_message.Message):
    __slots__ = ["disks", "next_page_token", "unreachable"]
    DISKS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    UNREACHABLE_FIELD_NUMBER: _ClassVar[int]
    disks: _containers.RepeatedCompositeFieldContainer[DiskStatus]
    next_page_token: str
    unreachable: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, disks: _Optional[_Iterable[_Union[DiskStatus, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., unreachable: _Optional[_Iterable[str]] = ...) -> None: ...

class MapBlocksRequest(_message.Message):
    __slots__ = ["blocks", "cells", "disk"]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    DISK_FIELD_NUMBER: _ClassVar[int]
    blocks: _disks_pb2.BlockRange
    cells: int
    disk: str
    def __init__(self, disk: _Optional[str] = ..., blocks: _Optional[_Union[_disks_pb2.BlockRange, _Mapping]] = ..., cells: _Optional[int] = ...) -> None: ...

class Soundness(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
