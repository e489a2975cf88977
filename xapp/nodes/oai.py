"""OpenAirInterface: a style 4 subscription for each slice, and in its slicing forks a quota."""

import math
from collections.abc import Iterator, Sequence

from xapp.e2 import kpm, rc
from xapp.e2.ids import UeId
from xapp.e2.quota import Quota
from xapp.nodes.by_ue import pooled, reports_by_ue
from xapp.nodes.dialect import Dialect, Parts, Timing
from xapp.nodes.feed import Feed, Unit, forget_rounding, mean_record
from xapp.nodes.oai_counters import Reading, SharedCounters
from xapp.nodes.site import Site
from xapp.planning.areas import cell_tiles
from xapp.planning.measurements import Quantity
from xapp.planning.room import NO_CONTROL, Lever, Room
from xapp.planning.rules import CellRules
from xapp.planning.thresholds import MOST_BITS_PER_TILE
from xapp.policies.intent import BITS_PER_KBPS

_THROUGHPUT = "DRB.UEThpDl"
_LONGEST_PERIOD_MS = 10_000  # FlexRIC's agent aborts on a longer one


class OaiSliceFeed(Feed):
    """The sum over a slice's UEs. The node sends nothing while the slice has none."""

    quiet = True

    def __init__(self, sites: Sequence[Site], column: int, period_ms: int, counters: SharedCounters) -> None:
        measurements = tuple(map(kpm.Measurement, sites[0].capabilities.measurements))
        condition = kpm.Condition.in_slice(sites[0].slices[column].snssai)
        super().__init__(sites, kpm.Action(4, measurements, period_ms, conditions=(condition,)))
        self._column, self._counters = column, counters
        self._ues: dict[UeId, Reading] = {}  # as of the last report

    def inherit(self, previous: Feed) -> None:
        super().inherit(previous)
        assert isinstance(previous, OaiSliceFeed)
        self._ues = previous._ues
        vars(self._counters).update(vars(previous._counters))  # in place, as the node's new feeds share it

    def read(self, message: bytes) -> bool:
        before, self._ues = self._ues, {}
        reports = enumerate(reports_by_ue(self._decoder.decode(message)))
        by_ue = [self._read_ue(place, ue, report, before.get(ue)) for place, (ue, report) in reports]
        # The first report counts from each UE's start. And the sum of some UEs would pass for the slice's.
        if self.freshness["count"] == 1 or None in by_ue:
            return False
        self._write([pair for values in by_ue for pair in values or ()])
        return True

    def read_silence(self) -> bool:
        self._write([])
        return True

    def _read_ue(
        self, place: int, ue: UeId, report: kpm.Report, before: Reading | None
    ) -> list[tuple[Unit, float]] | None:
        names = [str(name) for name, _, _ in kpm.columns(report.measurements or self._action.measurements)]
        if (record := mean_record(report, len(names))) is None:
            return None
        values = dict(zip(names, record.tolist(), strict=True))
        span_ms = report.granularity_ms or self._action.granularity_ms
        if 0 <= (reported := values.get(_THROUGHPUT, math.nan) * span_ms / 8) < math.inf:
            most = cell_tiles(self.sites[0].radio) * MOST_BITS_PER_TILE / BITS_PER_KBPS * span_ms / 8
            is_next = not self.freshness["missed_one"]
            self._ues[ue] = reading = self._counters.read(place, round(reported), most, before, is_next)
            if reading.sent_bytes is None:
                return None
            if reading.is_undone:
                values = dict.fromkeys(values, math.nan) | {_THROUGHPUT: reading.sent_bytes * 8 / span_ms}
        if values.get("RRU.PrbTotDl", 0) > 100:  # old trees put a count of PRBs where the percentage belongs
            values["RRU.PrbTotDl"] = math.nan
        return [(unit, value) for name, value in values.items() if (unit := self._unit(name, span_ms))]

    def _write(self, values: Sequence[tuple[Unit, float]]) -> None:
        asked = (self._unit(each.name, None) for each in self._action.measurements)
        quantities = [unit.quantity for unit in asked if unit and unit.quantity is not Quantity.ACTIVE_UES]
        for site in self.sites:
            sums = site.downlink.values[0, self._column]
            sums[:], sums[quantities] = math.nan, 0
            forget_rounding(site.downlink, self._column)
            for unit, value in values:
                sums[unit.quantity] += value * unit.scale
                unit.add_rounding(site.downlink, self._column)


def oai_feeds(sites: Sequence[Site], period_ms: int) -> Iterator[Feed]:
    counters, period_ms = SharedCounters(), min(period_ms, _LONGEST_PERIOD_MS)
    for site in sites:
        site.judge(pooled(site))
    for column in sorted({column for site in sites for column in site.named}):
        yield OaiSliceFeed([site for site in sites if column in site.named], column, period_ms, counters)


class FlatQuota(Dialect):
    """RC style 2 action 6 in layout B. A slice gets just its dedicated ratio, and there is no way back."""

    def room(self) -> Room:
        if self._site is not self._site.siblings[0]:
            return NO_CONTROL  # a quota names no cell, so the node's first speaks for all
        return Room(Lever.SPLIT, step=0.01, optional=True, revocable=False)

    def cannot_keep(self) -> dict[str, str]:
        return {"delay": "a PRB quota cannot guarantee a delay"}

    def enforced(self, rules: CellRules) -> CellRules:
        tiles = cell_tiles(self._site.radio) / 100
        slices = [
            each._replace(priority=False, tiles=round(tiles * percent))
            for each, percent in zip(rules.slices, self._percent(rules), strict=True)
        ]
        return rules.unlimited() if rules.resting else rules._replace(slices=slices)

    def content(self, rules: CellRules) -> tuple[Quota, ...]:
        site, percent = self._site, self._percent(rules)
        ratios = {site.slices[column]: percent[column] for column in site.named} | dict.fromkeys(
            site.former, 0
        )
        return (
            () if rules.resting else tuple(Quota(key, ratio, ratio, ratio) for key, ratio in ratios.items())
        )

    def encode(self, rules: CellRules, timing: Timing) -> Parts:
        header = rc.encode_header(rc.ControlHeader(UeId(amf=self._site.capabilities.rule.quota_ue)))
        quotas = self.content(rules)
        return [(header, rc.encode_quotas(quotas, rc.Layout.B))] if quotas else []

    def _percent(self, rules: CellRules) -> list[int]:
        percent = [max(round(each.share * 100), each.share > 0) for each in rules.slices]
        while sum(percent) > 100:  # TS 28.541, 4.3.36.2
            spare = [
                given - each.resting_minimum * 100 for given, each in zip(percent, rules.slices, strict=True)
            ]
            percent[spare.index(max(spare))] -= 1
        return [int(each) for each in percent]
