"""Cells that can only follow frequency ranges: each slice is one run of whole PRBs through the window."""

from xapp.allocation.grid import Ints, Longs, Masks
from xapp.allocation.steps import hot, int64, stage, step
from xapp.allocation.weave.blocks import ROWS, count
from xapp.allocation.weave.gaps import earliest
from xapp.allocation.weave.network import Slices
from xapp.allocation.weave.threads import BLOCK, Threads, ascending, zeros


@step
def _band_of(usable: Masks) -> tuple[int, int, int]:
    """The first channel, the one past the last, and the slots of each."""
    low, high = 0, len(usable)
    while low < high and not usable[low]:
        low += 1
    while low < high and not usable[high - 1]:
        high -= 1
    return low, high, int(int64(usable[low])) if low < high else 0


@step
def _tile_times(slots: int, numerology: int) -> int:
    """The slots in which a tile of one PRB can start."""
    length, times = 4 >> numerology, 0
    for t in range(0, 64, length):
        if ~slots >> t & (1 << length) - 1 == 0:
            times |= 1 << t
    return times


@hot
def _down(channel: int, numerology: int) -> int:
    return channel >> numerology << numerology


@step
def _place(order: Longs, width: Longs, numerology: Longs, band: tuple[int, int], top: Longs) -> bool:
    """Move the strips' tops as little as keeps them apart in this order; false if they do not fit in it."""
    edge = band[0]
    for s in order:
        if width[s]:
            edge = -_down(-edge, numerology[s]) + width[s]
    if edge > band[1]:
        return False
    edge = band[0]
    for s in order:  # up from the bottom edge, then down from the top
        if width[s]:
            edge = top[s] = -_down(-max(top[s], edge + width[s]), numerology[s])
    edge = band[1]
    for at in range(len(order) - 1, -1, -1):
        s = order[at]
        if width[s]:
            top[s] = _down(min(top[s], edge), numerology[s])
            edge = top[s] - width[s]
    return True


@stage
def lay_strips(
    usable: Masks, demand: Ints, before: Ints, slices: Slices, threads: Threads, rects: Ints, size: int
) -> int:
    """Append a cell's strips to the first `size` rectangles; returns their new number, or -1 if none fit.

    A strip ends where it did before, or else where its thread starts.
    usable: [channels] masks of slots. demand: [slices] tiles. before: the cell's previous rectangles.
    """
    low, high, slots = _band_of(usable)
    numerology = slices.numerology
    width, top, keys = zeros(len(demand)), zeros(len(demand)), zeros(len(demand))
    for r in range(len(before)):
        if 0 <= before[r, 0] < len(demand):
            top[before[r, 0]] = max(top[before[r, 0]], min(before[r, 1] + before[r, 3], high))
    for s in range(len(demand)):
        tiles = count(_tile_times(slots, numerology[s]))
        if demand[s] and not tiles:
            return -1
        width[s] = demand[s] // max(tiles, 1) << numerology[s]
        if not top[s] and threads.starts[s] < threads.starts[s + 1]:
            top[s] = threads.entries[threads.starts[s], BLOCK] // ROWS * 4 + 4
    # If aligning the strips in their own order wastes too much, the widest PRBs go to one edge or the other.
    for widest_last in (0, -1, 1):
        for s in range(len(demand)):
            keys[s] = (widest_last * numerology[s] << 32) + top[s]
        if _place(ascending(keys), width, numerology, (low, high), top):
            break
    else:
        return -1
    for s in range(len(demand)):
        length, first = 4 >> numerology[s], size
        times = _tile_times(slots, numerology[s]) if width[s] else 0
        while times:
            t = earliest(times)
            times &= times - 1
            if size == first or rects[size - 1, 2] + rects[size - 1, 4] < t:
                rects[size, 0], rects[size, 1], rects[size, 2] = s, top[s] - width[s], t
                rects[size, 3], rects[size, 4] = width[s], 0
                size += 1
            rects[size - 1, 4] += length
    return size
