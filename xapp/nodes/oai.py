"""OpenAirInterface: a style 4 subscription for each slice, and in its slicing forks a quota."""

import math
from collections.abc import Iterator, Sequence

from xapp.e2 import kpm, rc
from xapp.e2.ids import SliceKey, UeId
from xapp.e2.quota import Quota
from xapp.nodes.by_ue import pooled, reports_by_ue
from xapp.nodes.dialect import Dialect, Parts, Timing
from xapp.nodes.feed import Feed, Unit, forget_rounding, mean_record
from xapp.nodes.functions import Functions
from xapp.nodes.site import Invalid, Site
from xapp.planning.areas import cell_tiles
from xapp.planning.measurements import Quantity
from xapp.planning.room import NO_CONTROL, Lever, Room
from xapp.planning.rules import CellRules

_MIXED_UP = Invalid(
    "mainline OpenAirInterface takes one slice's counters from another's, "
    "so its figures are wrong while several slices have UEs",
    needs_setup=True,
)


class OaiSliceFeed(Feed):
    """The sum over a slice's UEs. The node sends nothing while the slice has none."""

    quiet = True

    def __init__(self, sites: Sequence[Site], column: int, period_ms: int, attended: set[SliceKey]) -> None:
        measurements = tuple(map(kpm.Measurement, sites[0].capabilities.measurements))
        condition = kpm.Condition.in_slice(sites[0].slices[column].snssai)
        super().__init__(sites, kpm.Action(4, measurements, period_ms, conditions=(condition,)))
        self._column, self._key = column, sites[0].slices[column]
        self._attended = attended  # the node's slices that have UEs

    def read(self, message: bytes) -> bool:
        values: list[tuple[Unit, float]] = []
        for _, report in reports_by_ue(self._decoder.decode(message)):
            columns = kpm.columns(report.measurements or self._action.measurements)
            if (record := mean_record(report, len(columns))) is None:
                return False  # the sum of the others would pass for the slice's
            for (name, _, _), value in zip(columns, record.tolist(), strict=False):
                # Old OAI forks put a count of PRBs where the percentage belongs.
                if unit := self._unit(name, report.granularity_ms):
                    values.append((unit, math.nan if name == "RRU.PrbTotDl" and value > 100 else value))
        self._attended.add(self._key)
        self._write(values)
        return True

    def read_silence(self) -> bool:
        self._attended.discard(self._key)
        self._write([])
        return True

    def _write(self, values: Sequence[tuple[Unit, float]]) -> None:
        asked = (self._unit(each.name, None) for each in self._action.measurements)
        quantities = [unit.quantity for unit in asked if unit and unit.quantity is not Quantity.ACTIVE_UES]
        for site in self.sites:
            sums = site.downlink.values[0, self._column]
            sums[:], sums[quantities] = math.nan, 0
            forget_rounding(site, self._column)
            for unit, value in values:
                sums[unit.quantity] += value * unit.scale
                unit.add_rounding(site, self._column)
            is_mixed_up = len(self._attended) > 1 and _is_mainline(site.capabilities.functions)
            site.judge(_MIXED_UP if is_mixed_up else pooled(site))


def _is_mainline(functions: Functions) -> bool:
    """It counts volume at PDCP, and has no control of slices."""
    style = functions.reporting and functions.reporting.definition.style(4)
    has_quota = functions.ran_control and functions.ran_control.definition.quota_action
    controlled = has_quota or functions.maps or functions.cell_control
    return bool(style and "DRB.PdcpSduVolumeDL" in style.measurements and not controlled)


def oai_feeds(sites: Sequence[Site], period_ms: int) -> Iterator[Feed]:
    attended: set[SliceKey] = set()
    for site in sites:
        site.judge(pooled(site))
    for column in sorted({column for site in sites for column in site.named}):
        yield OaiSliceFeed([site for site in sites if column in site.named], column, period_ms, attended)


class FlatQuota(Dialect):
    """RC style 2 action 6 in layout B. A slice gets just its dedicated ratio, and there is no way back."""

    def room(self) -> Room:
        if self._site is not self._site.siblings[0]:
            return NO_CONTROL  # a quota names no cell, so the node's first speaks for all
        return Room(Lever.SPLIT, step=0.01, optional=True, revocable=False)

    def cannot_keep(self) -> dict[str, str]:
        return {"delay": "a quota cannot bound a delay"}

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
