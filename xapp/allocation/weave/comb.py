"""The shape of the comb: a corridor along the band, and teeth that run from the window's ends up to it."""

from typing import NamedTuple

import numpy as np

from xapp.allocation.grid import Longs, Shorts
from xapp.allocation.steps import hot, stage, step
from xapp.allocation.weave.blocks import ROWS, WHOLE, count

_FEWEST_ROWS = 4  # in a shorter window a corridor would take too much of the grid
_COLUMNS_PER_SLICE = 1.5  # with fewer, the corridor moves to the middle, which doubles the teeth


class Comb(NamedTuple):
    """Tooth i is order[teeth[i]:teeth[i + 1]], from its far end. The corridor follows the last tooth."""

    corridor: int  # its row, or ROWS if there is none
    order: Longs  # every block that has a place, in the order in which the grid fills
    teeth: Longs  # [teeth + 1]
    position: Longs  # [blocks]: the index in `order`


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
    """The order starts at the top of the band, where a grid's odd channels are: they are best used first.

    states: [blocks], the open places.
    """
    corridor = _corridor_row(states, slices)
    columns = len(states) // ROWS
    order, position = np.empty(len(states), np.int64), np.empty(len(states), np.int64)
    teeth = np.empty(2 * columns + 1, np.int64)
    size = made = teeth[0] = 0
    for column in range(columns - 1, -1, -1):
        for far, towards in ((0, 1), (ROWS - 1, -1)):
            for block in range(column * ROWS + far, column * ROWS + corridor, towards):
                position[block] = size
                order[size] = block
                size += states[block] != 0
            if size > teeth[made]:
                made += 1
                teeth[made] = size
    for column in range(columns - 1 if corridor < ROWS else -1, -1, -1):
        block = column * ROWS + corridor
        position[block] = size
        order[size] = block
        size += states[block] != 0
    return Comb(corridor, order[:size], teeth[: made + 1], position)


@hot
def backward(corridor: int, block: int) -> int:
    """1 if the block's tooth fills from the end of the window, else 0."""
    return int(block % ROWS > corridor)
