"""Refuse an intent whose promises contradict each other, or cannot all be kept at once."""

import numpy as np
from numpy.typing import NDArray

from xapp.errors import InputError, quote
from xapp.policies.intent import BITS_PER_KBPS, Intent, RateTarget

_ROUNDING = 1e-9


def check_guarantees(intent: Intent) -> None:
    terms, capacity = intent.terms, intent.capacity()
    for lower, upper in (("dedicated", "minimum"), ("minimum", "maximum")):
        for row, column in np.argwhere(terms[lower] > terms[upper])[:1]:
            low, high = terms[lower][row, column], terms[upper][row, column]
            raise InputError(f"{_place(intent, row, column)}: {lower} {low}% is above {upper} {high}%")
    for row, column in np.argwhere(terms["present"] & (capacity == 0))[:1]:
        numerology = terms["numerology"][row, column]
        raise InputError(f"{_place(intent, row, column)}: no downlink slot holds numerology {numerology}")
    totals = terms["minimum"].sum(axis=1)
    for row in np.flatnonzero(totals > 100)[:1]:
        name = quote(intent.settings.cells[row].name)
        raise InputError(f"the minimum shares in cell {name} would add up to {totals[row]}%")

    promised = terms["minimum"] / 100
    for target in sorted(intent.targets, key=lambda target: int(target.cells.sum())):
        _check_maximum(intent, target, capacity)
        _reserve(intent, target, capacity, promised)


def _check_maximum(intent: Intent, limit: RateTarget, capacity: NDArray[np.int32]) -> None:
    item = intent.slices[limit.column]
    shares = intent.terms["minimum"][limit.cells, limit.column] / 100
    least = float(shares @ capacity[limit.cells, limit.column]) * item.bits_per_tile
    for target in intent.targets:
        if target.column == limit.column and not (target.cells & ~limit.cells).any():
            least = max(least, target.guaranteed)
    if least > limit.maximum:
        raise InputError(
            f"slice {quote(item.name)} would be guaranteed {_rate(least)}, "
            f"above its maximum of {_rate(limit.maximum)}"
        )


def _reserve(
    intent: Intent, target: RateTarget, capacity: NDArray[np.int32], promised: NDArray[np.float64]
) -> None:
    """Spread a guaranteed rate over its cells, in proportion to what is still unpromised in each."""
    rows, column = target.cells, target.column
    item = intent.slices[column]
    whole_cell = capacity[rows, column] * item.bits_per_tile
    own = promised[rows, column]
    free = np.minimum(1 - promised[rows].sum(axis=1), intent.terms["maximum"][rows, column] / 100 - own)
    missing, available = target.guaranteed - own @ whole_cell, free @ whole_cell
    if missing <= 0:
        return
    if missing > available * (1 + _ROUNDING):
        raise InputError(
            f"slice {quote(item.name)} cannot be guaranteed {_rate(target.guaranteed)}: at "
            f"{item.bits_per_tile:g} bits a tile, its cells have {_rate((own + free) @ whole_cell)} for it"
        )
    promised[rows, column] += free * (missing / available)


def _place(intent: Intent, row: int, column: int) -> str:
    return f"slice {quote(intent.slices[column].name)} in cell {quote(intent.settings.cells[row].name)}"


def _rate(bits: float) -> str:
    return f"{bits / BITS_PER_KBPS:,.0f} kbit/s"
