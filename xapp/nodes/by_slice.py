"""Reports of one cell in which each value names its slice: KPM style 1 by labels, style 3 by conditions."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from xapp.e2 import kpm
from xapp.e2.errors import DecodeError
from xapp.e2.ids import SliceKey
from xapp.nodes.capabilities import REPORT_STYLES
from xapp.nodes.feed import Feed, forget_rounding, mean_record
from xapp.nodes.site import Site
from xapp.planning.measurements import Quantity

# The subscription manager copies an action definition into 1,024 bytes, unchecked. By report style:
_MOST_SLICES = {1: 20, 3: 8}


class SliceFeed(Feed):
    def __init__(
        self, site: Site, keys: Sequence[SliceKey], labels: Sequence[kpm.Label], period_ms: int
    ) -> None:
        style = REPORT_STYLES[site.capabilities.reports]
        # Style 1 gives a value for each label; style 3 would join the labels into one condition.
        groups = [tuple(labels)] if style == 1 else [(label,) for label in labels]
        measurements = tuple(
            kpm.Measurement(name, each) for name in site.capabilities.measurements for each in groups
        )
        super().__init__([site], kpm.Action(style, measurements, period_ms, site.key))
        self.keys, self.labels = keys, labels
        self._values = site.downlink.values.reshape(-1)
        self._layout: tuple[object, int | None] = (None, None)
        site.downlink.throughput_is_sum[:] = site.capabilities.rule.throughput != "auto"

    def read(self, message: bytes) -> bool:
        report = self._decoder.decode(message)
        if not isinstance(report, kpm.Report):
            raise DecodeError("a report by UE answers a subscription by slice")
        measurements = report.measurements or self._action.measurements
        if measurements is not self._layout[0] or report.granularity_ms != self._layout[1]:
            self._lay_out(measurements, report.granularity_ms)
        record = mean_record(report, self._width)
        if record is None:
            return False
        values = record[self._sources] * self._scales
        self._values[self._places] = values if self._starts is None else np.add.reduceat(values, self._starts)
        return True

    def _lay_out(self, measurements: tuple[kpm.Measurement, ...], granularity_ms: int | None) -> None:
        """Work out once where each value goes. A slice's UEs, if it lists them, are summed."""
        site, columns = self.sites[0], kpm.columns(measurements)
        keys = {column: site.slices[column] for column in site.named if site.slices[column] in self.keys}
        forget_rounding(site, list(keys))
        units = [self._unit(name, granularity_ms) for name, _, _ in columns]
        told = {unit.quantity for unit in units if unit}
        if site.capabilities.rule.throughput == "mean" and Quantity.ACTIVE_UES not in told:
            told.discard(Quantity.THROUGHPUT_BITS)  # the volume then stands for what was served
        entries = []
        for source, ((_, label, _), unit) in enumerate(zip(columns, units, strict=True)):
            for column, key in keys.items():
                if (
                    unit
                    and unit.quantity in told
                    and label.snssai == key.snssai
                    and label.plmn in (None, key.plmn)
                ):
                    entries.append((column * len(Quantity) + unit.quantity, source, unit.scale))
                    unit.add_rounding(site, column)
        entries.sort()
        places, starts = np.unique(np.array([entry[0] for entry in entries], np.intp), return_index=True)
        self._places, self._starts = places, starts if len(places) < len(entries) else None
        self._sources = np.array([entry[1] for entry in entries], np.intp)
        self._scales = np.array([entry[2] for entry in entries], np.float64)
        self._width, self._layout = len(columns), (measurements, granularity_ms)


def feeds_by_slice(site: Site, configured: int, period_ms: int, before: Iterable[Feed]) -> Iterator[Feed]:
    """The first `configured` columns share subscriptions, and each added slice has its own.

    The groups of `before` stay while any of their slices does, since a delete is dear to the platform.
    """
    wanted = {site.slices[column]: column for column in site.named}
    for feed in (each for each in before if isinstance(each, SliceFeed)):
        if wanted.keys() & feed.keys and [_label(key, site) for key in feed.keys] == feed.labels:
            yield SliceFeed(site, feed.keys, feed.labels, period_ms)
            wanted = {key: column for key, column in wanted.items() if key not in feed.keys}
    most = _MOST_SLICES[REPORT_STYLES[site.capabilities.reports]]
    together = [key for key, column in wanted.items() if column < configured]
    groups = [together[start : start + most] for start in range(0, len(together), most)]
    for keys in groups + [[key] for key, column in wanted.items() if column >= configured]:
        yield SliceFeed(site, keys, [_label(key, site) for key in keys], period_ms)


def _label(key: SliceKey, site: Site) -> kpm.Label:
    ambiguous = any(other.snssai == key.snssai and other != key for other in site.slices)
    return kpm.Label(key.snssai, key.plmn if ambiguous or key.plmn != site.key.plmn else None)
