"""Shared places: the levels of a slice that are beyond its home, put once for all the cells that need them.

Few cells need such a level, so there is often a place in another slice's home that none of them uses. Sets of
cells are int64 masks; past 64 cells several share a bit, which only makes the search more cautious.
"""

from typing import NamedTuple

from xapp.allocation.grid import Longs, Shorts
from xapp.allocation.steps import hot, int64, stage, step
from xapp.allocation.weave.blocks import CLOSES, FIRST, ROWS, count
from xapp.allocation.weave.comb import Comb, backward
from xapp.allocation.weave.network import Slices
from xapp.allocation.weave.threads import BLOCK, PLACES, SLICE, Unsorted, add_entry, zeros

_EVERYONE = -1


class Levels(NamedTuple):
    """The cells `needing[s, n]`, n + 1 of them, need the levels of slice s below `ranked[s, n]`."""

    ranked: Longs
    needing: Longs


class Usage(NamedTuple):
    """For which cells the pattern so far closes a place, touches a block, and fills it."""

    closed: Longs  # [blocks * 12]
    touched: Longs  # [blocks]
    filled: Longs  # [blocks]


@step
def _occupy(usage: Usage, block: int, numerology: int, places: int, cells: int) -> None:
    closes, filled = CLOSES[numerology, places], _EVERYONE
    for place in range(12):
        usage.closed[12 * block + place] |= cells & -(closes >> place & 1)
        filled &= usage.closed[12 * block + place]
    usage.touched[block] |= cells
    usage.filled[block] = filled


@stage
def _at_home(
    comb: Comb, states: Shorts, slices: Slices, levels: Levels, unsorted: Unsorted
) -> tuple[Usage, Longs]:
    """What is in use when every cell has taken its part of the homes, and the size of each home."""
    usage = Usage(zeros(12 * len(states)), zeros(len(states)), zeros(len(states)))
    for block in range(len(states)):
        usage.filled[block] = 0 if states[block] else _EVERYONE
    for at in range(len(comb.order)):
        for place in range(12):
            usage.closed[12 * comb.order[at] + place] = (states[comb.order[at]] >> place & 1) - 1
    size, gone = zeros(len(levels.ranked)), zeros(len(levels.ranked))
    last = levels.ranked.shape[1] - 1
    for at in range(unsorted.size[0]):
        s, block = int64(unsorted.entries[at, SLICE]), int64(unsorted.entries[at, BLOCK])
        places = int64(unsorted.entries[at, PLACES])
        while places and size[s] < levels.ranked[s, 0]:
            while levels.ranked[s, last - gone[s]] <= size[s]:
                gone[s] += 1
            tiles = levels.ranked[s, last - gone[s]] - size[s]
            some = places if tiles > 3 else FIRST[backward(comb.corridor, block), places, tiles]
            _occupy(usage, block, slices.numerology[s], some, levels.needing[s, last - gone[s]])
            size[s] += count(some)
            places ^= some
    return usage, size


@hot
def _shut_in(usage: Usage, corridor: int, block: int, cells: int) -> int:
    """In how many of these cells a tile here would close a tooth that has room further in."""
    row = block % ROWS
    further = row + 1 if row > corridor else row - 1
    if corridor == ROWS or not 0 <= further < ROWS:
        return 0
    return count(cells & ~usage.touched[block] & ~usage.filled[block - row + further])


@step
def _place_run(
    usage: Usage,
    comb: Comb,
    unsorted: Unsorted,
    run: tuple[int, int, int, int],
    tiles: int,
    reach: int,
    harm: int,
) -> int:
    """Place levels of one slice that the same cells need, within the comb's first `reach` blocks."""
    s, numerology, level, cells = run
    for at in range(reach):
        if not tiles:
            break
        block = comb.order[at]
        if usage.filled[block] & cells:
            continue
        places = 0
        for place in range(4):
            places |= (usage.closed[12 * block + 4 * numerology + place] & cells == 0) << place
        if places and _shut_in(usage, comb.corridor, block, cells) <= harm:
            if tiles < 4:
                places = FIRST[backward(comb.corridor, block), places, tiles]
            _occupy(usage, block, numerology, places, cells)
            add_entry(unsorted, s, block, places, level)
            tiles -= count(places)
    return tiles


@stage
def share_places(
    comb: Comb, states: Shorts, slices: Slices, levels: Levels, unsorted: Unsorted, ties: float
) -> None:
    """Extend the threads past their homes, the levels that most cells need first.

    The higher `ties`, the more teeth a shared place may close, and the more of the corridor it may take.
    """
    usage, size = _at_home(comb, states, slices, levels, unsorted)
    harm = int(2 ** (8 * ties - 4)) if ties < 1 else 64
    teeth_end = comb.teeth[-1]
    reach = teeth_end + int(max(4 * ties - 3, 0.0) * (len(comb.order) - teeth_end))
    for n in range(levels.ranked.shape[1] - 1, 0, -1):
        for turn in range(len(size)):
            s = slices.order[turn]
            tiles = levels.ranked[s, n] - size[s]
            if tiles > 0:
                run = (s, slices.numerology[s], size[s], levels.needing[s, n])
                tiles = _place_run(usage, comb, unsorted, run, tiles, teeth_end, int64(0))
                if harm:
                    _place_run(usage, comb, unsorted, run, tiles, reach, harm)
                size[s] = levels.ranked[s, n]
