"""Share out a cell's PRBs among its slices, for a DU that can only be asked for their total.

A share is a fraction of what the cell can give its UEs. Arrays are by column.
"""

import numpy as np
from numpy.typing import NDArray

from xapp.planning.tables import Floats

_FULL = 0.95
_LEAST_USABLE = 0.8  # of a cell's PRBs; the default FDD cell reads 88% when full
_NOTHING = 1e-9
_HALVINGS = 24


class Usable:
    """The part of its PRBs that a cell reports when full. Broadcasts and unused slots take the rest."""

    def __init__(self) -> None:
        self._peak = 0.0
        self._seen_full = False

    def share(self, fraction: float, is_full: bool) -> float:
        """Of a report that this fraction of the PRBs is in use."""
        if fraction > 1:  # of another cell than the configuration describes
            return fraction
        self._peak = max(self._peak, fraction)
        self._seen_full |= is_full and fraction >= _LEAST_USABLE
        return fraction / self._peak if self._seen_full else fraction


def fill(total: float, floors: Floats, claims: Floats) -> Floats:
    """Floors first, and then max-min fairly: so the scheduler shares a cell whose slices take turns."""
    if claims.sum() <= total:
        return claims
    floors, low, high = np.minimum(floors, claims), 0.0, total
    for _ in range(_HALVINGS):
        level = (low + high) / 2
        low, high = (level, high) if np.clip(level, floors, claims).sum() <= total else (low, level)
    given: Floats = np.clip(low, floors, claims)
    return given


def apportion(
    total: float, guesses: Floats, queueing: NDArray[np.bool_], floors: Floats, ceilings: Floats
) -> Floats:
    """`guesses` come from throughput. A slice that queues tells more: it took all that it could get."""
    limited = queueing & (ceilings < 1)
    if total >= _FULL and queueing.any():
        shares = fill(total, floors, np.where(queueing, ceilings, np.minimum(guesses, ceilings)))
        known = queueing
    else:
        known = limited & (ceilings[limited].sum() <= total)
        shares = np.where(known, ceilings, guesses)
    # The error goes to the others by their part in it (normalised LMS), so varying loads tell them apart.
    doubtful = np.where(known, 0, shares) if shares[~known].any() else shares
    if doubtful.max() < _NOTHING:
        return shares
    error = (total - shares.sum()) * doubtful**2 / (doubtful**2).sum()
    shares = np.maximum(shares + error, shares / 4)
    if (free := (shares > 0) & (shares < ceilings)).any():  # else the node does not keep its limits
        excess = np.maximum(shares - ceilings, 0)
        shares = shares - excess + excess.sum() * free * shares / shares[free].sum()
    scaled: Floats = shares * total / max(shares.sum(), total, 1e-9)
    return scaled
