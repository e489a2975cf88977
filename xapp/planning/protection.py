"""Give each protected slice first call in its own cell, and describe the floods for `restraint.py`."""

import math
from dataclasses import dataclass

from xapp.jit import helper, kernel
from xapp.planning import thresholds as limit
from xapp.planning.coupling import reported_bits_per_tile, sinr_of
from xapp.planning.room import Lever
from xapp.planning.tables import (
    Cells,
    Flags,
    Floats,
    Indices,
    Ints,
    Record,
    Records,
    Slices,
    per_cell,
    per_slice,
)

NEPERS_PER_DB = math.log(10) / 10


@dataclass(eq=False)
class Protection(Records):
    home: Floats = per_slice(0.0)  # the share on which it has first call, as far as promises leave that
    worth: Floats = per_slice(0.0)  # what it counts for as a victim, up to 1
    is_victim: Flags = per_slice(False)  # it is protected, and has traffic enough to matter
    may_restrain: Flags = per_slice(False)  # it floods, and nothing speaks against holding it back
    # Of the cell's flooders, taken together.
    flood_share: Floats = per_cell(0.0)  # that they would use without restraint; 0 if no victim is next door
    others: Floats = per_cell(0.0)  # the share that the cell's other slices use
    spare: Floats = per_cell(0.0)  # the most that they can lose and still have their guaranteed rates
    can_fence: Flags = per_cell(False)  # a victim next door has a home in the cell
    sinr: Floats = per_cell(0.0)  # at full power, in this much quiet: means over so many reports
    quiet: Floats = per_cell(0.0)
    reports: Floats = per_cell(0.0)
    slope: Floats = per_cell(limit.USUAL_SLOPE)  # the dB of SINR that a dB of power is seen to cost them
    seconds: Floats = per_cell(0.0)  # for which their restraint has stood
    pause: Floats = per_cell(0.0)  # the seconds for which it stays lifted, to see what that changes
    # The restraint, which `restraint.py` writes.
    step: Ints = per_cell(0)
    gain: Floats = per_cell(0.0)  # of the victims next door, from this restraint and the others around them
    cost: Floats = per_cell(0.0)  # to the flooders, less what they gain from their neighbours' restraints
    power_db: Floats = per_slice(0.0)  # of a flooder, against the cell's normal PDSCH power
    fence: Floats = per_slice(0.0)  # the share that a flooder is kept out of, or capped by
    spares: Flags = per_slice(False)  # the cell's restraint is for this slice next door

    @property
    def is_restrained(self) -> Flags:
        return (self.power_db < 0) | (self.fence > 0)


@kernel
def protect(
    protection: Cells,
    rows: Indices,
    period_s: float,
    starts: Indices,
    others: Indices,
    terms: Cells,
    rooms: Cells,
    validity: Cells,
    held: Cells,
    load: Cells,
    rates: Cells,
    floods: Cells,
    coupling: Cells,
) -> bool:
    """True if a cell has a restraint, or may need one. `starts` and `others` list the neighbours."""
    count, is_concerned = protection.shape[1], False
    for row in rows:
        cell, elapsed, usual, closest = protection[row, 0], 0.0, 0.0, limit.TINY
        _find_homes(protection[row], terms[row], rooms[row, 0], load[row], floods[row])
        _measure_flooders(
            cell,
            period_s,
            terms[row],
            rooms[row, 0],
            validity[row],
            held[row],
            load[row],
            floods[row],
            coupling[row, 0],
        )
        for s in range(count):
            elapsed = period_s if validity[row, s].fresh else elapsed
        is_due = cell.seconds >= limit.RECHECK_SECONDS and not coupling[row, 0].is_known
        cell.pause = limit.PAUSE_SECONDS if is_due else max(cell.pause - elapsed, 0.0)
        cell.seconds = cell.seconds + elapsed if cell.step else 0.0
        for s in range(count):
            own, share = protection[row, s], floods[row, s].usual_share
            own.may_restrain &= cell.pause <= limit.TINY
            if own.may_restrain:
                closest = max(closest, rates[row, s].owed / max(share, limit.TINY))
            else:
                usual += share
        cell.others, cell.spare = min(usual + load[row, 0].unlisted, 1.0), cell.cost - math.log(closest)
    for row in rows:
        cell, has_flood, has_victim = protection[row, 0], False, False
        cell.can_fence = False
        for s in range(count):
            has_flood |= protection[row, s].may_restrain
        for s in range(count if has_flood else 0):
            if is_victim_next_door(protection, starts, others, row, s):
                has_victim, cell.can_fence = True, cell.can_fence or terms[row, s].protected
        cell.flood_share = 1 - cell.others if has_victim else 0.0
        is_concerned |= has_victim or cell.step > 0
    return is_concerned


@helper
def is_victim_next_door(protection: Cells, starts: Indices, others: Indices, row: int, s: int) -> bool:
    found = False
    for n in range(starts[row], starts[row + 1]):
        found |= protection[others[n], s].is_victim
    return found


@helper
def _is_restrainable(terms: Record) -> bool:
    return bool(terms.max_gap == math.inf and not terms.protected)


@helper
def _find_homes(protection: Slices, terms: Slices, room: Record, load: Slices, floods: Slices) -> None:
    """All that can be had, wherever a share that lies idle costs nothing. Elsewhere, what the slice needs.

    A hard share is lost while idle, an exclusive slice cannot borrow an idle one, and floods borrow it
    evenly, whatever their weights.
    """
    idle_costs, lightest, heaviest = room.lever == Lever.SPLIT.value, math.inf, 0.0
    for s in range(len(terms)):
        protection[s].may_restrain = floods[s].flooding and _is_restrainable(terms[s])
        if protection[s].may_restrain:
            lightest, heaviest = min(lightest, terms[s].weight), max(heaviest, terms[s].weight)
        idle_costs |= terms[s].exclusive
    for s in range(len(terms)):
        own = protection[s]
        worth = min(floods[s].usual_share / limit.SIZEABLE, 1.0) * terms[s].protected
        own.is_victim = worth > limit.LEAST_WORTH
        own.worth = worth * own.is_victim
        own.home = (limit.FLOODING_HOME if floods[s].flooding else 1.0) * terms[s].protected
        if idle_costs or lightest < heaviest:
            own.home = min(load[s].wanted, own.home) if own.is_victim and heaviest else 0.0


@helper
def _measure_flooders(
    cell: Record,
    period_s: float,
    terms: Slices,
    room: Record,
    validity: Slices,
    held: Slices,
    load: Slices,
    floods: Slices,
    coupling: Record,
) -> None:
    """What they get at full power, and how much of that they really lose with less."""
    used = bits = power_db = 0.0
    has_suspects = teaches = False
    for s in range(len(terms)):
        if floods[s].evidence > 0 and _is_restrainable(terms[s]):
            has_suspects, teaches = True, teaches or (validity[s].fresh and load[s].used > 0)
            used += load[s].used
            bits += load[s].used * reported_bits_per_tile(load[s], room.tiles)
            power_db += load[s].used * held[s].power_db
    if not has_suspects:
        cell.reports, cell.slope = 0.0, limit.USUAL_SLOPE
    if not teaches:
        return
    sinr, seen, seconds = sinr_of(bits / used), limit.USUAL_SLOPE, limit.COUPLING_SECONDS
    if power_db == 0:
        cell.reports = cell.reports * math.exp(-period_s / limit.USUAL_SECONDS) + 1
        cell.sinr += (sinr - cell.sinr) / cell.reports
        cell.quiet += (coupling.quiet_now - cell.quiet) / cell.reports
    else:
        lost = cell.sinr + coupling.of_cell * (coupling.quiet_now - cell.quiet) - sinr
        seen, seconds = lost / max(-power_db / used, 1.0) / NEPERS_PER_DB, limit.USUAL_SECONDS
    if cell.reports > 0:
        cell.slope = max(
            cell.slope - math.expm1(-period_s / seconds) * (seen - cell.slope), limit.LEAST_SLOPE
        )
