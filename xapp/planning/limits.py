"""What each node is asked to enforce. `lending.py`, `turns.py` and `splitting.py` make it."""

from dataclasses import dataclass

from xapp.jit import helper, kernel
from xapp.planning import thresholds as limit
from xapp.planning.tables import Cells, Flags, Floats, Indices, Records, Slices, per_cell, per_slice
from xapp.planning.validation import Doubt


@dataclass(eq=False)
class Limits(Records):
    share: Floats = per_slice(0.0)  # on which it has first call
    floor: Floats = per_slice(0.0)
    ceiling: Floats = per_slice(1.0)
    priority: Flags = per_slice(False)
    exclusive: Flags = per_slice(False)
    resting: Flags = per_cell(True)  # the cell has only its default shares
    helped: Flags = per_slice(False)  # see `turns.py`
    outranked: Flags = per_slice(False)  # the same
    periods_in_place: Floats = per_cell(0.0)  # since its shares last moved


@helper
def default_minimum(minimum: float, gnb_minimum: float, takes_turns: bool) -> float:
    """Where a minimum can hold a slice down, only the gNB's own stands all the time."""
    return gnb_minimum if takes_turns else max(gnb_minimum, minimum)


@helper
def must_move(before: Slices, target: Floats, shares: Slices, load: Slices) -> bool:
    """Whether a promise or a slice that is short calls for other shares."""
    moves: bool = before[0].resting
    for s in range(len(target)):
        own, held, gain = shares[s], before[s].share, target[s] - before[s].share
        if own.hard:
            moves |= own.enough > held + limit.TINY and gain > limit.START_SHARE / 2
            moves |= abs(gain) > limit.WORTH_A_MOVE
        moves |= shares[0].contended and load[s].saturated and gain > limit.NOTICEABLE
        moves |= min(own.promised if own.hard else own.firm, target[s]) > held + limit.TINY
        moves |= held > own.most + limit.TINY and (own.hard or own.most == 0)
    return moves


@kernel
def adopt(
    limits: Cells, stale: Flags, rows: Indices, new: Cells, terms: Cells, rooms: Cells, validity: Cells
) -> None:
    """Put the `new` limits in force, or the default shares. Cells whose limits change become `stale`."""
    for k, row in enumerate(rows):
        doubt, room = validity[row, 0].doubt, rooms[row, 0]
        # Without sound reports, any other split would take from some slice. And a cell that has not yet been
        # heard keeps what an earlier process gave it.
        if doubt and not limits[row, 0].resting and (not room.revocable or doubt == Doubt.UNHEARD.value):
            continue
        rests = new[k, 0].resting or doubt != Doubt.NONE.value
        stale[row] |= rests != limits[row, 0].resting
        for s in range(new.shape[1]):
            own, old = new[k, s], limits[row, s]
            if rests:
                asked = terms[row, s]
                own.floor = default_minimum(asked.minimum, asked.gnb_minimum, room.takes_turns)
                own.share, own.ceiling = 0.0, asked.maximum
                own.priority = own.exclusive = own.helped = own.outranked = False
                own.resting, own.periods_in_place = True, 0.0
            stale[row] |= (own.share != old.share) | (own.floor != old.floor) | (own.ceiling != old.ceiling)
            stale[row] |= (own.priority != old.priority) | (own.exclusive != old.exclusive)
            limits[row, s] = own


def refresh_periods(period_s: float) -> float:
    return max(float(limit.REFRESH_PERIODS), limit.REFRESH_SECONDS / period_s)  # one type for the kernel
