"""The limits of a node that cannot lend: each slice has its own part, and what it leaves idle is lost."""

import numpy as np

from xapp.jit import helper, kernel
from xapp.planning.limits import must_move
from xapp.planning.room import Lever, Rooms
from xapp.planning.tables import Cells, Floats, Indices, Slices
from xapp.planning.terms import Terms
from xapp.planning.thresholds import TINY
from xapp.policies.max_min import hand_out, share_out


@kernel
def split(
    limits: Cells,
    rows: Indices,
    terms: Cells,
    rooms: Cells,
    validity: Cells,
    load: Cells,
    shares: Cells,
    protection: Cells,
) -> None:
    """`limits` is a copy of these rows."""
    count = limits.shape[1]
    tiers, target, weights = np.empty((3, count)), np.empty(count), np.empty(count)
    for k, row in enumerate(rows):
        cell, room = limits[k, 0], rooms[row, 0]
        if room.lever != Lever.SPLIT.value:
            continue
        for s in range(count):
            own, spares = shares[row, s], not shares[row, s].exclusive
            minimum, weights[s] = (
                min(terms[row, s].minimum / rooms[row, s].reach, own.most),
                terms[row, s].weight,
            )
            tiers[0, s], tiers[1, s], tiers[2, s] = own.fair, minimum * spares, own.most * spares
        hand_out(target, tiers, weights, room.usable)

        moves, is_forced = must_move(limits[k], target, shares[row], load[row]), cell.resting
        for s in range(count):
            own, held = shares[row, s], limits[k, s].share
            minimum = min(terms[row, s].minimum / rooms[row, s].reach, own.most, target[s])
            is_forced |= max(minimum, own.promised) > held + TINY or held > own.most + TINY
            moves |= load[row, s].saturated and target[s] > held + TINY
        # Nothing but zeros may be a broken meter, and shrinks nobody's part unless a promise says so.
        if validity[row, 0].blank_reports:
            moves = is_forced
        for s in range(count):
            new, own = limits[k, s], shares[row, s]
            new.share, new.floor, new.ceiling = target[s] if moves else new.share, own.floor, own.ceiling
            new.priority, new.exclusive = terms[row, s].max_gap < np.inf, own.exclusive
        may_rest = room.optional and (cell.resting or room.revocable)
        cell.resting = may_rest and not _has_reason(terms[row], shares[row], protection[row])


@helper
def _has_reason(terms: Slices, shares: Slices, protection: Slices) -> bool:
    """Among equals a split only loses what the scheduler lends, so an optional one waits for a reason."""
    found, top_weight = False, 0.0
    for s in range(len(terms)):
        top_weight = max(top_weight, terms[s].weight * terms[s].present)
    for s in range(len(terms)):
        asked, own = terms[s], shares[s]
        found |= own.exclusive or asked.max_gap < np.inf or asked.dedicated > 0 or protection[s].home > 0
        found |= own.ceiling < 1 and (asked.present or asked.removed)
        found |= shares[0].contended and (own.floor > 0 or asked.weight < top_weight)
    return found


def last_split(terms: Terms, rooms: Rooms) -> Floats:
    """What to leave a cell with that cannot do without a split: minimums, and the rest by weight."""
    minimum = np.maximum(terms.minimum, terms.gnb_minimum)
    return share_out([terms.dedicated, minimum, terms.for_delay, terms.maximum], terms.weight, rooms.usable)
