"""How much a cell holds, for admission: a test in constant time that promises a place in weave's plan."""

from collections.abc import Collection

import numpy as np

from xapp.allocation.grid import Ints, Masks
from xapp.allocation.profile import Profile
from xapp.allocation.weave.blocks import PIECES, holds, open_seats, take_stock
from xapp.allocation.weave.strips import strip_room
from xapp.jit import inline, kernel

# A cell's row is its stock of pieces and a 0. That of a strips cell is, for each numerology, the tiles of one
# PRB through the window; then for each the channels on offer if it is the highest in use; and ends in a 1.
_IS_STRIPS = PIECES


def room(profile: Profile, strips: Collection[int] = ()) -> Ints:
    """[cells, K]: for each cell, the row that `fits` takes."""
    rows: Ints = _stocks(profile.usable)[profile.layout]
    for cell in strips:
        tiles, channels = strip_room(profile, cell)
        rows[cell] = (*tiles, *channels, 0, 1)
    return rows


def granules(profile: Profile, strips: Collection[int] = ()) -> Ints:
    """[cells, slices]: what a demand must be a multiple of: 1, or one PRB through a strips cell's window."""
    steps = np.ones(profile.demand.shape, np.int32)
    for cell in strips:
        steps[cell] = np.maximum(strip_room(profile, cell)[0], 1)[profile.numerology]
    return steps


@inline
def fits(row: Ints, n0: int, n1: int, n2: int) -> bool:
    """Whether weave is sure to place so many tiles of each numerology, however slices share them.

    Less always fits too. The answer is exact on an aligned grid with TDD slots and band edges; at the
    corner of a reserved area that ends within a PRB it can overlook a tile or two.
    """
    if not row[_IS_STRIPS]:
        return holds(row, n0, n1, n2)
    if (n0 > 0 and not row[0]) or (n1 > 0 and not row[1]) or (n2 > 0 and not row[2]):
        return False
    channels = -(-n0 // max(row[0], 1)) - 2 * (-n1 // max(row[1], 1)) - 4 * (-n2 // max(row[2], 1))
    return bool(channels <= row[5 if n2 > 0 else 4 if n1 > 0 else 3])


@kernel
def largest_demands(rows: Ints, most: int) -> Ints:
    """[cells, numerologies]: the tiles, up to `most`, that one slice could have alone."""
    largest = np.empty((len(rows), 3), np.int32)
    for cell in range(len(rows)):
        for numerology in range(3):
            low, high = 0, most
            while low < high:
                tiles = (low + high + 1) // 2
                n0, n1, n2 = tiles * (numerology == 0), tiles * (numerology == 1), tiles * (numerology == 2)
                low, high = (tiles, high) if fits(rows[cell], n0, n1, n2) else (low, tiles - 1)
            largest[cell, numerology] = low
    return largest


@kernel
def _stocks(usable: Masks) -> Ints:
    states = open_seats(usable)
    rows = np.empty((len(states), PIECES + 1), np.int32)
    for layout in range(len(states)):
        take_stock(states[layout], rows[layout])
        rows[layout, _IS_STRIPS] = 0
    return rows
