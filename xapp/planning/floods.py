"""Find the floods. A flood is a standing queue in a busy cell, whichever slices make it."""

import math
from dataclasses import dataclass

from xapp.jit import helper, kernel
from xapp.planning import thresholds as limit
from xapp.planning.tables import Cells, Flags, Floats, Indices, Record, Records, per_slice


@dataclass(eq=False)
class Floods(Records):
    flooding: Flags = per_slice(False)
    evidence: Floats = per_slice(0.0)  # from 0, where a flood ends, to 1, where it begins
    usual_share: Floats = per_slice(0.0)  # a running mean
    # Running means over the reports that show no surge.
    served_bits: Floats = per_slice(0.0)
    excess_bits: Floats = per_slice(0.0)  # of what is offered over that
    mismatch_bits: Floats = per_slice(0.0)  # the same, without its sign


@kernel
def detect_floods(
    floods: Cells, rows: Indices, period_s: float, validity: Cells, load: Cells, protection: Cells
) -> None:
    weight = -math.expm1(-period_s / limit.USUAL_SECONDS)
    for row in rows:
        used, unrestrained = 0.0, math.exp(max(protection[row, 0].cost, 0.0))
        for s in range(floods.shape[1]):
            used += load[row, s].used
        for s in range(floods.shape[1]):
            own, evidence = floods[row, s], floods[row, s].evidence
            if validity[row, s].fresh:
                is_busy = used + load[row, 0].unlisted + protection[row, s].fence >= limit.BUSY
                stands = _follow_offer(own, load[row, s], weight, unrestrained) and is_busy
                evidence += period_s / (limit.FLOOD_SECONDS if stands else -limit.EBB_SECONDS)
            own.evidence = min(evidence, 1.0) if evidence > limit.TINY and not validity[row, 0].doubt else 0.0
            own.flooding = own.evidence > (0.0 if own.flooding else 1 - limit.TINY)


@helper
def _follow_offer(floods: Record, load: Record, weight: float, unrestrained: float) -> bool:
    """Update the means. True if the slice has a queue like a flood's.

    Either far more comes than it could carry even without restraint, or the offer follows what is served: a
    sender such as TCP does that, and so does any once its queue is full. Other traffic near the cell's
    capacity is spared, since a restraint would make the very queue that keeps it up.
    """
    served = load.served_bits if load.served_bits > 0 else 0.0
    excess = load.offered_bits - served if load.offered_bits >= 0 else 0.0
    floods.usual_share += weight * (load.used - floods.usual_share)
    if load.offered_bits > served * unrestrained * limit.SURGE:
        return bool(load.saturated)
    floods.served_bits += weight * (served - floods.served_bits)
    floods.excess_bits += weight * (excess - floods.excess_bits)
    floods.mismatch_bits += weight * (abs(excess) - floods.mismatch_bits)
    tolerance = limit.ELASTIC * floods.served_bits
    follows = floods.mismatch_bits <= tolerance and abs(floods.excess_bits) <= tolerance / 2
    return bool(load.saturated and (follows or abs(excess) <= limit.NOISE * served))
