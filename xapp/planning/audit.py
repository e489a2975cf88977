"""Compare the operator's promises with what the nodes have acknowledged, and with what they report."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.errors import quote
from xapp.planning.network import NetworkPlanner
from xapp.planning.tables import Doubt
from xapp.policies.intent import BITS_PER_KBPS, NO_GAP, TICKS_PER_MS, RateTarget
from xapp.policies.types import PolicyId

Flags = NDArray[np.bool_]

# Periods. Rules answer a change within two, so anything shorter is the loop at work.
BROKEN_AFTER, MENDED_AFTER = 2.5, 1.5
RATE_TOLERANCE = 0.05
_SHARE_TOLERANCE = 0.02  # or the node's own step, if that is coarser
# The term that makes each kind of promise about one cell.
TERM_OF = {
    "dedicated": "dedicated",
    "minimum": "minimum",
    "maximum": "maximum",
    "delay": "max_gap",
    "removal": "present",
}


class BrokenPromise(NamedTuple):
    kind: str  # dedicated, minimum, maximum, delay or removal; or guarantee or rate_cap, over many cells
    cell: str  # empty for one over many cells
    slice: str
    policy: PolicyId | None  # None if the configuration made it
    reason: str


class Audit:
    def __init__(self) -> None:
        self.broken: list[BrokenPromise] = []
        self._seen: dict[
            tuple[object, ...], tuple[float, float, BrokenPromise]
        ] = {}  # first, last, and as what

    def forget(self) -> None:
        self.broken, self._seen = [], {}

    def review(
        self, network: NetworkPlanner, steered: Flags, obstacle: Callable[[int, str], str], periods: float
    ) -> None:
        """Bring `broken` up to date, at a time that is counted in report periods.

        `steered` [cell] are those that take new rules. `obstacle(cell, kind)` is why a cell may be unable to
        keep that kind of promise, or empty.
        """
        for promise in (
            *_cell_promises(network, steered, obstacle),
            *_rate_promises(network, steered, obstacle),
        ):
            self._seen[promise[:4]] = self._seen.get(promise[:4], (periods,))[0], periods, promise
        self._seen = {
            key: (first, last, promise)
            for key, (first, last, promise) in self._seen.items()
            if periods - last < (MENDED_AFTER if last - first >= BROKEN_AFTER else 0.5)
        }
        self.broken = [
            promise for first, last, promise in self._seen.values() if last - first >= BROKEN_AFTER
        ]


def _cell_promises(
    network: NetworkPlanner, steered: Flags, obstacle: Callable[[int, str], str]
) -> Iterator[BrokenPromise]:
    intent, cells, slices = network.intent, network.tables.cells, network.tables.slices
    terms, removed = intent.terms[network.intent_rows], intent.removed[network.intent_rows]
    slack = np.maximum(cells["step"], _SHARE_TOLERANCE)[:, None]
    begun = (cells["doubt"] != Doubt.UNHEARD)[:, None]
    measured = _is_measured(network)[:, None]
    watched = (steered & (cells["doubt"] == Doubt.NONE))[
        :, None
    ]  # it would be helped as soon as it needed it
    load, least = slices["load"], np.minimum(slices["minimum"], slices["rate_cap"])
    others = load.sum(axis=1, keepdims=True) - load
    capped, bounded = slices["present"] & (slices["maximum"] < 1), terms["max_gap"] != NO_GAP
    # For each kind: where the rules that the node holds do not keep it, and where traffic shows it broken.
    findings = {
        "dedicated": (
            slices["held_dedicated"] < slices["dedicated"] - np.minimum(slack, slices["dedicated"] * 0.99),
            (slices["dedicated"] > 0) & (others > 1 - slices["dedicated"] + 2 * slack),
        ),
        "minimum": (
            ~watched & (slices["first_call"] < least - np.minimum(slack, least * 0.99)),
            slices["queueing"] & (load < least - np.minimum(slack + 0.01, least * 0.99)),
        ),
        "maximum": (
            capped & (slices["allowed"] > slices["maximum"] + slack),
            capped & (load > slices["maximum"] * 1.05 + slack),
        ),
        "delay": (bounded & (slices["held_gap"] > terms["max_gap"]), bounded & slices["queueing"]),
        "removal": (removed & (slices["allowed"] > 0), removed & (slices["silence"] < 2) & (load > 0.002)),
    }
    for kind, (unheld, unserved) in findings.items():
        shown = unserved & measured
        for index, column in np.argwhere(unheld & begun | shown).tolist():
            row = network.intent_rows[index]
            name, cell = intent.slices[column].name, intent.settings.cells[row].name
            promise = describe(kind, name, terms[index, column])
            evidence = (
                _evidence(kind, load[index, column], others[index, column]) if shown[index, column] else ""
            )
            cause = obstacle(index, kind) or (
                "" if evidence else "its node has acknowledged no rules that keep it"
            )
            reason = (
                f"{promise} is not kept in cell {quote(cell)}: {'; '.join(filter(None, (evidence, cause)))}"
            )
            yield BrokenPromise(kind, cell, name, intent.source(row, column, TERM_OF[kind]), reason)


def describe(kind: str, name: str, terms: np.void) -> str:
    """A promise about one cell, in words."""
    if kind == "removal":
        return f"the removal of slice {quote(name)}"
    if kind == "delay":
        delay = terms["delay_ms"] if terms["delay_ms"] < math.inf else terms["max_gap"] / TICKS_PER_MS
        return f"the delay bound of {delay:g} ms for slice {quote(name)}"
    return f"the {kind} share of {terms[kind]}% for slice {quote(name)}"


def _evidence(kind: str, load: float, others: float) -> str:
    if kind == "dedicated":
        return f"other slices use {others:.0%}"
    if kind == "delay":
        return "more traffic comes than it can be served, and queues"
    return f"it gets {load:.0%}, and queues" if kind == "minimum" else f"it uses {load:.0%}"


def _is_measured(network: NetworkPlanner) -> Flags:
    return np.isin(network.tables.cells["doubt"], (Doubt.NONE, Doubt.STALLED, Doubt.EXCEEDED))


def _rate_promises(
    network: NetworkPlanner, steered: Flags, obstacle: Callable[[int, str], str]
) -> Iterator[BrokenPromise]:
    cells, measured = network.tables.cells, _is_measured(network)
    for target in network.targets:
        item = network.tables.slices[:, target.column]
        seen = target.cells & measured
        unseen = target.cells & ~measured & (cells["doubt"] != Doubt.UNHEARD)
        served = float(np.nansum(item["served_bits"][seen]))
        waiting = (
            seen & item["hungry"] & ~(item["offered_bits"] <= item["served_bits"] * (1 + RATE_TOLERANCE))
        )
        offered = float(np.nan_to_num(item["offered_bits"][waiting], nan=math.inf).sum())
        offered += served - float(np.nansum(item["served_bits"][waiting]))
        if served < (1 - RATE_TOLERANCE) * (
            target.guaranteed if unseen.any() else min(target.guaranteed, offered)
        ):
            cause = _first_obstacle(network, unseen | waiting, "guarantee", obstacle)
            finding = f"it is served {_rate(served)}; {cause or 'its cells carry no more'}"
            yield _rate_promise(network, target, "guarantee", target.guaranteed, finding)
        if target.maximum == math.inf:
            continue
        if served > (1 + RATE_TOLERANCE) * target.maximum:
            cause = _first_obstacle(network, seen & (item["load"] > 0), "rate_cap", obstacle)
            finding = "; ".join(filter(None, (f"it is served {_rate(served)}", cause)))
            yield _rate_promise(network, target, "rate_cap", target.maximum, finding)
        elif (loose := unseen | seen & ~steered & (item["allowed"] > item["rate_cap"] * 1.5)).any():
            finding = _first_obstacle(network, loose, "rate_cap", obstacle) or "not every cell can be limited"
            yield _rate_promise(network, target, "rate_cap", target.maximum, finding)


def _first_obstacle(
    network: NetworkPlanner, cells: Flags, kind: str, obstacle: Callable[[int, str], str]
) -> str:
    for index in np.flatnonzero(cells).tolist():
        if cause := obstacle(index, kind):
            return f"in cell {quote(network.intent.settings.cells[network.intent_rows[index]].name)}, {cause}"
    return ""


def _rate_promise(
    network: NetworkPlanner, target: RateTarget, kind: str, bits: float, finding: str
) -> BrokenPromise:
    name, adjective = (
        network.intent.slices[target.column].name,
        "guaranteed" if kind == "guarantee" else "maximum",
    )
    reason = f"the {adjective} rate of {_rate(bits)} for slice {quote(name)} is not kept: {finding}"
    return BrokenPromise(kind, "", name, target.policy, reason)


def _rate(bits: float) -> str:
    return f"{round(bits / BITS_PER_KBPS / 1000, 2):,g} Mbit/s"
