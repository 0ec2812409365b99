from diskfarm.v1 import drives_pb2 as _drives_pb2
from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf import empty_pb2 as _empty_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor
FAILOVER_BOTH: Failover
FAILOVER_EXPLICIT: Failover
FAILOVER_IMPLICIT: Failover
FAILOVER_UNSPECIFIED: Failover
KEEP_ALL: Keep
KEEP_NONE: Keep
KEEP_RANDOM: Keep
KEEP_UNSPECIFIED: Keep

class ApplyRequest(_message.Message):
    __slots__ = ["document", "parent"]
    DOCUMENT_FIELD_NUMBER: _ClassVar[int]
    PARENT_FIELD_NUMBER: _ClassVar[int]
    document: bytes
    parent: str
    def __init__(self, parent: _Optional[str] = ..., document: _Optional[bytes] = ...) -> None: ...

class ApplyResponse(_message.Message):
    __slots__ = ["changes"]
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    changes: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changes: _Optional[_Iterable[str]] = ...) -> None: ...

class BlockRange(_message.Message):
    __slots__ = ["first", "last"]
    FIRST_FIELD_NUMBER: _ClassVar[int]
    LAST_FIELD_NUMBER: _ClassVar[int]
    first: int
    last: int
    def __init__(self, first: _Optional[int] = ..., last: _Optional[int] = ...) -> None: ...

class CreateDiskRequest(_message.Message):
    __slots__ = ["disk", "name"]
    DISK_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    disk: Disk
    name: str
    def __init__(self, name: _Optional[str] = ..., disk: _Optional[_Union[Disk, _Mapping]] = ...) -> None: ...

class CutPowerRequest(_message.Message):
    __slots__ = ["loss", "names", "stay_off"]
    LOSS_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    STAY_OFF_FIELD_NUMBER: _ClassVar[int]
    loss: PowerLoss
    names: _containers.RepeatedScalarFieldContainer[str]
    stay_off: bool
    def __init__(self, names: _Optional[_Iterable[str]] = ..., loss: _Optional[_Union[PowerLoss, _Mapping]] = ..., stay_off: bool = ...) -> None: ...

class CutPowerResponse(_message.Message):
    __slots__ = ["lost"]
    LOST_FIELD_NUMBER: _ClassVar[int]
    lost: _containers.RepeatedCompositeFieldContainer[LostWrites]
    def __init__(self, lost: _Optional[_Iterable[_Union[LostWrites, _Mapping]]] = ...) -> None: ...

class DeleteDiskRequest(_message.Message):
    __slots__ = ["name"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class Disk(_message.Message):
    __slots__ = ["block_size", "blocks", "failover", "health", "identity", "iscsi_url", "iscsi_urls", "lun", "manual_clock", "mode", "naa", "name", "physical_block_size", "port_groups", "powered_off", "profile", "profile_yaml", "queue_depth", "read_only", "removable", "reordering", "serial", "size_bytes", "target", "write_cache", "write_cache_bytes"]
    class ModeEntry(_message.Message):
        __slots__ = ["key", "value"]
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    BLOCK_SIZE_FIELD_NUMBER: _ClassVar[int]
    FAILOVER_FIELD_NUMBER: _ClassVar[int]
    HEALTH_FIELD_NUMBER: _ClassVar[int]
    IDENTITY_FIELD_NUMBER: _ClassVar[int]
    ISCSI_URLS_FIELD_NUMBER: _ClassVar[int]
    ISCSI_URL_FIELD_NUMBER: _ClassVar[int]
    LUN_FIELD_NUMBER: _ClassVar[int]
    MANUAL_CLOCK_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    NAA_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    PHYSICAL_BLOCK_SIZE_FIELD_NUMBER: _ClassVar[int]
    PORT_GROUPS_FIELD_NUMBER: _ClassVar[int]
    POWERED_OFF_FIELD_NUMBER: _ClassVar[int]
    PROFILE_FIELD_NUMBER: _ClassVar[int]
    PROFILE_YAML_FIELD_NUMBER: _ClassVar[int]
    QUEUE_DEPTH_FIELD_NUMBER: _ClassVar[int]
    READ_ONLY_FIELD_NUMBER: _ClassVar[int]
    REMOVABLE_FIELD_NUMBER: _ClassVar[int]
    REORDERING_FIELD_NUMBER: _ClassVar[int]
    SERIAL_FIELD_NUMBER: _ClassVar[int]
    SIZE_BYTES_FIELD_NUMBER: _ClassVar[int]
    TARGET_FIELD_NUMBER: _ClassVar[int]
    WRITE_CACHE_BYTES_FIELD_NUMBER: _ClassVar[int]
    WRITE_CACHE_FIELD_NUMBER: _ClassVar[int]
    block_size: int
    blocks: int
    failover: Failover
    health: _drives_pb2.Health
    identity: _drives_pb2.Identity
    iscsi_url: str
    iscsi_urls: _containers.RepeatedScalarFieldContainer[str]
    lun: int
    manual_clock: bool
    mode: _containers.ScalarMap[str, int]
    naa: str
    name: str
    physical_block_size: int
    port_groups: _containers.RepeatedScalarFieldContainer[int]
    powered_off: bool
    profile: str
    profile_yaml: str
    queue_depth: int
    read_only: bool
    removable: bool
    reordering: Reordering
    serial: str
    size_bytes: int
    target: str
    write_cache: bool
    write_cache_bytes: int
    def __init__(self, name: _Optional[str] = ..., size_bytes: _Optional[int] = ..., block_size: _Optional[int] = ..., physical_block_size: _Optional[int] = ..., profile: _Optional[str] = ..., profile_yaml: _Optional[str] = ..., write_cache: bool = ..., write_cache_bytes: _Optional[int] = ..., removable: bool = ..., read_only: bool = ..., queue_depth: _Optional[int] = ..., mode: _Optional[_Mapping[str, int]] = ..., target: _Optional[str] = ..., lun: _Optional[int] = ..., port_groups: _Optional[_Iterable[int]] = ..., manual_clock: bool = ..., reordering: _Optional[_Union[Reordering, _Mapping]] = ..., blocks: _Optional[int] = ..., serial: _Optional[str] = ..., naa: _Optional[str] = ..., iscsi_url: _Optional[str] = ..., iscsi_urls: _Optional[_Iterable[str]] = ..., powered_off: bool = ..., identity: _Optional[_Union[_drives_pb2.Identity, _Mapping]] = ..., health: _Optional[_Union[_drives_pb2.Health, _Mapping]] = ..., failover: _Optional[_Union[Failover, str]] = ...) -> None: ...

class GetDiskRequest(_message.Message):
    __slots__ = ["name"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class ListDisksRequest(_message.Message):
    __slots__ = ["page_size", "page_token", "parent"]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    PARENT_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    parent: str
    def __init__(self, parent: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListDisksResponse(_message.Message):
    __slots__ = ["disks", "next_page_token"]
    DISKS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    disks: _containers.RepeatedCompositeFieldContainer[Disk]
    next_page_token: str
    def __init__(self, disks: _Optional[_Iterable[_Union[Disk, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class ListProfilesRequest(_message.Message):
    __slots__ = []
    def __init__(self) -> None: ...

class ListProfilesResponse(_message.Message):
    __slots__ = ["profiles"]
    PROFILES_FIELD_NUMBER: _ClassVar[int]
    profiles: _containers.RepeatedCompositeFieldContainer[Profile]
    def __init__(self, profiles: _Optional[_Iterable[_Union[Profile, _Mapping]]] = ...) -> None: ...

class LostWrites(_message.Message):
    __slots__ = ["blocks", "count", "disk"]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    DISK_FIELD_NUMBER: _ClassVar[int]
    blocks: _containers.RepeatedCompositeFieldContainer[BlockRange]
    count: int
    disk: str
    def __init__(self, disk: _Optional[str] = ..., blocks: _Optional[_Iterable[_Union[BlockRange, _Mapping]]] = ..., count: _Optional[int] = ...) -> None: ...

class PowerLoss(_message.Message):
    __slots__ = ["keep", "seed", "tear"]
    KEEP_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    TEAR_FIELD_NUMBER: _ClassVar[int]
    keep: Keep
    seed: int
    tear: bool
    def __init__(self, keep: _Optional[_Union[Keep, str]] = ..., seed: _Optional[int] = ..., tear: bool = ...) -> None: ...

class PowerOnRequest(_message.Message):
    __slots__ = ["names"]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, names: _Optional[_Iterable[str]] = ...) -> None: ...

class Profile(_message.Message):
    __slots__ = ["description", "name", "size_bytes", "yaml"]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_BYTES_FIELD_NUMBER: _ClassVar[int]
    YAML_FIELD_NUMBER: _ClassVar[int]
    description: str
    name: str
    size_bytes: int
    yaml: str
    def __init__(self, name: _Optional[str] = ..., description: _Optional[str] = ..., size_bytes: _Optional[int] = ..., yaml: _Optional[str] = ...) -> None: ...

class ReadDiskRequest(_message.Message):
    __slots__ = ["blocks", "lba", "name", "skip_unmapped"]
    BLOCKS_FIELD_NUMBER: _ClassVar[int]
    LBA_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SKIP_UNMAPPED_FIELD_NUMBER: _ClassVar[int]
    blocks: int
    lba: int
    name: str
    skip_unmapped: bool
    def __init__(self, name: _Optional[str] = ..., lba: _Optional[int] = ..., blocks: _Optional[int] = ..., skip_unmapped: bool = ...) -> None: ...

class ReadDiskResponse(_message.Message):
    __slots__ = ["data", "lba"]
    DATA_FIELD_NUMBER: _ClassVar[int]
    LBA_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    lba: int
    def __init__(self, lba: _Optional[int] = ..., data: _Optional[bytes] = ...) -> None: ...

class Reordering(_message.Message):
    __slots__ = ["group", "patience", "seed"]
    GROUP_FIELD_NUMBER: _ClassVar[int]
    PATIENCE_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    group: int
    patience: _duration_pb2.Duration
    seed: int
    def __init__(self, seed: _Optional[int] = ..., group: _Optional[int] = ..., patience: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class ResizeDiskRequest(_message.Message):
    __slots__ = ["name", "size_bytes"]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SIZE_BYTES_FIELD_NUMBER: _ClassVar[int]
    name: str
    size_bytes: int
    def __init__(self, name: _Optional[str] = ..., size_bytes: _Optional[int] = ...) -> None: ...

class WriteDiskRequest(_message.Message):
    __slots__ = ["data", "lba", "name", "unmap_blocks"]
    DATA_FIELD_NUMBER: _ClassVar[int]
    LBA_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    UNMAP_BLOCKS_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    lba: int
    name: str
    unmap_blocks: int
    def __init__(self, name: _Optional[str] = ..., lba: _Optional[int] = ..., data: _Optional[bytes] = ..., unmap_blocks: _Optional[int] = ...) -> None: ...

class Failover(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []

class Keep(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = []
