"""Where promises are not kept at this moment, by what the nodes have acknowledged and what they report."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from xapp.errors import quote
from xapp.planning.evidence import denied_help, evidence_in
from xapp.planning.network import Way
from xapp.planning.promises import BrokenPromise, broken_in_cell, broken_rate, named_kind, rate_in_words
from xapp.planning.room import Lever
from xapp.planning.tables import Flags
from xapp.planning.thresholds import NOISE
from xapp.planning.validation import Doubt
from xapp.policies.intent import RateTarget

Obstacle = Callable[[int, str], str]  # why a cell may be unable to keep a kind of promise, or empty


class Breaches:
    """`steered` [cell] are the cells that take new rules, and `has_node` those whose node has been heard."""

    def __init__(self, way: Way, steered: Flags, has_node: Flags, obstacle: Obstacle) -> None:
        self._way, self._steered = way, steered
        self._obstacle: Obstacle = lambda index, kind: obstacle(index, named_kind(way.intent, kind))
        link = way.link
        validity = link.validity
        self._begun, self._measured = validity.doubt[:, 0] != Doubt.UNHEARD, validity.is_believed[:, 0]
        if way.intent.is_uplink:  # a node that takes no uplink shares may never report on the uplink
            self._begun |= has_node & (link.rooms.lever[:, 0] == Lever.NONE)
        self.silent: Flags = validity.doubt[:, 0] == Doubt.SILENT
        self._evidence = evidence_in(link, steered)
        if way.intent.is_uplink:
            self._evidence.minimum_unheld |= denied_help(link)
        self._shown: dict[str, Flags] = {}  # by kind, once `in_cells` has been asked
        self._is_certain: dict[str, Flags] = {}

    def in_cells(self, kind: str) -> Flags:
        """[cell, slice], whether or not the promise was made there."""
        shown = getattr(self._evidence, f"{kind}_shown") & self._measured[:, None]
        self._shown[kind] = shown & ~self._sends_more_than_agreed() if kind == "delay" else shown
        unheld = getattr(self._evidence, f"{kind}_unheld") & self._begun[:, None]
        self._is_certain[kind] = unheld | self._shown[kind]
        # A node that has fallen silent may have restarted, and lost its rules.
        return np.asarray(self._is_certain[kind] | self.silent[:, None])

    def in_words(self, kind: str, index: int, column: int) -> BrokenPromise:
        way, findings = self._way, []
        if self._shown[kind][index, column]:
            used = way.link.load.used[index, column]
            evidence = {
                "dedicated": f"other slices use {self._evidence.used_by_others[index, column]:.0%}",
                "minimum": f"it gets {used:.0%}, and would use more",
                "delay": "more traffic arrives than can be served, so it has a backlog",
            }
            findings.append(evidence.get(kind, f"it uses {used:.0%}"))
        findings += filter(None, [self._obstacle(index, kind)])
        why = "; ".join(findings) or "its node has acknowledged no control that meets it"
        verdict = "is not met" if self._is_certain[kind][index, column] else "may not be met"
        return broken_in_cell(way.intent, kind, way.intent_rows[index], column, verdict, why)

    def of_rates(self) -> Iterator[tuple[BrokenPromise, RateTarget]]:
        for target in self._way.targets:
            seen, unheard = target.cells & self._measured, target.cells & self._begun & ~self._measured
            served = self._served(target)
            checks = (
                (
                    "guarantee",
                    self._short_of_guarantee,
                    unheard | (seen & self._hides_queue(target.column)),
                ),
                ("rate_cap", self._over_maximum, unheard),
            )
            for kind, check, unseen in checks:
                if why := check(target, seen, unseen, served):
                    is_sure = (kind == "rate_cap" and served > target.maximum) or not unseen.any()
                    verdict = "is not met" if is_sure else "may not be met"
                    yield broken_rate(self._way.intent, kind, target.policy, verdict, why), target

    def _hides_queue(self, s: int) -> Flags:
        load = self._way.link.load
        return np.asarray(
            (load.served_bits[:, s] > 0) & ~(load.learnt[:, s] | load.tells_offer[:, s] | self._steered)
        )

    def _served(self, target: RateTarget) -> float:
        served = self._way.link.load.served_bits
        return float(np.nansum(served[target.cells & self._measured, target.column]))

    def _sends_more_than_agreed(self) -> Flags:
        """A delay bound holds only within the guaranteed rate, if there is one (TS 23.501, 5.7.3.4)."""
        beyond = np.zeros(self._evidence.used_by_others.shape, np.bool_)
        for target in self._way.targets:
            if target.guaranteed and self._served(target) >= (1 - NOISE) * target.guaranteed:
                beyond[target.cells, target.column] = True
        return beyond

    def _short_of_guarantee(self, target: RateTarget, seen: Flags, unseen: Flags, served: float) -> str:
        load, at = self._way.link.load, (slice(None), target.column)
        waiting = seen & load.saturated[at]
        unserved = np.where(load.tells_offer[at], load.backlog_bits[at], np.inf)[waiting].sum()
        is_met = served >= (1 - NOISE) * min(
            target.guaranteed, math.inf if unseen.any() else served + unserved
        )
        if is_met or (target.cells & ~self._begun).any():
            return ""
        cause = self._first_obstacle(unseen, "guarantee") or self._first_obstacle(waiting, "guarantee")
        where = " in the cells that report" * bool(unseen.any())
        cause = cause or "the cells in which it has a backlog have no more PRBs for it"
        return f"it is served {rate_in_words(served)}{where}; {cause}"

    def _over_maximum(self, target: RateTarget, seen: Flags, unseen: Flags, served: float) -> str:
        if served > (1 + NOISE) * target.maximum:
            busy = seen & (self._way.link.load.used[:, target.column] > 0)
            cause = self._first_obstacle(busy & ~self._steered, "rate_cap") or self._first_obstacle(
                busy, "rate_cap"
            )
            return "; ".join(filter(None, (f"it is served {rate_in_words(served)}", cause)))
        if unseen.any() and target.maximum < math.inf:
            return self._first_obstacle(unseen, "rate_cap") or "not all of its cells report"
        return ""

    def _first_obstacle(self, cells: Flags, kind: str) -> str:
        way = self._way
        for index in np.flatnonzero(cells).tolist():
            if cause := self._obstacle(index, kind):
                name = way.intent.settings.cells[way.intent_rows[index]].name
                return f"in cell {quote(name)}, {cause}"
        return ""
