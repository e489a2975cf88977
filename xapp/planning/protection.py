"""Find the slices that flood a cell, and fence them off the homes of the protected slices around it."""

from dataclasses import dataclass

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.load import Load
from xapp.planning.tables import Flags, Floats, Indices, Table, all_slices, any_slice, per_slice
from xapp.planning.terms import Terms
from xapp.planning.validation import Validity


@dataclass(eq=False)
class Protection(Table):
    home: Floats = per_slice(0.0)  # the share on which a protected slice has first call, beside a flood
    fence: Floats = per_slice(0.0)  # the share that a flooder is kept out of
    fence_periods: Floats = per_slice(0.0)  # for which that has stood
    is_victim: Flags = per_slice(False)  # it is protected, has had traffic of late, and does not flood
    flooding: Flags = per_slice(False)
    evidence: Floats = per_slice(0.0)  # of a flood, from 0 to 1
    idle_periods: Floats = per_slice(np.inf)


def protect(
    before: Protection,
    terms: Terms,
    validity: Validity,
    load: Load,
    neighbours: Indices,
    level: float,
    periods: Floats,
) -> Protection:
    """`neighbours` is [2, pairs], with each pair once. `level` is the setting `protection`."""
    floods = load.saturated & ((load.used > limit.FLOOD_SHARE) | before.flooding)
    surges = (load.offered_bits > 2 * load.served_bits) | (load.queueing & ~load.tells_offer)
    drains = load.offered_bits < load.served_bits
    reports = np.where(
        floods, np.where(surges, limit.SURGE_REPORTS, limit.FLOOD_REPORTS), -limit.SURGE_REPORTS
    )
    evidence = before.evidence + validity.fresh * ~(floods & drains) / reports
    evidence = np.clip(evidence, 0, 1) * validity.is_sound
    flooding = (evidence > 1 - limit.TINY) | (before.flooding & (evidence > limit.TINY))
    idle_periods = np.where(validity.fresh & (load.used > 0), 0, before.idle_periods + periods)
    is_victim = terms.protected & (idle_periods < limit.IDLE_PERIODS) & ~flooding

    spared = any_slice(flooding) & _here_or_next_door(is_victim, neighbours) & terms.protected
    has_home = spared | (is_victim & _here_or_next_door(spared, neighbours))
    size = limit.HOMES * (0.4 + 1.2 * level) / np.maximum(all_slices(terms.protected), 1)
    fence = flooding * (all_slices(spared) - spared) * size
    fence_periods = (before.fence_periods + periods) * (before.fence > 0) * (fence > 0)
    return Protection(has_home * size, fence, fence_periods, is_victim, flooding, evidence, idle_periods)


def _here_or_next_door(flags: Flags, neighbours: Indices) -> Flags:
    near = flags.copy()
    for one, other in neighbours, neighbours[::-1]:
        pair, column = np.nonzero(flags[one])
        near[other[pair], column] = True
    return near
