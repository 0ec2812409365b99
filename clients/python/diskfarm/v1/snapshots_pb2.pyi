from diskfarm.v1 import disks_pb2 as _disks_pb2
from google.protobuf import empty_pb2 as _empty_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class CloneDiskRequest(_message.Message):
    __slots__ = ["disk", "loss", "name", "snapshot"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    LOSS_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    disk: str
    loss: _disks_pb2.PowerLoss
    name: str
    snapshot: str
    def __init__(self, name: _Optional[str] = ..., disk: _Optional[str] = ..., snapshot: _Optional[str] = ..., loss: _Optional[_Union[_disks_pb2.PowerLoss, _Mapping]] = ...) -> None: ...

class CloneDiskResponse(_message.Message):
    __slots__ = ["disk", "lost"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    disk: _disks_pb2.Disk
    lost: _disks_pb2.LostWrites
    def __init__(self, disk: _Optional[_Union[_disks_pb2.Disk, _Mapping]] = ..., lost: _Optional[_Union[_disks_pb2.LostWrites, _Mapping]] = ...) -> None: ...

class CreateSnapshotRequest(_message.Message):
    __slots__ = ["disk", "name"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    disk: str
    name: str
    def __init__(self, name: _Optional[str] = ..., disk: _Optional[str] = ...) -> None: ...

class DeleteSnapshotRequest(_message.Message):
    __slots__ = ["name"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class ListSnapshotsRequest(_message.Message):
    __slots__ = ["page_size", "page_token", "parent"]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    PARENT_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    parent: str
    def __init__(self, parent: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListSnapshotsResponse(_message.Message):
    __slots__ = ["next_page_token", "snapshots"]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOTS_FIELD_NUMBER: _ClassVar[int]
    next_page_token: str
    snapshots: _containers.RepeatedCompositeFieldContainer[Snapshot]
    def __init__(self, snapshots: _Optional[_Iterable[_Union[Snapshot, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class RollBackDiskRequest(_message.Message):
    __slots__ = ["name", "snapshot"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    name: str
    snapshot: str
    def __init__(self, name: _Optional[str] = ..., snapshot: _Optional[str] = ...) -> None: ...

class Snapshot(_message.Message):
    __slots__ = ["disk", "name", "size_bytes"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_BYTES_FIELD_NUMBER: _ClassVar[int]
    disk: str
    name: str
    size_bytes: int
    def __init__(self, name: _Optional[str] = ..., disk: _Optional[str] = ..., size_bytes: _Optional[int] = ...) -> None: ...
