"""Turn rates that are summed over cells into a share of each cell, by where the traffic is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.held import Held
from xapp.planning.load import Load
from xapp.planning.room import Lever, Rooms
from xapp.planning.tables import Flags, Floats, Indices, Ints, Table, per_slice
from xapp.planning.terms import Terms
from xapp.policies.intent import RateTarget
from xapp.policies.max_min import left_for, narrowest_first, spread


@dataclass(eq=False)
class Rates(Table):
    owed: Floats = per_slice(0.0)  # the share that carries this cell's part of a guaranteed rate now
    guarantee: Floats = per_slice(0.0)  # the same with a margin, so that it need not change with every report
    cap: Floats = per_slice(1.0)  # the share that carries its part of a maximum rate
    guarantee_target: Ints = per_slice(0)  # the numbers of the targets that set them
    cap_target: Ints = per_slice(0)


def spread_rates(
    before: Rates,
    targets: Sequence[RateTarget],
    sound: Flags,
    terms: Terms,
    rooms: Rooms,
    held: Held,
    load: Load,
    reserved: Floats,
) -> Rates:
    """Over the cells whose reports are `sound` [cell]. The `reserved` shares come before any rate."""
    rates, whole = Rates.blank(*load.need.shape), load.bits_per_tile * rooms.tiles
    steered = rooms.lever[:, 0] != Lever.NONE
    for number, target in narrowest_first(targets):
        if target.guaranteed and len(rows := np.flatnonzero(target.cells & sound)):
            at = rows, target.column
            most = left_for(target.column, np.maximum(reserved, rates.owed)[rows], terms.maximum[rows])
            most = np.minimum(most * rooms.reach[at], _outside_caps(before, targets, target, rows))
            # Where the node cannot be steered, the slice has what it has.
            most = np.where(steered[rows], np.minimum(load.need[at], most), load.used[at])
            least = np.where(
                steered[rows], np.minimum(np.maximum(terms.minimum[at], rates.owed[at]), most), most
            )
            owed = spread(target.guaranteed, least * whole[at], most * whole[at]) / whole[at]
            # Where all its traffic is owed, the slice also gets the room to show when there is more.
            is_whole = (owed >= load.need[at] - limit.TINY) & ~load.saturated[at]
            owed = np.where(is_whole, load.enough[at], owed)
            rates.guarantee_target[rows[owed > rates.owed[at]], target.column] = number
            rates.owed[at] = np.maximum(rates.owed[at], owed)
            is_free = is_whole & ~(terms.exclusive[at] | rooms.cannot_lend[rows, 0])  # an idle margin is lent
            usual = np.where(is_free, load.wanted[at], owed * (1 + limit.RATE_PRECISION))
            slack, old = np.where(is_free, limit.IDLE_RATE_SLACK, 1 + limit.NOISE), before.guarantee[at]
            guarantee = np.where((owed <= old) & (old <= usual * slack), old, usual)
            rates.guarantee[at] = np.maximum(rates.guarantee[at], guarantee)
    for number, target in narrowest_first(targets):
        if target.maximum < math.inf and len(rows := np.flatnonzero(target.cells & sound & steered)):
            at = rows, target.column
            elsewhere = np.nansum(load.served_bits[target.cells & sound & ~steered, target.column])
            # If the cells that cannot be limited take it all, starving the others would not keep the promise.
            share_of_cells = len(rows) / np.count_nonzero(target.cells & sound)
            rate = (
                target.maximum - elsewhere if elsewhere < target.maximum else target.maximum * share_of_cells
            )
            step = np.where(
                rooms.cannot_lend[rows, 0], rooms.granule[at] * rooms.reach[at], rooms.step[rows, 0]
            )
            is_at_cap = load.capped[at] & (held.allowed[at] >= (1 - limit.NOISE) * before.cap[at] - step)
            most = np.minimum(terms.maximum[at], rates.cap[at])
            usable = np.minimum(np.where(is_at_cap, 1, load.used[at]), most)
            least = np.maximum(terms.minimum[at], rates.owed[at])
            cap = _caps(rate, np.minimum(least, usable), usable, whole[at], step)
            binds = is_at_cap | (load.enough[at] > np.minimum(cap, before.cap[at]))
            slack = np.where(binds, 1 + limit.RATE_PRECISION, limit.IDLE_RATE_SLACK)
            cap = np.where(
                (cap < before.cap[at] * slack) & (before.cap[at] < cap * slack), before.cap[at], cap
            )
            rates.cap_target[rows[cap < rates.cap[at]], target.column] = number
            rates.cap[at] = np.minimum(rates.cap[at], np.maximum(cap, terms.minimum[at]))
    return rates


def _outside_caps(before: Rates, targets: Sequence[RateTarget], own: RateTarget, rows: Indices) -> Floats:
    """A maximum rate over all of a guarantee's cells makes room for it. One over only some does not."""
    is_capped = np.zeros(len(rows), np.bool_)
    for other in targets:
        if other.column == own.column and other.maximum < math.inf and (own.cells & ~other.cells).any():
            is_capped |= other.cells[rows]
    return np.where(is_capped, before.cap[rows, own.column], 1)


def _caps(rate: float, least: Floats, usable: Floats, whole: Floats, step: Floats) -> Floats:
    """One level for all cells, as shares. Only what a cell would use of it counts against the rate.

    The busiest cell counts as wanting more, so that what the others leave can be used anywhere.
    """
    most = usable * whole
    most[most.argmax()] = max(rate, most.max()) if most.sum() < rate else most.max()
    given = spread(rate, least * whole, most)
    is_limited = given < most - limit.TINY
    level = given[is_limited].min() if is_limited.any() else given.max()
    caps = np.maximum(given, level) / whole
    counts = is_limited & (usable > caps)
    rounded = np.where(step > 0, np.ceil(caps / np.maximum(step, limit.TINY) - limit.TINY) * step, caps)
    # What a cell's step gains or loses is carried on to the next, so that their sum stays near the rate.
    carried = limit.RATE_PRECISION * rate
    for cell in np.flatnonzero(counts & (step > 0)).tolist():
        exact = caps[cell] + carried / whole[cell]
        rounded[cell] = max(math.floor(exact / step[cell]), rate > 0) * step[cell]
        carried = (exact - rounded[cell]) * whole[cell]
    return np.asarray(np.minimum(rounded, 1))
