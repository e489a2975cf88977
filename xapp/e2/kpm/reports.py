"""KPM indication messages.

A subscription's reports repeat everything but their values. So a kernel reads and writes the values,
and what lies around them goes through the general codec once and is then recognised by its bytes.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple

from xapp.e2 import trees
from xapp.e2.asn import common
from xapp.e2.asn import kpm as schema
from xapp.e2.asn.bits import MAX_ITEMS, Reader
from xapp.e2.asn.types import Tree, Type, skip_extensions
from xapp.e2.errors import DecodeError, check_size
from xapp.e2.ids import UeId
from xapp.e2.kpm import measurements as lists
from xapp.e2.kpm.measurements import Measurement
from xapp.e2.kpm.records import Values, read_plain_records, read_records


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


class _List:
    """A list of measurements, which is read again only when its bits change."""

    __slots__ = ("_bits", "_convert", "_length", "_measurements", "_type")

    def __init__(self, layout: Type, convert: Callable[[Tree], tuple[Measurement, ...]]) -> None:
        self._type, self._convert = layout, convert
        self._length, self._bits = 0, -1
        self._measurements: tuple[Measurement, ...] = ()

    def read(self, reader: Reader) -> tuple[Measurement, ...]:
        reader.align()
        start = reader.position
        if self._length > reader.left or reader.bits(self._length) != self._bits:
            reader.position = start
            self._measurements = self._convert(self._type.read(reader))
            self._length, reader.position = reader.position - start, start
            self._bits = reader.bits(self._length)
        return self._measurements


class _Span(NamedTuple):
    """A report, and the bits at which its values start and end."""

    report: Report
    start: int
    end: int


class _Layout:
    """A message with its values cut out."""

    __slots__ = ("_gaps", "_head")

    def __init__(self, data: bytes, spans: list[_Span]) -> None:
        self._head = data[: spans[0].start >> 3]
        self._gaps = []
        stops = [span.start >> 3 for span in spans[1:]] + [len(data)]
        for (report, _, end), stop in zip(spans, stops, strict=True):
            # A list of measurements starts on a byte boundary, wherever in a byte the values end.
            shared = None if report.measurements else _rest_of_byte(data, end)
            self._gaps.append(
                (
                    shared,
                    data[(end + 7) >> 3 : stop],
                    report.measurements,
                    report.granularity_ms,
                    report.format,
                )
            )

    def fill(self, data: bytes) -> list[Report] | None:
        """The reports in a message, if it has this layout."""
        if not data.startswith(self._head):
            return None
        reports = []
        position, count = len(self._head), 0
        for shared, gap, measurements, granularity, message_format in self._gaps:
            values, end = read_plain_records(data, position)
            position, count = (end + 7) >> 3, count + values.size
            if not end or count > MAX_ITEMS or not data.startswith(gap, position):
                return None
            if shared and shared != _rest_of_byte(data, end):
                return None
            position += len(gap)
            reports.append(Report(values, measurements, granularity, (), message_format))
        return reports if position == len(data) else None


def _rest_of_byte(data: bytes, position: int) -> tuple[int, int]:
    """How many bits lie between here and the next byte boundary, and what they are."""
    count = -position & 7
    return count, data[(position - 1) >> 3] & ((1 << count) - 1)


class MessageDecoder:
    """Reads one subscription's reports. While their layout repeats, so does the `measurements` object."""

    def __init__(self) -> None:
        self._labelled = _List(schema.MEASUREMENTS, lists.read_labelled)
        shapes = schema.LATER, schema.V2_00
        self._matching = [_List(shape.matched, lists.read_matching) for shape in shapes]
        self._layout: _Layout | None = None  # of the last message of format 1 or 2
        self._ue_layout: _Layout | None = None  # of format 3, with its UEs
        self._ues: list[UeId] = []

    def decode(self, data: bytes) -> Report | UeReports:
        check_size(data)
        if self._layout and (reports := self._layout.fill(data)):
            return reports[0]
        reader = Reader(data)
        extended, later = reader.bits(1), reader.bits(1)
        if later:
            return self._format3(reader, extended)
        if reader.bits(1):
            span = self._format2(data, extended)
        else:
            span = self._format1(reader)
            _finish(reader, extended)
        self._layout = _Layout(data, [span])
        return span.report

    def _format1(self, reader: Reader) -> _Span:
        flags = reader.bits(3)
        return _read_report(reader, flags & 4, self._labelled if flags & 2 else None, flags & 1, 1)

    def _format2(self, data: bytes, extended: int) -> _Span:
        """Nothing in the bytes names their shape: try the one that last worked, then the other."""
        errors = []
        for matching in self._matching:
            reader = Reader(data, 3)
            try:
                span = _read_report(reader, reader.bits(1), matching, reader.bits(1), 2)
                _finish(reader, extended)
            except DecodeError as error:
                errors.append(error)
                continue
            if errors:
                self._matching.reverse()
            return span
        raise errors[0]

    def _format3(self, outer: Reader, extended: int) -> UeReports:
        if (index := outer.small_number()) != 0:
            raise DecodeError(f"KPM indication message format {index + 3} is not supported")
        reader = outer.open_type()
        _finish(outer, extended)
        if not (self._ue_layout and (reports := self._ue_layout.fill(reader.data))):
            extended = reader.bits(1)
            ues, spans = [], []
            for _ in range(reader.spend(reader.whole(1, schema.MOST))):
                item_extended = reader.bits(1)
                ues.append(trees.read_ue(common.UE_ID.read(reader)))
                spans.append(self._format1(reader))
                if item_extended:
                    skip_extensions(reader)
            _finish(reader, extended)
            self._ues, self._ue_layout = ues, _Layout(reader.data, spans)
            reports = [span.report for span in spans]
        return UeReports(tuple(zip(self._ues, reports, strict=True)))


def _read_report(
    reader: Reader, extended: int, listed: _List | None, timed: int, message_format: int
) -> _Span:
    reader.align()
    start = reader.position
    values, incomplete = read_records(reader)
    end = reader.position
    measurements = listed.read(reader) if listed else None
    granularity = schema.PERIOD.read(reader) if timed else None
    if extended:
        skip_extensions(reader)
    return _Span(Report(values, measurements, granularity, incomplete, message_format), start, end)


def _finish(reader: Reader, extended: int) -> None:
    if extended:
        skip_extensions(reader)
    reader.finish()


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.decoder = MessageDecoder()


_PER_THREAD = _PerThread()


def decode_message(data: bytes) -> Report | UeReports:
    """Read a message. Several subscriptions are read faster with a `MessageDecoder` each."""
    return _PER_THREAD.decoder.decode(data)
