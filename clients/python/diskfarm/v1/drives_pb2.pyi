from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Ageing(_message.Message):
    __slots__ = ["bad_blocks", "delay", "lifetime", "seed"]
    BAD_BLOCKS_FIELD_NUMBER: _ClassVar[int]
    DELAY_FIELD_NUMBER: _ClassVar[int]
    LIFETIME_FIELD_NUMBER: _ClassVar[int]
    SEED_FIELD_NUMBER: _ClassVar[int]
    bad_blocks: int
    delay: _duration_pb2.Duration
    lifetime: _duration_pb2.Duration
    seed: int
    def __init__(self, lifetime: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., seed: _Optional[int] = ..., bad_blocks: _Optional[int] = ..., delay: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ...) -> None: ...

class Health(_message.Message):
    __slots__ = ["ageing", "dead", "endurance_used", "failure_ascq", "failure_predicted", "grown_defects", "load_cycles", "long_test_time", "manufactured", "non_medium_errors", "pending_defects", "power_on_hours", "read_bytes", "read_corrected", "read_uncorrected", "rotation_rate", "short_test_time", "start_stop_cycles", "temperature", "trip_temperature", "verify_bytes", "verify_corrected", "verify_uncorrected", "write_bytes", "write_corrected", "write_uncorrected"]
    AGEING_FIELD_NUMBER: _ClassVar[int]
    DEAD_FIELD_NUMBER: _ClassVar[int]
    ENDURANCE_USED_FIELD_NUMBER: _ClassVar[int]
    FAILURE_ASCQ_FIELD_NUMBER: _ClassVar[int]
    FAILURE_PREDICTED_FIELD_NUMBER: _ClassVar[int]
    GROWN_DEFECTS_FIELD_NUMBER: _ClassVar[int]
    LOAD_CYCLES_FIELD_NUMBER: _ClassVar[int]
    LONG_TEST_TIME_FIELD_NUMBER: _ClassVar[int]
    MANUFACTURED_FIELD_NUMBER: _ClassVar[int]
    NON_MEDIUM_ERRORS_FIELD_NUMBER: _ClassVar[int]
    PENDING_DEFECTS_FIELD_NUMBER: _ClassVar[int]
    POWER_ON_HOURS_FIELD_NUMBER: _ClassVar[int]
    READ_BYTES_FIELD_NUMBER: _ClassVar[int]
    READ_CORRECTED_FIELD_NUMBER: _ClassVar[int]
    READ_UNCORRECTED_FIELD_NUMBER: _ClassVar[int]
    ROTATION_RATE_FIELD_NUMBER: _ClassVar[int]
    SHORT_TEST_TIME_FIELD_NUMBER: _ClassVar[int]
    START_STOP_CYCLES_FIELD_NUMBER: _ClassVar[int]
    TEMPERATURE_FIELD_NUMBER: _ClassVar[int]
    TRIP_TEMPERATURE_FIELD_NUMBER: _ClassVar[int]
    VERIFY_BYTES_FIELD_NUMBER: _ClassVar[int]
    VERIFY_CORRECTED_FIELD_NUMBER: _ClassVar[int]
    VERIFY_UNCORRECTED_FIELD_NUMBER: _ClassVar[int]
    WRITE_BYTES_FIELD_NUMBER: _ClassVar[int]
    WRITE_CORRECTED_FIELD_NUMBER: _ClassVar[int]
    WRITE_UNCORRECTED_FIELD_NUMBER: _ClassVar[int]
    ageing: Ageing
    dead: bool
    endurance_used: int
    failure_ascq: int
    failure_predicted: bool
    grown_defects: int
    load_cycles: int
    long_test_time: _duration_pb2.Duration
    manufactured: str
    non_medium_errors: int
    pending_defects: int
    power_on_hours: int
    read_bytes: int
    read_corrected: int
    read_uncorrected: int
    rotation_rate: int
    short_test_time: _duration_pb2.Duration
    start_stop_cycles: int
    temperature: int
    trip_temperature: int
    verify_bytes: int
    verify_corrected: int
    verify_uncorrected: int
    write_bytes: int
    write_corrected: int
    write_uncorrected: int
    def __init__(self, temperature: _Optional[int] = ..., trip_temperature: _Optional[int] = ..., power_on_hours: _Optional[int] = ..., start_stop_cycles: _Optional[int] = ..., load_cycles: _Optional[int] = ..., manufactured: _Optional[str] = ..., rotation_rate: _Optional[int] = ..., endurance_used: _Optional[int] = ..., grown_defects: _Optional[int] = ..., pending_defects: _Optional[int] = ..., read_bytes: _Optional[int] = ..., read_corrected: _Optional[int] = ..., read_uncorrected: _Optional[int] = ..., write_bytes: _Optional[int] = ..., write_corrected: _Optional[int] = ..., write_uncorrected: _Optional[int] = ..., verify_bytes: _Optional[int] = ..., verify_corrected: _Optional[int] = ..., verify_uncorrected: _Optional[int] = ..., non_medium_errors: _Optional[int] = ..., failure_predicted: bool = ..., failure_ascq: _Optional[int] = ..., dead: bool = ..., short_test_time: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., long_test_time: _Optional[_Union[_duration_pb2.Duration, _Mapping]] = ..., ageing: _Optional[_Union[Ageing, _Mapping]] = ...) -> None: ...

class Identity(_message.Message):
    __slots__ = ["product", "revision", "serial", "vendor", "wwn"]
    PRODUCT_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    SERIAL_FIELD_NUMBER: _ClassVar[int]
    VENDOR_FIELD_NUMBER: _ClassVar[int]
    WWN_FIELD_NUMBER: _ClassVar[int]
    product: str
    revision: str
    serial: str
    vendor: str
    wwn: str
    def __init__(self, vendor: _Optional[str] = ..., product: _Optional[str] = ..., revision: _Optional[str] = ..., serial: _Optional[str] = ..., wwn: _Optional[str] = ...) -> None: ...
