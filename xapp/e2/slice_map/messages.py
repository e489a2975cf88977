"""The slice-map function's definition and its outcome."""

import enum
from collections.abc import Iterable
from typing import NamedTuple

from xapp.e2 import slice_map_pb2 as pb
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey
from xapp.e2.protobuf import parse
from xapp.e2.text_ids import checked_cell, plmn_digits, read_cell

SHORT_NAME = "SLICEMAP-E2SM-MAP"
# Under a UUID (ITU-T X.667), which needs no registration.
OID = "2.25.299420260830011557148911954414458731692.1"
VERSION = 1


class Reason(enum.IntEnum):
    UNKNOWN = -1  # one from a later version
    ACCEPTED = 0
    MALFORMED = 1
    UNKNOWN_CELL = 2
    STALE_EPOCH = 3
    INVALID_MAP = 4
    UNSUPPORTED = 5
    BUSY = 6


_WORDS = {
    Reason.UNKNOWN: "the node gave a reason from a later version",
    Reason.ACCEPTED: "the node accepted the map",
    Reason.MALFORMED: "the node could not read the map",
    Reason.UNKNOWN_CELL: "the node does not have this cell",
    Reason.STALE_EPOCH: "the node holds a map of a later epoch",
    Reason.INVALID_MAP: "the map does not fit the cell",
    Reason.UNSUPPORTED: "the cell cannot serve a slice or a numerology in the map",
    Reason.BUSY: "the node is busy",
}


class Outcome(NamedTuple):
    reason: Reason
    held_epoch: int = 0
    detail: str = ""

    def __str__(self) -> str:
        return _WORDS[self.reason] + (f": {self.detail}" if self.detail else "")


def check_version(version: int) -> None:
    if version != VERSION:
        raise DecodeError(f"slice-map version {version} is not supported, only {VERSION}")


def encode_definition(cells: Iterable[CellKey]) -> bytes:
    listed = [pb.Cell(plmn=plmn_digits(cell.plmn), nci=cell.nci) for cell in map(checked_cell, cells)]
    return pb.RanFunctionDefinition(version=VERSION, short_name=SHORT_NAME, cells=listed).SerializeToString()


def decode_definition(data: bytes) -> tuple[CellKey, ...]:
    """The cells that take maps."""
    definition = parse(pb.RanFunctionDefinition, data)
    if definition.short_name != SHORT_NAME:
        raise DecodeError(f"not the definition of {SHORT_NAME}")
    check_version(definition.version)
    return tuple(read_cell(cell.plmn, cell.nci) for cell in definition.cells)


def encode_outcome(outcome: Outcome) -> bytes:
    reason, held_epoch, detail = outcome
    return pb.ControlOutcome(reason=reason.name, held_epoch=held_epoch, detail=detail).SerializeToString()


def decode_outcome(data: bytes) -> Outcome:
    outcome = parse(pb.ControlOutcome, data)
    reason = Reason(outcome.reason) if int(outcome.reason) in _WORDS else Reason.UNKNOWN
    return Outcome(reason, outcome.held_epoch, outcome.detail)
