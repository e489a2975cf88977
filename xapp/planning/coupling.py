"""Learn how much each slice's users gain when the cells around them send less.

A slice's bits per tile tell its SINR. The coupling is the slope of that SINR against the neighbours' quiet,
both as logarithms: 1 where their interference is all that limits it, and 0 where they do not matter. Every
change in their traffic is evidence, and so is every restraint, which is how a restraint is checked.

Each report is compared only with the last few seconds, since UEs move and a DU's outer loop drifts.
"""

from dataclasses import dataclass

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.floods import Floods
from xapp.planning.held import Held
from xapp.planning.load import Load
from xapp.planning.neighbours import Neighbours
from xapp.planning.room import Rooms
from xapp.planning.tables import Flags, Floats, Table, all_slices, any_slice, per_cell, per_slice
from xapp.planning.terms import Terms

_BITS_PER_TILE = 180 * 0.6  # for each doubling of 1 + SINR: a tile is 180 Hz s, and TR 38.803, 5.2.7


@dataclass(eq=False)
class Coupling(Table):
    of_slice: Floats = per_slice(limit.USUAL_COUPLING)
    of_cell: Floats = per_cell(limit.USUAL_COUPLING)  # from all slices, there and next door
    is_known: Flags = per_cell(False)  # that figure owes more to the reports than to the first guess
    quiet_now: Floats = per_cell(0.0)
    # Running means, over so many reports in which the slice had the same power, and flooded or did not.
    quiet: Floats = per_slice(0.0)
    sinr: Floats = per_slice(0.0)
    reports: Floats = per_slice(0.0)
    power_db: Floats = per_slice(0.0)
    floods: Flags = per_slice(False)
    # Fading sums over the deviations from those means.
    samples: Floats = per_slice(0.0)
    quiet_squares: Floats = per_slice(0.0)
    sinr_squares: Floats = per_slice(0.0)
    products: Floats = per_slice(0.0)


def reported_bits_per_tile(load: Load, rooms: Rooms) -> Floats:
    """By this report alone. The load's own figure stays put while a rounded count allows it."""
    tiles = (load.least_used + load.most_used) / 2 * rooms.tiles
    return np.asarray(np.fmax(load.served_bits, 0) / np.maximum(tiles, limit.TINY))


def sinr_of(bits_per_tile: Floats) -> Floats:
    """Its natural logarithm, as all SINRs here."""
    return np.asarray(np.log(np.expm1(np.clip(bits_per_tile / _BITS_PER_TILE * np.log(2), 0.1, 100))))


def log_rate(sinr: Floats) -> Floats:
    """Up to a constant, so only differences have a meaning."""
    return np.log(np.logaddexp(0, sinr))


def quiet_of(heard: Floats) -> Floats:
    """`heard` is the mean of what the neighbours send, as a part of full power on all PRBs."""
    return -np.log(np.maximum(heard, 0) + limit.BACKGROUND)


def learn_coupling(
    before: Coupling,
    terms: Terms,
    rooms: Rooms,
    held: Held,
    fresh: Flags,
    load: Load,
    floods: Floods,
    neighbours: Neighbours,
    period_s: float,
) -> Coupling:
    quiet = quiet_of(neighbours.mean(all_slices(load.used * 10 ** (held.power_db / 10)) + load.unlisted))
    # Small packets do not fill their PRBs, so they say little about other slices' SINR.
    teaches = fresh & (load.served_bits > 0) & (load.used > 0) & (terms.protected | ~terms.has_delay_bound)
    # A new power takes effect some way into a report, which misleads after more than the least step.
    is_straddled = any_slice(abs(held.power_db - before.power_db) > 1)
    teaches &= ~is_straddled & (neighbours.sum(is_straddled) == 0)
    # A flood changes the mix of UEs that are served, and with it the slice's bits per tile.
    is_flood = (floods.evidence > 0) & ~terms.protected
    is_alike = (is_flood == before.floods) & (held.power_db == before.power_db)
    recent = np.exp(fresh * -min(period_s / limit.COMPARED_SECONDS, 1 / limit.COMPARED_REPORTS))
    lasting = np.exp(fresh * -period_s / limit.COUPLING_SECONDS)
    reports = before.reports * recent * is_alike + teaches
    step = teaches / np.maximum(reports, 1)
    weight = teaches - step  # Welford's update
    more_quiet = quiet - before.quiet
    more_sinr = np.where(teaches, sinr_of(reported_bits_per_tile(load, rooms)) - before.sinr, 0)
    samples = before.samples * lasting + weight
    quiet_squares = before.quiet_squares * lasting + weight * more_quiet**2
    sinr_squares = before.sinr_squares * lasting + weight * more_sinr**2
    products = before.products * lasting + weight * more_quiet * more_sinr

    unexplained = np.maximum(sinr_squares - products**2 / (quiet_squares + limit.TINY), 0)
    noise = (unexplained + limit.SINR_NOISE**2) / np.maximum(samples, 1)
    precision, weighted = quiet_squares / noise, products / noise
    # Slices differ, so even one that is measured exactly tells only so much about those around it.
    spread = limit.COUPLING_SPREAD**-2
    of_cells = [all_slices(each * spread / (precision + spread)) for each in (precision, weighted)]
    all_precision, all_weighted = (each + neighbours.sum(each) for each in of_cells)
    of_cell = (spread * limit.USUAL_COUPLING + all_weighted) / (spread + all_precision)
    of_slice = (spread * of_cell + weighted) / (spread + precision)
    return Coupling(
        of_slice=np.clip(of_slice, 0, limit.MOST_COUPLING),
        of_cell=np.clip(of_cell, 0, limit.MOST_COUPLING),
        is_known=all_precision > spread,
        quiet_now=quiet,
        quiet=before.quiet + step * more_quiet,
        sinr=before.sinr + step * more_sinr,
        reports=reports,
        power_db=held.power_db,
        floods=is_flood,
        samples=samples,
        quiet_squares=quiet_squares,
        sinr_squares=sinr_squares,
        products=products,
    )
