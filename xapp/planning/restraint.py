"""How far to hold back each cell's flood: as far as its victims next door gain enough to pay for it.

Gains and costs are natural logarithms of a rate's ratio. A cell's restraint is a step on a ladder, and what
a step means depends on its node: less power, or else a fence, or else a cap.
"""

import math
from dataclasses import dataclass

from xapp.jit import helper, kernel
from xapp.planning import thresholds as limit
from xapp.planning.coupling import log_rate, quiet_of
from xapp.planning.protection import NEPERS_PER_DB, is_victim_next_door
from xapp.planning.room import Lever
from xapp.planning.tables import Cells, Flags, Floats, Indices, Ints, Record, Records, per_cell

_SWEEPS = 6  # each lets every cell answer its neighbours' steps; more seldom change anything


@dataclass(eq=False)
class Search(Records):
    """Where the search has got to. It begins anew in each round."""

    step: Ints = per_cell(0)
    by_fence: Flags = per_cell(False)
    by_cap: Flags = per_cell(False)
    hears_flood: Flags = per_cell(False)  # or has one
    loudest: Floats = per_cell(0.0)  # the quiet with no restraint next door
    relief: Floats = per_cell(0.0)  # the quiet that those steps add, over the whole band
    worth: Floats = per_cell(0.0)  # of its victims
    gain: Floats = per_cell(0.0)  # theirs, each times its worth


@kernel
def restrain(
    protection: Cells,
    stale: Flags,
    search: Cells,
    rows: Indices,
    period_s: float,
    level: float,
    starts: Indices,
    others: Indices,
    rooms: Cells,
    coupling: Cells,
) -> None:
    """Size the restraints of these rows; those that change become `stale`. `level` is the price.

    Floods that are restrained together relieve each other, so a step that no cell could afford alone may
    pay for all. The search therefore starts with every flooded cell at its deepest step, and only backs off.
    """
    for row in range(len(search)):
        search[row, 0].hears_flood = False
    for row in range(len(search)):
        _begin(search[row, 0], protection[row, 0], rooms[row, 0])
        for n in range(starts[row], starts[row + 1] if protection[row, 0].flood_share > 0 else 0):
            search[row, 0].hears_flood = search[others[n], 0].hears_flood = True
    for _ in range(_SWEEPS):
        _estimate_gains(search, starts, others, protection, rooms, coupling)
        backs_off = False
        for row in range(len(search)):
            own, cell = search[row, 0], protection[row, 0]
            gain = _gain_next_door(search, starts, others, row) if own.step else 0.0
            while own.step and not _pays(own, cell, rooms[row, 0], coupling[row, 0], gain, level):
                own.step, backs_off = own.step - 1 if own.step > limit.FIRST_STEP else 0, True
        if not backs_off:
            break
    for row in range(len(search)):
        reached = limit.STEPS_A_SECOND * (limit.FLOOD_SECONDS + protection[row, 0].seconds + period_s)
        search[row, 0].step = min(search[row, 0].step, int(reached))
    _estimate_gains(search, starts, others, protection, rooms, coupling)

    for row in rows:
        own, cell, room = search[row, 0], protection[row, 0], rooms[row, 0]
        cell.step, cell.gain, cell.cost = own.step, 0.0, 0.0
        if own.step:
            cell.gain = _gain_next_door(search, starts, others, row)
            cell.cost = _cost(own, cell, room, coupling[row, 0])
        else:
            cell.seconds = 0.0
        for s in range(protection.shape[1]):
            each = protection[row, s]
            power_db, fence = (_power_db(own, room), _fence(own)) if each.may_restrain else (0.0, 0.0)
            spares = own.step > 0 and is_victim_next_door(protection, starts, others, row, s)
            stale[row] |= power_db != each.power_db
            if fence != each.fence or (spares != each.spares and _fence(own) > 0):
                stale[row] = True
                for n in range(starts[row], starts[row + 1] if room.has_positions else 0):
                    stale[others[n]] = True  # what is quiet there has changed
            each.power_db, each.fence, each.spares = power_db, fence, spares


@helper
def _begin(search: Record, cell: Record, room: Record) -> None:
    """At the deepest step that the cell's node has."""
    search.by_fence = room.lowest_power_db == 0 and room.lever == Lever.OWNERSHIP.value and cell.can_fence
    search.by_cap = (
        not room.has_positions and room.lever != Lever.SPLIT.value and room.lever != Lever.NONE.value
    )
    deepest = (
        limit.DEEPEST_DB if search.by_fence or search.by_cap else min(-room.lowest_power_db, limit.DEEPEST_DB)
    )
    search.step = deepest if cell.flood_share > 0 and deepest >= limit.FIRST_STEP else 0


@helper
def _power_db(search: Record, room: Record) -> float:
    return float(max(-search.step, room.lowest_power_db))


@helper
def _fence(search: Record) -> float:
    return float(search.step * limit.FENCE_STEP if search.by_fence or search.by_cap else 0.0)


@helper
def _gained(sinr: float, more: float) -> float:
    return log_rate(sinr + more) - log_rate(sinr)


@helper
def _estimate_gains(
    search: Cells, starts: Indices, others: Indices, protection: Cells, rooms: Cells, coupling: Cells
) -> None:
    """Of each cell's victims, while the cells next door keep their steps."""
    for row in range(len(search)):
        own = search[row, 0]
        if not own.hears_flood:
            continue
        heard = less_sent = fenced_off = widths = fences = 0.0
        for n in range(starts[row], starts[row + 1]):
            other, flood = search[others[n], 0], protection[others[n], 0].flood_share
            heard += flood + protection[others[n], 0].others
            if other.step:
                dimmed = 1 - 10 ** (_power_db(other, rooms[others[n], 0]) / 10)
                less_sent += flood * (dimmed + limit.UNEVEN * other.by_cap * _fence(other))
            if other.step and other.by_fence:
                fenced_off, widths, fences = fenced_off + flood, widths + _fence(other), fences + 1
        count = max(starts[row + 1] - starts[row], 1)
        own.loudest = quiet_of(heard / count)
        own.relief, own.worth, own.gain = quiet_of((heard - less_sent) / count) - own.loudest, 0.0, 0.0
        for s in range(protection.shape[1]):
            worth = protection[row, s].worth
            if not worth:
                continue
            victim = coupling[row, s]
            sinr = victim.sinr + victim.of_slice * (own.loudest - victim.quiet)
            gain = _gained(sinr, victim.of_slice * own.relief)
            if fences:
                on_quiet_prbs = _gained(
                    sinr, victim.of_slice * (quiet_of((heard - fenced_off) / count) - own.loudest)
                )
                gain += math.log1p(limit.UNEVEN * widths / fences * math.expm1(on_quiet_prbs))
            own.worth, own.gain = own.worth + worth, own.gain + worth * gain


@helper
def _gain_next_door(search: Cells, starts: Indices, others: Indices, row: int) -> float:
    gain = worth = 0.0
    for n in range(starts[row], starts[row + 1]):
        gain, worth = gain + search[others[n], 0].gain, worth + search[others[n], 0].worth
    return gain / max(worth, 1.0)


@helper
def _cost(search: Record, cell: Record, room: Record, coupling: Record) -> float:
    sinr = cell.sinr + coupling.of_cell * (search.loudest - cell.quiet)
    more = cell.slope * _power_db(search, room) * NEPERS_PER_DB + coupling.of_cell * search.relief
    return -_gained(sinr, more) - math.log1p(-_fence(search))


@helper
def _pays(search: Record, cell: Record, room: Record, coupling: Record, gain: float, level: float) -> bool:
    affordable = level * min(limit.PRICE * (gain - limit.LEAST_GAIN), limit.MOST_COST)
    hysteresis = 1 + (limit.STEP_HYSTERESIS if cell.step >= search.step else -limit.STEP_HYSTERESIS)
    return bool(
        affordable > 0 and _cost(search, cell, room, coupling) <= min(affordable * hysteresis, cell.spare)
    )
