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
from xapp.e2.slice_map.messages import FRAMES
from xapp.e2.slice_map.terms import SliceTerms, read_terms, write_terms
from xapp.e2.slice_map.wire import MAX_MESSAGE_BYTES, MAX_PARTS, NO_RECTS, Rects

_GPS_EPOCH = 315_964_800 - 18  # as Unix time, less the leap seconds since 1980
_MAX_HEADER_BYTES = 256
_HARD, _LENDING = 1, 2  # a header's version
_AT_ONCE, _RENEWAL = wire.varint_field(8, 1), wire.varint_field(9, 1)
# FlexRIC's agent aborts on a message of no bytes. This is field 15, which every node skips as unknown.
_NO_SLICES = b"\x78\x00"

Slices = tuple[tuple[SliceKey, int], ...]  # each with its numerology
Control = tuple[bytes, bytes]  # header and message


class CellMap(NamedTuple):
    """A cell's map, one part of it, or its renewal.

    A row of `rects`, `keep_out` or `quiet` is (index into `slices`, first PRB, PRBs, first slot, slots), in
    that slice's own units.
    """

    cell: CellKey
    epoch: int
    frame: int | None  # None: at once
    slices: Slices
    rects: Rects
    part: int = 0
    parts: int = 1
    terms: tuple[SliceTerms, ...] | None = None  # of each slice; None in a hard map
    keep_out: Rects = NO_RECTS
    lifetime_ms: int = 0  # 0: no end
    renewal: bool = False
    power_db: tuple[int, ...] = ()  # of each slice, 0 or less; empty if all are 0
    quiet: Rects = NO_RECTS


def frame_at(unix_time: float) -> int:
    """The system frame number of a cell that follows GPS time."""
    return int((unix_time - _GPS_EPOCH) * 100) % FRAMES


class MapEncoder:
    """Writes one cell's maps. `first_channel` is the carrier's lower edge, in 180 kHz from point A."""

    def __init__(self, cell: CellKey, slices: Sequence[tuple[SliceKey, int]], first_channel: int = 0) -> None:
        named = pb.Cell(plmn=text_ids.plmn_digits(cell.plmn), nci=text_ids.checked_cell(cell).nci)
        self._cell = pb.ControlHeader(cell=named).SerializeToString()
        self._names = _slice_names(tuple(slices))
        self._first_channel = int(first_channel)

    def encode(
        self,
        rects: Rects,
        epoch: int,
        frame: int | None,
        *,
        keep_out: Rects | None = None,
        terms: Sequence[SliceTerms] | None = None,
        lifetime_ms: int = 0,
        power_db: Sequence[float] = (),
        quiet: Rects | None = None,
    ) -> list[Control]:
        """A lending map if there are `terms`, one for each slice, and else a hard one.

        Rectangles are a plan's: (slice, f, t, channels, slots) in sRBs. Each of `rects` is a whole number of
        tiles, while a slice keeps out of every tile that `keep_out` touches. With no `frame`, it is at once.

        `power_db` is each slice's PDSCH power against the cell's normal one. A cell applies it down to its
        `lowest_power_db`. `quiet` tells a slice where its neighbours' floods are kept out.
        """
        _check_kind(terms, frame, lifetime_ms, power_db, keep_out, quiet)
        messages = wire.write_plan(rects, keep_out, quiet, self._table(terms, power_db), self._first_channel)
        return self._controls(messages, _HARD if terms is None else _LENDING, epoch, frame, lifetime_ms)

    def encode_release(self, epoch: int, terms: Sequence[SliceTerms]) -> list[Control]:
        """The map that leaves only the resting shares of `terms`, at once and for good."""
        return self.encode(NO_RECTS, epoch, None, terms=[one.at_rest() for one in terms])

    def encode_renewal(self, epoch: int, lifetime_ms: int) -> list[Control]:
        """A new lifetime for the lending map of that epoch, even if the last one is over."""
        ((header, message),) = self._controls([b""], _LENDING, epoch, 0, lifetime_ms)
        return [(header + _RENEWAL, message)]

    def _table(self, terms: Sequence[SliceTerms] | None, power_db: Sequence[float]) -> wire.Table:
        return _slice_table(self._names, None if terms is None else tuple(terms), tuple(power_db))

    def _controls(
        self, messages: list[bytes], version: int, epoch: int, frame: int | None, lifetime_ms: int
    ) -> list[Control]:
        if not (0 <= epoch < 1 << 64 and 0 <= (frame or 0) < FRAMES):
            raise EncodeError(f"epoch {epoch} must fit 64 bits, and frame {frame} be from 0 to {FRAMES - 1}")
        if not 0 <= lifetime_ms < 1 << 32:
            raise EncodeError(f"a lifetime of {lifetime_ms} ms does not fit 32 bits")
        header = _header_field(1, version) + self._cell
        header += b"\x19" + int(epoch).to_bytes(8, "little") if epoch else b""
        header += _header_field(4, frame or 0)
        ending = _header_field(6, len(messages)) + _header_field(7, int(lifetime_ms))
        ending += _AT_ONCE if frame is None else b""
        return [
            (header + _header_field(5, part) + ending, message or _NO_SLICES)
            for part, message in enumerate(messages)
        ]


_header_field = functools.lru_cache(maxsize=2048)(wire.varint_field)


def _check_kind(
    terms: object, frame: int | None, lifetime_ms: int, power_db: Sequence[float], *areas: Rects | None
) -> None:
    if terms is None and (
        frame is None or lifetime_ms or any(power_db) or any(one is not None and len(one) for one in areas)
    ):
        raise EncodeError(
            "a hard map has a frame, and no keep_out or lifetime, power or quiet PRBs: "
            "give terms for a lending one"
        )


@functools.lru_cache(maxsize=64)
def _slice_names(slices: Slices) -> tuple[tuple[int, bytes], ...]:
    """Each slice's numerology and leading fields."""
    rows = []
    for key, numerology in slices:
        if numerology not in (0, 1, 2):
            raise EncodeError(f"slice {key} has numerology {numerology}; a map takes 0, 1 or 2")
        sst, sd = text_ids.checked_snssai(key.snssai)
        named = pb.Slice(plmn=text_ids.plmn_digits(key.plmn), sst=sst, sd=sd, numerology=int(numerology))
        rows.append((int(numerology), named.SerializeToString()))
    return tuple(rows)


@functools.lru_cache(maxsize=256)  # cells with the same slices and terms share a table
def _slice_table(
    names: tuple[tuple[int, bytes], ...], terms: tuple[SliceTerms, ...] | None, power_db: tuple[float, ...]
) -> wire.Table:
    if terms is None:
        return wire.slice_table(names)
    if len(terms) != len(names):
        raise EncodeError(f"there are terms for {len(terms)} slices, and the map has {len(names)}")
    if len(power_db) not in (0, len(names)):
        raise EncodeError(f"there are powers for {len(power_db)} slices, and the map has {len(names)}")
    stated = zip(names, terms, power_db or [0] * len(names), strict=True)
    return wire.slice_table([(u, name + write_terms(one, power)) for (u, name), one, power in stated])


def encode_map(whole: CellMap) -> list[Control]:
    """The reverse of `decode_map` and `join`. Whether the map fits the cell is left to the node."""
    encoder = MapEncoder(whole.cell, whole.slices)
    if whole.renewal:
        return encoder.encode_renewal(whole.epoch, whole.lifetime_ms)
    _check_kind(whole.terms, whole.frame, whole.lifetime_ms, whole.power_db, whole.keep_out, whole.quiet)
    table = encoder._table(whole.terms, whole.power_db)
    messages = wire.write_map(whole.rects, whole.keep_out, whole.quiet, table)
    version = _HARD if whole.terms is None else _LENDING
    return encoder._controls(messages, version, whole.epoch, whole.frame, whole.lifetime_ms)


def decode_map(header: bytes, message: bytes) -> CellMap:
    """Read one control. If its `parts` is above 1, `join` it with the others."""
    check_size(header, _MAX_HEADER_BYTES)
    check_size(message, MAX_MESSAGE_BYTES)
    version, plmn, nci, epoch, frame, part, parts, lifetime, at_once, renewal = wire.read_header(header)
    if version not in (_HARD, _LENDING):
        raise DecodeError(f"slice-map version {version} is not supported, only {_HARD} and {_LENDING}")
    if not (0 <= frame < FRAMES and 0 <= part < parts <= MAX_PARTS):
        raise DecodeError(f"activation frame {frame} or part {part} of {parts} is out of range")
    names, rects, keep_out, quiet = wire.read_message(message, version == _LENDING)
    cell, epoch = _cell(plmn, nci), epoch % (1 << 64)
    slices, terms, power_db = _slices(names.tobytes(), len(names))
    if version == _HARD:
        return CellMap(cell, epoch, frame, slices, rects, part, parts)
    if not 0 <= lifetime < 1 << 32:
        raise DecodeError(f"a lifetime of {lifetime} ms does not fit 32 bits")
    if renewal and (slices or parts > 1):
        raise DecodeError("a renewal has one part and no slices")
    when = None if at_once else frame
    return CellMap(
        cell,
        epoch,
        when,
        slices,
        rects,
        part,
        parts,
        terms,
        keep_out,
        lifetime,
        bool(renewal),
        power_db,
        quiet,
    )


@functools.lru_cache(maxsize=4096)
def _cell(plmn: int, nci: int) -> CellKey:
    return text_ids.read_cell(wire.unpack_text(plmn), nci)


@functools.lru_cache(maxsize=256)
def _slices(names: bytes, count: int) -> tuple[Slices, tuple[SliceTerms, ...], tuple[int, ...]]:
    rows = np.frombuffer(names, np.int64).reshape(count, -1).tolist() if count else []
    slices = _named(tuple(tuple(row[: wire.NAME_COLUMNS]) for row in rows))
    stated = [
        read_terms(row[wire.NAME_COLUMNS : wire.UPLINK_COLUMN], row[wire.UPLINK_COLUMN :]) for row in rows
    ]
    return slices, tuple(terms for terms, _ in stated), _unless_all_zero([power for _, power in stated])


def _unless_all_zero(power_db: list[int]) -> tuple[int, ...]:
    return tuple(power_db) if any(power_db) else ()


@functools.lru_cache(maxsize=64)  # terms change more often than names
def _named(rows: tuple[tuple[int, ...], ...]) -> Slices:
    slices = []
    for plmn, sst, sd, numerology in rows:
        if numerology not in (0, 1, 2):
            raise DecodeError(f"a slice has numerology {numerology}; a map takes 0, 1 or 2")
        slices.append((text_ids.read_slice(wire.unpack_text(plmn), sst, sd), numerology))
    if len({key for key, _ in slices}) < len(slices):
        raise DecodeError("a slice is listed twice in one message")
    return tuple(slices)


def same_map(one: CellMap, other: CellMap) -> bool:
    """Whether two parts have the same header, but for `part`."""
    return (
        one[:3] == other[:3]
        and (one.parts, one.lifetime_ms) == (other.parts, other.lifetime_ms)
        and (one.terms is None) == (other.terms is None)
    )


def join(parts: Sequence[CellMap]) -> CellMap:
    """The whole map from all its parts, in any order."""
    ordered = sorted(parts, key=lambda part: part.part)
    if (
        not ordered
        or [part.part for part in ordered] != list(range(ordered[0].parts))
        or not all(same_map(part, ordered[0]) for part in ordered)
    ):
        raise DecodeError("these are not all the parts of one map, each once")
    if len(ordered) == 1:
        return ordered[0]
    listed = dict.fromkeys(
        entry
        for part in ordered
        for entry in zip(
            part.slices,
            part.terms or [SliceTerms()] * len(part.slices),
            part.power_db or [0] * len(part.slices),
            strict=True,
        )
    )
    position = {key: index for index, ((key, _), _, _) in enumerate(listed)}
    if len(position) < len(listed):
        raise DecodeError("the parts of a map give a slice different numerologies or terms")

    def united(rects_by_part: list[Rects]) -> Rects:
        rects = np.concatenate(rects_by_part)
        rects[:, 0] = [
            position[part.slices[index][0]]
            for part, rows in zip(ordered, rects_by_part, strict=True)
            for index in rows[:, 0].tolist()
        ]
        return rects

    return ordered[0]._replace(
        slices=tuple(entry for entry, _, _ in listed),
        rects=united([part.rects for part in ordered]),
        parts=1,
        terms=None if ordered[0].terms is None else tuple(terms for _, terms, _ in listed),
        keep_out=united([part.keep_out for part in ordered]),
        power_db=_unless_all_zero([power for _, _, power in listed]),
        quiet=united([part.quiet for part in ordered]),
    )


def warm_up() -> None:
    """Load or compile the kernels, so that the first map does not wait for them."""
    plmn, tile = Plmn("001", "01"), np.array([[0, 0, 0, 1, 4]], np.int32)
    encoder = MapEncoder(CellKey(plmn, 1), [(SliceKey(plmn, Snssai(1)), 0)])
    decode_map(*encoder.encode(tile, 1, 0, keep_out=tile, terms=[SliceTerms()])[0])
