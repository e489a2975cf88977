"""Share each cell among its slices: promises first, then every need by weight, and only then slack."""

from typing import Any

import numpy as np

from xapp.jit import inline, kernel
from xapp.planning.room import Lever
from xapp.planning.tables import Floats, Records

# A cell is handed out in this order, each step by weighted max-min.
_DEDICATED, _MINIMUM, _GUARANTEE, _HOME, _START, _NEED, _HEADROOM, _SPARE = range(8)
_START_SHARE, _ALL_START_SHARES = 0.01, 0.1  # what an idle slice keeps, so that it can start
_MARGIN = 1.04  # on a need that is met by a hard share: enough to see that the slice does not fill it
_TINY = 1e-9


@kernel
def share(cells: Records, slices: Records) -> None:
    """Set each slice's `promised` and `fair` shares, and whether its cell is `short`."""
    count = slices.shape[1]
    given, claims = np.empty(count), np.empty(count)
    start = min(_START_SHARE, _ALL_START_SHARES / max(count, 1))
    for row in range(len(cells)):
        cell, items = cells[row], slices[row]
        lends = cell["lever"] == Lever.OWNERSHIP or cell["lever"] == Lever.MINIMUM
        # Where an idle share is lent it costs nothing, so a minimum stands ready whether it is needed or not.
        _hand_out(cell, items, given, claims, _HOME, start, lends)
        needs = 0.0
        for column in range(count):
            item = items[column]
            item["promised"] = given[column]
            needs += min(max(item["need"], item["dedicated"]), ceiling_of(item))
        cell["short"] = needs > 1 + _TINY
        _hand_out(
            cell, items, given, claims, _SPARE if cell["lever"] == Lever.SPLIT else _HEADROOM, start, False
        )
        _make_room_for_promises(items, given)
        for column in range(count):
            items[column]["fair"] = given[column]


@inline
def ceiling_of(item: Any) -> float:
    """The most that promises let a slice have."""
    return float(min(item["maximum"], item["rate_cap"]))


@kernel
def _hand_out(
    cell: Any, items: Records, given: Floats, claims: Floats, last: int, start: float, whole_minimum: bool
) -> None:
    given.fill(0)
    for step in range(last + 1):
        for column in range(len(items)):
            item = items[column]
            claim = item["minimum"] if step == _MINIMUM and whole_minimum else _claim(cell, item, step, start)
            claims[column] = max(given[column], min(claim, ceiling_of(item)))
        _fill(items, given, claims)


@inline
def _claim(cell: Any, item: Any, step: int, start: float) -> float:
    hard = cell["lever"] == Lever.SPLIT or item["exclusive"]
    if step == _DEDICATED:
        return float(item["dedicated"])
    if step == _MINIMUM:
        return float(min(item["minimum"], item["wanted"]))
    if step == _GUARANTEE:
        return float(item["guarantee"])
    if step == _HOME:
        return float(item["home"])
    if step == _START:
        return max(start, float(cell["step"]))
    if step == _SPARE:
        return 0.0 if item["exclusive"] else 1.0
    if item["fence"] > 0:
        return 1.0  # whatever the others leave, so that only the homes are lost to it
    if step == _NEED and (hard or cell["lever"] == Lever.CAP):
        return float(item["need"] * _MARGIN)
    return float(item["wanted"])


@inline
def _fill(items: Records, given: Floats, claims: Floats) -> None:
    """Raise `given` toward `claims` like water: whoever has least for its weight rises first."""
    if claims.sum() > 1:
        low = high = 0.0
        for column in range(len(items)):
            high = max(high, claims[column] / items[column]["weight"])
        for _ in range(60):
            level, total = (low + high) / 2, 0.0
            for column in range(len(items)):
                total += max(given[column], min(level * items[column]["weight"], claims[column]))
            low, high = (level, high) if total <= 1 else (low, level)
        for column in range(len(items)):
            claims[column] = max(given[column], min(low * items[column]["weight"], claims[column]))
    for column in range(len(items)):
        given[column] = claims[column]


@inline
def _make_room_for_promises(items: Records, given: Floats) -> None:
    """Take idle minimums evenly from the others, who borrow them back evenly: so their weights still hold."""
    low, high, cut = 0.0, 1.0, 0.0
    for _ in range(40):
        total = 0.0
        for column in range(len(items)):
            total += _after_cut(items[column], given[column], cut)
        if total <= 1 + _TINY and cut == 0:
            high = 0.0
            break
        low, high = (low, cut) if total <= 1 else (cut, high)
        cut = (low + high) / 2
    for column in range(len(items)):
        given[column] = _after_cut(items[column], given[column], high)


@inline
def _after_cut(item: Any, fair: float, cut: float) -> float:
    return max(float(item["promised"]), fair - cut)
