"""A report's `measData`, to and from an array. It starts on a byte boundary and may end inside a byte."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xapp.e2.asn import kpm as schema
from xapp.e2.asn.bits import FRAGMENT, MAX_ITEMS, Reader
from xapp.e2.errors import EncodeError
from xapp.jit import inline, kernel

Values = NDArray[np.float64]
Flags = NDArray[np.bool_]
Octets = NDArray[np.uint8]

# What follows a record: its place among known octets, and the rest of the record's last byte unless -1.
GAP = np.dtype([(name, np.int64) for name in ("gap", "gap_end", "spare_bits", "spare_value")])

_INTEGER, _REAL, _NO_VALUE = 0, 1, 2  # the three bits that start a value
_NO_FLAGS: Flags = np.zeros(0, np.bool_)


def read_records(reader: Reader) -> tuple[Values, tuple[int, ...]]:
    """The values, and the rows flagged incomplete."""
    values, end = read_plain_records(reader.data, reader.position >> 3)
    if end:
        reader.position = end
        reader.spend(values.size)
        return values, ()
    items = schema.RECORDS.read(reader)
    rows = [[one.get("integer", one.get("real", math.nan)) for one in item["measRecord"]] for item in items]
    width = max(map(len, rows))
    reader.spend(len(rows) * width - sum(map(len, rows)))
    values = np.array([row + [math.nan] * (width - len(row)) for row in rows], np.float64)
    return values, tuple(row for row, item in enumerate(items) if "incompleteFlag" in item)


@inline
def _byte(data: bytes, index: int) -> int:
    """Zero beyond the end, so that the caller need only check where it ends up."""
    return np.int64(data[index]) if index < len(data) else 0  # type: ignore[return-value]


@inline
def _bits(data: bytes, position: int, count: int) -> int:
    pair = _byte(data, position >> 3) << 8 | _byte(data, (position >> 3) + 1)
    return pair >> (16 - count - (position & 7)) & ((1 << count) - 1)


@inline
def _unsigned(data: bytes, start: int, end: int) -> int:
    number = 0
    for index in range(start, end):
        number = number << 8 | _byte(data, index)
    return number


@inline
def _count(data: bytes, start: int) -> tuple[int, int]:
    """A record's number of values, and the bit after it."""
    first = _byte(data, start)
    if first < 0x80:
        return first, 8 * (start + 1)
    return (first & 0x7F) << 8 | _byte(data, start + 1), 8 * (start + 2)


@kernel
def read_plain_records(data: bytes, start: int) -> tuple[Values, int]:
    """The values and the bit after them, or 0 for that bit: then the general codec must read them.

    Plain records are equally long, unflagged and unextended, with REALs as C encoders write them.
    """
    rows = _unsigned(data, start, start + 2) + 1
    width = _count(data, start + 3)[0]
    if not 0 < width < FRAGMENT or rows * (width + 1) > min(MAX_ITEMS, 3 * len(data)):
        return np.empty((0, 0)), 0
    values = np.empty((rows, width))
    position = 8 * (start + 2)
    for row in range(rows):
        if position:
            position = _read_record(data, position, values[row], width)
    return values, position


@kernel
def read_table(data: bytes, start: int, values: Values, octets: Octets, gaps: NDArray[np.void]) -> bool:
    """Fill each row of `values` by `read_to_next`. False unless that takes all the rest of the data."""
    for row in range(len(gaps)):
        if start >= 0:
            start = read_to_next(data, start, values[row], values.shape[1], octets, gaps[row])
    return start == len(data)


@kernel
def read_to_next(data: bytes, start: int, values: Values, width: int, octets: Octets, gap: Any) -> int:
    """Read one plain record of that width and the known GAP after it. Returns where that ends, or -1."""
    is_lone = _unsigned(data, start, start + 2) == 0
    bit = _read_record(data, 8 * (start + 2), values, width) if is_lone else 0
    if not bit:
        return -1
    end, spare = (bit + 7) >> 3, -bit & 7
    if gap["spare_bits"] >= 0 and (
        spare != gap["spare_bits"] or data[end - 1] & ((1 << spare) - 1) != gap["spare_value"]
    ):
        return -1
    first, last = gap["gap"], gap["gap_end"]
    return end + last - first if is_at(data, end, octets, first, last) else -1


@kernel
def is_at(data: bytes, start: int, octets: Octets, first: int, last: int) -> bool:
    """Whether the data goes on with these of the known octets."""
    if start + last - first > len(data):
        return False
    differences = np.uint8(0)
    for index in range(last - first):  # with unsigned indices and no early exit, many are compared at a time
        at, known = np.uint64(start + index), np.uint64(first + index)
        differences = np.uint8(differences | (data[at] ^ octets[known]))
    return not differences


@kernel
def _read_record(data: bytes, position: int, values: Values, width: int) -> int:
    flags = _bits(data, position, 2)
    count, position = _count(data, (position + 9) >> 3)
    if flags or count != width:
        return 0
    for column in range(width):
        head = _bits(data, position, 5)
        if head >> 2 == _INTEGER:
            first = (position + 12) >> 3
            end = first + (head & 3) + 1
            values[column] = _unsigned(data, first, end)
            position = 8 * end
        elif head >> 2 == _REAL:
            first = ((position + 10) >> 3) + 1
            end = first + _byte(data, first - 1)
            values[column] = value = _real(data, first, end)
            if math.isnan(value):
                return 0
            position = 8 * end
        elif head >> 2 == _NO_VALUE:
            values[column] = math.nan
            position += 3
        else:
            return 0
    return position if position <= 8 * len(data) else 0


@inline
def _real(data: bytes, start: int, end: int) -> float:
    """NaN unless it is zero, or in base 2 with an exponent of up to 2 bytes and a mantissa below 2**63."""
    if start == end:
        return 0.0
    first = _byte(data, start)
    middle = start + 2 + (first & 1)
    if first & 0xBE != 0x80 or not 0 < end - middle <= 8:
        return math.nan
    exponent, mantissa = _unsigned(data, start + 1, middle), _unsigned(data, middle, end)
    if _byte(data, start + 1) >= 0x80:
        exponent -= 0x10000 if first & 1 else 0x100
    if mantissa < 0:
        return math.nan
    return float(np.ldexp(float(mantissa), exponent)) * (-1.0 if first & 0x40 else 1.0)


def write_records(values: ArrayLike, real: Flags, incomplete: Collection[int]) -> tuple[bytes, int]:
    """The bytes, and the unused bits of the last. `real` marks the columns that never go as integers."""
    rows = np.array(values, np.float64, order="C", ndmin=2)  # a copy, so that one compiled form serves all
    if rows.ndim != 2 or not (0 < len(rows) <= schema.MOST and 0 < rows.shape[1] < FRAGMENT):
        raise EncodeError(
            f"a report has 1 to {schema.MOST} records of 1 to {FRAGMENT - 1} values, not {rows.shape}"
        )
    flagged = np.array([row in incomplete for row in range(len(rows))]) if incomplete else _NO_FLAGS
    data, spare = _write(rows, real, flagged)
    return data.tobytes(), spare


@inline
def _put(out: NDArray[np.uint8], position: int, value: int, count: int) -> int:
    pair = value << (16 - count - (position & 7))
    out[position >> 3] |= pair >> 8
    out[(position >> 3) + 1] |= pair & 0xFF
    return position + count


@inline
def _put_aligned(out: NDArray[np.uint8], position: int, value: int, size: int) -> int:
    start = (position + 7) >> 3
    for index in range(size):
        out[start + index] = value >> 8 * (size - 1 - index) & 0xFF
    return 8 * (start + size)


@inline
def _size(number: int) -> int:
    size = 1
    while number >> 8 * size:
        size += 1
    return size


@inline
def _put_real(out: NDArray[np.uint8], position: int, value: float) -> int:
    if value == 0:
        return _put_aligned(out, position, 0, 1)
    if math.isinf(value):
        return _put_aligned(out, position, 0x0140 if value > 0 else 0x0141, 2)
    fraction, power = math.frexp(abs(value))
    mantissa, exponent = int(fraction * 2.0**53), power - 53
    while not mantissa & 1:
        mantissa >>= 1
        exponent += 1
    wide = 0 if -128 <= exponent < 128 else 1
    size = _size(mantissa)
    position = _put_aligned(out, position, (2 + wide + size) << 8 | (0x80 if value > 0 else 0xC0) | wide, 2)
    position = _put_aligned(out, position, exponent, 1 + wide)
    return _put_aligned(out, position, mantissa, size)


@kernel
def _write(values: Values, real: Flags, incomplete: Flags) -> tuple[NDArray[np.uint8], int]:
    rows, width = values.shape
    out = np.zeros(4 + rows * (4 + 12 * width), np.uint8)  # the longest REAL takes 12 bytes
    position = _put_aligned(out, 0, rows - 1, 2)
    for row in range(rows):
        flagged = 1 if row < len(incomplete) and incomplete[row] else 0
        position = _put(out, position, flagged, 2)
        position = _put_aligned(out, position, width if width < 0x80 else 0x8000 | width, 1 + (width >= 0x80))
        for column in range(width):
            value = values[row, column]
            if math.isnan(value):
                position = _put(out, position, _NO_VALUE, 3)
            elif 0 <= value < 2.0**32 and value == int(value) and not (column < len(real) and real[column]):
                size = _size(int(value))
                position = _put_aligned(out, _put(out, position, size - 1, 5), int(value), size)
            else:
                position = _put_real(out, _put(out, position, _REAL, 3), value)
        position += flagged  # the flag's only value is a zero bit
    return out[: (position + 7) >> 3], -position & 7
