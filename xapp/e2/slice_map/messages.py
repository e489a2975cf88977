"""The slice-map function's definition and its outcome."""

import enum
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from xapp.e2 import slice_map_pb2 as pb
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey
from xapp.e2.protobuf import parse
from xapp.e2.slice_map.terms import MAX_POWER_REDUCTION_DB
from xapp.e2.text_ids import checked_cell, plmn_digits, read_cell

SHORT_NAME = "SLICEMAP-E2SM-MAP"
# Under a UUID (ITU-T X.667), which needs no registration.
OID = "2.25.299420260830011557148911954414458731692.1"
VERSION = 1
FRAMES = 1024  # system frame numbers wrap (TS 38.331, MIB)


class Reason(enum.IntEnum):
    UNKNOWN = -1  # one from a later version
    ACCEPTED = 0
    MALFORMED = 1
    UNKNOWN_CELL = 2
    STALE_EPOCH = 3
    INVALID_MAP = 4
    UNSUPPORTED = 5
    BUSY = 6
    NO_SUCH_MAP = 7


_WORDS = {
    Reason.UNKNOWN: "the node gave a reason from a later version",
    Reason.ACCEPTED: "the node accepted the map",
    Reason.MALFORMED: "the node could not read the map",
    Reason.UNKNOWN_CELL: "the node does not have this cell",
    Reason.STALE_EPOCH: "the node already has a map of a later epoch",
    Reason.INVALID_MAP: "the map does not fit the cell",
    Reason.UNSUPPORTED: "the cell cannot serve a slice or a numerology in the map",
    Reason.BUSY: "the node is busy",
    Reason.NO_SUCH_MAP: "the node does not have the map that was to be renewed",
}


class Capabilities(NamedTuple):
    """What a cell says that it can take. The defaults are those of a node that says nothing."""

    lending: bool = False  # and all else that a control of version 2 carries
    numerologies: frozenset[int] = frozenset()  # empty: not stated
    slices_per_slot: int = 0  # 0: not stated
    guard_khz: int = 0  # between different numerologies
    slice_reports: bool = False  # its KPM function takes style 1 with slice labels
    lowest_power_db: int = 0  # the lowest `power_db` that it applies; 0: it cannot lower a slice's power
    uplink: bool = False  # it enforces uplink shares, and reports the uplink's load by slice


class Outcome(NamedTuple):
    reason: Reason
    held_epoch: int = 0
    detail: str = ""
    frame: int | None = None  # the cell's own, when the control came

    def __str__(self) -> str:
        return _WORDS[self.reason] + (f": {self.detail}" if self.detail else "")


def encode_definition(cells: Mapping[CellKey, Capabilities] | Iterable[CellKey]) -> bytes:
    definition = pb.RanFunctionDefinition(version=VERSION, short_name=SHORT_NAME)
    for cell in cells:
        stated = cells[cell] if isinstance(cells, Mapping) else Capabilities()
        fields = stated._asdict() | {"numerologies": sorted(stated.numerologies)}
        del fields["lowest_power_db"]
        definition.cells.add(
            plmn=plmn_digits(cell.plmn),
            nci=checked_cell(cell).nci,
            capabilities=pb.Capabilities(**fields, max_power_reduction_db=-stated.lowest_power_db)
            if any(stated)
            else None,
        )
    return definition.SerializeToString()


def decode_definition(data: bytes) -> dict[CellKey, Capabilities]:
    """The cells that take maps."""
    definition = parse(pb.RanFunctionDefinition, data)
    if definition.short_name != SHORT_NAME:
        raise DecodeError(f"not the definition of {SHORT_NAME}")
    if definition.version != VERSION:
        raise DecodeError(f"slice-map version {definition.version} is not supported, only {VERSION}")
    return {read_cell(cell.plmn, cell.nci): _capabilities(cell.capabilities) for cell in definition.cells}


def _capabilities(stated: pb.Capabilities) -> Capabilities:
    return Capabilities(
        stated.lending,
        frozenset(stated.numerologies),
        stated.slices_per_slot,
        stated.guard_khz,
        stated.slice_reports,
        -min(stated.max_power_reduction_db, MAX_POWER_REDUCTION_DB),
        stated.uplink,
    )


def encode_outcome(outcome: Outcome) -> bytes:
    reason, held_epoch, detail, frame = outcome
    written = pb.ControlOutcome(reason=reason.name, held_epoch=held_epoch, detail=detail, frame=frame)
    return written.SerializeToString()


def decode_outcome(data: bytes) -> Outcome:
    outcome = parse(pb.ControlOutcome, data)
    reason = Reason(outcome.reason) if int(outcome.reason) in _WORDS else Reason.UNKNOWN
    frame = outcome.frame if outcome.HasField("frame") and outcome.frame < FRAMES else None
    return Outcome(reason, outcome.held_epoch, outcome.detail, frame)
