"""Share each cell among its slices: promises first, then every need by weight, and only then headroom."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xapp.jit import helper, kernel
from xapp.planning import thresholds as limit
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
from xapp.planning.validation import Doubt
from xapp.policies.max_min import hand_out


@dataclass(eq=False)
class Shares(Records):
    """A hard share is the area that carries what the slice should get, which may be larger: see `reach`."""

    exclusive: Flags = per_slice(False)  # it asked to be, and its node and its cell's reports allow that
    hard: Flags = per_slice(False)  # it can use no more than its share, and what it leaves idle is lost
    ceiling: Floats = per_slice(1.0)  # the most that promises and protection let it use
    most: Floats = per_slice(1.0)  # the same, as a hard share
    floor: Floats = per_slice(0.0)  # the minimum that its promises call for
    firm: Floats = per_slice(0.0)  # what is set aside for it by its promises
    promised: Floats = per_slice(0.0)  # the same with its home, before anybody's mere need
    enough: Floats = per_slice(0.0)  # what it needs, within its ceiling
    fair: Floats = per_slice(0.0)  # what it should get of the present traffic
    if_all_busy: Floats = per_slice(0.0)  # what it should get if all slices flooded
    short: Flags = per_cell(False)  # its slices need more than it has
    unfair_reports: Ints = per_cell(0)  # since a slice was first seen to get less than is fair, while short
    contended: Flags = per_cell(False)  # those reports are enough


@dataclass(eq=False)
class Placed(Records):
    """What the placement has told of the shares that it was given."""

    # The most that the SSB and rounding have lately taken from a hard share.
    shortfall: Floats = per_slice(0.0)


_PROMISES = 7  # tiers, as `_list_promises` has them


class _Area(NamedTuple):
    """What turns a slice's claim into a share. A hard one has to be whole PRBs that carry that much."""

    is_hard: bool
    reach: float
    granule: float
    shortfall: float
    most: float


@helper
def _share_for(claim: float, area: _Area) -> float:
    if area.is_hard:
        prbs = (claim + area.shortfall * (claim > 0)) / area.reach / area.granule
        claim = np.ceil(prbs - limit.TINY) * area.granule
    return min(claim, area.most)


@helper
def _area_of(shares: Record, rooms: Record, placed: Record) -> _Area:
    reach = rooms.reach if shares.hard else 1.0
    return _Area(shares.hard, reach, max(rooms.granule, limit.TINY), placed.shortfall, shares.most)


@helper
def share_for_delay(terms: Record, load: Record) -> float:
    """A delay bound covers traffic up to the slice's part by weight."""
    return float(max(terms.for_delay, min(load.enough, terms.by_weight)) if terms.max_gap < np.inf else 0.0)


@helper
def _list_promises(
    tiers: Floats,
    s: int,
    terms: Record,
    load: Record,
    area: _Area,
    amounts: tuple[float, float, float, float],
) -> None:
    """In their order. `amounts`: the minimum, a guarantee without and with its margin, the gNB's own."""
    tiers[0, s], tiers[1, s] = terms.dedicated / area.reach, min(amounts[0] / area.reach, area.most)
    tiers[2, s], tiers[3, s] = (
        _share_for(share_for_delay(terms, load), area),
        _share_for(terms.to_start, area),
    )
    for tier in range(1, 4):
        tiers[3 + tier, s] = _share_for(amounts[tier], area)


@kernel
def share(
    shares: Cells,
    rows: Indices,
    terms: Cells,
    rooms: Cells,
    validity: Cells,
    load: Cells,
    rates: Cells,
    protection: Cells,
    placed: Cells,
) -> None:
    count = shares.shape[1]
    in_full, standing = np.empty((_PROMISES, count)), np.empty((_PROMISES + 2, count))
    as_needed, given, weights = np.empty((_PROMISES + 3, count)), np.empty(count), np.empty(count)
    for row in rows:
        room, has_hard, has_victim = rooms[row, 0], False, False
        may_exclude = not room.takes_turns and validity[row, 0].blank_reports < limit.BLANK_REPORTS
        for s in range(count):
            _bound(
                shares[row, s],
                terms[row, s],
                room,
                rooms[row, s],
                rates[row, s],
                protection[row, s],
                may_exclude,
            )
            has_hard |= shares[row, s].hard
            has_victim |= protection[row, s].is_victim
        for s in range(count):
            own, asked, need, rate = shares[row, s], terms[row, s], load[row, s], rates[row, s]
            area, weights[s] = _area_of(own, rooms[row, s], placed[row, s]), asked.weight
            own.enough, home = _share_for(need.enough, area), _share_for(protection[row, s].home, area)
            whole, most = (
                (asked.minimum, rate.owed, rate.guarantee, asked.gnb_minimum),
                own.enough * area.reach,
            )
            needed = min(whole[0], most), min(whole[1], most), min(whole[2], most), min(whole[3], most)
            # An idle share that is lent costs nothing, so it stands ready, unless priority does the same.
            has_delay_bound = asked.max_gap < np.inf
            is_lent = not (own.hard or (has_delay_bound and room.lever == Lever.OWNERSHIP.value))
            minimum, gnb_minimum = (whole[0], whole[3]) if is_lent else (needed[0], needed[3])
            if protection[row, s].fence > 0:  # or rounding might put some of it behind the fence
                minimum += rooms[row, s].granule
            # Ratios add up to the cell at most, so a victim's first call comes from what packets leave.
            if has_delay_bound and has_victim and not asked.protected and room.lever == Lever.MINIMUM.value:
                minimum = min(minimum, need.wanted)
            guarantee = whole[2] if is_lent and not has_hard else needed[2]  # a hard share cannot borrow
            _list_promises(in_full, s, asked, need, area, whole)
            _list_promises(standing, s, asked, need, area, (minimum, needed[1], guarantee, gnb_minimum))
            _list_promises(as_needed, s, asked, need, area, needed)
            own.floor, standing[_PROMISES, s] = max(whole), home
            as_needed[_PROMISES, s] = home if own.hard else min(home, own.enough)
            as_needed[_PROMISES + 1, s] = own.enough

        hand_out(given, in_full, weights, room.usable)
        for s in range(count):
            shares[row, s].floor = min(shares[row, s].floor, given[s])
        hand_out(given, standing[:_PROMISES], weights, room.usable)
        for s in range(count):
            shares[row, s].firm = given[s]
        hand_out(given, standing[: _PROMISES + 1], weights, room.usable)
        for s in range(count):
            shares[row, s].promised = given[s]
        hand_out(given, as_needed[: _PROMISES + 2], weights, room.usable)
        for s in range(count):
            own = shares[row, s]
            standing[_PROMISES + 1, s] = (
                given[s] if own.exclusive or terms[row, s].max_gap < np.inf else own.most
            )
        hand_out(given, standing, weights, room.usable)
        for s in range(count):
            own = shares[row, s]
            wanted = _share_for(load[row, s].wanted, _area_of(own, rooms[row, s], placed[row, s]))
            own.if_all_busy, as_needed[_PROMISES + 2, s] = (
                given[s],
                min(wanted, 1.0 if own.hard else given[s]),
            )
        hand_out(given, as_needed, weights, room.usable)
        for s in range(count):
            shares[row, s].fair = given[s]
        _note_contention(shares[row], terms[row], rooms[row], validity[row], load[row])


@helper
def _bound(
    shares: Record,
    terms: Record,
    room: Record,
    fit: Record,
    rates: Record,
    protection: Record,
    may_exclude: bool,
) -> None:
    """A node without positions cannot fence, so there the flooder is capped by as much."""
    shares.exclusive = terms.exclusive and may_exclude
    shares.hard = shares.exclusive or room.lever == Lever.SPLIT.value
    unfenced = max(1.0 if room.has_positions else 1 - protection.fence, terms.minimum, rates.guarantee)
    shares.ceiling = min(terms.maximum, rates.cap, unfenced)
    shares.most = max(shares.ceiling, terms.dedicated) / (fit.reach if shares.hard else 1.0)


@helper
def _note_contention(shares: Slices, terms: Slices, rooms: Slices, validity: Slices, load: Slices) -> None:
    cell, needed, is_fresh, is_unfair, is_owed = shares[0], 0.0, False, False, False
    for s in range(len(shares)):
        own, need, reach = shares[s], load[s].need, rooms[s].reach if shares[s].hard else 1.0
        needed += max(min(max(need / reach, terms[s].to_start), own.most), terms[s].dedicated)
        is_fresh |= validity[s].fresh
        if load[s].saturated:
            is_unfair |= load[s].used < min(own.fair * reach, need) - limit.NOTICEABLE
            is_owed |= load[s].used < min(own.floor, need) - limit.NOTICEABLE
    cell.short = needed + load[0].unlisted > rooms[0].usable + limit.TINY
    if not (cell.short and (is_unfair or cell.contended) and validity[0].doubt == Doubt.NONE.value):
        cell.unfair_reports = 0
    elif is_fresh:  # a promise does not wait for a second report
        cell.unfair_reports += limit.CONVINCING_REPORTS if is_owed else int(is_unfair)
    cell.contended = cell.unfair_reports >= limit.CONVINCING_REPORTS
