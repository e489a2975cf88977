"""Where promises are not kept at this moment, by what the nodes have acknowledged and what they report."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from xapp.errors import quote
from xapp.planning.network import NetworkPlanner
from xapp.planning.promises import BrokenPromise, broken_in_cell, broken_rate, rate_in_words
from xapp.planning.tables import BELIEVED, USED_STEP, Doubt, Flags, Ints
from xapp.policies.intent import RateTarget

Obstacle = Callable[[int, str], str]  # why a cell may be unable to keep a kind of promise, or empty

RATE_TOLERANCE = 0.05
_SHARE_TOLERANCE = 0.02  # or the node's own step, if that is coarser
_NEARLY_ALL = 0.99  # of a small share: no tolerance excuses getting nothing
_TRACE = 0.002  # of a cell
_ALWAYS_ACTIVE = 0.9  # UEs with data, as a mean: with fewer, the queue was empty at times


class Breaches:
    """`steered` [cell] are the cells that take new rules, and `max_gap` [cell, slice] is the intent's."""

    def __init__(self, network: NetworkPlanner, max_gap: Ints, steered: Flags, obstacle: Obstacle) -> None:
        self._network, self._steered, self._obstacle = network, steered, obstacle
        cells, slices = network.tables.cells, network.tables.slices
        self._begun = cells["doubt"] != Doubt.UNHEARD
        self._measured = np.isin(cells["doubt"], BELIEVED)
        self.silent: Flags = cells["doubt"] == Doubt.SILENT
        watched = steered & (cells["doubt"] == Doubt.NONE)  # it is helped as soon as it needs it
        slack = np.maximum(cells["step"], _SHARE_TOLERANCE)[:, None]
        dedicated, minimum, maximum, allowed = (
            slices[key] for key in ("dedicated", "minimum", "maximum", "allowed")
        )
        # Counted PRBs bound a slice's use. Without them it is an estimate, which may be far off.
        counted, step = ~np.isnan(slices["used_tiles"]), network.tables.samples[:, :, USED_STEP]
        tiles, load = cells["tiles"][:, None], slices["load"]
        used_least = np.where(counted, np.maximum(slices["used_tiles"] - step / 2, 0) / tiles, load)
        used_most = np.where(counted, (slices["used_tiles"] + step) / tiles, load)
        self._others = used_least.sum(axis=1, keepdims=True) - used_least
        least = minimum - np.minimum(slack, minimum * _NEARLY_ALL)
        secured = np.maximum(
            slices["first_call"], np.minimum(allowed, 1 - allowed.sum(axis=1, keepdims=True) + allowed)
        )
        self._queueing = slices["queueing"] & ((load > 0) | (slices["offered_bits"] > 0))
        self._queueing &= ~(slices["active_ues"] < _ALWAYS_ACTIVE)
        # A queue that a burst left is no evidence against a node that has agreed to the minimum.
        growing = slices["offered_bits"] > slices["served_bits"] * (1 + RATE_TOLERANCE)
        starved = (load == 0) | (used_most < least) & ((secured < least) | counted & growing)
        self._unheld = {
            "dedicated": slices["held_dedicated"] < dedicated - np.minimum(slack, dedicated * _NEARLY_ALL),
            "minimum": ~watched[:, None] & (secured < np.minimum(least, slices["rate_cap"])),
            "maximum": allowed > maximum + slack,
            "delay": slices["held_gap"] > max_gap,
            "removal": allowed > 0,
        }
        self._shown = {
            "dedicated": self._others > 1 - dedicated + slack,
            "minimum": self._queueing & starved,
            "maximum": used_least > maximum + slack,
            "delay": self._queueing,
            "removal": (slices["silence"] < 2) & (load > _TRACE),
        }

    def in_cells(self, kind: str) -> Flags:
        """[cell, slice], whether or not the promise was made there."""
        found: Flags = self._unheld[kind] & self._begun[:, None] | self._shown[kind] & self._measured[:, None]
        return found

    def in_words(self, kind: str, index: int, column: int) -> BrokenPromise:
        network, findings = self._network, []
        if self._shown[kind][index, column] and self._measured[index]:
            load = network.tables.slices["load"][index, column]
            evidence = {
                "dedicated": f"other slices use {self._others[index, column]:.0%}",
                "minimum": f"it gets {load:.0%}, and queues",
                "delay": "more traffic comes than it can be served, and queues",
            }
            findings.append(evidence.get(kind, f"it uses {load:.0%}"))
        findings += filter(None, [self._obstacle(index, kind)])
        why = "; ".join(findings) or "its node has acknowledged no rules that keep it"
        return broken_in_cell(network.intent, kind, network.intent_rows[index], column, "is not kept", why)

    def of_rates(self) -> Iterator[tuple[BrokenPromise, bool]]:
        """Each with whether one of its cells has fallen silent."""
        for target in self._network.targets:
            seen, unseen = target.cells & self._measured, target.cells & self._begun & ~self._measured
            served = float(np.nansum(self._network.tables.slices["served_bits"][seen, target.column]))
            checks = {"guarantee": self._short_of_guarantee, "rate_cap": self._over_maximum}
            for kind, check in checks.items():
                if why := check(target, seen, unseen, served):
                    is_sure = (kind == "rate_cap" and served > target.maximum) or not unseen.any()
                    verdict = "is not kept" if is_sure else "may not be kept"
                    promise = broken_rate(self._network.intent, kind, target.policy, verdict, why)
                    yield promise, bool((unseen & self.silent).any())

    def _short_of_guarantee(self, target: RateTarget, seen: Flags, unseen: Flags, served: float) -> str:
        enough = (1 - RATE_TOLERANCE) * target.guaranteed
        if served >= enough or (target.cells & ~self._begun).any():
            return ""
        item = self._network.tables.slices[:, target.column]
        # Where a node does not tell what is offered, a slice that uses all it gets may want any amount.
        lacking = np.nan_to_num(item["offered_bits"] - item["served_bits"], nan=math.inf, posinf=math.inf)
        lacking = np.maximum(lacking, item["backlog_bits"] * self._queueing[:, target.column])
        waiting = seen & item["hungry"] & (lacking > 0)
        if not unseen.any() and served >= (1 - RATE_TOLERANCE) * (served + lacking[waiting].sum()):
            return ""
        cause = self._first_obstacle(unseen, "guarantee") or self._first_obstacle(waiting, "guarantee")
        where = " in the cells that report" * bool(unseen.any())
        cause = cause or "the cells in which it queues have no more for it"
        return f"it is served {rate_in_words(served)}{where}; {cause}"

    def _over_maximum(self, target: RateTarget, seen: Flags, unseen: Flags, served: float) -> str:
        if target.maximum == math.inf:
            return ""
        item = self._network.tables.slices[:, target.column]
        if served > (1 + RATE_TOLERANCE) * target.maximum:
            busy = seen & (item["load"] > 0)
            cause = self._first_obstacle(busy & ~self._steered, "rate_cap") or self._first_obstacle(
                busy, "rate_cap"
            )
            return "; ".join(filter(None, (f"it is served {rate_in_words(served)}", cause)))
        if unseen.any():
            return self._first_obstacle(unseen, "rate_cap") or "not all of its cells report"
        return ""

    def _first_obstacle(self, cells: Flags, kind: str) -> str:
        network = self._network
        for index in np.flatnonzero(cells).tolist():
            if cause := self._obstacle(index, kind):
                name = network.intent.settings.cells[network.intent_rows[index]].name
                return f"in cell {quote(name)}, {cause}"
        return ""
