"""Rules as the RRM policy ratios of TS 28.541, 4.3.36, which both CCC and RC carry."""

import math

from xapp.e2.quota import Quota
from xapp.nodes.dialect import Dialect
from xapp.planning.room import Room, standard_room
from xapp.planning.rules import CellRules, SliceRules

_TINY = 1e-6


class ShareDialect(Dialect):
    """Nodes turn a percentage into PRBs, and round down."""

    @property
    def erases_unknown_ratios(self) -> bool:
        return self._site.gnb_slices is None

    def room(self) -> Room:
        return standard_room("ratios", self._site.radio)

    def cannot_keep(self) -> dict[str, str]:
        return {"delay": "PRB ratios cannot guarantee a delay"}

    def enforced(self, rules: CellRules) -> CellRules:
        slices = []
        for each in rules.slices:
            least, most, dedicated = map(self._share, self._ratios(each))
            slices.append(each._replace(minimum=least, maximum=most, dedicated=dedicated, priority=False))
        return rules._replace(slices=slices)

    def _quotas(self, rules: CellRules) -> tuple[Quota, ...]:
        """One for each slice of the cell, and one that sets free each that it had before."""
        site = self._site
        ratios = {site.slices[column]: self._ratios(rules.slices[column]) for column in site.named}
        ratios |= dict.fromkeys(site.former, self._ratios(SliceRules()))
        minimums = [least for least, _, _ in ratios.values()]
        while sum(minimums) > 100:  # 4.3.36.2
            minimums[minimums.index(max(minimums))] -= 1
        return tuple(
            Quota(key, minimum, most, min(dedicated, minimum))
            for (key, (_, most, dedicated)), minimum in zip(ratios.items(), minimums, strict=True)
        )

    def _ratios(self, rules: SliceRules) -> tuple[int, int, int]:
        """Minimum, maximum and dedicated. What is above 0 is at least one PRB."""
        most = self._percent(rules.maximum)
        standing = round(min(rules.resting_minimum, rules.minimum) * 100)  # which whole PRBs must not lower
        least = min(max(self._percent(rules.minimum), standing), most)
        return least, most, min(self._percent(rules.dedicated), least) if rules.lends else least

    def _percent(self, share: float) -> int:
        """The least percentage that gives the share's whole PRBs."""
        prbs = self._site.radio.prbs
        if share and abs(share * 100 - round(share * 100)) < _TINY and round(share * 100) * prbs >= 100:
            return round(share * 100)
        return math.ceil(max(math.floor(share * prbs + _TINY), share > 0) * 100 / prbs - _TINY)

    def _share(self, percent: int) -> float:
        prbs = self._site.radio.prbs
        return percent * prbs // 100 / prbs
