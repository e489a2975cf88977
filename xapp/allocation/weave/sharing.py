"""Shared seats: the levels of a slice that are beyond its home, placed once for all the cells that need them.

Few cells need such a level, so there is often a seat in another slice's home that none of them uses. Sets of
cells are int64 masks; past 64 cells several share a bit, which only makes the search more cautious.
"""

from typing import NamedTuple

from xapp.allocation.grid import Longs, Shorts
from xapp.allocation.weave.blocks import CLOSES, FIRST, ROWS, count
from xapp.allocation.weave.comb import Comb, backward
from xapp.allocation.weave.network import Slices
from xapp.allocation.weave.steps import hot, int64, stage, step
from xapp.allocation.weave.threads import BLOCK, SEATS, SLICE, Draft, add_stitch, zeros

_EVERYONE = -1


class Levels(NamedTuple):
    """The cells `needing[s, n]`, n + 1 of them, need the levels of slice s below `ranked[s, n]`."""

    ranked: Longs
    needing: Longs


class Crowd(NamedTuple):
    """For which cells the pattern so far closes a seat, touches a block, and fills it."""

    closed: Longs  # [blocks * 12]
    touched: Longs  # [blocks]
    filled: Longs  # [blocks]


@step
def _occupy(crowd: Crowd, block: int, numerology: int, seats: int, cells: int) -> None:
    closes, filled = CLOSES[numerology, seats], _EVERYONE
    for seat in range(12):
        crowd.closed[12 * block + seat] |= cells & -(closes >> seat & 1)
        filled &= crowd.closed[12 * block + seat]
    crowd.touched[block] |= cells
    crowd.filled[block] = filled


@stage
def _at_home(comb: Comb, states: Shorts, slices: Slices, levels: Levels, draft: Draft) -> tuple[Crowd, Longs]:
    """Who sits where when every cell has taken its part of the homes, and the size of each home."""
    crowd = Crowd(zeros(12 * len(states)), zeros(len(states)), zeros(len(states)))
    for block in range(len(states)):
        crowd.filled[block] = 0 if states[block] else _EVERYONE
    for at in range(len(comb.sweep)):
        for seat in range(12):
            crowd.closed[12 * comb.sweep[at] + seat] = (states[comb.sweep[at]] >> seat & 1) - 1
    size, gone = zeros(len(levels.ranked)), zeros(len(levels.ranked))
    last = levels.ranked.shape[1] - 1
    for at in range(draft.size[0]):
        s, block = int64(draft.stitches[at, SLICE]), int64(draft.stitches[at, BLOCK])
        seats = int64(draft.stitches[at, SEATS])
        while seats and size[s] < levels.ranked[s, 0]:
            while levels.ranked[s, last - gone[s]] <= size[s]:
                gone[s] += 1
            tiles = levels.ranked[s, last - gone[s]] - size[s]
            some = seats if tiles > 3 else FIRST[backward(comb.corridor, block), seats, tiles]
            _occupy(crowd, block, slices.numerology[s], some, levels.needing[s, last - gone[s]])
            size[s] += count(some)
            seats ^= some
    return crowd, size


@hot
def _shut_in(crowd: Crowd, corridor: int, block: int, cells: int) -> int:
    """In how many of these cells a tile here would close a lane that has room further in."""
    row = block % ROWS
    further = row + 1 if row > corridor else row - 1
    if corridor == ROWS or not 0 <= further < ROWS:
        return 0
    return count(cells & ~crowd.touched[block] & ~crowd.filled[block - row + further])


@step
def _seat_run(
    crowd: Crowd, comb: Comb, draft: Draft, run: tuple[int, int, int, int], tiles: int, reach: int, harm: int
) -> int:
    """Seat levels of one slice that the same cells need, within `reach` blocks of the sweep."""
    s, numerology, level, cells = run
    for at in range(reach):
        if not tiles:
            break
        block = comb.sweep[at]
        if crowd.filled[block] & cells:
            continue
        seats = 0
        for seat in range(4):
            seats |= (crowd.closed[12 * block + 4 * numerology + seat] & cells == 0) << seat
        if seats and _shut_in(crowd, comb.corridor, block, cells) <= harm:
            if tiles < 4:
                seats = FIRST[backward(comb.corridor, block), seats, tiles]
            _occupy(crowd, block, numerology, seats, cells)
            add_stitch(draft, s, block, seats, level)
            tiles -= count(seats)
    return tiles


@stage
def share(comb: Comb, states: Shorts, slices: Slices, levels: Levels, draft: Draft, ties: float) -> None:
    """Extend the threads past their homes, the levels that most cells need first.

    The higher `ties`, the more lanes a shared seat may close, and the more of the corridor it may take.
    """
    crowd, size = _at_home(comb, states, slices, levels, draft)
    harm = int(2 ** (8 * ties - 4)) if ties < 1 else 64
    lanes_end = comb.lanes[-1]
    reach = lanes_end + int(max(4 * ties - 3, 0.0) * (len(comb.sweep) - lanes_end))
    for n in range(levels.ranked.shape[1] - 1, 0, -1):
        for turn in range(len(size)):
            s = slices.order[turn]
            tiles = levels.ranked[s, n] - size[s]
            if tiles > 0:
                run = (s, slices.numerology[s], size[s], levels.needing[s, n])
                tiles = _seat_run(crowd, comb, draft, run, tiles, lanes_end, int64(0))
                if harm:
                    _seat_run(crowd, comb, draft, run, tiles, reach, harm)
                size[s] = levels.ranked[s, n]
