"""OpenAirInterface: a style 4 subscription for each slice, and in its slicing forks a quota."""

from collections.abc import Iterator, Sequence

from xapp.e2 import kpm, rc
from xapp.e2.ids import UeId
from xapp.e2.quota import Quota
from xapp.nodes.by_ue import POOLED, UeFeed
from xapp.nodes.dialect import Dialect, Parts, Timing
from xapp.nodes.feed import Feed
from xapp.nodes.site import Site
from xapp.planning.areas import cell_tiles
from xapp.planning.room import NO_CONTROL, Lever, Room
from xapp.planning.rules import CellRules
from xapp.planning.tables import Floats


class OaiSliceFeed(UeFeed):
    def __init__(self, sites: Sequence[Site], column: int, period_ms: int) -> None:
        measurements = tuple(map(kpm.Measurement, sites[0].capabilities.measurements))
        condition = kpm.Condition.in_slice(sites[0].slices[column].snssai)
        super().__init__(sites, kpm.Action(4, measurements, period_ms, conditions=(condition,)))
        self._column = column

    def _write(self, by_ue: list[tuple[int | None, Floats]]) -> None:
        for site in self.sites:
            site.samples[self._column] = sum((sample for _, sample in by_ue), self._empty_sample())


def oai_feeds(sites: Sequence[Site], period_ms: int) -> Iterator[Feed]:
    for site in sites:
        site.distrust(POOLED * (len(site.siblings) > 1), needs_setup=True)
    for column in sorted({column for site in sites for column in site.named}):
        yield OaiSliceFeed([site for site in sites if column in site.named], column, period_ms)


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
