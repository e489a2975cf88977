"""The one way in which anything is shared out. The planner runs it, and a new policy must fit by it."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from xapp.jit import kernel
from xapp.policies.intent import RateTarget

Floats = NDArray[np.float64]

_HALVINGS = 64  # enough for weights that are nine orders of magnitude apart


def share_out(tiers: Sequence[ArrayLike], weights: ArrayLike = 1.0, total: ArrayLike = 1.0) -> Floats:
    """Hand out each row's `total`, tier by tier. A tier says how much each claimant should have by its end.

    Where a tier cannot be met, whoever has least for its weight is raised first (weighted max-min).
    The first tier is [row, claimant], the others and `weights` broadcast to that, and `total` to [row, 1].
    """
    claims = np.empty((len(tiers) + 1, *np.shape(tiers[0])))
    for index, tier in enumerate((*tiers, weights)):
        claims[index] = tier
    totals = np.empty((claims.shape[1], 1))
    totals[:] = total
    return _fill(claims[:-1], claims[-1], totals)


@kernel
def _fill(tiers: Floats, weights: Floats, totals: Floats) -> Floats:
    given = np.zeros(weights.shape)
    for row in range(len(given)):
        own, weight, total = given[row], weights[row], totals[row, 0]
        for tier in range(len(tiers)):
            claims, asked, low, high = tiers[tier, row], 0.0, 0.0, 0.0
            for s in range(len(own)):
                asked += max(own[s], claims[s])
                high = max(high, min(claims[s], total) / weight[s])
            for _ in range(_HALVINGS if asked > total else 0):
                level, used = (low + high) / 2, 0.0
                for s in range(len(own)):
                    used += max(own[s], min(level * weight[s], claims[s]))
                low, high = (level, high) if used <= total else (low, level)
            for s in range(len(own)):
                own[s] = max(own[s], min(low * weight[s], claims[s]) if asked > total else claims[s])
            if asked > total:
                break
    return given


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
