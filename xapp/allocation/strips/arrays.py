"""What this package's kernels pass to one another. Slices are numbered from the band's low edge up."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.allocation.grid import Longs

Floats = NDArray[np.float64]

ROUNDING = 1e-6  # tiles


class Slices(NamedTuple):
    numerology: Longs
    fewest: Longs  # the slots that it needs in a frame; a slice that needs them all takes no turns
    edge: Longs  # -1 or 1 for a slice that keeps to the low or the high edge of the band, else 0
    bounded: Longs  # 1 for a slice that has a delay bound
    per_slot: int  # how many of them one slot may hold


class Pattern(NamedTuple):
    """What neighbours have in common, by slice. Each cell keeps as near to it as its own shares allow."""

    strip: Longs  # the first slice of its strip; -1 until the pattern is drawn
    last_turn: Longs  # the place in `Band.slots` at which its turn ends
    centre: Floats  # a channel, or -1 for anywhere


class Cell(NamedTuple):
    """One cell while it is laid out. Strip i holds members[starts[i]:starts[i + 1]]."""

    wanted: Floats  # [slices]: tiles
    promised: Floats  # [slices]: the part of those that is trimmed last
    members: Longs
    starts: Longs
    prbs: Longs  # [strips]: the width
    bounds: Longs  # [2, strips]: the widths that hold what is wanted, and what is promised
    channel: Longs  # [strips]: the first
    turn_end: Longs  # [slices]: where its turn ends in `Band.slots`
    tiles: Floats  # [slices]: what it got
    shaded: Floats  # [slices]: what it would have got besides, but for the SSB
    need: Floats  # [slices]: while they are grouped, the channels of the strip that it is the first of
    next_member: Longs  # [slices]: while they are grouped, the next of its strip, or -1


def new_pattern(slices: int) -> Pattern:
    return Pattern(np.full(slices, -1), np.zeros(slices, np.int64), np.full(slices, -1.0))


def new_cell(slices: int) -> Cell:
    wanted, promised, tiles, shaded, need = np.zeros((5, slices))
    members, prbs, channel, turn_end, next_member = np.zeros((5, slices), np.int64)
    starts, bounds = np.zeros(slices + 1, np.int64), np.zeros((2, slices), np.int64)
    return Cell(
        wanted, promised, members, starts, prbs, bounds, channel, turn_end, tiles, shaded, need, next_member
    )
