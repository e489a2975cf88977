"""One cell's grid while it is filled: of the places that a slice tries, it takes those that it can."""

from typing import NamedTuple

import numpy as np

from xapp.allocation.grid import Ints, Longs, Shorts
from xapp.allocation.steps import hot, int64, stage, step
from xapp.allocation.weave.blocks import (
    CLOSES,
    FIRST,
    PIECES,
    add_pieces,
    count,
    count_pieces,
    holds,
    places_of,
)
from xapp.allocation.weave.comb import backward
from xapp.allocation.weave.rectangles import OWNER_WORD
from xapp.allocation.weave.threads import zeros

# In `counts`, after the open pieces, come the tiles still to place by numerology, and two settings.
_WANTED, _CAREFUL, _CORRIDOR = PIECES, PIECES + 3, PIECES + 4


class CellGrid(NamedTuple):
    states: Shorts  # [blocks]: the open places
    owners: Longs  # [blocks]: the slices there, as `rectangles` packs them
    held: Longs  # [blocks]: the same in the previous plan
    left: Longs  # [slices]: tiles still to place
    numerology: Longs  # [slices]
    counts: Longs  # see above


@stage
def new_cell_grid(blocks: int, numerology: Longs) -> CellGrid:
    states, counts = np.empty(blocks, np.int16), zeros(int64(_CORRIDOR + 1))
    return CellGrid(states, zeros(blocks), zeros(blocks), zeros(len(numerology)), numerology, counts)


@step
def begin(grid: CellGrid, empty: Shorts, demand: Ints, corridor: int, careful: bool) -> bool:
    """Start on an empty cell. If `careful`, say whether the demand fits, and from then on keep it fitting."""
    counts = grid.counts
    for block in range(len(empty)):
        grid.states[block] = empty[block]
    for block in range(len(empty)):
        grid.owners[block] = 0
    counts[_WANTED] = counts[_WANTED + 1] = counts[_WANTED + 2] = 0
    for s in range(len(demand)):
        grid.left[s] = demand[s]
        counts[_WANTED + grid.numerology[s]] += demand[s]
    counts[_CAREFUL], counts[_CORRIDOR] = careful, corridor
    if not careful:
        return True
    count_pieces(empty, counts)
    return holds(counts, counts[_WANTED], counts[_WANTED + 1], counts[_WANTED + 2])


@hot
def _book(counts: Longs, numerology: int, state: int, places: int, times: int) -> None:
    add_pieces(counts, state, -times)
    add_pieces(counts, state & ~CLOSES[numerology, places], times)
    counts[_WANTED + numerology] -= times * count(places)


@step
def _affordable(counts: Longs, numerology: int, state: int, candidates: int, most: int, back: int) -> int:
    """Book as many of the candidates, up to `most`, as leave room for every tile that is still to come."""
    taken, trying = 0, FIRST[back, candidates, min(most, 4)]
    while trying and count(taken) < most:
        _book(counts, numerology, state, trying, int64(1))
        if holds(counts, counts[_WANTED], counts[_WANTED + 1], counts[_WANTED + 2]):
            state &= ~CLOSES[numerology, trying]
            taken |= trying
            candidates ^= trying
        else:
            _book(counts, numerology, state, trying, int64(-1))
            if count(trying) == 1:
                candidates ^= trying
        trying = FIRST[back, candidates, 1]
    return taken


@hot
def take(grid: CellGrid, s: int, block: int, places: int) -> int:
    """Take those of the places that are open, up to what the slice still needs; returns them."""
    numerology, state = grid.numerology[s], int64(grid.states[block])
    places &= places_of(state, numerology)
    if not places:
        return 0
    most, back = grid.left[s], backward(grid.counts[_CORRIDOR], block)
    if grid.counts[_CAREFUL]:
        places = _affordable(grid.counts, numerology, state, places, most, back)
    elif most < 4:
        places = FIRST[back, places, most]
    grid.states[block] = state & ~CLOSES[numerology, places]
    grid.owners[block] |= (s + 1) * OWNER_WORD[numerology, places]
    grid.left[s] -= count(places)
    return places


@step
def unplaced(grid: CellGrid) -> int:
    tiles = 0
    for s in range(len(grid.left)):
        tiles += grid.left[s]
    return tiles
