"""Reports of one cell in which each value names its slice: KPM style 1 by labels, style 3 by conditions."""

import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xapp.config import Radio
from xapp.e2 import kpm
from xapp.e2.errors import DecodeError
from xapp.e2.ids import SliceKey
from xapp.nodes.capabilities import REPORT_STYLES, UPLINK_NAMES
from xapp.nodes.feed import Feed, Unit, encode_action, forget_rounding, mean_record, unit_of
from xapp.nodes.layout import ENTRY, TO_BALANCE, Template, write_record
from xapp.nodes.records import Records
from xapp.nodes.site import Site
from xapp.planning.measurements import Quantity

# The subscription manager copies an action definition into 1,024 bytes, unchecked. By report style:
_MOST_SLICES = {1: 20, 3: 8}
_WIDEST_KEPT = 128  # values in a record whose layout other feeds may share; at most 81 are asked for


class _Layout(NamedTuple):
    width: int
    entries: Records
    units: list[tuple[int, Unit]]  # of each value that counts, with its slice's column
    balance_error: float


class SliceFeed(Feed):
    """With `whole_cell` it also asks for all PRBs in use, which shows those of unlisted slices."""

    _layout: _Layout

    def __init__(
        self,
        site: Site,
        keys: Sequence[SliceKey],
        labels: Sequence[kpm.Label],
        period_ms: int,
        whole_cell: bool = False,
        is_uplink: bool = False,
    ) -> None:
        names = site.capabilities.uplink_measurements if is_uplink else site.capabilities.measurements
        style = REPORT_STYLES[site.capabilities.reports]
        # Style 1 gives a value for each label; style 3 would join the labels into one condition.
        groups = [tuple(labels)] if style == 1 else [(label,) for label in labels]
        self._by_slice = measurements = tuple(
            kpm.Measurement(name, each) for name in names for each in groups
        )
        action = kpm.Action(style, measurements, period_ms, site.key)
        if whole_cell:
            prbs = measurements[0]._replace(labels=(*labels, kpm.NO_LABEL))
            action = action._replace(measurements=(prbs, *measurements[1:]))
        super().__init__([site], action)
        self.keys, self.labels, self.is_uplink = keys, labels, is_uplink
        self._measured = site.uplink if is_uplink else site.downlink
        self._values = self._measured.values.reshape(-1)
        self._laid_out_for: tuple[object, int | None] = (None, None)
        self._measured.throughput_is_sum[:] = site.capabilities.rule.throughput != "auto"

    def lesser_action(self) -> bytes:
        action, version = (
            self._action._replace(measurements=self._by_slice),
            self.sites[0].capabilities.kpm_version,
        )
        return encode_action(action, version) if action != self._action else b""

    def read(self, message: bytes) -> bool:
        report = self._decoder.decode(message)
        if not isinstance(report, kpm.Report):
            raise DecodeError("a report by UE answers a subscription by slice")
        measurements = report.measurements or self._asked_for(report)
        if measurements is not self._laid_out_for[0] or report.granularity_ms != self._laid_out_for[1]:
            self._lay_out(measurements, report.granularity_ms)
        record = mean_record(report, self._layout.width)
        if record is None:
            return False
        layout = self._layout
        write_record(record, layout.entries, self._values, self.balance)
        self.balance["error"] = layout.balance_error
        self.template = Template(self._decoder.outline, layout.width, layout.entries.tobytes())
        return True

    def _asked_for(self, report: kpm.Report) -> tuple[kpm.Measurement, ...]:
        is_lesser = report.values.shape[1] == len(self._by_slice) * len(self._by_slice[0].labels)
        return self._by_slice if is_lesser else self._action.measurements

    def _lay_out(self, measurements: tuple[kpm.Measurement, ...], granularity_ms: int | None) -> None:
        site = self.sites[0]
        slices = tuple(
            (column, site.slices[column]) for column in site.named if site.slices[column] in self.keys
        )
        is_usual = len(kpm.columns(measurements)) <= _WIDEST_KEPT
        self._layout = (_kept_layout_of if is_usual else _layout_of)(
            measurements,
            granularity_ms or self._action.granularity_ms,
            site.radio,
            slices,
            site.capabilities.rule.throughput == "mean",
            self._action.measurements != self._by_slice,
        )
        self._laid_out_for = measurements, granularity_ms
        forget_rounding(self._measured, [column for column, _ in slices])
        for column, unit in self._layout.units:
            unit.add_rounding(self._measured, column)


def _layout_of(
    measurements: tuple[kpm.Measurement, ...],
    granularity_ms: int,
    radio: Radio,
    slices: tuple[tuple[int, SliceKey], ...],
    throughput_is_mean: bool,
    whole_cell: bool,
) -> _Layout:
    """Work out once where each value goes. A slice's UEs, if it lists them, are summed."""
    columns = kpm.columns(measurements)
    units = [unit_of(name, radio, granularity_ms) for name, _, _ in columns]
    told = {unit.quantity for unit in units if unit}
    if throughput_is_mean and Quantity.ACTIVE_UES not in told:
        told.discard(Quantity.THROUGHPUT_BITS)  # the volume then stands for what was served
    entries, used, places, error = [], [], set(), 0.0
    for source, ((_, label, _), unit) in enumerate(zip(columns, units, strict=True)):
        if unit is None or unit.quantity not in told:
            continue
        is_tiles = unit.quantity is Quantity.USED_TILES
        if is_tiles and label == kpm.NO_LABEL and whole_cell:
            entries.append((unit.scale, source, False, TO_BALANCE))
            error += unit.below * unit.scale
        for column, key in slices:
            if label.snssai == key.snssai and label.plmn in (None, key.plmn):
                place = column * len(Quantity) + unit.quantity
                entries.append((unit.scale, source, place in places, place))
                places.add(place)
                used.append((column, unit))
                if is_tiles:
                    entries.append((-unit.scale, source, False, TO_BALANCE))
                    error += unit.above * unit.scale
    return _Layout(len(columns), np.array(entries, ENTRY), used, error)


_kept_layout_of = functools.lru_cache(maxsize=1024)(_layout_of)


def feeds_by_slice(site: Site, configured: int, period_ms: int, before: Iterable[Feed]) -> Iterator[Feed]:
    """The first `configured` columns share subscriptions, and each added slice has its own.

    The groups of `before` stay while any of their slices does, since a delete is dear to the platform.
    The uplink has the same groups, in subscriptions of their own.
    """
    wanted, groups = {site.slices[column]: column for column in site.named}, []
    for feed in (each for each in before if isinstance(each, SliceFeed)):
        if wanted.keys() & feed.keys and [_label(key, site) for key in feed.keys] == feed.labels:
            groups.append(feed.keys)
            wanted = {key: column for key, column in wanted.items() if key not in feed.keys}
    most = _MOST_SLICES[REPORT_STYLES[site.capabilities.reports]]
    together = [key for key, column in wanted.items() if column < configured]
    groups += [together[start : start + most] for start in range(0, len(together), most)]
    groups += [[key] for key, column in wanted.items() if column >= configured]
    uplink_names = site.capabilities.uplink_measurements if site.slices_uplink else ()
    for is_uplink in (False, True) if uplink_names else (False,):
        counts_prbs = not is_uplink or uplink_names[0] == UPLINK_NAMES[0]
        for keys in groups:
            whole_cell = keys is groups[0] and counts_prbs and site.capabilities.asks_for_whole_cell
            yield SliceFeed(site, keys, [_label(key, site) for key in keys], period_ms, whole_cell, is_uplink)


def _label(key: SliceKey, site: Site) -> kpm.Label:
    ambiguous = any(other.snssai == key.snssai and other != key for other in site.slices)
    return kpm.Label(key.snssai, key.plmn if ambiguous or key.plmn != site.key.plmn else None)
