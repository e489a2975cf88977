"""Give each protected slice first call in its own cell, and restrain floods next door where that pays."""

from dataclasses import dataclass

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.coupling import Coupling, reported_bits_per_tile, sinr_of
from xapp.planning.floods import Floods
from xapp.planning.held import Held
from xapp.planning.load import Load
from xapp.planning.neighbours import Neighbours
from xapp.planning.restraint import NEPERS_PER_DB, Flooders, size_restraint
from xapp.planning.room import Rooms
from xapp.planning.tables import (
    Flags,
    Floats,
    Ints,
    Table,
    all_slices,
    any_slice,
    per_cell,
    per_slice,
    top_slice,
)
from xapp.planning.terms import Terms


@dataclass(eq=False)
class Protection(Table):
    home: Floats = per_slice(0.0)  # the share on which it has first call, as far as promises leave that
    is_victim: Flags = per_slice(False)  # it is protected, and has traffic enough to matter
    power_db: Floats = per_slice(0.0)  # of a flooder, against the cell's normal PDSCH power
    fence: Floats = per_slice(0.0)  # the share that a flooder is kept out of, or capped by
    spares: Flags = per_slice(False)  # the cell's restraint is for this slice next door
    # As in `Restraint`.
    step: Ints = per_cell(0)
    gain: Floats = per_cell(0.0)
    cost: Floats = per_cell(0.0)
    seconds: Floats = per_cell(0.0)  # for which it has stood
    pause: Floats = per_cell(0.0)  # the seconds for which it stays lifted, to see what that changes
    # As in `Flooders`. The first two are means over so many reports.
    sinr: Floats = per_cell(0.0)
    quiet: Floats = per_cell(0.0)
    reports: Floats = per_cell(0.0)
    slope: Floats = per_cell(limit.USUAL_SLOPE)

    @property
    def is_restrained(self) -> Flags:
        return (self.power_db < 0) | (self.fence > 0)


def protect(
    before: Protection,
    terms: Terms,
    rooms: Rooms,
    held: Held,
    fresh: Flags,
    load: Load,
    floods: Floods,
    coupling: Coupling,
    owed: Floats,
    neighbours: Neighbours,
    level: float,
    period_s: float,
) -> Protection:
    """`owed` is the share that carries a guaranteed rate. `level` is the setting `protection`."""
    new = Protection.blank(*fresh.shape)
    worth = terms.protected * np.minimum(floods.usual_share / limit.SIZEABLE, 1)
    new.is_victim = worth > limit.LEAST_WORTH
    may_restrain = ~terms.protected & ~terms.has_delay_bound
    restrained = floods.flooding & may_restrain
    new.home = _homes(terms, rooms, load, floods, restrained, new.is_victim)
    if not (suspects := (floods.evidence > 0) & may_restrain).any():
        return new

    _measure_flooders(new, before, suspects, held, rooms, fresh, load, coupling, period_s)
    elapsed = any_slice(fresh) * period_s
    is_due = (before.seconds >= limit.RECHECK_SECONDS) & ~coupling.is_known
    new.pause = np.where(is_due, limit.PAUSE_SECONDS, np.maximum(before.pause - elapsed, 0))
    restrained &= new.pause <= limit.TINY
    if restrained.any():
        standing = (before.seconds + elapsed) * (before.step > 0)
        spares = neighbours.sum(new.is_victim) > 0
        others = np.minimum(all_slices(floods.usual_share * ~restrained) + load.unlisted, 1)
        closest = top_slice(restrained * owed / np.maximum(floods.usual_share, limit.TINY))
        flooders = Flooders(
            share=any_slice(restrained) * any_slice(spares) * (1 - others),
            others=others,
            sinr=new.sinr,
            quiet=new.quiet,
            slope=new.slope,
            spare=before.cost - np.log(np.maximum(closest, limit.TINY)),
            can_fence=any_slice(spares & terms.protected),
            step=before.step,
            deepest=limit.STEPS_A_SECOND * (limit.FLOOD_SECONDS + standing + period_s),
        )
        found = size_restraint(
            flooders, np.where(new.is_victim, worth, 0), rooms, coupling, neighbours, level
        )
        new.step, new.gain, new.cost = found.step, found.gain, found.cost
        new.power_db, new.fence = np.where(restrained, found.power_db, 0), restrained * found.fence
        new.spares = spares & (new.step > 0)
        new.seconds = standing * (new.step > 0)
    return new


def _homes(terms: Terms, rooms: Rooms, load: Load, floods: Floods, rivals: Flags, is_victim: Flags) -> Floats:
    """All that can be had, wherever a share that lies idle costs nothing. Elsewhere, what the slice needs.

    A hard share is lost while idle, an exclusive slice cannot borrow an idle one, and floods borrow it
    evenly, whatever their weights.
    """
    whole = terms.protected * np.where(floods.flooding, limit.FLOODING_HOME, 1)
    are_unequal = any_slice(rivals & terms.outweighed_by(rivals))
    as_needed = np.minimum(load.wanted, whole) * is_victim * any_slice(rivals)
    return np.where(rooms.cannot_lend | any_slice(terms.exclusive) | are_unequal, as_needed, whole)


def _measure_flooders(
    new: Protection,
    before: Protection,
    suspects: Flags,
    held: Held,
    rooms: Rooms,
    fresh: Flags,
    load: Load,
    coupling: Coupling,
    period_s: float,
) -> None:
    """What they get at full power, and how much of that they really lose with less."""
    used = load.used * suspects
    parts = used / np.maximum(all_slices(used), limit.TINY)
    sinr = sinr_of(all_slices(parts * reported_bits_per_tile(load, rooms)))
    power_db = all_slices(parts * held.power_db)
    teaches = any_slice(fresh & (used > 0))
    at_full_power = teaches & (power_db == 0)
    fading = np.exp(at_full_power * -period_s / limit.USUAL_SECONDS)
    new.reports = (before.reports * fading + at_full_power) * any_slice(suspects)
    weight = at_full_power / np.maximum(new.reports, 1)
    new.sinr = before.sinr + weight * (sinr - before.sinr)
    new.quiet = before.quiet + weight * (coupling.quiet_now - before.quiet)

    lost = new.sinr + coupling.of_cell * (coupling.quiet_now - new.quiet) - sinr
    seen = np.where(at_full_power, limit.USUAL_SLOPE, lost / np.maximum(-power_db, 1) / NEPERS_PER_DB)
    seconds = np.where(at_full_power, limit.COUPLING_SECONDS, limit.USUAL_SECONDS)
    slope = before.slope - (teaches & (new.reports > 0)) * np.expm1(-period_s / seconds) * (
        seen - before.slope
    )
    new.slope = np.where(any_slice(suspects), np.maximum(slope, limit.LEAST_SLOPE), limit.USUAL_SLOPE)
