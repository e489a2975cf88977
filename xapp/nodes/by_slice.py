"""Reports of one cell in which each value names its slice: KPM style 1 by labels, style 3 by conditions."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from xapp.e2 import kpm
from xapp.e2.errors import DecodeError
from xapp.e2.ids import SliceKey
from xapp.nodes.capabilities import REPORT_STYLES, UPLINK_NAMES
from xapp.nodes.feed import Feed, encode_action, forget_rounding, mean_record
from xapp.nodes.site import Site
from xapp.planning.measurements import Quantity
from xapp.planning.thresholds import LARGEST_MEASUREMENT

# The subscription manager copies an action definition into 1,024 bytes, unchecked. By report style:
_MOST_SLICES = {1: 20, 3: 8}


class SliceFeed(Feed):
    """With `whole_cell` it also asks for all PRBs in use, which shows those of unlisted slices."""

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
            self.lesser_action = encode_action(action, site.capabilities.kpm_version)
            prbs = measurements[0]._replace(labels=(*labels, kpm.NO_LABEL))
            action = action._replace(measurements=(prbs, *measurements[1:]))
        super().__init__([site], action)
        self.keys, self.labels, self.is_uplink = keys, labels, is_uplink
        self._measured = site.uplink if is_uplink else site.downlink
        self._values = self._measured.values.reshape(-1)
        self._layout: tuple[object, int | None] = (None, None)
        self._measured.throughput_is_sum[:] = site.capabilities.rule.throughput != "auto"

    def read(self, message: bytes) -> bool:
        report = self._decoder.decode(message)
        if not isinstance(report, kpm.Report):
            raise DecodeError("a report by UE answers a subscription by slice")
        measurements = report.measurements or self._asked_for(report)
        if measurements is not self._layout[0] or report.granularity_ms != self._layout[1]:
            self._lay_out(measurements, report.granularity_ms)
        record = mean_record(report, self._width)
        if record is None:
            return False
        values = record[self._sources] * self._scales
        self._values[self._places] = values if self._starts is None else np.add.reduceat(values, self._starts)
        if self.sites[0].capabilities.asks_for_whole_cell:
            self._write_unlisted(record.tolist())
        return True

    def _asked_for(self, report: kpm.Report) -> tuple[kpm.Measurement, ...]:
        is_lesser = report.values.shape[1] == len(self._by_slice) * len(self._by_slice[0].labels)
        return self._by_slice if is_lesser else self._action.measurements

    def _write_unlisted(self, record: list[float]) -> None:
        """The whole cell less the slices of all its feeds, unless rounding alone could leave that much."""
        site = self.sites[0]
        own = sum(record[source] * tiles for source, tiles in self._balance if record[source] >= 0)
        balances = site.uplink_tile_balances if self.is_uplink else site.tile_balances
        balances[self.keys[0]] = own, self._balance_error
        rest, error = map(sum, zip(*balances.values(), strict=True))
        self._measured.unlisted_tiles[0, 0] = rest if error < rest <= LARGEST_MEASUREMENT else 0

    def _lay_out(self, measurements: tuple[kpm.Measurement, ...], granularity_ms: int | None) -> None:
        """Work out once where each value goes. A slice's UEs, if it lists them, are summed."""
        site, columns = self.sites[0], kpm.columns(measurements)
        keys = {column: site.slices[column] for column in site.named if site.slices[column] in self.keys}
        forget_rounding(self._measured, list(keys))
        units = [self._unit(name, granularity_ms) for name, _, _ in columns]
        told = {unit.quantity for unit in units if unit}
        if site.capabilities.rule.throughput == "mean" and Quantity.ACTIVE_UES not in told:
            told.discard(Quantity.THROUGHPUT_BITS)  # the volume then stands for what was served
        entries, balance = [], []
        for source, ((_, label, _), unit) in enumerate(zip(columns, units, strict=True)):
            is_tiles = unit is not None and unit.quantity is Quantity.USED_TILES
            if unit and is_tiles and label == kpm.NO_LABEL and self.lesser_action:
                balance.append((source, unit.scale, unit.below * unit.scale))
            for column, key in keys.items():
                if (
                    unit
                    and unit.quantity in told
                    and label.snssai == key.snssai
                    and label.plmn in (None, key.plmn)
                ):
                    entries.append((column * len(Quantity) + unit.quantity, source, unit.scale))
                    unit.add_rounding(self._measured, column)
                    balance += [(source, -unit.scale, unit.above * unit.scale)] * is_tiles
        self._balance = [(source, tiles) for source, tiles, _ in balance]
        self._balance_error = sum(error for _, _, error in balance)
        entries.sort()
        places, starts = np.unique(np.array([entry[0] for entry in entries], np.intp), return_index=True)
        self._places, self._starts = places, starts if len(places) < len(entries) else None
        self._sources = np.array([entry[1] for entry in entries], np.intp)
        self._scales = np.array([entry[2] for entry in entries], np.float64)
        self._width, self._layout = len(columns), (measurements, granularity_ms)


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
