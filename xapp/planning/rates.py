"""Turn rates that are summed over cells into a share of each cell, by where the traffic is."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from xapp.planning.room import Lever
from xapp.planning.tables import Doubt, Floats, Tables
from xapp.policies.intent import RateTarget

Rows = NDArray[np.intp]

_GUARANTEE_MARGIN, _CAP_MARGIN = 1.02, 0.02
_TINY = 1e-9
_GROWTH = 1.1  # room above its traffic, in a cell where the slice gets all that it asks
IDLE_PART = 0.02  # of a maximum rate, spread over all cells, so that traffic can start in any
# Each change costs a control, so a share stays while it is within these parts of what it should be.
_SPARE_GUARANTEE, _BINDING_CAP, _SPARE_CAP = 0.15, 0.015, 0.3


def spread_rates(tables: Tables, targets: Sequence[RateTarget]) -> None:
    """Set each slice's `guarantee` and `rate_cap`. Cells in doubt are at rest, so they take no part.

    A rate over few cells has the least choice, so it goes first.
    """
    known = tables.cells["doubt"] == Doubt.NONE
    places = [(number, np.flatnonzero(target.cells & known)) for number, target in enumerate(targets)]
    places = sorted(((number, rows) for number, rows in places if len(rows)), key=lambda place: len(place[1]))
    owed = _spread_guarantees(tables, targets, places)
    _spread_maximums(tables, targets, places, owed)


def water_level(depths: Floats, volume: float) -> float:
    """The level at which the depths, each cut off there, add up to `volume`; inf if they hold less."""
    ascending = np.sort(depths)
    below = np.cumsum(ascending) - ascending
    levels = (volume - below) / np.arange(len(depths), 0, -1)
    binding = np.flatnonzero(levels < ascending)
    return float(levels[binding[0]]) if len(binding) else math.inf


def usable_shares(tables: Tables, rows: Rows, column: int) -> Floats:
    """What a slice would use of a maximum rate. One that rivals hold below its cap has no use for more."""
    item = tables.slices[:, column]
    load, need = item["load"][rows], item["need"][rows] * item["hungry"][rows]
    bound = np.where(tables.cells["short"][rows], item["rate_cap"][rows], item["allowed"][rows])
    held_by_rivals = np.maximum(load, np.minimum(item["fair"][rows], need)) * _GROWTH
    return np.asarray(np.maximum(need * (load >= 0.95 * bound), held_by_rivals))


def _pour(floors: Floats, depths: Floats, volume: float) -> Floats:
    """Start from the floors, and share the rest of the volume evenly, up to the depths."""
    above = np.maximum(depths - floors, 0)
    return floors + np.minimum(above, water_level(above, max(volume - floors.sum(), 0)))


def _spread_guarantees(
    tables: Tables, targets: Sequence[RateTarget], places: list[tuple[int, Rows]]
) -> Floats:
    """Returns the shares [cell, slice] that minimums and guarantees have to carry now."""
    cells, slices = tables.cells, tables.slices
    owed, roomy = np.minimum(slices["minimum"], slices["need"]), np.zeros(slices.shape)
    for number, rows in places:
        target, column = targets[number], targets[number].column
        if not target.guaranteed:
            continue
        item, whole = slices[:, column], cells["tiles"][rows] * slices["bits_per_tile"][rows, column]
        claims = np.maximum(slices["minimum"][rows], owed[rows])
        most = np.minimum(item["maximum"][rows], 1 - claims.sum(axis=1) + claims[:, column])
        most = np.minimum(most, _outside_caps(tables, targets, number, rows))
        # Where the node cannot be steered, the slice has what it has.
        steered, load = cells["lever"][rows] != Lever.NONE, item["load"][rows]
        floors = np.where(steered, owed[rows, column], load)
        depths = np.where(steered, np.minimum(item["need"][rows], most), load)
        shares = _pour(floors * whole, depths * whole, target.guaranteed) / whole
        margins = np.where(shares < depths - _TINY, _GUARANTEE_MARGIN, _GROWTH)
        rounded = _rounded_up(shares * margins, cells["step"][rows])
        item["guarantee_target"][rows[rounded > roomy[rows, column]]] = number
        owed[rows, column], roomy[rows, column] = shares, np.maximum(roomy[rows, column], rounded)
    old = slices["guarantee"]
    roomy = np.where((roomy <= old * 1.01) & (roomy > old * (1 - _SPARE_GUARANTEE)), old, roomy)
    # One slice's margin must not take what another is owed.
    claims = np.maximum(slices["minimum"], owed)
    margins = np.maximum(roomy - claims, 0)
    fitting = np.clip((1 - claims.sum(axis=1)) / np.maximum(margins.sum(axis=1), _TINY), 0, 1)
    slices["guarantee"] = roomy - margins * (1 - fitting[:, None])
    return np.asarray(owed)


def _outside_caps(tables: Tables, targets: Sequence[RateTarget], number: int, rows: Rows) -> Floats:
    """A maximum rate over all of a guarantee's cells makes room for it. One over only some does not."""
    own, item = targets[number], tables.slices[:, targets[number].column]
    most = np.ones(len(rows))
    for other in targets:
        if other.column == own.column and other.maximum < math.inf and (own.cells & ~other.cells).any():
            most = np.where(other.cells[rows], item["rate_cap"][rows], most)
    return most


def _spread_maximums(
    tables: Tables, targets: Sequence[RateTarget], places: list[tuple[int, Rows]], owed: Floats
) -> None:
    slices = tables.slices
    caps = np.ones(slices.shape)
    for number, rows in places:
        column, bits = targets[number].column, targets[number].maximum
        if bits == math.inf:
            continue
        steered = tables.cells["lever"][rows] != Lever.NONE
        left = bits - float(np.nansum(slices["served_bits"][rows[~steered], column]))
        # If the cells that cannot be limited take it all, starving the others would not keep the promise.
        bits, rows = left if left > 0 else bits * steered.mean(), rows[steered]
        if len(rows):
            shares = _capped_shares(tables, rows, column, owed[rows, column], caps[rows, column], bits)
            slices["rate_cap_target"][rows[shares < caps[rows, column]], column] = number
            caps[rows, column] = np.minimum(caps[rows, column], shares)
    old = slices["rate_cap"]
    slack = np.where(slices["need"] < (1 - _SPARE_CAP) * np.minimum(old, caps), _SPARE_CAP, _BINDING_CAP)
    slices["rate_cap"] = np.where((np.abs(caps - old) <= slack * old) & (caps < 1), old, caps)


def _capped_shares(
    tables: Tables, rows: Rows, column: int, owed: Floats, caps: Floats, bits: float
) -> Floats:
    if bits == 0:
        return np.zeros(len(rows))
    item, steps = tables.slices[:, column], tables.cells["step"][rows]
    whole, load = tables.cells["tiles"][rows] * item["bits_per_tile"][rows], item["load"][rows]
    # A coarse report cannot tell traffic from a cap that lies within its blur.
    clear = (load + item["blur"][rows]) * (load > 0)
    useful = np.maximum.reduce([usable_shares(tables, rows, column), owed, clear])
    most = np.minimum(item["maximum"][rows], caps)
    depths = np.maximum(np.minimum(useful, most) * whole, IDLE_PART * bits / len(rows))
    if depths.sum() <= bits:
        shares = (depths + (bits - depths.sum()) / len(rows)) / whole
        is_limited = item["hungry"][rows]
    else:
        floors = np.minimum(owed * whole, depths)
        used = np.clip(load * whole, floors, depths)
        is_limited = item["hungry"][rows] | (_pour(floors, depths, bits) < used * (1 - _TINY))
        # Only what is used counts against the rate. The other cells keep their margins: a cap that
        # touched their traffic would make them look hungry.
        depths[is_limited] = _pour(floors[is_limited], depths[is_limited], bits - used[~is_limited].sum())
        shares = depths / whole
    shares[~is_limited] = _rounded_up(shares[~is_limited], steps[~is_limited])
    shares[is_limited] = _rounded_in_sum(shares[is_limited], steps[is_limited], whole[is_limited])
    return np.asarray(np.minimum(shares, 1.0))


def _rounded_up(shares: Floats, steps: Floats) -> Floats:
    return np.where(steps > 0, np.ceil(shares / np.maximum(steps, _TINY) - _TINY) * steps, shares)


def _rounded_in_sum(shares: Floats, steps: Floats, whole: Floats) -> Floats:
    """To each cell's step, and to one at least. What a cell gains or loses is carried on to the next."""
    rounded, carried = shares.copy(), _CAP_MARGIN * float(shares @ whole)
    for row in np.flatnonzero(steps).tolist():
        exact = shares[row] + carried / whole[row]
        rounded[row] = max(math.floor(exact / steps[row]), 1) * steps[row]
        carried = (exact - rounded[row]) * whole[row]
    return rounded
