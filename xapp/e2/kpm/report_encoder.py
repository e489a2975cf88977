"""KPM indication messages, as a node writes them."""

import functools
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import ArrayLike

from xapp.e2 import trees
from xapp.e2.asn import common
from xapp.e2.asn import kpm as schema
from xapp.e2.asn.bits import Writer
from xapp.e2.errors import EncodeError
from xapp.e2.ids import UeId
from xapp.e2.kpm import measurements as lists
from xapp.e2.kpm.measurements import Measurement, Version
from xapp.e2.kpm.records import write_records
from xapp.e2.kpm.reports import MessageDecoder, Report, UeReports

_FORMAT3 = b"\x40\x00"


class ReportEncoder:
    """Writes reports that differ only in their values.

    NaN goes as `noValue`, a whole number up to 2**32 - 1 as an integer, anything else as a REAL, and so does
    every number of the measurements named in `reals`. With `listed=False` the report leaves its
    measurements out, as VIAVI does. `version` matters to format 2 only.
    """

    def __init__(
        self,
        measurements: Sequence[Measurement] | None,
        granularity_ms: int | None = None,
        *,
        format: int = 1,
        version: Version = Version.V3,
        reals: Collection[str | int] = (),
        listed: bool = True,
    ) -> None:
        if format not in (1, 2) or (format == 2 and not (measurements and listed)):
            raise EncodeError("a report has format 1 or 2, and format 2 lists its measurements")
        self._real = np.array(
            [column.name in reals for column in lists.columns(measurements or ())], np.bool_
        )
        self._format, self._granularity = format, granularity_ms
        self._list = None
        if measurements and listed:
            self._list = writer = Writer()
            if format == 1:
                schema.MEASUREMENTS.write(writer, lists.write_labelled(measurements))
            else:
                version.shape.matched.write(writer, lists.write_matching(measurements, version))
            self._write_granularity(writer)
        timed = granularity_ms is not None
        self._flags = (self._list is not None) << 1 | timed
        self._first = (self._flags << 2 if format == 1 else 0x20 | timed << 3).to_bytes(1)
        self._rest = self._list.finish() if self._list else None

    def encode(self, values: ArrayLike, incomplete: Collection[int] = ()) -> bytes:
        """One record, or a row for each granularity period; `incomplete` lists the rows to flag."""
        records, spare = write_records(values, self._real, incomplete)
        if self._rest is not None:
            return self._first + records + self._rest
        writer = Writer(self._first + records, spare)
        self._write_granularity(writer)
        return writer.finish()

    def encode_ues(self, ues: Sequence[UeId], values: Sequence[ArrayLike] | np.ndarray) -> bytes:
        """Format 3: for each UE its values, as `encode` takes them."""
        return _encode_ues([(ue, self, rows, ()) for ue, rows in zip(ues, values, strict=True)])

    def _write(self, writer: Writer, values: ArrayLike, incomplete: Collection[int]) -> None:
        if self._format != 1:
            raise EncodeError("the report on a UE has format 1")
        writer.bits(self._flags, 3)
        writer.splice(*write_records(values, self._real, incomplete))
        if self._list:
            writer.splice(self._list.finish(), self._list.spare)
        else:
            self._write_granularity(writer)

    def _write_granularity(self, writer: Writer) -> None:
        if self._granularity is not None:
            schema.PERIOD.write(writer, self._granularity)


def _encode_ues(items: Sequence[tuple[UeId, ReportEncoder, ArrayLike, Collection[int]]]) -> bytes:
    if not items:
        raise EncodeError("message format 3 reports on at least one UE")
    writer = Writer()
    writer.bits(0, 1)
    writer.whole(len(items), 1, schema.MOST)
    for ue, encoder, values, incomplete in items:
        writer.bits(*_ue_bits(ue, writer.spare))
        encoder._write(writer, values, incomplete)
    outer = Writer(_FORMAT3)
    outer.counted_octets(writer.finish())
    return outer.finish()


@functools.lru_cache(maxsize=16384)
def _ue_bits(ue: UeId, spare: int) -> tuple[int, int]:
    """The start of a UE's item, as bits and their count, when the byte before has `spare` bits unused."""
    writer = Writer(b"\x00", spare)
    writer.bits(0, 1)
    common.UE_ID.write(writer, trees.write_ue(ue))
    data = writer.finish()
    return int.from_bytes(data) >> writer.spare, 8 * len(data) - writer.spare - (8 - spare)


def encode_message(
    message: Report | UeReports, version: Version = Version.V3, *, reals: Collection[str | int] = ()
) -> bytes:
    """Write a single message. For a stream of them, keep a `ReportEncoder`."""

    @functools.cache
    def encoder(
        measurements: tuple[Measurement, ...] | None, period: int | None, format: int
    ) -> ReportEncoder:
        return ReportEncoder(measurements, period, format=format, version=version, reals=reals)

    def parts(report: Report) -> tuple[ReportEncoder, ArrayLike, Collection[int]]:
        return (
            encoder(report.measurements, report.granularity_ms, report.format),
            report.values,
            report.incomplete,
        )

    if isinstance(message, Report):
        return ReportEncoder.encode(*parts(message))
    if version is Version.V2_00:
        raise EncodeError("KPM v2.00 has no message format 3")
    return _encode_ues([(ue, *parts(report)) for ue, report in message.reports])


def warm_up() -> None:
    """Load or compile the kernels, so that the first report does not wait for them."""
    decoder, by_ue = MessageDecoder(), ReportEncoder(None).encode_ues([UeId(f1ap=0)], [[0]])
    decoder.decode(by_ue)
    decoder.decode_table(by_ue)
