"""Split a rate among the shards that have its cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xapp.planning.direction import Direction
from xapp.planning.tables import Floats
from xapp.planning.thresholds import HEADROOM, RATE_PRECISION
from xapp.policies.intent import RateTarget
from xapp.policies.max_min import left_for, spread


class Need(NamedTuple):
    """Bits a frame that one shard's cells could carry of a guaranteed rate, and would use of a maximum."""

    guaranteed: float
    maximum: float


def need_of(link: Direction, target: RateTarget) -> Need:
    rows = np.flatnonzero(target.cells & link.validity.is_sound[:, 0])
    load, terms, at = link.load, link.terms, (rows, target.column)
    whole = link.rooms.tiles[rows, 0] * load.bits_per_tile[at]
    could_carry = np.minimum(load.need[at], left_for(target.column, terms.minimum[rows], terms.maximum[rows]))
    would_use = np.minimum(np.where(load.capped[at], 1, load.used[at] * HEADROOM), terms.maximum[at])
    return Need(float(could_carry @ whole), float(would_use @ whole))


def own_part(target: RateTarget, needs: Sequence[Need]) -> tuple[float, float]:
    """The first shard's guaranteed and maximum rate. Shards that know the same needs add up to the target."""
    guaranteed, maximum = np.array(needs).T
    if target.maximum == math.inf:
        return _first_part(guaranteed, target.guaranteed), math.inf
    to_start = RATE_PRECISION * target.maximum / len(needs)
    return _first_part(guaranteed, target.guaranteed), _first_part(
        np.maximum(maximum, to_start), target.maximum
    )


def _first_part(needs: Floats, rate: float) -> float:
    return float(spread(rate, 0 * needs, needs)[0] + max(rate - needs.sum(), 0) / len(needs))
