"""The protobuf wire format of a map, in kernels: the runtime that ricxappframe pins is pure Python.

A kernel reports a fault by its result, since raising would leak its arrays.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.ids import NO_SD
from xapp.jit import inline, kernel

MAX_MESSAGE_BYTES = 8000  # with its header and E2AP envelope, a control stays under 8 KiB
MAX_PARTS = 64  # a 100 MHz cell with every tile on its own takes 8

Rects = NDArray[np.int32]
Bytes = NDArray[np.uint8]
Table = Bytes  # a row for each slice: its numerology, the length of its leading fields, and those fields

NO_RECTS = np.empty((0, 5), np.int32)

_MAX_COORDINATE = 65535
_WIDEST_ROW = 64  # two bytes, and then at most 18 of the name, 26 of the terms and 18 of the uplink's shares
NAME_COLUMNS, _TERMS_FIELDS, _UPLINK_FIELDS = 4, 8, 4
UPLINK_COLUMN = NAME_COLUMNS + 1 + _TERMS_FIELDS
# A tag is a field's number and its wire type.
_VARINT, _FIXED64, _COUNTED, _FIXED32 = 0, 1, 2, 5
_SLICE = _PLMN = 1 << 3 | _COUNTED
_SST, _SD, _NUMEROLOGY, _RECTANGLE = 2 << 3, 3 << 3, 4 << 3, 5 << 3 | _COUNTED
_VERSION, _CELL, _EPOCH, _FRAME, _PART, _PARTS = (
    1 << 3,
    2 << 3 | _COUNTED,
    3 << 3 | _FIXED64,
    4 << 3,
    5 << 3,
    6 << 3,
)
_LIFETIME, _AT_ONCE, _RENEWAL = 7 << 3, 8 << 3, 9 << 3
_KEEP_OUT, TERMS, _QUIET = 6 << 3 | _COUNTED, 7 << 3 | _COUNTED, 8 << 3 | _COUNTED
UPLINK = 9 << 3 | _COUNTED
_NCI = 2 << 3

Header = tuple[int, int, int, int, int, int, int, int, int, int]


def varint_field(number: int, value: int) -> bytes:
    """Nothing for 0, as in proto3."""
    if not value:
        return b""
    out = bytearray((number << 3,))
    while value >= 0x80:
        out.append(value & 0x7F | 0x80)
        value >>= 7
    out.append(value)
    return bytes(out)


def slice_table(slices: Sequence[tuple[int, bytes]]) -> Table:
    rows = [(bytes((u, len(fields))) + fields).ljust(_WIDEST_ROW) for u, fields in slices]
    return np.frombuffer(bytearray().join(rows), np.uint8).reshape(-1, _WIDEST_ROW)


def write_plan(
    rects: Rects, keep_out: Rects | None, quiet: Rects | None, table: Table, first_channel: int
) -> list[bytes]:
    """The messages for rectangles in sRBs."""
    own = _copy(rects)
    if (row := _to_own_units(own, table, first_channel)) >= 0:
        raise EncodeError(
            f"{np.asarray(rects)[row].tolist()} is not a slice's whole tiles inside the carrier"
        )
    fences = _touched(keep_out, table, first_channel, "a rectangle to keep out of")
    return _messages(own, fences, _touched(quiet, table, first_channel, "a quiet rectangle"), table)


def _touched(rects: Rects | None, table: Table, first_channel: int, what: str) -> Rects:
    if rects is None or not len(rects):
        return NO_RECTS
    tiles = _copy(rects)
    if (count := _to_touched_tiles(tiles, table, first_channel)) < 0:
        raise EncodeError(f"{what} must name a listed slice and lie inside the frame")
    return tiles[:count]


def write_map(rects: Rects, keep_out: Rects, quiet: Rects, table: Table) -> list[bytes]:
    """The messages for rectangles in PRBs and slots."""
    return _messages(_copy(rects), _copy(keep_out), _copy(quiet), table)


def _copy(rects: Rects) -> Rects:
    copy = np.array(rects, np.int32, order="C")
    if copy.size and copy.shape[1:] != (5,):
        raise EncodeError(f"rectangles are rows of 5 numbers, not an array of shape {copy.shape}")
    return copy.reshape(-1, 5)


def _messages(owned: Rects, keep_out: Rects, quiet: Rects, table: Table) -> list[bytes]:
    rects = np.concatenate((owned, keep_out, quiet)) if len(keep_out) or len(quiet) else owned
    out, cuts = _write(rects, len(owned), len(owned) + len(keep_out), table)
    if not len(cuts):
        raise EncodeError(
            f"a map takes at most {MAX_PARTS} parts, and its rectangles a listed slice and numbers from 0 to "
            f"{_MAX_COORDINATE}"
        )
    data = out.tobytes()
    return [data] if len(cuts) == 2 else [data[start:end] for start, end in itertools.pairwise(cuts.tolist())]


@inline
def _wide(number: int) -> int:
    """Signed and of 64 bits: Numba makes a float of an unsigned number mixed with a signed one."""
    return np.int64(number)  # type: ignore[return-value]


@kernel
def _to_own_units(rects: Rects, table: Table, first_channel: int) -> int:
    """Convert in place. The result is the first row that cannot be, or -1."""
    for row in range(len(rects)):
        index, f, t, channels, slots = (
            rects[row, 0],
            rects[row, 1],
            rects[row, 2],
            rects[row, 3],
            rects[row, 4],
        )
        if not 0 <= index < len(table) or f < first_channel or t < 0 or channels < 1 or slots < 1:
            return row
        high = _wide(table[index, 0])
        wide = 2 - high
        if (f | channels) & ((1 << high) - 1) or (t | slots) & ((1 << wide) - 1) or t + slots > 40:
            return row
        rects[row, 1] = (f >> high) + (-first_channel >> high)  # PRB 0 is the edge, rounded up
        rects[row, 2] = channels >> high
        rects[row, 3] = t >> wide
        rects[row, 4] = slots >> wide
    return -1


@kernel
def _to_touched_tiles(rects: Rects, table: Table, first_channel: int) -> int:
    """Convert in place, rounding outwards. The result is how many rows touch a PRB, or -1 for a wrong one."""
    count = 0
    for row in range(len(rects)):
        index, f, t = rects[row, 0], _wide(rects[row, 1]), _wide(rects[row, 2])
        channels, slots = _wide(rects[row, 3]), _wide(rects[row, 4])
        if not 0 <= index < len(table) or t < 0 or channels < 1 or slots < 1 or t + slots > 40:
            return -1
        high = _wide(table[index, 0])
        wide, edge = 2 - high, -first_channel >> high
        first, end = max((f >> high) + edge, 0), edge - (-(f + channels) >> high)
        if end > first:
            rects[count, 0], rects[count, 1], rects[count, 2] = index, first, end - first
            rects[count, 3], rects[count, 4] = t >> wide, -(-(t + slots) >> wide) - (t >> wide)
            count += 1
    return count


@inline
def _put_varint(out: Bytes, position: int, value: int) -> int:
    while value >= 0x80:
        out[position] = value & 0x7F | 0x80
        value >>= 7
        position += 1
    out[position] = value
    return position + 1


@inline
def _rectangle_size(rects: Rects, row: int) -> int:
    size = 2
    for column in range(1, 5):
        value = rects[row, column]
        size += 0 if value == 0 else 2 if value < 1 << 7 else 3 if value < 1 << 14 else 4
    return size


@inline
def _put_rectangle(out: Bytes, position: int, tag: int, rects: Rects, row: int) -> int:
    out[position] = tag
    end = position + 2
    for column in range(1, 5):
        if rects[row, column]:
            out[end] = column << 3
            end = _put_varint(out, end + 1, _wide(rects[row, column]))
    out[position + 1] = end - position - 2
    return end


@kernel
def _write(rects: Rects, first_fence: int, first_quiet: int, table: Table) -> tuple[Bytes, NDArray[np.int64]]:
    """The parts end to end, and their boundaries: none if the map passes a limit.

    The rows are those owned, those to keep out of, and the quiet ones. A slice too long for what is left of a
    part goes on in the next.
    """
    out = np.empty(20 * len(rects) + (_WIDEST_ROW + 3) * (len(table) + MAX_PARTS), np.uint8)
    cuts = np.zeros(MAX_PARTS + 1, np.int64)
    first, following = np.full(len(table), -1), np.empty(len(rects), np.int64)  # each slice's rows, linked
    for row in range(len(rects) - 1, -1, -1):
        index = rects[row, 0]
        if (
            not 0 <= index < len(table)
            or (rects[row, 1] | rects[row, 2] | rects[row, 3] | rects[row, 4]) >> 16
        ):
            return out, cuts[:0]
        following[row], first[index] = first[index], row
    position, parts, limit = 0, 1, MAX_MESSAGE_BYTES
    for index in range(len(table)):
        row, leading = first[index], _wide(table[index, 1])
        while True:
            stop, size = row, leading
            while stop >= 0 and position + 3 + size + _rectangle_size(rects, stop) <= limit:
                size += _rectangle_size(rects, stop)
                stop = following[stop]
            if position + 3 + size <= limit and (stop != row or row < 0):
                out[position] = _SLICE
                position = _put_varint(out, position + 1, size)
                for offset in range(leading):
                    out[position + offset] = table[index, 2 + offset]
                position += leading
                while row != stop:
                    tag = _RECTANGLE if row < first_fence else _KEEP_OUT if row < first_quiet else _QUIET
                    position = _put_rectangle(out, position, tag, rects, row)
                    row = following[row]
                if row < 0:
                    break
            if parts == MAX_PARTS:
                return out, cuts[:0]
            cuts[parts] = position
            parts += 1
            limit = position + MAX_MESSAGE_BYTES
    cuts[parts] = position
    return out[:position], cuts[: parts + 1]


def read_header(data: bytes) -> Header:
    """Version, PLMN (packed), NCI, epoch (signed), frame, part, parts, lifetime, at once and renewal."""
    fields, good = _read_header(data)
    if not good:
        raise DecodeError("not a slice-map ControlHeader")
    return fields


def read_message(data: bytes, lending: bool) -> tuple[NDArray[np.int64], Rects, Rects, Rects]:
    """A row for each slice, the rectangles owned, those to keep out of, and the quiet ones.

    A row is PLMN (packed), SST, SD, numerology, whether there are terms, and their fields, and then the same
    for the uplink's shares.
    """
    names, rects, keep_out, quiet, good = _read_message(data, lending)
    if not good:
        raise DecodeError(f"not a slice-map ControlMessage with PRBs and slots up to {_MAX_COORDINATE}")
    return names, rects, keep_out, quiet


def unpack_text(packed: int) -> str:
    return packed.to_bytes(8).lstrip(b"\x00")[1:].decode("latin-1")


@inline
def _pack_text(data: bytes, start: int, end: int) -> int:
    """A one and then up to 7 bytes, which is enough to tell a PLMN from something longer."""
    packed = 1
    for index in range(start, min(end, start + 7)):
        packed = packed << 8 | data[index]
    return packed


@inline
def _varint(data: bytes, position: int, end: int) -> tuple[int, int]:
    """The value and the position after it, which is past `end` if the value is cut or too long."""
    value = 0
    for offset in range(min(10, end - position)):
        byte = data[position + offset]
        value |= (byte & 0x7F) << 7 * offset
        if byte < 0x80:
            return value, position + offset + 1
    return 0, end + 1


@kernel
def _field(data: bytes, position: int, end: int) -> tuple[int, int, int]:
    """A field's tag, its value or where its content starts, and its end: past `end` if it is malformed."""
    tag, position = _varint(data, position, end)
    kind = tag & 7
    if tag >= 8 and kind in (_VARINT, _COUNTED):
        value, position = _varint(data, position, end)
        if kind == _VARINT:
            return tag, value, position
        if 0 <= value <= end - position:
            return tag, position, position + value
    elif tag >= 8 and kind == _FIXED32:
        return tag, 0, position + 4
    elif tag >= 8 and kind == _FIXED64 and position + 8 <= end:
        value = 0
        for offset in range(8):
            value |= (data[position + offset] & 0xFF) << 8 * offset
        return tag, value, position + 8
    return 0, 0, end + 1


@kernel
def _read_header(data: bytes) -> tuple[Header, bool]:
    version = plmn = nci = epoch = frame = part = parts = lifetime = at_once = renewal = position = 0
    while position < len(data):
        tag, value, position = _field(data, position, len(data))
        if tag == _VERSION:
            version = value
        elif tag == _EPOCH:
            epoch = value
        elif tag == _FRAME:
            frame = value
        elif tag == _PART:
            part = value
        elif tag == _PARTS:
            parts = value
        elif tag == _LIFETIME:
            lifetime = value
        elif tag == _AT_ONCE:
            at_once = value
        elif tag == _RENEWAL:
            renewal = value
        elif tag == _CELL:
            inner = value
            while inner < position:
                tag, value, inner = _field(data, inner, position)
                if tag == _PLMN:
                    plmn = _pack_text(data, value, inner)
                elif tag == _NCI:
                    nci = value
            if inner > position:
                position = len(data) + 1
    return (version, plmn, nci, epoch, frame, part, parts, lifetime, at_once, renewal), position == len(data)


@kernel
def _read_message(data: bytes, lending: bool) -> tuple[NDArray[np.int64], Rects, Rects, Rects, bool]:
    most = len(data) // 2  # an empty slice or rectangle takes two bytes
    names = np.empty((most, UPLINK_COLUMN + 1 + _UPLINK_FIELDS), np.int64)
    rects, keep_out = np.zeros((most, 5), np.int32), np.zeros((most if lending else 0, 5), np.int32)
    quiet = np.zeros_like(keep_out)
    slices = rows = fences = quiets = end = 0
    good = True
    while good and end < len(data):
        tag, position, end = _field(data, end, len(data))
        if tag != _SLICE:
            continue
        plmn, sst, sd, numerology = 0, 0, NO_SD, 0
        names[slices] = 0
        while position < end:
            tag, value, position = _field(data, position, end)
            if tag == _PLMN:
                plmn = _pack_text(data, value, position)
            elif tag == _SST:
                sst = value
            elif tag == _SD:
                sd = value
            elif tag == _NUMEROLOGY:
                numerology = value
            elif tag == _RECTANGLE:
                rects[rows, 0] = slices
                good &= _read_rectangle(data, value, position, rects, rows)
                rows += 1
            elif tag == _KEEP_OUT and lending:
                keep_out[fences, 0] = slices
                good &= _read_rectangle(data, value, position, keep_out, fences)
                fences += 1
            elif tag == _QUIET and lending:
                quiet[quiets, 0] = slices
                good &= _read_rectangle(data, value, position, quiet, quiets)
                quiets += 1
            elif tag == TERMS and lending:
                good &= _read_numbers(data, value, position, names[slices, NAME_COLUMNS:UPLINK_COLUMN])
            elif tag == UPLINK and lending:
                good &= _read_numbers(data, value, position, names[slices, UPLINK_COLUMN:])
        names[slices, 0], names[slices, 1], names[slices, 2], names[slices, 3] = plmn, sst, sd, numerology
        slices += 1
        good &= position == end
    good &= end == len(data)
    return names[:slices], rects[:rows].copy(), keep_out[:fences].copy(), quiet[:quiets].copy(), good


@inline
def _read_numbers(data: bytes, position: int, end: int, numbers: NDArray[np.int64]) -> bool:
    """Each field goes to the place of its number, and place 0 says that the message was there."""
    numbers[0] = 1
    while position < end:
        tag, value, position = _field(data, position, end)
        if tag & 7 == _VARINT and 1 <= tag >> 3 < len(numbers):
            numbers[tag >> 3] = value
    return position == end


@inline
def _read_rectangle(data: bytes, position: int, end: int, rects: Rects, row: int) -> bool:
    while position < end:
        tag, value, position = _field(data, position, end)
        if tag & 7 == _VARINT and 1 <= tag >> 3 <= 4:
            if not 0 <= value <= _MAX_COORDINATE:
                return False
            rects[row, tag >> 3] = value
    return position == end
