"""The shape of the comb: a corridor along the band, and lanes that run from the window's ends up to it."""

from typing import NamedTuple

import numpy as np

from xapp.allocation.grid import Longs, Shorts
from xapp.allocation.weave.blocks import ROWS, WHOLE, count
from xapp.allocation.weave.steps import hot, stage, step

_FEWEST_ROWS = 4  # in a shorter window a corridor would take too much of the grid
_COLUMNS_PER_SLICE = 1.5  # with fewer, the corridor moves to the middle, which doubles the lanes


class Comb(NamedTuple):
    """Lane i is sweep[lanes[i]:lanes[i + 1]], from its far end. The corridor follows the last lane."""

    corridor: int  # its row, or ROWS if there is none
    sweep: Longs  # every block that has a seat, in the order in which the grid fills
    lanes: Longs
    position: Longs  # [blocks]: the index in `sweep`


@step
def _corridor_row(states: Shorts, slices: int) -> int:
    usable = whole = columns = 0
    for column in range(len(states) // ROWS):
        rows = 0
        for row in range(ROWS):
            rows |= (states[column * ROWS + row] != 0) << row
            whole |= (states[column * ROWS + row] == WHOLE) << row
        usable |= rows
        columns += rows != 0
    lowest = whole & -whole
    # Uplink slots cut the window into bursts, which no corridor can join.
    if count(whole) < _FEWEST_ROWS or (whole + lowest) & whole or count(usable) > count(whole) + 2:
        return ROWS
    first = count(lowest - 1)
    return first + (count(whole) // 2 if columns < _COLUMNS_PER_SLICE * slices else count(whole) - 1)


@stage
def make_comb(states: Shorts, slices: int) -> Comb:
    """The sweep starts at the top of the band, where a grid's odd channels are: they are best used first."""
    corridor = _corridor_row(states, slices)
    columns = len(states) // ROWS
    sweep, position = np.empty(len(states), np.int64), np.empty(len(states), np.int64)
    lanes = np.empty(2 * columns + 1, np.int64)
    size = made = lanes[0] = 0
    for column in range(columns - 1, -1, -1):
        for far, towards in ((0, 1), (ROWS - 1, -1)):
            for block in range(column * ROWS + far, column * ROWS + corridor, towards):
                position[block] = size
                sweep[size] = block
                size += states[block] != 0
            if size > lanes[made]:
                made += 1
                lanes[made] = size
    for column in range(columns - 1 if corridor < ROWS else -1, -1, -1):
        block = column * ROWS + corridor
        position[block] = size
        sweep[size] = block
        size += states[block] != 0
    return Comb(corridor, sweep[:size], lanes[: made + 1], position)


@hot
def backward(corridor: int, block: int) -> int:
    """1 if the block's lane fills from the end of the window, else 0."""
    return int(block % ROWS > corridor)
