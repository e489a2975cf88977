"""Turn fair shares into rules, with the lever that each node has, and change them as seldom as will do."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xapp.allocation.steps import step
from xapp.jit import kernel
from xapp.planning.room import Lever
from xapp.planning.sharing import ceiling_of
from xapp.planning.tables import Doubt, Limit, Records

_CONTENDED_AFTER, _CALM_AFTER = 2, 6  # reports in a row
_NOTICEABLE, _WORTH_A_MOVE = 0.03, 0.05  # shares: to a slice that is short; when nobody is
_TINY = 1e-9


@kernel
def set_limits(cells: Records, slices: Records, refresh: NDArray[np.bool_]) -> None:
    """Set `share`, `floor`, `ceiling` and `limit`, and mark the cells in which a rule has `changed`.

    The cells in `refresh` [cell] follow their demand even if no slice would notice.
    """
    for row in range(len(cells)):
        cell, items = cells[row], slices[row]
        if cell["fresh"]:
            _watch_contention(cell, items)
        resting = _rests(cell, items)
        woken = resting != cell["resting"]
        cell["resting"] = resting
        cell["changed"] |= woken
        if resting:
            _rest(cell, items)
            continue
        cell["split"] |= cell["lever"] == Lever.SPLIT
        moves = not cell["doubt"] and (woken or _must_move(cell, items, refresh[row]))
        # Priority must not let a flood of small packets crowd out everyone else's share.
        crowding = wronged = False
        for column in range(len(items)):
            item = items[column]
            crowding |= cell["contended"] and item["priority"] and item["need"] > item["fair"]
            piling = item["queueing"] and item["offered_bits"] > 1.05 * item["served_bits"]
            wronged |= piling and item["load"] < min(item["minimum"], item["first_call"]) - _NOTICEABLE
        for column in range(len(items)):
            item = items[column]
            share = item["fair"] if moves else item["share"]
            ceiling = _ceiling(cell, item, share, crowding, wronged)
            _set(cell, item, share, _floor(cell, item, share, crowding), ceiling)
            item["limit"] = _binding(cell, item)


@step
def _watch_contention(cell: Any, items: Records) -> None:
    """A cell is contended while it is short, and its scheduler would share it otherwise than we do."""
    starved = greedy = False
    for column in range(len(items)):
        item = items[column]
        # Without a lever of its own a slice is only helped on proof, as that takes a cap on the others.
        wants_more = item["queueing"] if cell["lever"] == Lever.CAP else item["hungry"]
        starved |= wants_more and item["load"] < min(item["fair"], item["need"]) - _NOTICEABLE
        greedy |= item["hungry"] and item["load"] > item["fair"] - _NOTICEABLE
    cell["short_reports"] = cell["short_reports"] + 1 if cell["short"] and starved else 0
    cell["calm_reports"] = 0 if cell["short"] and greedy else cell["calm_reports"] + 1
    patience = 1 if cell["lever"] == Lever.CAP or cell["lever"] == Lever.SPLIT else _CALM_AFTER
    contended = cell["short_reports"] >= _CONTENDED_AFTER or (cell["short_reports"] > 0 and _owed(items))
    contended |= cell["contended"] and cell["calm_reports"] < patience
    cell["changed"] |= contended != cell["contended"] and cell["lever"] != Lever.OWNERSHIP
    cell["contended"] = contended


@step
def _owed(items: Records) -> bool:
    """Whether a slice goes short of what it was promised."""
    owed = False
    for column in range(len(items)):
        item = items[column]
        owed |= item["hungry"] and item["load"] < min(item["promised"], item["need"]) - _NOTICEABLE
    return owed


@step
def _rests(cell: Any, items: Records) -> bool:
    if cell["doubt"] == Doubt.UNHEARD:
        return bool(cell["resting"])  # it keeps what an earlier process gave it
    if cell["lever"] != Lever.SPLIT:
        return bool(cell["doubt"])
    if cell["split"] and not cell["revocable"]:
        return False  # any other split would take from some slice, so in doubt it stays as it is
    asked = not cell["optional"]
    for column in range(len(items)):
        item = items[column]
        # Among equals, a split would only lose what a scheduler lends.
        favoured = item["minimum"] > 0 or item["guarantee"] > 0 or item["weight"] != items[0]["weight"]
        asked |= cell["contended"] and favoured
        asked |= item["exclusive"] or item["priority"] or item["dedicated"] > 0 or ceiling_of(item) < 1
        asked |= item["home"] > 0 or item["fence"] > 0
    return bool(cell["doubt"]) or not asked


@step
def _rest(cell: Any, items: Records) -> None:
    cell["contended"] = False
    for column in range(len(items)):
        item = items[column]
        _set(cell, item, 0.0, item["minimum"], item["maximum"])
        item["limit"] = Limit.RESTING.value


@step
def _must_move(cell: Any, items: Records, refresh: bool) -> bool:
    moves, total, idle = False, 0.0, True
    for column in range(len(items)):
        item = items[column]
        gain, hard = item["fair"] - item["share"], cell["lever"] == Lever.SPLIT or item["exclusive"]
        moves |= item["promised"] > item["share"] + _TINY or item["share"] > ceiling_of(item) * 1.02 + _TINY
        moves |= item["share"] == 0 and gain > _TINY
        if hard or cell["lever"] == Lever.CAP:
            moves |= gain > 0.005 and (item["hungry"] or item["need"] + item["blur"] > 0.97 * item["allowed"])
        else:
            moves |= cell["contended"] and item["hungry"] and gain > _NOTICEABLE
        moves |= (refresh or hard or item["fence"] > 0) and abs(gain) > _WORTH_A_MOVE
        total += item["share"]
        idle &= item["load"] == 0 and item["promised"] <= item["share"]
    # Nothing but zeros may be a broken meter, which must not shrink a hard share.
    return moves and not (idle and total > 0 and cell["lever"] == Lever.SPLIT and _within_ceilings(items))


@step
def _within_ceilings(items: Records) -> bool:
    within = True
    for column in range(len(items)):
        item = items[column]
        within &= item["share"] <= ceiling_of(item) + _TINY and (item["share"] > 0 or item["fair"] == 0)
    return within


@step
def _floor(cell: Any, item: Any, share: float, crowding: bool) -> float:
    if crowding or (
        cell["lever"] == Lever.MINIMUM and (cell["contended"] or cell["near_flood"] or item["exclusive"])
    ):
        return share
    return float(min(max(item["minimum"], min(item["guarantee"], item["promised"])), ceiling_of(item)))


@step
def _ceiling(cell: Any, item: Any, share: float, crowding: bool, wronged: bool) -> float:
    ceiling = ceiling_of(item)
    if cell["lever"] == Lever.OWNERSHIP or cell["lever"] == Lever.SPLIT:
        # A scheduler that puts priority even before minimums can only be stopped by a cap.
        capped = crowding and item["priority"] and item["hungry"] and item["load"] > share - _NOTICEABLE
        capped &= (wronged and item["floor"] == share) or item["ceiling"] == item["share"]
        return min(ceiling, share) if capped else ceiling
    if item["exclusive"] or (cell["lever"] == Lever.CAP and cell["contended"] and item["need"] > share):
        ceiling = min(ceiling, share)
    return min(ceiling, max(1 - float(item["fence"]), float(item["minimum"]), float(item["promised"])))


@step
def _set(cell: Any, item: Any, share: float, floor: float, ceiling: float) -> None:
    cell["changed"] |= share != item["share"] or floor != item["floor"] or ceiling != item["ceiling"]
    item["share"], item["floor"], item["ceiling"] = share, floor, ceiling


@step
def _binding(cell: Any, item: Any) -> int:
    if item["fence"] > 0:
        return Limit.FENCE.value
    if item["need"] >= 0.97 * ceiling_of(item) and ceiling_of(item) < 1:
        return Limit.RATE_CAP.value if item["rate_cap"] < item["maximum"] else Limit.MAXIMUM.value
    if item["fair"] > item["promised"] + _TINY or item["promised"] == 0:
        return Limit.WEIGHT.value if cell["short"] and item["need"] > item["fair"] else Limit.NEED.value
    if item["home"] >= max(item["minimum"], item["guarantee"], _TINY):
        return Limit.HOME.value
    if item["guarantee"] > item["minimum"]:
        return Limit.GUARANTEE.value
    if item["dedicated"] >= item["promised"]:
        return Limit.DEDICATED.value
    return Limit.MINIMUM.value if cell["short"] and item["need"] > item["fair"] else Limit.NEED.value
