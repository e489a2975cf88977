"""The limits of a node that lends what lies idle: one with a slice map, or with standard minimum ratios."""

import numpy as np

from xapp.jit import helper, kernel
from xapp.planning import thresholds as limit
from xapp.planning.limits import must_move
from xapp.planning.room import Lever
from xapp.planning.tables import Cells, Floats, Indices, Slices
from xapp.policies.max_min import hand_out


@kernel
def lend(
    limits: Cells,
    rows: Indices,
    periods: Floats,
    refresh_periods: float,
    terms: Cells,
    rooms: Cells,
    load: Cells,
    shares: Cells,
    protection: Cells,
) -> bool:
    """`limits` is a copy of these rows. True if some of them are of other nodes, and left as they were."""
    count, has_others = limits.shape[1], False
    tiers, target, evenly = np.empty((3, count)), np.empty(count), np.ones(count)
    for k, row in enumerate(rows):
        cell, room, contended = limits[k, 0], rooms[row, 0], shares[row, 0].contended
        cell.periods_in_place += periods[k]
        if room.takes_turns or room.lever == Lever.SPLIT.value:
            has_others = True
            continue
        has_home = False
        for s in range(count):
            # A slice that floods loses its priority, or it would crowd out the shares of all others.
            floods = contended and load[row, s].need > shares[row, s].fair + limit.NOTICEABLE
            limits[k, s].priority = terms[row, s].max_gap < np.inf and (shares[row, s].hard or not floods)
            has_home |= protection[row, s].home > 0
        _find_owned(target, tiers, evenly, load[row], shares[row], has_home)
        if has_home and room.has_positions:
            _leave_packets_out(target, limits[k], terms[row], shares[row])

        # After a while it follows the demand even if no slice would notice.
        moves, may_refresh = (
            must_move(limits[k], target, shares[row], load[row]),
            cell.periods_in_place >= refresh_periods,
        )
        for s in range(count):
            gain = target[s] - limits[k, s].share
            moves |= protection[row, s].home > 0 and gain > limit.NOTICEABLE
            moves |= may_refresh and abs(gain) > limit.WORTH_A_MOVE
        for s in range(count):
            own, due = limits[k, s], shares[row, s]
            own.share = target[s] if moves else own.share
            own.floor, own.ceiling, own.exclusive = min(due.floor, due.ceiling), due.ceiling, due.exclusive
            if not room.has_positions and (contended or has_home or due.exclusive):
                own.floor = min(own.share, due.ceiling)  # only a minimum gives first call there
                own.ceiling = own.floor if due.exclusive else due.ceiling
        cell.resting, cell.periods_in_place = False, 0.0 if moves else cell.periods_in_place
    return has_others


@helper
def _find_owned(
    owned: Floats, tiers: Floats, evenly: Floats, load: Slices, shares: Slices, has_home: bool
) -> None:
    """A slice that wakes in a short cell must not find it owned by a flood, so its part stands ready.

    That is taken evenly from the busy slices. They borrow it back evenly, so their weights still hold.
    """
    for s in range(len(owned)):
        own, saturated = shares[s], load[s].saturated
        may_wake = shares[0].short and not (saturated or has_home)
        least = own.fair if own.hard else own.if_all_busy if may_wake else own.promised
        tiers[0, s], tiers[2, s] = own.promised, least
        tiers[1, s] = min(least if saturated else max(least, own.enough), own.fair)
    hand_out(owned, tiers, evenly, 1.0)
    total = 0.0
    for s in range(len(owned)):
        tiers[0, s] = max(shares[s].fair - owned[s], 0.0)
        owned[s] += tiers[0, s]
        total += owned[s]
    if total > 1:
        hand_out(tiers[1], tiers[:1], evenly, total - 1)
        for s in range(len(owned)):
            owned[s] -= tiers[1, s]


@helper
def _leave_packets_out(owned: Floats, limits: Slices, terms: Slices, shares: Slices) -> None:
    """A slice with priority is served anywhere, so beside a home it owns only what is dedicated to it.

    It takes from the others in proportion, so they own its share in proportion. Their shares then stay put
    while its load moves, and neighbours' packets do not all meet on the same few PRBs.
    """
    freed = of_others = 0.0
    for s in range(len(owned)):
        if shares[s].hard:
            continue
        if limits[s].priority and not terms[s].protected:
            beyond = max(owned[s] - terms[s].dedicated, 0.0)
            freed, owned[s] = freed + beyond, owned[s] - beyond
        else:
            of_others += owned[s]
    for s in range(len(owned)):
        if not shares[s].hard and (terms[s].protected or not limits[s].priority):
            owned[s] += freed * owned[s] / max(of_others, limit.TINY)
