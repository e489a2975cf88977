"""The indications of many subscriptions, written in one call around what the ordinary encoders wrote once."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.e2 import e2ap, kpm
from xapp.e2.ids import UeId
from xapp.e2.kpm.records import _write as write_record
from xapp.jit import inline, kernel
from xapp.sim.nodes.base import KPM_FUNCTION, SUBMGR_REQUESTOR

Bytes, Ints, Floats, Flags = NDArray[np.uint8], NDArray[np.int64], NDArray[np.float64], NDArray[np.bool_]

_SEQUENCE_AT = 27  # in the elements of an indication
_MARK = float(0xA5C3E1)  # a value whose record is found again in a message


class Layout(NamedTuple):
    """A message is its `texts` with a record between each two. A record has the figures at its `places`."""

    texts: Sequence[bytes]
    places: Ints  # [record, value]
    reals: Flags  # [value]
    is_by_ue: bool

    @classmethod
    def of(cls, encoder: kpm.ReportEncoder, places: Ints, reals: Flags, ues: Sequence[UeId]) -> "Layout":
        marks = np.full(places.shape, _MARK)
        message = encoder.encode_ues(ues, marks) if ues else encoder.encode(marks)
        if ues:  # less its format and its length
            message = message[3 + (message[2] >> 7) :]
        texts = message.split(write_record(marks[:1], reals, np.zeros(0, np.bool_))[0].tobytes())
        assert len(texts) == len(places) + 1
        return cls(texts, places, reals, bool(ues))


class Batch:
    """Of (instance ID, action ID, layout). Every header must be as long as this one."""

    def __init__(self, subscriptions: Sequence[tuple[int, int, Layout]], header: bytes) -> None:
        text, places, reals = bytearray(), list[int](), list[bool]()
        pieces, reports = [], []  # where in those each piece of a message lies; each report's own pieces
        for instance, action, layout in subscriptions:
            empty = e2ap.Indication(SUBMGR_REQUESTOR, instance, KPM_FUNCTION, action, header, b"", 0)
            opening = e2ap.encode(empty)[4:-2]  # its elements, up to the message's length
            reports.append((len(pieces), len(pieces) + 1 + len(layout.texts), layout.is_by_ue))
            for own, record in itertools.zip_longest([opening, *layout.texts], [[], *layout.places.tolist()]):
                pieces.append((len(text), len(text) + len(own), len(places), len(places) + len(record or ())))
                text += own
                places += record or ()
                reals += layout.reals.tolist() if record else ()
        self._tables = (
            *(np.array(reports, np.int64).reshape(-1, 3), np.array(pieces, np.int64).reshape(-1, 4)),
            *(np.frombuffer(text, np.uint8), np.array(places, np.int64), np.array(reals, np.bool_)),
        )

    def write(self, figures: Floats, header: bytes, sequence: int) -> list[bytes]:
        out, ends = _write(*self._tables, figures, np.frombuffer(header, np.uint8), sequence)
        whole = out.tobytes()
        return [whole[start:end] for start, end in itertools.pairwise(ends.tolist())]


@inline
def _prepend(out: Bytes, start: int, data: Bytes) -> int:
    for index in range(len(data)):
        out[start - len(data) + index] = data[index]
    return start - len(data)


@inline
def _prepend_length(out: Bytes, start: int) -> int:
    """Of all that follows."""
    length = len(out) - start
    out[start - 1] = length & 0xFF
    if length < 0x80:
        return start - 1
    out[start - 2] = 0x80 | length >> 8
    return start - 2


@kernel
def _write(
    reports: Ints,
    pieces: Ints,
    text: Bytes,
    places: Ints,
    reals: Flags,
    figures: Floats,
    header: Bytes,
    sequence: int,
) -> tuple[Bytes, Ints]:
    """All PDUs in a row, and their bounds. Each is written backwards, since lengths come first."""
    out = np.empty(len(text) + 12 * len(places) + 16 * len(pieces), np.uint8)
    pdu, ends = np.empty_like(out), np.zeros(len(reports) + 1, np.int64)
    for report in range(len(reports)):
        first, last, is_by_ue = reports[report]
        start = len(pdu)
        for piece in range(last - 1, first, -1):
            text_start, text_end, low, high = pieces[piece]
            if low < high:
                values = figures[places[low:high]].reshape(1, -1)
                start = _prepend(pdu, start, write_record(values, reals[low:high], reals[:0])[0])
            start = _prepend(pdu, start, text[text_start:text_end])
        if is_by_ue:
            start = _prepend_length(pdu, start) - 2
            pdu[start], pdu[start + 1] = 0x40, 0
        start = _prepend_length(pdu, _prepend_length(pdu, start))
        opened = _prepend(pdu, start, text[pieces[first, 0] : pieces[first, 1]])
        _prepend(pdu, start - 3, header)  # the message's ID and criticality follow it
        pdu[opened + _SEQUENCE_AT], pdu[opened + _SEQUENCE_AT + 1] = sequence >> 8, sequence & 0xFF
        start = _prepend_length(pdu, opened) - 3
        pdu[start], pdu[start + 1], pdu[start + 2] = 0, 5, 0x40
        ends[report + 1] = ends[report] + len(pdu) - start
        _prepend(out, ends[report + 1], pdu[start:])
    return out[: ends[-1]], ends
