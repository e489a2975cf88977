"""Where promises are not kept at this moment, by what the nodes have acknowledged and what they report."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from xapp.errors import quote
from xapp.planning.network import Way
from xapp.planning.promises import BrokenPromise, broken_in_cell, broken_rate, named_kind, rate_in_words
from xapp.planning.room import Lever
from xapp.planning.tables import Flags, all_slices
from xapp.planning.thresholds import CONVINCING_REPORTS, FULL, NOISE, SHARE_TOLERANCE
from xapp.planning.validation import Doubt
from xapp.policies.intent import RateTarget

Obstacle = Callable[[int, str], str]  # why a cell may be unable to keep a kind of promise, or empty


class Breaches:
    """`steered` [cell] are the cells that take new rules, and `has_node` those whose node has been heard."""

    def __init__(self, way: Way, steered: Flags, has_node: Flags, obstacle: Obstacle) -> None:
        self._way, self._steered = way, steered
        self._obstacle: Obstacle = lambda index, kind: obstacle(index, named_kind(way.intent, kind))
        link = way.link
        terms, held, load, validity = link.terms, link.held, link.load, link.validity
        self._begun, self._measured = validity.doubt[:, 0] != Doubt.UNHEARD, validity.is_believed[:, 0]
        if way.intent.is_uplink:  # a node that takes no uplink shares may never report on the uplink
            self._begun |= has_node & (link.rooms.lever[:, 0] == Lever.NONE)
        self.silent: Flags = validity.doubt[:, 0] == Doubt.SILENT
        watched = steered[:, None] & validity.is_sound  # it is helped as soon as it needs it
        slack = np.maximum(link.rooms.step, SHARE_TOLERANCE)
        # No tolerance excuses getting nothing.
        least, least_dedicated = (
            np.maximum(each - slack, each / 100) for each in (terms.minimum, terms.dedicated)
        )
        beyond_others = 1 - all_slices(held.allowed) + held.allowed
        secured = np.maximum(held.first_call, np.minimum(held.allowed, beyond_others))
        self._hides_queue = (load.served_bits > 0) & ~(load.learnt | load.tells_offer | steered[:, None])
        self._others = load.least_used_by_others
        # With less than one UE waiting on average, the queue was empty at times.
        queues = load.queueing & ~(load.active_ues < FULL)
        is_full = all_slices(np.maximum(load.most_used, held.unlent)) + load.unlisted >= FULL
        is_held_back = load.capped | is_full | (held.allowed < least)
        # A queue that a burst left is no evidence against a node that has agreed to the minimum.
        grows = queues & ~(load.offered_bits <= load.served_bits * (1 + NOISE))
        # Nor is a guess at its part of the cell's total.
        grows &= (load.counted_tiles >= 0) | (1 - self._others < least) | (load.served_bits == 0)
        is_starved = np.where(secured < least, load.saturated & is_held_back, grows)
        is_starved &= load.most_used < least
        unheld = {
            "dedicated": np.maximum(held.unlent, beyond_others) < least_dedicated,
            "minimum": ~watched & (secured < least),
            "maximum": held.allowed > terms.maximum + slack,
            "delay": held.gap > terms.max_gap,
            "removal": held.allowed > 0,
        }
        self._shown = {
            "dedicated": self._others > 1 - terms.dedicated + slack,
            "minimum": is_starved,
            "maximum": load.least_used > terms.maximum + slack,
            "delay": queues & ~self._sends_more_than_agreed(),
            "removal": (validity.missed_reports < CONVINCING_REPORTS)
            & (load.served_bits > load.bits_per_tile),
        }
        self._is_certain = {
            kind: unheld[kind] & self._begun[:, None] | self._shown[kind] & self._measured[:, None]
            for kind in unheld
        }

    def in_cells(self, kind: str) -> Flags:
        """[cell, slice], whether or not the promise was made there."""
        # A node that has fallen silent may have restarted, and lost its rules.
        return np.asarray(self._is_certain[kind] | self.silent[:, None])

    def in_words(self, kind: str, index: int, column: int) -> BrokenPromise:
        way, findings = self._way, []
        if self._shown[kind][index, column] and self._measured[index]:
            used = way.link.load.used[index, column]
            evidence = {
                "dedicated": f"other slices use {self._others[index, column]:.0%}",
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
                    unheard | (seen & self._hides_queue[:, target.column]),
                ),
                ("rate_cap", self._over_maximum, unheard),
            )
            for kind, check, unseen in checks:
                if why := check(target, seen, unseen, served):
                    is_sure = (kind == "rate_cap" and served > target.maximum) or not unseen.any()
                    verdict = "is not met" if is_sure else "may not be met"
                    yield broken_rate(self._way.intent, kind, target.policy, verdict, why), target

    def _served(self, target: RateTarget) -> float:
        served = self._way.link.load.served_bits
        return float(np.nansum(served[target.cells & self._measured, target.column]))

    def _sends_more_than_agreed(self) -> Flags:
        """A delay bound holds only within the guaranteed rate, if there is one (TS 23.501, 5.7.3.4)."""
        beyond = np.zeros(self._others.shape, np.bool_)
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
