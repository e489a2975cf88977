"""The subscriptions that each kind of node needs, and their reports turned into samples."""

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from xapp.config import geometry
from xapp.control import demand
from xapp.control.actions import Request
from xapp.control.cell import Cell
from xapp.control.demand import Floats
from xapp.control.freshness import Freshness
from xapp.control.offers import PER_SLICE_SUFFIX, PRB_NAMES, REPORT_STYLES, Offer
from xapp.e2 import kpm
from xapp.e2.errors import DecodeError
from xapp.e2.ids import SliceKey
from xapp.policies.intent import BITS_PER_KBPS

_WINDOW_MS = 10
_VALUES = 3  # the leading fields of a sample, which a report fills
# srsRAN wants a condition and ignores it; this is the one that its own example xApps send.
_EVERY_UE = kpm.Condition("ul-rSRP", "lessthan", 1000)

_encode_action = functools.lru_cache(maxsize=32_768)(kpm.encode_action)
_encode_trigger = functools.lru_cache(maxsize=8)(kpm.encode_trigger)


class Feed:
    """One subscription's reports. If they name no cell, each of the node's cells gets their figures."""

    quiet = False  # whether silence means that there is nothing to report

    def __init__(self, offer: Offer, cells: Sequence[Cell], action: kpm.Action, samples: Floats) -> None:
        assert offer.functions.reporting is not None
        trigger, encoded = _encode_trigger(action.granularity_ms), _encode_action(action, offer.kpm_version)
        self.request = Request(offer.node.name, offer.functions.reporting.id, trigger, encoded)
        self.freshness = Freshness(action.granularity_ms / 1000)
        self.problem = ""
        self.emptied_at = -math.inf
        self.cells = cells
        self._action, self._by_ue_table = action, offer.reports == "per_ue"
        self._samples = samples
        self._decoder = kpm.MessageDecoder()

    def read(self, message: bytes) -> bool:
        """Write a report into the samples. False if it held no whole record."""
        raise NotImplementedError

    def read_silence(self, now: float) -> None:
        """What a quiet feed means by sending nothing."""
        raise NotImplementedError

    def _unit(self, name: str | int, granularity_ms: int | None) -> tuple[int, float, float]:
        """A measurement's field of the sample, what one of its units is there, and its resolution."""
        radio, windows = self.cells[0].radio, (granularity_ms or self._action.granularity_ms) / _WINDOW_MS
        downlink = len(geometry.downlink_slots(radio, radio.numerology))
        match str(name).removesuffix(PER_SLICE_SUFFIX):
            case "RRU.PrbUsedDl":  # mean PRBs in a slot; at srsRAN, in a downlink slot
                slots = downlink if self._by_ue_table else 10 << radio.numerology
                return demand.USED_TILES, slots, slots
            case "RRU.PrbTotDl":  # percent
                tiles = radio.prbs * downlink / 100
                return demand.USED_TILES, tiles, tiles
            case "DRB.UEThpDl":
                return demand.SERVED_BITS, BITS_PER_KBPS, 0.0
            case "DRB.RlcSduTransmittedVolumeDL":  # kbit
                return demand.ARRIVED_BITS, 1e3 / windows, 1e3 / windows
            case "DRB.PdcpSduVolumeDL":  # whole Mbit at OAI
                return demand.ARRIVED_BITS, 1e6 / windows, 1e6 / windows
        return -1, 0.0, 0.0


class SliceFeed(Feed):
    """One cell's values, each labelled with its slice or under a condition on it."""

    def __init__(self, offer: Offer, cells: Sequence[Cell], action: kpm.Action, samples: Floats) -> None:
        super().__init__(offer, cells, action, samples)
        self._sample = samples[cells[0].index].reshape(-1)
        self._layout: tuple[object, int | None] = (None, None)

    def read(self, message: bytes) -> bool:
        report = self._decoder.decode(message)
        if not isinstance(report, kpm.Report):
            raise DecodeError("a report by UE answers a subscription by slice")
        measurements = report.measurements or self._action.measurements
        if measurements is not self._layout[0] or report.granularity_ms != self._layout[1]:
            self._lay_out(measurements, report.granularity_ms)
        record = _mean_record(report, self._width)
        if record is None:
            return False
        values = record[self._sources] * self._scales
        self._sample[self._places] = values if self._starts is None else np.add.reduceat(values, self._starts)
        return True

    def _lay_out(self, measurements: tuple[kpm.Measurement, ...], granularity_ms: int | None) -> None:
        """Work out once where each value goes. A slice's UEs, if it lists them, are summed."""
        cell, columns = self.cells[0], kpm.columns(measurements)
        keys = {column: cell.legend.slices[column][0] for column in cell.present}
        sample = self._samples[cell.index]
        sample[:, _VALUES:] = 0
        entries = []
        for source, (name, label, _) in enumerate(columns):
            field, scale, step = self._unit(name, granularity_ms)
            for column, key in keys.items():
                if field >= 0 and label.snssai == key.snssai and label.plmn in (None, key.plmn):
                    entries.append((column * demand.SAMPLE_FIELDS + field, source, scale))
                    _add_step(sample[column], field, step)
        entries.sort()
        places, starts = np.unique(np.array([entry[0] for entry in entries], np.intp), return_index=True)
        self._places, self._starts = places, starts if len(places) < len(entries) else None
        self._sources = np.array([entry[1] for entry in entries], np.intp)
        self._scales = np.array([entry[2] for entry in entries], np.float64)
        self._width, self._layout = len(columns), (measurements, granularity_ms)


class UeFeed(Feed):
    """Values for each UE, to be summed: of one slice, or of all, which a table then tells apart."""

    quiet = True

    def __init__(
        self, offer: Offer, cells: Sequence[Cell], action: kpm.Action, samples: Floats, column: int | None
    ) -> None:
        super().__init__(offer, cells, action, samples)
        self._column = column

    def read(self, message: bytes) -> bool:
        decoded = self._decoder.decode(message)
        if not isinstance(decoded, kpm.UeReports):
            raise DecodeError("a report by slice answers a subscription by UE")
        by_ue = [(ue.f1ap, self._sample_of(report)) for ue, report in decoded.reports]
        whole = [(ue, sample) for ue, sample in by_ue if sample is not None]
        if len(whole) < len(by_ue):
            return False  # the sum of the others would pass for the slice's
        self._write(whole)
        return True

    def read_silence(self, now: float) -> None:
        self.emptied_at = now
        self._write([])

    def _sample_of(self, report: kpm.Report) -> Floats | None:
        columns = kpm.columns(report.measurements or self._action.measurements)
        record = _mean_record(report, len(columns))
        if record is None:
            return None
        sample = np.array([math.nan] * _VALUES + [0.0] * (demand.SAMPLE_FIELDS - _VALUES))
        for (name, _, _), value in zip(columns, record.tolist(), strict=False):
            field, scale, step = self._unit(name, report.granularity_ms)
            # Old OAI forks put a count of PRBs where the percentage belongs.
            if field >= 0 and not (name == "RRU.PrbTotDl" and value > 100):
                sample[field] = value * scale
                _add_step(sample, field, step)
        return sample

    def _write(self, by_ue: list[tuple[int | None, Floats]]) -> None:
        for cell in self.cells:
            samples = self._samples[cell.index]
            samples[list(cell.present) if self._column is None else self._column] = 0
            for ue, sample in by_ue:
                column = self._column if self._column is not None or ue is None else cell.ue_columns.get(ue)
                # A UE that the table lacks counts toward every slice, so that its own is not starved.
                samples[list(cell.present) if column is None else column] += sample
            if self._column is None:
                cell.memory.ues = tuple(sorted({ue for ue, _ in by_ue if ue is not None}))


def feeds_of(offer: Offer, cells: Sequence[Cell], period_ms: int, samples: Floats) -> Iterator[Feed]:
    """The feeds for one node's cells."""
    cells = [cell for cell in cells if cell.present]
    if offer.reports == "none" or not cells:
        return
    style = REPORT_STYLES[offer.reports]
    plain = tuple(kpm.Measurement(name) for name in offer.measurements)
    if offer.reports == "per_ue":
        if len(cells) > 1:  # srsRAN's PRB figures are those of whichever cell reported last
            plain = tuple(each for each in plain if each.name not in PRB_NAMES) or plain
        yield UeFeed(
            offer, cells, kpm.Action(style, plain, period_ms, conditions=(_EVERY_UE,)), samples, None
        )
    elif offer.reports == "per_slice":
        keys = {column: cell.legend.slices[column][0] for cell in cells for column in cell.present}
        for column, key in keys.items():
            action = kpm.Action(style, plain, period_ms, conditions=(kpm.Condition.in_slice(key.snssai),))
            yield UeFeed(offer, [cell for cell in cells if column in cell.present], action, samples, column)
    else:
        for cell in cells:
            labels = [_label(cell.legend.slices[column][0], cell) for column in cell.present]
            # Style 1 gives a value for each label; style 3 would join the labels into one condition.
            groups = [tuple(labels)] if style == 1 else [(label,) for label in labels]
            measurements = tuple(
                kpm.Measurement(name, group) for name in offer.measurements for group in groups
            )
            yield SliceFeed(offer, [cell], kpm.Action(style, measurements, period_ms, cell.key), samples)


def _label(key: SliceKey, cell: Cell) -> kpm.Label:
    shared = any(other.plmn != cell.key.plmn for other, _ in cell.legend.slices)
    return kpm.Label(key.snssai, key.plmn if shared else None)


def _add_step(sample: Floats, field: int, step: float) -> None:
    if step:
        sample[demand.USED_STEP if field == demand.USED_TILES else demand.ARRIVED_STEP] += step


def _mean_record(report: kpm.Report, width: int) -> Floats | None:
    """The mean of the complete periods. A record of another length cannot be matched to its names."""
    values = report.values
    if values.shape[1] != width:
        raise DecodeError(f"a record has {values.shape[1]} values for {width} measurements")
    if report.incomplete:
        values = np.delete(values, report.incomplete, axis=0)
    if len(values) <= 1:
        return values[0] if len(values) else None
    counts = (values == values).sum(axis=0)
    mean: Floats = np.nansum(values, axis=0) / np.where(counts, counts, np.nan)
    return mean
