"""The one way in which anything is shared out. The planner runs it, and a new policy must fit by it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xapp.jit import helper, kernel
from xapp.policies.intent import RateTarget

Floats = NDArray[np.float64]

_PRECISION = 1e-13
_MOST_STEPS = 128  # halving alone would do for weights that are nine orders of magnitude apart


def share_out(tiers: Sequence[ArrayLike], weights: ArrayLike = 1.0, total: ArrayLike = 1.0) -> Floats:
    """Hand out each row's `total`, tier by tier. A tier says how much each claimant should have by its end.

    Where a tier cannot be met, whoever has least for its weight is raised first (weighted max-min).
    The first tier is [row, claimant], the others and `weights` broadcast to that, and `total` to [row, 1].
    """
    rows, claimants = np.shape(tiers[0])
    claims, by_weight, totals = (
        np.empty((rows, len(tiers), claimants)),
        np.empty((rows, claimants)),
        np.empty((rows, 1)),
    )
    for index, tier in enumerate(tiers):
        claims[:, index] = tier
    by_weight[:], totals[:] = weights, total
    return _fill(claims, by_weight, totals)


@kernel
def _fill(tiers: Floats, weights: Floats, totals: Floats) -> Floats:
    given = np.zeros(weights.shape)
    for row in range(len(given)):
        hand_out(given[row], tiers[row], weights[row], totals[row, 0])
    return given


@helper
def hand_out(given: Floats, tiers: Floats, weights: Floats, total: float) -> None:
    """The same for one row, in a kernel. `tiers` is [tier, claimant], and `given` is overwritten."""
    for s in range(len(given)):
        given[s] = 0.0
    for tier in range(len(tiers)):
        asked = 0.0
        for s in range(len(given)):
            asked += max(given[s], tiers[tier, s])
        level = np.inf if asked <= total else _level(given, tiers[tier], weights, total)
        for s in range(len(given)):
            given[s] = max(given[s], min(level * weights[s], tiers[tier, s]))
        if asked > total:
            return


@helper
def _level(given: Floats, claims: Floats, weights: Floats, total: float) -> float:
    """What each unit of weight gets when the total is used up, by Newton's steps within a shrinking range."""
    level = low = high = 0.0
    aim = total * (1 - 2 * _PRECISION)  # so that rounding never hands out more than there is
    for s in range(len(given)):
        high = max(high, min(claims[s], total) / weights[s])
    for _ in range(_MOST_STEPS):
        used = rising = 0.0
        for s in range(len(given)):
            part = level * weights[s]
            used += max(given[s], min(part, claims[s]))
            rising += weights[s] if given[s] <= part < claims[s] else 0.0
        if abs(used - aim) <= _PRECISION * total or high <= low:
            return level
        low, high = (level, high) if used < aim else (low, level)
        step = level + (aim - used) / rising if rising else low
        level = step if low < step < high else (low + high) / 2
    return low


def spread(rate: float, least: Floats, most: Floats) -> Floats:
    """A rate over some cells: each gets its `least`, and then all rise to one level, up to their `most`."""
    given: Floats = share_out([least[None], most], total=max(rate, least.sum()))[0]
    return given


def narrowest_first(targets: Sequence[RateTarget]) -> list[tuple[int, RateTarget]]:
    """With their numbers. A rate over few cells has the least choice, so it is served first."""
    return sorted(enumerate(targets), key=lambda numbered: np.count_nonzero(numbered[1].cells))


def left_for(column: int, promised: Floats, maximum: Floats) -> Floats:
    """[cell]: the share that one slice can be guaranteed, beside what [cell, slice] promises the others."""
    left: Floats = np.clip(1 - promised.sum(axis=1) + promised[:, column], 0, maximum[:, column])
    return left
