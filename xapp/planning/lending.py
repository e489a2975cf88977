"""The limits of a node that lends what lies idle: one with a slice map, or with standard minimum ratios."""

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.limits import Limits, must_move
from xapp.planning.load import Load
from xapp.planning.protection import Protection
from xapp.planning.room import Rooms
from xapp.planning.shares import Shares
from xapp.planning.tables import Flags, Floats, all_slices, any_slice
from xapp.planning.terms import Terms
from xapp.policies.max_min import share_out


def lend(
    before: Limits,
    terms: Terms,
    rooms: Rooms,
    load: Load,
    shares: Shares,
    protection: Protection,
    may_refresh: Flags,
) -> Limits:
    """The cells that `may_refresh` follow their demand even if no slice would notice."""
    target = _owned(load, shares, protection)
    follows_demand = may_refresh | any_slice(protection.fence > 0)
    moves = must_move(before, target, shares, load)
    moves |= follows_demand & any_slice(abs(target - before.share) > limit.WORTH_A_MOVE)
    share = np.where(moves, target, before.share)
    # Without positions, only a minimum gives first call.
    needs_minimum = ~rooms.has_positions & (
        shares.contended | any_slice(protection.home > 0) | shares.exclusive
    )
    # A slice that floods loses its priority, or it would crowd out the shares of all others.
    floods = shares.contended & (load.need > shares.fair + limit.NOTICEABLE)
    return Limits(
        share=share,
        floor=np.minimum(np.where(needs_minimum, share, shares.floor), shares.ceiling),
        ceiling=np.where(
            shares.exclusive & ~rooms.has_positions, np.minimum(share, shares.ceiling), shares.ceiling
        ),
        priority=terms.has_delay_bound & (shares.hard | ~floods),
        exclusive=shares.exclusive,
        resting=np.zeros_like(moves),
        helped=before.helped,
        outranked=before.outranked,
        periods_in_place=before.periods_in_place * ~moves,
    )


def _owned(load: Load, shares: Shares, protection: Protection) -> Floats:
    """A slice that wakes in a short cell must not find it owned by a flood, so its part stands ready.

    That is taken evenly from the busy slices. They borrow it back evenly, so their weights still hold.
    """
    may_wake = shares.short & ~load.saturated & ~any_slice(protection.home > 0)
    least = np.where(may_wake, shares.if_all_busy, shares.promised)
    least = np.where(shares.hard, shares.fair, least)
    carried = np.minimum(np.maximum(least, shares.enough * ~load.saturated), shares.fair)
    least = share_out([shares.promised, carried, least])
    spare = np.maximum(shares.fair - least, 0)
    return np.asarray(least + spare - share_out([spare], total=np.maximum(all_slices(least + spare) - 1, 0)))
