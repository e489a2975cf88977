"""Find the promises of an intent that contradict each other, or cannot all be kept at once."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.errors import InputError, quote
from xapp.policies.intent import BITS_PER_KBPS, CONFIGURATION, Intent, RateTarget
from xapp.policies.max_min import left_for, narrowest_first, spread
from xapp.policies.types import PolicyId

Floats = NDArray[np.float64]

_ROUNDING = 1e-9
_MOST_BITS_PER_TILE = 12 * 14 * 10 * 8  # subcarriers, symbols, 1024QAM, layers


class Conflict(NamedTuple):
    reason: str
    policies: frozenset[PolicyId]  # all that have a part in it
    rate_of: PolicyId | None = None  # the policy whose rate cannot be kept, if it is about a rate


class Conflicting(InputError):
    """Its message is the first conflict's."""

    def __init__(self, conflicts: Sequence[Conflict]) -> None:
        super().__init__(conflicts[0].reason)
        self.conflicts = conflicts


def lasting_conflicts(intent: Intent) -> Iterator[Conflict]:
    """Those that no state of the radio could mend."""
    ledger = _Ledger(intent)
    yield from ledger.share_conflicts()
    yield from _guarantees_above_maximums(intent)
    yield from ledger.guarantee_conflicts(ledger.most_carried(), "even at best")
    # Uplink rates are left to the audit, since releases that ignored them accepted any.
    for conflict in _Ledger(intent.uplink).share_conflicts() if intent.uplink else ():
        yield conflict._replace(reason=f"in the uplink, {conflict.reason}")


def present_conflicts(intent: Intent, seen: Floats) -> Iterator[Conflict]:
    """Those at `seen`: by row and column, the bits that a whole cell carries in a window, or NaN."""
    ledger = _Ledger(intent)
    carried = ledger.carried(seen)
    yield from ledger.maximum_conflicts(carried)
    yield from ledger.guarantee_conflicts(carried, "")


class _Ledger:
    """What each slice is promised of each cell."""

    def __init__(self, intent: Intent) -> None:
        self._intent, self._terms = intent, intent.terms
        self._capacity = intent.capacity()
        self._for_delay = 100 * intent.delay_shares()
        self._promised: Floats = np.maximum(self._terms["minimum"], self._for_delay)  # percent

    def most_carried(self) -> Floats:
        configured = np.array([item.bits_per_tile for item in self._intent.slices])
        return np.asarray(self._capacity * np.maximum(configured, _MOST_BITS_PER_TILE))

    def carried(self, seen: Floats) -> Floats:
        """Where a slice was not seen, it is taken to do as it does elsewhere, or else as configured."""
        known = np.isfinite(seen) & (self._capacity > 0)
        bits_per_tile = np.array([item.bits_per_tile for item in self._intent.slices], np.float64)
        bits, tiles = seen.sum(axis=0, where=known), self._capacity.sum(axis=0, where=known)
        np.divide(bits, tiles, out=bits_per_tile, where=tiles > 0)
        return np.where(known, np.minimum(seen, self.most_carried()), self._capacity * bits_per_tile)

    def share_conflicts(self) -> Iterator[Conflict]:
        terms = self._terms
        for lower, upper in (("dedicated", "minimum"), ("minimum", "maximum")):
            for row, column in np.argwhere(terms[lower] > terms[upper]).tolist():
                cause = f"{lower} {terms[lower][row, column]}% is above {upper} {terms[upper][row, column]}%"
                yield self._at(row, column, cause, (lower, upper))
        for row, column in np.argwhere(terms["present"] & (self._capacity == 0)).tolist():
            cause = f"no downlink slot holds numerology {terms['numerology'][row, column]}"
            yield self._at(row, column, cause, ("numerology", "present"))
        for row, column in np.argwhere(self._for_delay > terms["maximum"]).tolist():
            cause = f"{self._delay_needs(row, column)}, above its maximum of {terms['maximum'][row, column]}%"
            yield self._at(row, column, cause, ("max_gap", "maximum"))
        for row in np.flatnonzero(self._promised.sum(axis=1) > 100 + _ROUNDING).tolist():
            yield self._overbooked(row)

    def maximum_conflicts(self, carried: Floats) -> Iterator[Conflict]:
        intent = self._intent
        for limit in intent.targets:
            place = limit.cells, limit.column
            if (least := float(self._terms["minimum"][place] @ carried[place]) / 100) > limit.maximum:
                reason = _above_maximum(intent, limit, least)
            elif (least := float(self._promised[place] @ carried[place]) / 100) > limit.maximum:
                reason = (
                    f"the tiles that bound the delay of slice {quote(intent.slices[limit.column].name)} "
                    f"carry {_rate(least)}, above its maximum of {_rate(limit.maximum)}"
                )
            else:
                continue
            setters = self._setters(intent.sources[place], ("minimum", "max_gap"))
            yield Conflict(reason, setters | {limit.policy}, limit.policy)

    def guarantee_conflicts(self, carried: Floats, condition: str) -> Iterator[Conflict]:
        """Spread each guaranteed rate as the planner would, if every slice flooded every cell."""
        intent, promised, reserved = self._intent, self._promised / 100, list[RateTarget]()
        for _, target in narrowest_first([target for target in intent.targets if target.guaranteed]):
            rows, place = target.cells, (target.cells, target.column)
            own, whole = promised[place], np.maximum(carried[place], _ROUNDING)
            most = np.maximum(
                left_for(target.column, promised[rows], self._terms["maximum"][rows] / 100), own
            )
            given = spread(target.guaranteed, own * whole, most * whole)
            if given.sum() < target.guaranteed * (1 - _ROUNDING):
                bits_per_tile = whole.sum() / max(self._capacity[place].sum(), 1)
                reason = (
                    f"slice {quote(intent.slices[target.column].name)} cannot be guaranteed "
                    f"{_rate(target.guaranteed)}: {condition or f'at {bits_per_tile:.0f} bits a tile'}, "
                    f"its cells have {_rate(float(given.sum()))} for it"
                )
                rivals = {other.policy for other in (target, *reserved) if (other.cells & rows).any()}
                rivals |= self._setters(intent.sources[place], ("maximum",)) | self._claimants(rows)
                yield Conflict(reason, frozenset(rivals), target.policy)
            if given.sum() > own @ whole * (1 + _ROUNDING):
                promised[place] = given / whole
                reserved.append(target)

    def _overbooked(self, row: int) -> Conflict:
        cell, minimums = quote(self._intent.settings.cells[row].name), self._terms["minimum"][row]
        if minimums.sum() > 100:
            reason = f"the minimum shares in cell {cell} would add up to {minimums.sum()}%"
            return Conflict(reason, self._setters(self._intent.sources[row, minimums > 0], ("minimum",)))
        column = int(np.argmax(self._promised[row] - minimums))
        left = max(100 - self._promised[row].sum() + self._promised[row, column], 0)
        cause = f"{self._delay_needs(row, column)}, and the guarantees of other slices leave {left:.3g}%"
        return self._at(row, column, cause, ())._replace(policies=self._claimants(row))

    def _delay_needs(self, row: int, column: int) -> str:
        delay, share = self._terms["delay_ms"][row, column], self._for_delay[row, column]
        return f"a delay of {delay:g} ms takes {share:.3g}% of the cell"

    def _at(self, row: int, column: int, cause: str, keys: Iterable[str]) -> Conflict:
        intent = self._intent
        place = f"slice {quote(intent.slices[column].name)} in cell {quote(intent.settings.cells[row].name)}"
        return Conflict(f"{place}: {cause}", self._setters(intent.sources[row, column : column + 1], keys))

    def _claimants(self, rows: NDArray[np.bool_] | int) -> frozenset[PolicyId]:
        return self._setters(self._intent.sources[rows][self._promised[rows] > 0], ("minimum", "max_gap"))

    def _setters(self, sources: NDArray[np.void], keys: Iterable[str]) -> frozenset[PolicyId]:
        indices = {index for key in keys for index in sources[key].tolist()} - {CONFIGURATION}
        return frozenset(self._intent.policies[index] for index in indices)


def _guarantees_above_maximums(intent: Intent) -> Iterator[Conflict]:
    for limit in intent.targets:
        for target in intent.targets if limit.maximum < math.inf else ():
            is_above = target.column == limit.column and target.guaranteed > limit.maximum
            if is_above and not (target.cells & ~limit.cells).any():
                reason = _above_maximum(intent, limit, target.guaranteed)
                yield Conflict(reason, frozenset({limit.policy, target.policy}))


def _above_maximum(intent: Intent, limit: RateTarget, least: float) -> str:
    name = quote(intent.slices[limit.column].name)
    return f"slice {name} would be guaranteed {_rate(least)}, above its maximum of {_rate(limit.maximum)}"


def _rate(bits: float) -> str:
    return f"{bits / BITS_PER_KBPS:,.0f} kbit/s"
