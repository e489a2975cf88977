# mypy: disable-error-code=type-arg
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Capabilities(_message.Message):
    __slots__ = ["guard_khz", "lending", "max_power_reduction_db", "numerologies", "slice_reports", "slices_per_slot", "uplink"]
    GUARD_KHZ_FIELD_NUMBER: _ClassVar[int]
    LENDING_FIELD_NUMBER: _ClassVar[int]
    MAX_POWER_REDUCTION_DB_FIELD_NUMBER: _ClassVar[int]
    NUMEROLOGIES_FIELD_NUMBER: _ClassVar[int]
    SLICES_PER_SLOT_FIELD_NUMBER: _ClassVar[int]
    SLICE_REPORTS_FIELD_NUMBER: _ClassVar[int]
    UPLINK_FIELD_NUMBER: _ClassVar[int]
    guard_khz: int
    lending: bool
    max_power_reduction_db: int
    numerologies: _containers.RepeatedScalarFieldContainer[int]
    slice_reports: bool
    slices_per_slot: int
    uplink: bool
    def __init__(self, lending: bool = ..., numerologies: _Optional[_Iterable[int]] = ..., slices_per_slot: _Optional[int] = ..., guard_khz: _Optional[int] = ..., slice_reports: bool = ..., max_power_reduction_db: _Optional[int] = ..., uplink: bool = ...) -> None: ...

class Cell(_message.Message):
    __slots__ = ["capabilities", "nci", "plmn"]
    CAPABILITIES_FIELD_NUMBER: _ClassVar[int]
    NCI_FIELD_NUMBER: _ClassVar[int]
    PLMN_FIELD_NUMBER: _ClassVar[int]
    capabilities: Capabilities
    nci: int
    plmn: str
    def __init__(self, plmn: _Optional[str] = ..., nci: _Optional[int] = ..., capabilities: _Optional[_Union[Capabilities, _Mapping]] = ...) -> None: ...

class ControlHeader(_message.Message):
    __slots__ = ["activation_frame", "at_once", "cell", "epoch", "lifetime_ms", "part", "parts", "renewal", "version"]
    ACTIVATION_FRAME_FIELD_NUMBER: _ClassVar[int]
    AT_ONCE_FIELD_NUMBER: _ClassVar[int]
    CELL_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    LIFETIME_MS_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    PART_FIELD_NUMBER: _ClassVar[int]
    RENEWAL_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    activation_frame: int
    at_once: bool
    cell: Cell
    epoch: int
    lifetime_ms: int
    part: int
    parts: int
    renewal: bool
    version: int
    def __init__(self, version: _Optional[int] = ..., cell: _Optional[_Union[Cell, _Mapping]] = ..., epoch: _Optional[int] = ..., activation_frame: _Optional[int] = ..., part: _Optional[int] = ..., parts: _Optional[int] = ..., lifetime_ms: _Optional[int] = ..., at_once: bool = ..., renewal: bool = ...) -> None: ...

class ControlMessage(_message.Message):
    __slots__ = ["slices"]
    SLICES_FIELD_NUMBER: _ClassVar[int]
    slices: _containers.RepeatedCompositeFieldContainer[Slice]
    def __init__(self, slices: _Optional[_Iterable[_Union[Slice, _Mapping]]] = ...) -> None: ...

class ControlOutcome(_message.Message):
    __slots__ = ["detail", "frame", "held_epoch", "reason"]
    class Reason(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = []
    ACCEPTED: ControlOutcome.Reason
    BUSY: ControlOutcome.Reason
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    FRAME_FIELD_NUMBER: _ClassVar[int]
    HELD_EPOCH_FIELD_NUMBER: _ClassVar[int]
    INVALID_MAP: ControlOutcome.Reason
    MALFORMED: ControlOutcome.Reason
    NO_SUCH_MAP: ControlOutcome.Reason
    REASON_FIELD_NUMBER: _ClassVar[int]
    STALE_EPOCH: ControlOutcome.Reason
    UNKNOWN_CELL: ControlOutcome.Reason
    UNSUPPORTED: ControlOutcome.Reason
    detail: str
    frame: int
    held_epoch: int
    reason: ControlOutcome.Reason
    def __init__(self, reason: _Optional[_Union[ControlOutcome.Reason, str]] = ..., held_epoch: _Optional[int] = ..., detail: _Optional[str] = ..., frame: _Optional[int] = ...) -> None: ...

class RanFunctionDefinition(_message.Message):
    __slots__ = ["cells", "short_name", "version"]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    SHORT_NAME_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    cells: _containers.RepeatedCompositeFieldContainer[Cell]
    short_name: str
    version: int
    def __init__(self, version: _Optional[int] = ..., short_name: _Optional[str] = ..., cells: _Optional[_Iterable[_Union[Cell, _Mapping]]] = ...) -> None: ...

class Rectangle(_message.Message):
    __slots__ = ["first_prb", "first_slot", "prbs", "slots"]
    FIRST_PRB_FIELD_NUMBER: _ClassVar[int]
    FIRST_SLOT_FIELD_NUMBER: _ClassVar[int]
    PRBS_FIELD_NUMBER: _ClassVar[int]
    SLOTS_FIELD_NUMBER: _ClassVar[int]
    first_prb: int
    first_slot: int
    prbs: int
    slots: int
    def __init__(self, first_prb: _Optional[int] = ..., prbs: _Optional[int] = ..., first_slot: _Optional[int] = ..., slots: _Optional[int] = ...) -> None: ...

class Slice(_message.Message):
    __slots__ = ["keep_out", "numerology", "plmn", "quiet", "rectangles", "sd", "sst", "terms", "uplink"]
    KEEP_OUT_FIELD_NUMBER: _ClassVar[int]
    NUMEROLOGY_FIELD_NUMBER: _ClassVar[int]
    PLMN_FIELD_NUMBER: _ClassVar[int]
    QUIET_FIELD_NUMBER: _ClassVar[int]
    RECTANGLES_FIELD_NUMBER: _ClassVar[int]
    SD_FIELD_NUMBER: _ClassVar[int]
    SST_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    UPLINK_FIELD_NUMBER: _ClassVar[int]
    keep_out: _containers.RepeatedCompositeFieldContainer[Rectangle]
    numerology: int
    plmn: str
    quiet: _containers.RepeatedCompositeFieldContainer[Rectangle]
    rectangles: _containers.RepeatedCompositeFieldContainer[Rectangle]
    sd: int
    sst: int
    terms: Terms
    uplink: UplinkShares
    def __init__(self, plmn: _Optional[str] = ..., sst: _Optional[int] = ..., sd: _Optional[int] = ..., numerology: _Optional[int] = ..., rectangles: _Optional[_Iterable[_Union[Rectangle, _Mapping]]] = ..., keep_out: _Optional[_Iterable[_Union[Rectangle, _Mapping]]] = ..., terms: _Optional[_Union[Terms, _Mapping]] = ..., quiet: _Optional[_Iterable[_Union[Rectangle, _Mapping]]] = ..., uplink: _Optional[_Union[UplinkShares, _Mapping]] = ...) -> None: ...

class Terms(_message.Message):
    __slots__ = ["borrows", "lends", "maximum", "minimum", "power_reduction_db", "priority", "resting_maximum", "resting_minimum"]
    BORROWS_FIELD_NUMBER: _ClassVar[int]
    LENDS_FIELD_NUMBER: _ClassVar[int]
    MAXIMUM_FIELD_NUMBER: _ClassVar[int]
    MINIMUM_FIELD_NUMBER: _ClassVar[int]
    POWER_REDUCTION_DB_FIELD_NUMBER: _ClassVar[int]
    PRIORITY_FIELD_NUMBER: _ClassVar[int]
    RESTING_MAXIMUM_FIELD_NUMBER: _ClassVar[int]
    RESTING_MINIMUM_FIELD_NUMBER: _ClassVar[int]
    borrows: bool
    lends: bool
    maximum: int
    minimum: int
    power_reduction_db: int
    priority: bool
    resting_maximum: int
    resting_minimum: int
    def __init__(self, minimum: _Optional[int] = ..., maximum: _Optional[int] = ..., resting_minimum: _Optional[int] = ..., resting_maximum: _Optional[int] = ..., lends: bool = ..., borrows: bool = ..., priority: bool = ..., power_reduction_db: _Optional[int] = ...) -> None: ...

class UplinkShares(_message.Message):
    __slots__ = ["maximum", "minimum", "resting_maximum", "resting_minimum"]
    MAXIMUM_FIELD_NUMBER: _ClassVar[int]
    MINIMUM_FIELD_NUMBER: _ClassVar[int]
    RESTING_MAXIMUM_FIELD_NUMBER: _ClassVar[int]
    RESTING_MINIMUM_FIELD_NUMBER: _ClassVar[int]
    maximum: int
    minimum: int
    resting_maximum: int
    resting_minimum: int
    def __init__(self, minimum: _Optional[int] = ..., maximum: _Optional[int] = ..., resting_minimum: _Optional[int] = ..., resting_maximum: _Optional[int] = ...) -> None: ...
