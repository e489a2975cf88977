"""A cell's map as the header and message of one or more controls."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xapp.e2 import slice_map_pb2 as pb
from xapp.e2 import text_ids
from xapp.e2.errors import DecodeError, EncodeError, check_size
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai
from xapp.e2.slice_map import wire
from xapp.e2.slice_map.messages import VERSION, check_version
from xapp.e2.slice_map.wire import MAX_MESSAGE_BYTES, MAX_PARTS, Rects

_FRAMES = 1024
_GPS_EPOCH = 315_964_800 - 18  # as Unix time, less the leap seconds since 1980
_MAX_HEADER_BYTES = 256

Slices = tuple[tuple[SliceKey, int], ...]  # each with its numerology
Control = tuple[bytes, bytes]  # header and message


class CellMap(NamedTuple):
    """A cell's map, or one part of it.

    A row of `rects` is (index into `slices`, first PRB, PRBs, first slot, slots), in that slice's own units.
    """

    cell: CellKey
    epoch: int
    frame: int
    slices: Slices
    rects: Rects
    part: int = 0
    parts: int = 1


def frame_at(unix_time: float) -> int:
    """The system frame number of a cell that follows GPS time."""
    return int((unix_time - _GPS_EPOCH) * 100) % _FRAMES


def frames_to_wait(activation_frame: int, current_frame: int) -> int:
    """A frame more than half the cycle ahead is taken to be past."""
    ahead = (activation_frame - current_frame) % _FRAMES
    return ahead if ahead <= _FRAMES // 2 else 0


class MapEncoder:
    """Writes one cell's maps. `first_channel` is the carrier's lower edge, in 180 kHz from point A."""

    def __init__(self, cell: CellKey, slices: Sequence[tuple[SliceKey, int]], first_channel: int = 0) -> None:
        named = pb.Cell(plmn=text_ids.plmn_digits(cell.plmn), nci=text_ids.checked_cell(cell).nci)
        self._opening = pb.ControlHeader(version=VERSION, cell=named).SerializeToString()
        self._table = _slice_table(tuple(slices))
        self._first_channel = int(first_channel)

    def encode(self, rects: Rects, epoch: int, frame: int) -> list[Control]:
        """`rects` are a plan's: (slice, f, t, channels, slots) in sRBs, each a whole number of tiles."""
        return self._controls(wire.write_plan(rects, self._table, self._first_channel), epoch, frame)

    def _controls(self, messages: list[bytes], epoch: int, frame: int) -> list[Control]:
        if not (0 <= epoch < 1 << 64 and 0 <= frame < _FRAMES):
            raise EncodeError(f"epoch {epoch} must fit 64 bits, and frame {frame} be from 0 to {_FRAMES - 1}")
        header = self._opening + (b"\x19" + int(epoch).to_bytes(8, "little") if epoch else b"")
        header += _header_field(4, frame)
        parts = _header_field(6, len(messages))
        return [(header + _header_field(5, part) + parts, message) for part, message in enumerate(messages)]


@functools.cache
def _header_field(number: int, value: int) -> bytes:
    if value >= 0x80:
        return bytes((number << 3, value & 0x7F | 0x80, value >> 7))
    return bytes((number << 3, value)) if value else b""


@functools.lru_cache(maxsize=64)  # cells with the same slices share a table
def _slice_table(slices: Slices) -> wire.Table:
    rows = []
    for key, numerology in slices:
        if numerology not in (0, 1, 2):
            raise EncodeError(f"slice {key} has numerology {numerology}; a map takes 0, 1 or 2")
        sst, sd = text_ids.checked_snssai(key.snssai)
        named = pb.Slice(plmn=text_ids.plmn_digits(key.plmn), sst=sst, sd=sd, numerology=int(numerology))
        rows.append((numerology, named.SerializeToString()))
    return wire.slice_table(rows)


def encode_map(whole: CellMap) -> list[Control]:
    """The reverse of `decode_map` and `join`. Whether the map fits the cell is left to the node."""
    encoder = MapEncoder(whole.cell, whole.slices)
    return encoder._controls(wire.write_map(whole.rects, encoder._table), whole.epoch, whole.frame)


def decode_map(header: bytes, message: bytes) -> CellMap:
    """Read one control. If its `parts` is above 1, `join` it with the others."""
    check_size(header, _MAX_HEADER_BYTES)
    check_size(message, MAX_MESSAGE_BYTES)
    version, plmn, nci, epoch, frame, part, parts = wire.read_header(header)
    check_version(version)
    if not (0 <= frame < _FRAMES and 0 <= part < parts <= MAX_PARTS):
        raise DecodeError(f"activation frame {frame} or part {part} of {parts} is out of range")
    names, rects = wire.read_message(message)
    return CellMap(_cell(plmn, nci), epoch % (1 << 64), frame, _slices(names.tobytes()), rects, part, parts)


@functools.lru_cache(maxsize=4096)
def _cell(plmn: int, nci: int) -> CellKey:
    return text_ids.read_cell(wire.unpack_text(plmn), nci)


@functools.lru_cache(maxsize=64)
def _slices(names: bytes) -> Slices:
    slices = []
    for plmn, sst, sd, numerology in np.frombuffer(names, np.int64).reshape(-1, 4).tolist():
        if numerology not in (0, 1, 2):
            raise DecodeError(f"a slice has numerology {numerology}; a map takes 0, 1 or 2")
        slices.append((text_ids.read_slice(wire.unpack_text(plmn), sst, sd), numerology))
    if len({key for key, _ in slices}) < len(slices):
        raise DecodeError("a slice is listed twice in one message")
    return tuple(slices)


def join(parts: Sequence[CellMap]) -> CellMap:
    """The whole map from all its parts, in any order."""
    ordered = sorted(parts, key=lambda part: part.part)
    if not ordered or [(*part[:3], part.part, part.parts) for part in ordered] != [
        (*ordered[0][:3], index, len(ordered)) for index in range(len(ordered))
    ]:
        raise DecodeError("these are not all the parts of one map, each once")
    if len(ordered) == 1:
        return ordered[0]
    slices = tuple(dict.fromkeys(entry for part in ordered for entry in part.slices))
    if len({key for key, _ in slices}) < len(slices):
        raise DecodeError("the parts of a map give a slice different numerologies")
    position = {entry: index for index, entry in enumerate(slices)}
    rects = np.concatenate([part.rects for part in ordered])
    rects[:, 0] = [position[part.slices[index]] for part in ordered for index in part.rects[:, 0].tolist()]
    return CellMap(*ordered[0][:3], slices, rects)


def warm_up() -> None:
    """Load or compile the kernels, so that the first map does not wait for them."""
    plmn = Plmn("001", "01")
    encoder = MapEncoder(CellKey(plmn, 1), [(SliceKey(plmn, Snssai(1)), 0)])
    decode_map(*encoder.encode(np.empty((0, 5), np.int32), 1, 0)[0])
