"""Turn rates that are summed over cells into a share of each cell, by where the traffic is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.jit import helper, kernel
from xapp.planning import thresholds as limit
from xapp.planning.room import Lever
from xapp.planning.shares import share_for_delay
from xapp.planning.tables import Cells, Floats, Ints, Record, Records, Slices, per_slice
from xapp.policies.intent import RateTarget
from xapp.policies.max_min import hand_out, narrowest_first


@dataclass(eq=False)
class Rates(Records):
    owed: Floats = per_slice(0.0)  # the share that carries this cell's part of a guaranteed rate now
    guarantee: Floats = per_slice(0.0)  # the same with a margin, so that it need not change with every report
    cap: Floats = per_slice(1.0)  # the share that carries its part of a maximum rate
    guarantee_target: Ints = per_slice(0)  # the numbers of the targets that set them
    cap_target: Ints = per_slice(0)


_TARGET = np.dtype(
    (
        np.record,
        [(name, np.intp) for name in ("number", "column", "start", "end")]
        + [("guaranteed", float), ("maximum", float)],
    )
)
_PLACE = np.dtype(
    (
        np.record,
        [("row", np.intp), ("is_capped_apart", np.intp), ("last_guarantee", float), ("last_cap", float)],
    )
)


class Packed(NamedTuple):
    """Targets as a kernel takes them, the narrowest first. Each has a run of places, one for each cell."""

    targets: NDArray[np.void]
    places: NDArray[np.void]


def pack(targets: Sequence[RateTarget]) -> Packed:
    packed, places, start = np.zeros(len(targets), _TARGET), [np.zeros(0, _PLACE)], 0
    for index, (number, target) in enumerate(narrowest_first(targets)):
        own = np.zeros(len(rows := np.flatnonzero(target.cells)), _PLACE)
        own["row"] = rows
        # A maximum rate over all of a guarantee's cells makes room for it. One over only some does not.
        for other in targets if target.guaranteed and len(rows) > 1 else ():
            if other.column == target.column and other.maximum < math.inf and not other.cells[rows].all():
                own["is_capped_apart"] |= other.cells[rows]
        packed[index] = number, target.column, start, start + len(rows), target.guaranteed, target.maximum
        places.append(own)
        start += len(rows)
    return Packed(packed, np.concatenate(places).astype(_PLACE))


@kernel
def spread_rates(
    rates: Cells,
    targets: Slices,
    places: Slices,
    terms: Cells,
    rooms: Cells,
    validity: Cells,
    held: Cells,
    load: Cells,
    shares: Cells,
) -> None:
    """Over all cells whose reports are sound, since any cell's traffic changes the others' part."""
    for target in targets:
        for place in places[target.start : target.end]:
            own = rates[place.row, target.column]
            place.last_guarantee, place.last_cap = own.guarantee, own.cap
    for target in targets:
        for place in places[target.start : target.end]:
            own = rates[place.row, target.column]
            own.owed, own.guarantee, own.cap, own.guarantee_target, own.cap_target = 0.0, 0.0, 1.0, 0, 0
    for target in targets:
        if target.guaranteed:
            _guarantee(rates, target, places[target.start : target.end], terms, rooms, validity, load, shares)
    for target in targets:
        if target.maximum < np.inf:
            _cap(rates, target, places[target.start : target.end], terms, rooms, validity, held, load)


@helper
def _spread(rate: float, bounds: Floats) -> Floats:
    """As `max_min.spread`. `bounds` is [2, cell]: the least and the most."""
    given, evenly, least = np.empty(bounds.shape[1]), np.empty(bounds.shape[1]), 0.0
    for k in range(len(given)):
        evenly[k], least = 1.0, least + bounds[0, k]
    hand_out(given, bounds, evenly, max(rate, least))
    return given


@helper
def _left_for(column: int, terms: Slices, load: Slices, rates: Slices) -> float:
    """The share that one slice can be guaranteed, beside what comes first for the others."""
    left = 1.0
    for s in range(len(terms)):
        if s != column:
            asked = terms[s]
            left -= max(
                asked.dedicated, asked.minimum, share_for_delay(asked, load[s]), asked.to_start, rates[s].owed
            )
    return float(min(max(left, 0.0), terms[column].maximum))


@helper
def _guarantee(
    rates: Cells,
    target: Record,
    places: Slices,
    terms: Cells,
    rooms: Cells,
    validity: Cells,
    load: Cells,
    shares: Cells,
) -> None:
    s, bounds = target.column, np.empty((2, len(places)))
    for k in range(len(places)):
        row = places[k].row
        least = most = load[row, s].used  # where the node cannot be steered, the slice has what it has
        if validity[row, 0].doubt:
            least = most = 0.0
        elif rooms[row, 0].lever != Lever.NONE.value:
            most = min(
                load[row, s].need, _left_for(s, terms[row], load[row], rates[row]) * rooms[row, s].reach
            )
            most = min(most, places[k].last_cap if places[k].is_capped_apart else 1.0)
            least = min(max(terms[row, s].minimum, rates[row, s].owed), most)
        whole = load[row, s].bits_per_tile * rooms[row, 0].tiles
        bounds[0, k], bounds[1, k] = least * whole, most * whole
    given = _spread(target.guaranteed, bounds)
    for k in range(len(places)):
        row, last = places[k].row, places[k].last_guarantee
        if validity[row, 0].doubt:
            continue
        own, need = rates[row, s], load[row, s]
        owed, room = given[k] / (need.bits_per_tile * rooms[row, 0].tiles), rooms[row, 0]
        # Where all its traffic is owed, the slice also gets the room to show when there is more.
        is_whole = owed >= need.need - limit.TINY and not need.saturated
        owed = need.enough if is_whole else owed
        usual, most = owed * (1 + limit.RATE_PRECISION), owed * (1 + limit.RATE_PRECISION) * (1 + limit.NOISE)
        # A change costs a control. A margin that is lent costs nothing while it is idle, or nobody is short.
        if not (terms[row, s].exclusive or room.lever == Lever.SPLIT.value):
            if is_whole:
                usual, most = need.wanted, need.wanted * limit.IDLE_RATE_SLACK
            if not (shares[row, 0].short or room.takes_turns):
                usual, most = usual if is_whole else owed * limit.HEADROOM, np.inf
        if owed > own.owed:
            own.owed, own.guarantee_target = owed, target.number
        own.guarantee = max(own.guarantee, last if owed <= last <= most else usual)


@helper
def _cap(
    rates: Cells,
    target: Record,
    places: Slices,
    terms: Cells,
    rooms: Cells,
    validity: Cells,
    held: Cells,
    load: Cells,
) -> None:
    """One level for all cells. Only what a cell would use of it counts against the rate."""
    s, bounds = target.column, np.empty((2, len(places)))
    sound, steered, busiest, elsewhere, usable = 0, 0, -1, 0.0, 0.0
    for k in range(len(places)):
        row, bounds[0, k], bounds[1, k] = places[k].row, 0.0, 0.0
        if validity[row, 0].doubt:
            continue
        sound, own, asked = sound + 1, load[row, s], terms[row, s]
        if rooms[row, 0].lever == Lever.NONE.value:
            elsewhere += own.served_bits if own.served_bits > 0 else 0.0
            continue
        is_at_cap = _is_at_cap(own, held[row, s], places[k], _step(rooms[row, 0], rooms[row, s]))
        most, whole = (
            min(1.0 if is_at_cap else own.used, asked.maximum, rates[row, s].cap),
            own.bits_per_tile * rooms[row, 0].tiles,
        )
        bounds[0, k], bounds[1, k] = min(max(asked.minimum, rates[row, s].owed), most) * whole, most * whole
        steered, usable = steered + 1, usable + bounds[1, k]
        busiest = k if busiest < 0 or bounds[1, k] > bounds[1, busiest] else busiest
    if not steered:
        return
    # If the cells that cannot be limited take it all, starving the others would not keep the promise.
    rate = target.maximum - elsewhere if elsewhere < target.maximum else target.maximum * (steered / sound)
    used_by_busiest = bounds[1, busiest]
    if usable < rate:  # the busiest cell counts as wanting more, so that what is left can be used anywhere
        bounds[1, busiest] = rate
    given = _spread(rate, bounds)
    level, top = np.inf, 0.0
    for k in range(len(places)):
        top = max(top, given[k])
        level = min(level, given[k]) if given[k] < bounds[1, k] - limit.TINY else level
    level, bounds[1, busiest] = min(level, top), used_by_busiest

    # What a cell's step gains or loses is carried on to the next, so that their sum stays near the rate.
    carried = limit.RATE_PRECISION * rate
    for k in range(len(places)):
        row, last = places[k].row, places[k].last_cap
        if validity[row, 0].doubt or rooms[row, 0].lever == Lever.NONE.value:
            continue
        own, step = rates[row, s], _step(rooms[row, 0], rooms[row, s])
        whole = load[row, s].bits_per_tile * rooms[row, 0].tiles
        cap = max(given[k], level) / whole
        if step > 0 and given[k] < bounds[1, k] - limit.TINY and bounds[1, k] > cap * whole:
            exact = cap + carried / whole
            cap = max(np.floor(exact / step), 1.0 if rate > 0 else 0.0) * step
            carried = (exact - cap) * whole
        elif step > 0:
            cap = np.ceil(cap / step - limit.TINY) * step
        cap = min(cap, 1.0)
        binds = _is_at_cap(load[row, s], held[row, s], places[k], step) or load[row, s].enough > min(
            cap, last
        )
        slack = 1 + limit.RATE_PRECISION if binds else limit.IDLE_RATE_SLACK
        if cap < last * slack and last < cap * slack:
            cap = last
        if cap < own.cap:
            own.cap, own.cap_target = min(own.cap, max(cap, terms[row, s].minimum)), target.number


@helper
def _step(room: Record, fit: Record) -> float:
    """The share in which a slice's limit moves."""
    return float(fit.granule * fit.reach if room.lever == Lever.SPLIT.value else room.step)


@helper
def _is_at_cap(load: Record, held: Record, place: Record, step: float) -> bool:
    return bool(load.capped and held.allowed >= (1 - limit.NOISE) * place.last_cap - step)
