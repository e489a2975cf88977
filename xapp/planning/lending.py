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
    # A slice that floods loses its priority, or it would crowd out the shares of all others.
    floods = shares.contended & (load.need > shares.fair + limit.NOTICEABLE)
    priority = terms.has_delay_bound & (shares.hard | ~floods)
    target = _owned(load, shares, protection)
    is_anywhere = priority & ~shares.hard & ~terms.protected & rooms.has_positions
    if (is_anywhere := is_anywhere & any_slice(protection.home > 0)).any():
        target = _without_packets(target, is_anywhere, terms, shares)
    moves = must_move(before, target, shares, load)
    moves |= any_slice((protection.home > 0) & (target - before.share > limit.NOTICEABLE))
    moves |= may_refresh & any_slice(abs(target - before.share) > limit.WORTH_A_MOVE)
    share = np.where(moves, target, before.share)
    # Without positions, only a minimum gives first call.
    needs_minimum = ~rooms.has_positions & (
        shares.contended | any_slice(protection.home > 0) | shares.exclusive
    )
    return Limits(
        share=share,
        floor=np.minimum(np.where(needs_minimum, share, shares.floor), shares.ceiling),
        ceiling=np.where(
            shares.exclusive & ~rooms.has_positions, np.minimum(share, shares.ceiling), shares.ceiling
        ),
        priority=priority,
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


def _without_packets(owned: Floats, is_anywhere: Flags, terms: Terms, shares: Shares) -> Floats:
    """A slice with priority is served anywhere, so beside a home it owns only what is dedicated to it.

    It takes from the others in proportion, so they own its share in proportion. Their shares then stay put
    while its load moves, and neighbours' packets do not all meet on the same few PRBs.
    """
    freed = np.maximum(owned - terms.dedicated, 0) * is_anywhere
    takers = owned * ~(is_anywhere | shares.hard)
    more = all_slices(freed) * takers / np.maximum(all_slices(takers), limit.TINY)
    return np.asarray(owned - freed + more)
