"""Share each cell among its slices: promises first, then every need by weight, and only then slack."""

from typing import Any

import numpy as np

from xapp.allocation.steps import int64, step
from xapp.jit import kernel
from xapp.planning.room import Lever
from xapp.planning.tables import Floats, Records

# A cell is handed out in this order, each tier by weighted max-min.
_DEDICATED, _MINIMUM, _GUARANTEE, _START, _HOME, _SURE_NEED, _NEED, _HEADROOM, _SPARE = range(9)
_START_SHARE, _ALL_START_SHARES = 0.01, 0.1  # what an idle slice keeps, so that it can start
_NEEDED, _WHOLE = range(2)  # how much of a minimum is handed out
_FIRST_IN_LINE = 0.7  # of its cell, for a modest victim of a flood next door
_MOST_TRIMMED = 0.25  # of a hard share, by guard bands and the rounding of the others
_NEED_MARGIN = 1.1
_TINY = 1e-9


@kernel
def share(cells: Records, slices: Records) -> None:
    """Set each slice's `promised` and `fair` shares, and whether its cell is `short`."""
    count = slices.shape[1]
    given, claims, least = np.empty(count), np.empty(count), np.empty(count)
    start = min(_START_SHARE, _ALL_START_SHARES / max(count, 1))
    for row in range(len(cells)):
        cell, items = cells[row], slices[row]
        lends = cell["lever"] == Lever.OWNERSHIP or cell["lever"] == Lever.MINIMUM
        # Where an idle share is lent it costs nothing, so a minimum stands ready whether it is needed or not.
        last = int64(_HOME if cell["near_flood"] else _GUARANTEE)
        _hand_out(cell, items, least, claims, last, start, _WHOLE if lends else _NEEDED)
        needs = 0.0
        for column in range(count):
            item = items[column]
            item["promised"] = least[column]
            guessed = item["borrows"] or not item["offered_bits"] >= 0
            needs += min(
                max(item["need"] if guessed else item["sure_need"], item["dedicated"]), ceiling_of(item)
            )
        cell["short"] = needs > 1 + _TINY
        _hand_out(cell, items, given, claims, int64(_SPARE), start, int64(_NEEDED))
        if lends:
            _spare_the_idle(cell, items, given, claims, least)
            _make_room(given, least)
        for column in range(count):
            items[column]["fair"] = given[column]


@step
def ceiling_of(item: Any) -> float:
    """The most that promises let a slice have."""
    return float(min(item["maximum"], item["rate_cap"]))


@step
def _hand_out(
    cell: Any, items: Records, given: Floats, claims: Floats, last: int, start: float, minimums: int
) -> None:
    given.fill(0)
    for tier in range(last + 1):
        for column in range(len(items)):
            item = items[column]
            whole = tier == _MINIMUM and minimums == _WHOLE and not item["exclusive"]
            # Priority keeps a minimum without owning it, which leaves the room to homes.
            whole &= not (item["priority"] and cell["lever"] == Lever.OWNERSHIP and cell["near_flood"])
            claim = item["minimum"] if whole else _claim(cell, item, tier, start)
            claims[column] = max(given[column], min(claim, ceiling_of(item)))
        _fill(items, given, claims)


@step
def _claim(cell: Any, item: Any, tier: int, start: float) -> float:
    hard = cell["lever"] == Lever.SPLIT or item["exclusive"]
    if tier == _DEDICATED:
        return float(item["dedicated"])
    # A hard share has to hold the traffic after rounding, and show that it does.
    trimmed = min(item["share"] - item["allowed"] / item["reach"], _MOST_TRIMMED * item["share"])
    margin = max(item["grain"], 0.0 if item["borrows"] else trimmed) * hard
    wanted = item["wanted"] / (item["reach"] if hard else 1.0) + margin
    if tier == _MINIMUM:
        return float(min(item["minimum"], wanted))
    if tier == _GUARANTEE:
        return float(item["guarantee"])
    if tier == _START and item["fence"] > 0:
        return float(
            item["minimum"] + item["grain"]
        )  # so that rounding cannot put its minimum behind the fence
    if tier == _START:
        return max(start, float(cell["step"]))
    if tier == _HOME:
        # Served first, a modest victim gets its bursts through sooner, and on average takes from nobody.
        modest = item["usual_load"] < item["home"] and not (cell["flooded"] or hard)
        return float(max(item["home"], _FIRST_IN_LINE * (modest and cell["lever"] != Lever.CAP)))
    if tier == _SPARE:
        return 1.0 if cell["lever"] == Lever.SPLIT and not item["exclusive"] else 0.0  # or it would be wasted
    if item["fence"] > 0:
        return 1.0  # whatever the others leave, so that only the homes are lost to it
    if tier <= _NEED and (hard or cell["lever"] == Lever.CAP):
        need = (
            item["sure_need"] if tier == _SURE_NEED and not item["borrows"] else item["need"] + item["blur"]
        )
        return float(need / item["reach"] + max(margin, cell["step"]))
    return float(wanted)


@step
def _fill(items: Records, given: Floats, claims: Floats) -> None:
    """Raise `given` toward `claims` like water: whoever has least for its weight rises first."""
    if claims.sum() > 1:
        low = high = 0.0
        for column in range(len(items)):
            high = max(high, claims[column] / items[column]["weight"])
        for _ in range(40):
            level, total = (low + high) / 2, 0.0
            for column in range(len(items)):
                total += max(given[column], min(level * items[column]["weight"], claims[column]))
            low, high = (level, high) if total <= 1 else (low, level)
        for column in range(len(items)):
            claims[column] = max(given[column], min(low * items[column]["weight"], claims[column]))
    for column in range(len(items)):
        given[column] = claims[column]


@step
def _spare_the_idle(cell: Any, items: Records, given: Floats, claims: Floats, least: Floats) -> None:
    """A slice that wakes must not find the cell owned by a flood, or by another's headroom.

    `least` comes as the promises. It becomes what each slice would have if all were busy, and for those that
    are, the promises again.
    """
    pressed = cell["short"]
    for column in range(len(items)):
        item = items[column]
        pressed |= item["need"] >= 1
        waits = not (item["exclusive"] or item["priority"])
        claims[column] = max(least[column], ceiling_of(item) if waits else given[column])
    _fill(items, least, claims)
    for column in range(len(items)):
        item = items[column]
        if item["exclusive"]:
            least[column] = min(least[column], given[column])
        elif not pressed:
            most = min(item["need"] * _NEED_MARGIN, (1 + least[column]) / 2)
            given[column] = min(given[column], max(least[column], most))
            least[column] = item["promised"]
        elif item["need"] >= given[column] or item["home"] > 0:
            least[column] = item["promised"]


@step
def _make_room(given: Floats, least: Floats) -> None:
    """Raise `given` to `least`, and take that evenly from the others.

    They borrow it back evenly, so their weights still hold.
    """
    low, high, cut = 0.0, 1.0, 0.0
    for _ in range(30):
        total = 0.0
        for column in range(len(given)):
            total += max(least[column], given[column] - cut)
        low, high = (low, cut) if total <= 1 + _TINY else (cut, high)
        if high == 0:
            break
        cut = (low + high) / 2
    for column in range(len(given)):
        given[column] = max(least[column], given[column] - high)
