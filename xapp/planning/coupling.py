"""Learn how much each slice's users gain when the cells around them send less.

A slice's bits per tile tell its SINR. The coupling is the slope of that SINR against the neighbours' quiet,
both as logarithms: 1 where their interference is all that limits it, and 0 where they do not matter. Every
change in their traffic is evidence, and so is every restraint, which is how a restraint is checked.

Each report is compared only with the last few seconds, since UEs move and a DU's outer loop drifts.
"""

import math
from dataclasses import dataclass

from xapp.jit import helper, kernel
from xapp.planning import thresholds as limit
from xapp.planning.tables import Cells, Flags, Floats, Indices, Record, Records, Slices, per_cell, per_slice

_BITS_PER_TILE = 180 * 0.6  # for each doubling of 1 + SINR: a tile is 180 Hz s, and TR 38.803, 5.2.7


@dataclass(eq=False)
class Coupling(Records):
    of_slice: Floats = per_slice(limit.USUAL_COUPLING)
    of_cell: Floats = per_cell(limit.USUAL_COUPLING)  # from all slices, there and next door
    is_known: Flags = per_cell(False)  # that figure owes more to the reports than to the first guess
    quiet_now: Floats = per_cell(0.0)
    sends: Floats = per_cell(0.0)  # as a part of full power on all PRBs
    is_misled: Flags = per_cell(False)  # its last report straddles a change of power, its own or next door
    # What its slices together tell of the coupling around it.
    precision: Floats = per_cell(0.0)
    weighted: Floats = per_cell(0.0)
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


_SPREAD = limit.COUPLING_SPREAD**-2


@helper
def reported_bits_per_tile(load: Record, tiles: float) -> float:
    """By this report alone. The load's own figure stays put while a rounded count allows it."""
    used = max((load.least_used + load.most_used) / 2 * tiles, limit.TINY)
    return float(load.served_bits / used if load.served_bits > 0 else 0.0)


@helper
def sinr_of(bits_per_tile: float) -> float:
    """Its natural logarithm, as all SINRs here."""
    return math.log(math.expm1(min(max(bits_per_tile / _BITS_PER_TILE * math.log(2), 0.1), 100.0)))


@helper
def log_rate(sinr: float) -> float:
    """Up to a constant, so only differences have a meaning."""
    return math.log(max(sinr, 0.0) + math.log1p(math.exp(-abs(sinr))))


@helper
def quiet_of(heard: float) -> float:
    """`heard` is the mean of what the neighbours send, as a part of full power on all PRBs."""
    return -math.log(max(heard, 0.0) + limit.BACKGROUND)


@kernel
def learn_coupling(
    coupling: Cells,
    rows: Indices,
    period_s: float,
    starts: Indices,
    others: Indices,
    terms: Cells,
    rooms: Cells,
    validity: Cells,
    held: Cells,
    load: Cells,
    floods: Cells,
) -> None:
    """`starts` and `others` list the neighbours."""
    count = coupling.shape[1]
    recent = math.exp(-min(period_s / limit.COMPARED_SECONDS, 1 / limit.COMPARED_REPORTS))
    lasting = math.exp(-period_s / limit.COUPLING_SECONDS)
    for row in rows:
        cell, sends = coupling[row, 0], 0.0
        for s in range(count):
            power_db = held[row, s].power_db
            sends += load[row, s].used * (10 ** (power_db / 10) if power_db else 1.0)
        cell.sends, cell.is_misled = sends + load[row, 0].unlisted, _has_leapt(coupling, held, row)
        for n in range(starts[row], starts[row + 1]):
            cell.is_misled |= _has_leapt(coupling, held, others[n])
    for row in rows:
        cell, heard = coupling[row, 0], 0.0
        for n in range(starts[row], starts[row + 1]):
            heard += coupling[others[n], 0].sends
        cell.quiet_now = quiet_of(heard / max(starts[row + 1] - starts[row], 1))
        cell.precision = cell.weighted = 0.0
        for s in range(count):
            own, asked, now = coupling[row, s], terms[row, s], load[row, s]
            # A flood changes the mix of UEs that are served, and with it the slice's bits per tile.
            is_flood = floods[row, s].evidence > 0 and not asked.protected
            if is_flood != own.floods or held[row, s].power_db != own.power_db:
                own.reports, own.floods, own.power_db = 0.0, is_flood, held[row, s].power_db
            if validity[row, s].fresh:
                _fade(own, recent, lasting)
                # Small packets do not fill their PRBs, so they say little about other slices' SINR.
                fills_prbs = asked.protected or asked.max_gap == math.inf
                if now.served_bits > 0 and now.used > 0 and fills_prbs and not cell.is_misled:
                    _add_sample(
                        own, cell.quiet_now, sinr_of(reported_bits_per_tile(now, rooms[row, 0].tiles))
                    )
            # Slices differ, so even one that is measured exactly tells only so much about those around it.
            precision, weighted = _evidence(own)
            cell.precision += precision * _SPREAD / (precision + _SPREAD)
            cell.weighted += weighted * _SPREAD / (precision + _SPREAD)
    for row in rows:
        cell, precision, weighted = coupling[row, 0], 0.0, 0.0
        for n in range(starts[row], starts[row + 1]):
            precision += coupling[others[n], 0].precision
            weighted += coupling[others[n], 0].weighted
        _conclude(coupling[row], cell.precision + precision, cell.weighted + weighted)


@helper
def _has_leapt(coupling: Cells, held: Cells, row: int) -> bool:
    """A new power takes effect some way into a report, which misleads after more than the least step."""
    found = False
    for s in range(held.shape[1]):
        found |= abs(held[row, s].power_db - coupling[row, s].power_db) > 1
    return found


@helper
def _fade(own: Record, recent: float, lasting: float) -> None:
    own.reports *= recent
    own.samples, own.products = own.samples * lasting, own.products * lasting
    own.quiet_squares, own.sinr_squares = own.quiet_squares * lasting, own.sinr_squares * lasting


@helper
def _add_sample(own: Record, quiet: float, sinr: float) -> None:
    """Welford's update."""
    own.reports += 1
    step, more_quiet, more_sinr = 1 / own.reports, quiet - own.quiet, sinr - own.sinr
    own.quiet, own.sinr = own.quiet + step * more_quiet, own.sinr + step * more_sinr
    own.samples += 1 - step
    own.quiet_squares += (1 - step) * more_quiet**2
    own.sinr_squares += (1 - step) * more_sinr**2
    own.products += (1 - step) * more_quiet * more_sinr


@helper
def _evidence(own: Record) -> tuple[float, float]:
    """The precision of the slice's own slope, and the slope times that."""
    unexplained = max(own.sinr_squares - own.products**2 / (own.quiet_squares + limit.TINY), 0.0)
    noise = (unexplained + limit.SINR_NOISE**2) / max(own.samples, 1.0)
    return own.quiet_squares / noise, own.products / noise


@helper
def _conclude(coupling: Slices, precision_around: float, weighted_around: float) -> None:
    of_cell = (_SPREAD * limit.USUAL_COUPLING + weighted_around) / (_SPREAD + precision_around)
    coupling[0].of_cell, coupling[0].is_known = (
        min(max(of_cell, 0.0), limit.MOST_COUPLING),
        precision_around > _SPREAD,
    )
    for s in range(len(coupling)):
        precision, weighted = _evidence(coupling[s])
        of_slice = (_SPREAD * of_cell + weighted) / (_SPREAD + precision)
        coupling[s].of_slice = min(max(of_slice, 0.0), limit.MOST_COUPLING)
