"""Split a rate among the shards that have its cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from xapp.planning.rates import IDLE_PART, usable_shares, water_level
from xapp.planning.tables import Doubt, Floats, Tables
from xapp.policies.intent import RateTarget


class Need(NamedTuple):
    """Bits a window that one shard's cells could carry of a guaranteed rate, and would use of a maximum."""

    guaranteed: float
    maximum: float


def need_of(tables: Tables, target: RateTarget) -> Need:
    rows = np.flatnonzero(target.cells & (tables.cells["doubt"] == Doubt.NONE))
    item, minimums = tables.slices[:, target.column], tables.slices["minimum"][rows]
    whole, most = tables.cells["tiles"][rows] * item["bits_per_tile"][rows], item["maximum"][rows]
    free = np.minimum(most, 1 - minimums.sum(axis=1) + minimums[:, target.column])
    usable = np.minimum(usable_shares(tables, rows, target.column), most)
    return Need(float(np.minimum(item["need"][rows], free) @ whole), float(usable @ whole))


def own_part(target: RateTarget, needs: Sequence[Need]) -> tuple[float, float]:
    """The first shard's guaranteed and maximum rate. Shards that know the same needs add up to the target."""
    guaranteed, maximum = np.array(needs).T
    if target.maximum == math.inf:
        return _first_part(guaranteed, target.guaranteed), math.inf
    least = IDLE_PART * target.maximum / len(needs)
    return _first_part(guaranteed, target.guaranteed), _first_part(np.maximum(maximum, least), target.maximum)


def _first_part(needs: Floats, bits: float) -> float:
    return float(min(needs[0], water_level(needs, bits)) + max(bits - needs.sum(), 0) / len(needs))
