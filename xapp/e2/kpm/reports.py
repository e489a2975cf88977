"""KPM indication messages.

A subscription's reports repeat everything but their values. So a kernel reads and writes the values,
and what lies around them goes through the general codec once and is then recognised by its bytes.
"""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from xapp.e2 import trees
from xapp.e2.asn import common
from xapp.e2.asn import kpm as schema
from xapp.e2.asn.bits import Reader
from xapp.e2.asn.types import Type, skip_extensions
from xapp.e2.errors import DecodeError, check_size
from xapp.e2.ids import UeId
from xapp.e2.kpm import measurements as lists
from xapp.e2.kpm.measurements import Measurement
from xapp.e2.kpm.records import Values, read_plain_records, read_records

Value = TypeVar("Value")


class Report(NamedTuple):
    """Message format 1 or 2.

    `values` has a row for each granularity period and a column for each of `columns(measurements)`.
    It is NaN where the node gave no value, or a shorter record than the others.
    """

    values: Values
    measurements: tuple[Measurement, ...] | None = None  # None: as subscribed
    granularity_ms: int | None = None
    incomplete: tuple[int, ...] = ()  # the rows that the node flagged
    format: int = 1


class UeReports(NamedTuple):
    """Message format 3. It names neither the slice nor the cell."""

    reports: tuple[tuple[UeId, Report], ...]


class _Repeated(Generic[Value]):
    """A field that is read again only when its bits change."""

    __slots__ = ("_bits", "_convert", "_length", "_phase", "_type", "_value")
    _value: Value

    def __init__(self, field: Type, convert: Callable[..., Value]) -> None:
        self._type, self._convert = field, convert
        self._phase = self._length = self._bits = -1

    def read(self, reader: Reader) -> Value:
        start = reader.position
        if (
            start & 7 == self._phase
            and self._length <= reader.left
            and reader.bits(self._length) == self._bits
        ):
            return self._value
        reader.position = start
        self._value = self._convert(self._type.read(reader))
        self._phase, self._length = start & 7, reader.position - start
        reader.position = start
        self._bits = reader.bits(self._length)
        return self._value


class MessageDecoder:
    """Reads one subscription's reports. While their layout repeats, so does the `measurements` object."""

    def __init__(self) -> None:
        self._labelled = _Repeated(schema.MEASUREMENTS, lists.read_labelled)
        shapes = schema.LATER, schema.V2_00
        self._matching = [_Repeated(shape.matched, lists.read_matching) for shape in shapes]
        self._ues: list[_Repeated[UeId]] = []
        # Of the last report of format 1: its first byte, what followed its values, and itself.
        self._first = self._rest = b""
        self._phase = -1
        self._last = Report(np.empty((0, 0)))

    def decode(self, data: bytes) -> Report | UeReports:
        check_size(data)
        if data and data[:1] == self._first:
            values, end = read_plain_records(data, 1)
            if end and end & 7 == self._phase and _bytes_from(data, end) == self._rest:
                return Report(values, self._last.measurements, self._last.granularity_ms)
        reader = Reader(data)
        extended, later = reader.bits(1), reader.bits(1)
        if later:
            return self._format3(reader, extended)
        if reader.bits(1):
            return self._format2(data, extended)
        report, end = self._format1(reader)
        _finish(reader, extended)
        self._first, self._phase, self._rest, self._last = data[:1], end & 7, _bytes_from(data, end), report
        return report

    def _format1(self, reader: Reader) -> tuple[Report, int]:
        """The report, and the bit at which its values end."""
        flags = reader.bits(3)
        values, incomplete = read_records(reader)
        end = reader.position
        measurements = None
        if flags & 2:
            reader.align()
            measurements = self._labelled.read(reader)
        granularity = schema.PERIOD.read(reader) if flags & 1 else None
        if flags & 4:
            skip_extensions(reader)
        return Report(values, measurements, granularity, incomplete), end

    def _format2(self, data: bytes, extended: int) -> Report:
        """Nothing in the bytes names their shape: try the one that last worked, then the other."""
        try:
            return _format2(data, extended, self._matching[0])
        except DecodeError as error:
            try:
                report = _format2(data, extended, self._matching[1])
            except DecodeError:
                raise error from None
        self._matching.reverse()
        return report

    def _format3(self, outer: Reader, extended: int) -> UeReports:
        if (index := outer.small_number()) != 0:
            raise DecodeError(f"KPM indication message format {index + 3} is not supported")
        reader = outer.open_type()
        _finish(outer, extended)
        extended = reader.bits(1)
        reports = []
        known, self._ues = iter(self._ues), []
        for _ in range(reader.spend(reader.whole(1, schema.MOST))):
            self._ues.append(ue := next(known, None) or _Repeated(common.UE_ID, trees.read_ue))
            item_extended = reader.bits(1)
            reports.append((ue.read(reader), self._format1(reader)[0]))
            if item_extended:
                skip_extensions(reader)
        _finish(reader, extended)
        return UeReports(tuple(reports))


def _format2(data: bytes, extended: int, matching: _Repeated[tuple[Measurement, ...]]) -> Report:
    reader = Reader(data, 3)
    flags = reader.bits(2)
    values, incomplete = read_records(reader)
    reader.align()
    measurements = matching.read(reader)
    granularity = schema.PERIOD.read(reader) if flags & 1 else None
    if flags & 2:
        skip_extensions(reader)
    _finish(reader, extended)
    return Report(values, measurements, granularity, incomplete, 2)


def _finish(reader: Reader, extended: int) -> None:
    if extended:
        skip_extensions(reader)
    reader.finish()


def _bytes_from(data: bytes, position: int) -> bytes:
    """The bytes from this bit on, with the bits before it cleared."""
    start, phase = position >> 3, position & 7
    return (data[start] & 0xFF >> phase).to_bytes(1) + data[start + 1 :] if phase else data[start:]


def decode_message(data: bytes) -> Report | UeReports:
    """Read a single message. For a stream of them, keep a `MessageDecoder`."""
    return MessageDecoder().decode(data)
