"""KPM indication messages.

A subscription's reports repeat everything but their values. So a kernel reads and writes the values,
and what lies around them goes through the general codec once and is then recognised by its bytes.
"""

import itertools
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from xapp.e2 import trees
from xapp.e2.asn import common
from xapp.e2.asn import kpm as schema
from xapp.e2.asn.bits import FRAGMENT, MAX_ITEMS, Reader
from xapp.e2.asn.types import Tree, Type, skip_extensions
from xapp.e2.errors import DecodeError, check_size
from xapp.e2.ids import UeId
from xapp.e2.kpm import measurements as lists
from xapp.e2.kpm.measurements import Measurement
from xapp.e2.kpm.records import GAP, Values, read_plain_records, read_records, read_table

_FORMAT_3 = b"\x40\x00"  # how such a message starts, before the length of all the rest
_MOST_SHARED = 8
_LONGEST_SHARED = 16_384  # bits of a list of measurements; an action definition has at most half as many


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


class UeTable(NamedTuple):
    """Message format 3, where each UE has one complete record of the same measurements."""

    ues: list[UeId]  # the same object for as long as they stay
    values: Values  # [UE, column]
    measurements: tuple[Measurement, ...] | None


class Outline(NamedTuple):
    """What lies around the values of a message of format 1 or 2."""

    head: bytes
    spare: tuple[int, int] | None  # the bits after the values in their last byte, if they mean anything
    tail: bytes


class _KnownList(NamedTuple):
    length: int
    bits: int
    measurements: tuple[Measurement, ...]


_NO_LIST = _KnownList(0, -1, ())
# The last few lists of each type that any decoder has read. Thousands of subscriptions have the same.
_RECENT_LISTS: dict[Type, tuple[_KnownList, ...]] = {}


class _List:
    """A list of measurements, which is read again only when its bits change."""

    __slots__ = ("_convert", "_last", "_type")

    def __init__(self, layout: Type, convert: Callable[[Tree], tuple[Measurement, ...]]) -> None:
        self._type, self._convert = layout, convert
        self._last = _NO_LIST

    def read(self, reader: Reader) -> tuple[Measurement, ...]:
        reader.align()
        start, recent = reader.position, _RECENT_LISTS.get(self._type, ())
        for known in self._last, *recent:
            if known.length <= reader.left and reader.bits(known.length) == known.bits:
                self._last = known
                return known.measurements
            reader.position = start
        measurements = self._convert(self._type.read(reader))
        length, reader.position = reader.position - start, start
        self._last = _KnownList(length, reader.bits(length), measurements)
        if length <= _LONGEST_SHARED:
            _RECENT_LISTS[self._type] = self._last, *recent[: _MOST_SHARED - 1]
        return measurements


class _Span(NamedTuple):
    """A report, and the bits at which its values start and end."""

    report: Report
    start: int
    end: int


class _Layout:
    """A message with its values cut out."""

    __slots__ = ("_gaps", "_head", "_table")

    def __init__(self, data: bytes, spans: list[_Span], by_ue: bool = False) -> None:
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

        self._table = None
        first = spans[0].report
        if by_ue and all(
            report.values.shape == (1, first.values.shape[1]) and report.measurements == first.measurements
            for report, _, _ in spans
        ):
            ends = itertools.accumulate(len(gap[1]) for gap in self._gaps)
            gaps = [
                (end - len(gap), end, *(shared or (-1, 0)))
                for (shared, gap, *_), end in zip(self._gaps, ends, strict=True)
            ]
            octets = np.frombuffer(bytearray().join(gap[1] for gap in self._gaps), np.uint8)
            self._table = (len(spans), first.values.shape[1]), octets, np.array(gaps, GAP)

    def fill_table(self, data: bytes, ues: list[UeId]) -> UeTable | None:
        """As `fill`, in one call of a kernel."""
        if self._table is None or not data.startswith(self._head):
            return None
        shape, octets, gaps = self._table
        values = np.empty(shape)
        fits = values.size and read_table(data, len(self._head), values, octets, gaps)
        return UeTable(ues, values, self._gaps[0][2]) if fits else None

    @property
    def outline(self) -> Outline:
        return Outline(self._head, *self._gaps[0][:2])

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

    @property
    def outline(self) -> Outline:
        """Of the last message of format 1 or 2. There must have been one."""
        assert self._layout is not None
        return self._layout.outline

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

    def decode_table(self, data: bytes) -> UeTable | None:
        """A faster way to a message by UE that differs from the last only in its values; else None."""
        if not (self._ue_layout and data.startswith(_FORMAT_3) and len(data) > 3):
            return None
        start, length = (3, data[2]) if data[2] < 0x80 else (4, (data[2] - 0x80) << 8 | data[3])
        is_whole = length < FRAGMENT and start + length == len(data)
        return self._ue_layout.fill_table(data[start:], self._ues) if is_whole else None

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
            self._ues, self._ue_layout = ues, _Layout(reader.data, spans, by_ue=True)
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
