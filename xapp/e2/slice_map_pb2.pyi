# mypy: disable-error-code=type-arg
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Cell(_message.Message):
    __slots__ = ["nci", "plmn"]
    NCI_FIELD_NUMBER: _ClassVar[int]
    PLMN_FIELD_NUMBER: _ClassVar[int]
    nci: int
    plmn: str
    def __init__(self, plmn: _Optional[str] = ..., nci: _Optional[int] = ...) -> None: ...

class ControlHeader(_message.Message):
    __slots__ = ["activation_frame", "cell", "epoch", "part", "parts", "version"]
    ACTIVATION_FRAME_FIELD_NUMBER: _ClassVar[int]
    CELL_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    PART_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    activation_frame: int
    cell: Cell
    epoch: int
    part: int
    parts: int
    version: int
    def __init__(self, version: _Optional[int] = ..., cell: _Optional[_Union[Cell, _Mapping]] = ..., epoch: _Optional[int] = ..., activation_frame: _Optional[int] = ..., part: _Optional[int] = ..., parts: _Optional[int] = ...) -> None: ...

class ControlMessage(_message.Message):
    __slots__ = ["slices"]
    SLICES_FIELD_NUMBER: _ClassVar[int]
    slices: _containers.RepeatedCompositeFieldContainer[Slice]
    def __init__(self, slices: _Optional[_Iterable[_Union[Slice, _Mapping]]] = ...) -> None: ...

class ControlOutcome(_message.Message):
    __slots__ = ["detail", "held_epoch", "reason"]
    class Reason(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = []
    ACCEPTED: ControlOutcome.Reason
    BUSY: ControlOutcome.Reason
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    HELD_EPOCH_FIELD_NUMBER: _ClassVar[int]
    INVALID_MAP: ControlOutcome.Reason
    MALFORMED: ControlOutcome.Reason
    REASON_FIELD_NUMBER: _ClassVar[int]
    STALE_EPOCH: ControlOutcome.Reason
    UNKNOWN_CELL: ControlOutcome.Reason
    UNSUPPORTED: ControlOutcome.Reason
    detail: str
    held_epoch: int
    reason: ControlOutcome.Reason
    def __init__(self, reason: _Optional[_Union[ControlOutcome.Reason, str]] = ..., held_epoch: _Optional[int] = ..., detail: _Optional[str] = ...) -> None: ...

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
    __slots__ = ["numerology", "plmn", "rectangles", "sd", "sst"]
    NUMEROLOGY_FIELD_NUMBER: _ClassVar[int]
    PLMN_FIELD_NUMBER: _ClassVar[int]
    RECTANGLES_FIELD_NUMBER: _ClassVar[int]
    SD_FIELD_NUMBER: _ClassVar[int]
    SST_FIELD_NUMBER: _ClassVar[int]
    numerology: int
    plmn: str
    rectangles: _containers.RepeatedCompositeFieldContainer[Rectangle]
    sd: int
    sst: int
    def __init__(self, plmn: _Optional[str] = ..., sst: _Optional[int] = ..., sd: _Optional[int] = ..., numerology: _Optional[int] = ..., rectangles: _Optional[_Iterable[_Union[Rectangle, _Mapping]]] = ...) -> None: ...
