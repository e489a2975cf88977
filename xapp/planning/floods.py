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
    offered_bits: Floats = per_slice(0.0)


def detect_floods(
    before: Floods, validity: Validity, load: Load, fence: Floats, cost: Floats, period_s: float
) -> Floods:
    """`fence` and `cost` are those of the restraint in force."""
    weight = validity.fresh * -np.expm1(-period_s / limit.USUAL_SECONDS)
    served = np.fmax(load.served_bits, 0)
    offered = np.where(load.offered_bits >= 0, load.offered_bits, served)
    share, served, offered = (
        mean + weight * (now - mean)
        for mean, now in (
            (before.usual_share, load.used),
            (before.served_bits, served),
            (before.offered_bits, offered),
        )
    )
    # A sender such as TCP offers just what it is served. A queue that drains is no flood, and neither is
    # one that only our own restraint makes: that would keep the restraint up for ever.
    is_elastic = abs(offered - served) <= limit.NOISE * served
    stands = load.saturated & (is_elastic | (offered > served * np.exp(np.maximum(cost, 0))))
    stands &= all_slices(load.used) + load.unlisted + fence >= limit.BUSY
    change = period_s / np.where(stands, limit.FLOOD_SECONDS, -limit.EBB_SECONDS)
    evidence = np.clip(before.evidence + validity.fresh * change, 0, 1) * validity.is_sound
    flooding = (evidence > 1 - limit.TINY) | (before.flooding & (evidence > limit.TINY))
    return Floods(flooding, evidence * (evidence > limit.TINY), share, served, offered)
