"""Find the floods. A flood is a standing queue in a busy cell, whichever slices make it."""

from dataclasses import dataclass

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.load import Load
from xapp.planning.tables import Flags, Floats, Table, all_slices, per_slice
from xapp.planning.validation import Validity


@dataclass(eq=False)
class Floods(Table):
    flooding: Flags = per_slice(False)
    evidence: Floats = per_slice(0.0)  # from 0, where a flood ends, to 1, where it begins
    # Running means.
    usual_share: Floats = per_slice(0.0)
    served_bits: Floats = per_slice(0.0)
    excess_bits: Floats = per_slice(0.0)  # of what is offered over that
    mismatch_bits: Floats = per_slice(0.0)  # the same, without its sign


def detect_floods(
    before: Floods, validity: Validity, load: Load, fence: Floats, cost: Floats, period_s: float
) -> Floods:
    """`fence` and `cost` are those of the restraint in force."""
    weight = validity.fresh * -np.expm1(-period_s / limit.USUAL_SECONDS)
    served_now = np.fmax(load.served_bits, 0)
    excess_now = np.where(load.offered_bits >= 0, load.offered_bits - served_now, 0)
    share = before.usual_share + weight * (load.used - before.usual_share)
    served = before.served_bits + weight * (served_now - before.served_bits)
    excess = before.excess_bits + weight * (excess_now - before.excess_bits)
    mismatch = before.mismatch_bits + weight * (abs(excess_now) - before.mismatch_bits)
    # A sender such as TCP offers just what it is served, and so does any once its queue is full.
    is_elastic = (abs(excess_now) <= limit.NOISE * served_now) | (mismatch <= limit.ELASTIC * served)
    # Other traffic must be far too much even without restraint. Near the cell's capacity a restraint would
    # cost its users far more than the bits that it takes, and would make the very queue that keeps it up.
    is_surge = served + excess > served * np.exp(np.maximum(cost, 0)) * limit.SURGE
    stands = load.saturated & (is_elastic | (is_surge & (excess_now > 0)))
    stands &= all_slices(load.used) + load.unlisted + fence >= limit.BUSY
    change = period_s / np.where(stands, limit.FLOOD_SECONDS, -limit.EBB_SECONDS)
    evidence = np.clip(before.evidence + validity.fresh * change, 0, 1) * validity.is_sound
    flooding = (evidence > 1 - limit.TINY) | (before.flooding & (evidence > limit.TINY))
    return Floods(flooding, evidence * (evidence > limit.TINY), share, served, excess, mismatch)
