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
    usual_share: Floats = per_slice(0.0)  # a running mean
    # Running means over the reports that show no surge.
    served_bits: Floats = per_slice(0.0)
    excess_bits: Floats = per_slice(0.0)  # of what is offered over that
    mismatch_bits: Floats = per_slice(0.0)  # the same, without its sign


def detect_floods(
    before: Floods, validity: Validity, load: Load, fence: Floats, cost: Floats, period_s: float
) -> Floods:
    """`fence` and `cost` are those of the restraint in force."""
    weight = validity.fresh * -np.expm1(-period_s / limit.USUAL_SECONDS)
    served_now = np.fmax(load.served_bits, 0)
    offered_now = np.where(load.offered_bits >= 0, load.offered_bits, served_now)
    # Either far more comes than it could carry even without restraint, or the offer follows what is served:
    # a sender such as TCP does that, and so does any once its queue is full. Other traffic near the cell's
    # capacity is spared, since a restraint would make the very queue that keeps it up.
    surges = offered_now > served_now * np.exp(np.maximum(cost, 0)) * limit.SURGE
    share = before.usual_share + weight * (load.used - before.usual_share)
    served = before.served_bits + weight * ~surges * (served_now - before.served_bits)
    excess = before.excess_bits + weight * ~surges * (offered_now - served_now - before.excess_bits)
    mismatch_now = abs(offered_now - served_now)
    mismatch = before.mismatch_bits + weight * ~surges * (mismatch_now - before.mismatch_bits)
    follows = (mismatch <= limit.ELASTIC * served) & (abs(excess) <= limit.ELASTIC / 2 * served)
    stands = load.saturated & (surges | follows | (mismatch_now <= limit.NOISE * served_now))
    stands &= all_slices(load.used) + load.unlisted + fence >= limit.BUSY
    change = period_s / np.where(stands, limit.FLOOD_SECONDS, -limit.EBB_SECONDS)
    evidence = np.clip(before.evidence + validity.fresh * change, 0, 1) * validity.is_sound
    flooding = (evidence > 1 - limit.TINY) | (before.flooding & (evidence > limit.TINY))
    return Floods(flooding, evidence * (evidence > limit.TINY), share, served, excess, mismatch)
