"""From blocks to rectangles and back.

A block's owners are one word of four 16-bit quarters, each a slice's index plus one. Tiles that can lie in
one block together have different quarters: two columns, or two rows, take those of the quadrants they cover.
"""

from typing import NamedTuple

import numpy as np

from xapp.allocation.bits import NONE, span
from xapp.allocation.grid import MAX_SLOTS, Ints, Longs, Masks
from xapp.allocation.steps import hot, int64, stage, step
from xapp.allocation.weave.blocks import ALL_PLACES, PLACE_F, PLACE_SRBS, PLACE_T, ROWS
from xapp.allocation.weave.gaps import longest_stride
from xapp.allocation.weave.network import Slices
from xapp.allocation.weave.threads import zeros

Box = tuple[int, int, int, int]  # first channel and slot, then the ones past the end

# [numerology, place]: its quarter, and by the same table a quarter's place.
QUARTER = np.array([[0, 2, 1, 3], [0, 1, 2, 3], [0, 1, 2, 3]])
# [numerology, places]: the word in which slice 0 owns them.
OWNER_WORD = np.array(
    [
        [
            sum((places >> place & 1) << 16 * int(QUARTER[n, place]) for place in range(4))
            for places in range(16)
        ]
        for n in range(3)
    ]
)
ALONE = int(OWNER_WORD[0, ALL_PLACES])


def _within(channels: int, slots: int) -> int:
    srbs = sum(slots << 4 * f for f in range(4) if channels >> f & 1)
    return sum(1 << place for place, own in enumerate(PLACE_SRBS.tolist()) if srbs & own == own)


_WITHIN = np.array([[_within(channels, slots) for slots in range(16)] for channels in range(16)], np.int16)


class Runs(NamedTuple):
    """Scratch space for `cut`."""

    runs: Longs  # [4 * MAX_SLOTS, 4]: (slice, t, channels, slots), by their first channel in the column
    sizes: Longs  # [4]: how many runs start at each channel
    latest: Longs  # [MAX_SLOTS]: the last rectangle that starts in each slot


@stage
def new_runs() -> Runs:
    return Runs(np.empty((4 * MAX_SLOTS, 4), np.int64), zeros(int64(4)), zeros(int64(MAX_SLOTS)))


@hot
def clipped(rects: Ints, r: int, blocks: int) -> Box:
    """A rectangle of a previous plan, which may hold any numbers, cut down to the grid."""
    f, t = int64(rects[r, 1]), int64(rects[r, 2])
    box = (max(f, 0), max(t, 0), min(f + rects[r, 3], blocks // ROWS * 4), min(t + rects[r, 4], MAX_SLOTS))
    return box if box[0] < box[2] and box[1] < box[3] else (0, 0, 0, 0)


@hot
def covered(box: Box, column: int, row: int) -> int:
    """The places of a block, of all numerologies, that lie wholly within a box that touches it."""
    channels = (1 << min(box[2] - 4 * column, 4)) - (1 << max(box[0] - 4 * column, 0))
    slots = (1 << min(box[3] - 4 * row, 4)) - (1 << max(box[1] - 4 * row, 0))
    return int(int64(_WITHIN[channels, slots]))


@hot
def places_held(word: int, s: int, numerology: int) -> int:
    if word == (s + 1) * ALONE:
        return ALL_PLACES
    places = 0
    for place in range(4 if word else 0):
        places |= (word >> 16 * QUARTER[numerology, place] & 0xFFFF == s + 1) << place
    return places


@hot
def _add_run(scratch: Runs, s: int, f: int, t: int, channels: int, slots: int) -> None:
    runs, at = scratch.runs, f * MAX_SLOTS + scratch.sizes[f]
    last = at - 1
    if (
        scratch.sizes[f]
        and runs[last, 0] == s
        and runs[last, 2] == channels
        and runs[last, 1] + runs[last, 3] == t
    ):
        runs[last, 3] += slots
    else:
        runs[at, 0], runs[at, 1], runs[at, 2], runs[at, 3] = s, t, channels, slots
        scratch.sizes[f] += 1


@step
def _read_column(scratch: Runs, owners: Longs, first: int, numerology: Longs) -> None:
    """Join the tiles of one column of blocks along time."""
    for f in range(4):
        scratch.sizes[f] = 0
    for row in range(ROWS):
        word, quarter = owners[first + row], 0
        while word:
            s = (word & 0xFFFF) - 1
            taken = 1
            if s >= 0:
                n = numerology[s]
                place, channels, slots = 4 * n + QUARTER[n, quarter], 1 << n, 4 >> n
                if word == (s + 1) * ALONE:
                    taken, channels, slots = 4, 4, 4
                elif n == 1 and quarter % 2 == 0 and word >> 16 & 0xFFFF == s + 1:
                    taken, channels = 2, 4
                _add_run(scratch, s, PLACE_F[place], 4 * row + PLACE_T[place], channels, slots)
            word = word >> 16 * taken if taken < 4 else 0
            quarter += taken


@step
def cut(scratch: Runs, owners: Longs, numerology: Longs, rects: Ints, size: int) -> int:
    """From [blocks] owners, append rectangles to the first `size` ones; returns their new number."""
    runs, latest, start = scratch.runs, scratch.latest, size
    for t in range(MAX_SLOTS):
        latest[t] = -1
    for first in range(0, len(owners), ROWS):
        differs = 0 if first else 1
        for row in range(ROWS if first else 0):
            differs |= owners[np.uint64(first + row)] ^ owners[np.uint64(first + row - ROWS)]
        if differs:
            _read_column(scratch, owners, first, numerology)
        for offset in range(4):
            f = first // ROWS * 4 + offset
            for at in range(offset * MAX_SLOTS, offset * MAX_SLOTS + scratch.sizes[offset]):
                s, t, channels, slots = runs[at, 0], runs[at, 1], runs[at, 2], runs[at, 3]
                r = latest[t]
                if (
                    r >= start
                    and rects[r, 0] == s
                    and rects[r, 4] == slots
                    and rects[r, 1] + rects[r, 3] == f
                ):
                    rects[r, 3] += channels
                else:
                    rects[size, 0], rects[size, 1], rects[size, 2] = s, f, t
                    rects[size, 3], rects[size, 4] = channels, slots
                    latest[t] = size
                    size += 1
    return size


@stage
def still_valid(rects: Ints, demand: Ints, usable: Masks, numerology: Longs, aligned: bool) -> bool:
    """Whether a map holds exactly this demand, in whole tiles, on usable sRBs, without overlap."""
    tiles = zeros(len(demand))
    for r in range(len(rects)):
        s, f, t, channels, slots = rects[r, 0], rects[r, 1], rects[r, 2], rects[r, 3], rects[r, 4]
        if not (0 <= s < len(demand) and 0 <= f < f + channels <= len(usable) and 0 <= t < t + slots <= 64):
            return False
        across, along = (1 << numerology[s]) - 1, (4 >> numerology[s]) - 1
        if channels & across or slots & along or (aligned and (f & across or t & along)):
            return False
        tiles[s] += channels * slots // 4
    for s in range(len(demand)):
        if tiles[s] != demand[s]:
            return False
    free, clashes = np.empty(len(usable), np.uint64), NONE
    for f in range(len(usable)):
        free[f] = usable[f]
    for r in range(len(rects)):
        mask = span(rects[r, 2], rects[r, 4])
        for channel in range(np.uint64(rects[r, 1]), np.uint64(rects[r, 1] + rects[r, 3])):
            clashes |= mask & ~free[channel]
            free[channel] &= ~mask
    return not clashes


@step
def lateness(rects: Ints, slices: Slices) -> int:
    """Over the slices of a valid map that miss their max_gap: a large number each, plus the excess."""
    late = 0
    for s in range(len(slices.stride)):
        times = 0
        for r in range(len(rects) if slices.stride[s] < slices.slots else 0):
            if rects[r, 0] == s:
                for t in range(rects[r, 2], rects[r, 2] + rects[r, 4], 4 >> slices.numerology[s]):
                    times |= 1 << t
        if times and longest_stride(times, slices.slots) > slices.stride[s]:
            late += (1 << 20) + longest_stride(times, slices.slots) - slices.stride[s]
    return late
