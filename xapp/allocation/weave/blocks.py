"""An aligned grid as 4 x 4 blocks, and the count that says what they hold.

A block has twelve places, four for each numerology: its columns, its quadrants and its rows. Its state is a
mask of the places that are still open, with numerology n in bits 4n to 4n + 3. Block `column * ROWS + row`
covers the channels from 4 * column and the slots from 4 * row.
"""

import numpy as np

from xapp.allocation.bits import popcount
from xapp.allocation.grid import MAX_SLOTS, SHAPES, Ints, Longs, Masks, Shorts
from xapp.allocation.steps import hot, int64, stage, step

ROWS = MAX_SLOTS // 4
WHOLE = 0xFFF
ALL_PLACES = 0xF

# The pieces that open places come in. An upright half holds two tiles of numerology 0 or 1, a flat half two
# of 2 or 1, and a corner (three quadrants) is either half beside a quadrant. The last three hold one tile.
BLOCKS, UPRIGHT, FLAT, CORNERS, COLUMNS, QUADRANTS, LINES = range(7)
PIECES = 7

_CORNERS = [(f, 0) for f in range(4)] + [(f, t) for t in (0, 2) for f in (0, 2)] + [(0, t) for t in range(4)]
_SRBS = [
    sum(1 << 4 * (f + x) + t + y for x in range(SHAPES[place // 4][0]) for y in range(SHAPES[place // 4][1]))
    for place, (f, t) in enumerate(_CORNERS)
]


def _area(numerology: int, places: int) -> int:
    return sum(_SRBS[4 * numerology + place] for place in range(4) if places >> place & 1)


def _first(places: int, count: int, backward: bool) -> int:
    return sum(sorted((bit for bit in (1, 2, 4, 8) if places & bit), reverse=backward)[:count])


PLACE_SRBS = np.array(_SRBS)
PLACE_F, PLACE_T = np.array(_CORNERS).T.copy()
# [numerology, places]: the places of all three numerologies that taking these closes.
CLOSES = np.array(
    [
        [sum(1 << other for other in range(12) if _SRBS[other] & _area(n, places)) for places in range(16)]
        for n in range(3)
    ]
)
# [backward, places, count]: the first so many of these places, from the earliest slot or from the latest.
FIRST = np.array(
    [[[_first(places, n, back) for n in range(5)] for places in range(16)] for back in (False, True)]
)


@hot
def count(mask: int) -> int:
    return popcount(np.uint64(mask))


@hot
def places_of(state: int, numerology: int) -> int:
    return state >> 4 * numerology & ALL_PLACES


@hot
def _halves(places: int) -> int:
    """Of a block's columns or rows, those that are open together with the other one of their half."""
    return (places & places >> 1 & 0b0101) * 3


@step
def places_within(srbs: int) -> int:
    """The places that lie wholly within some sRBs of a block, given as four bits a channel."""
    state = 0
    for place in range(12):
        if srbs & PLACE_SRBS[place] == PLACE_SRBS[place]:
            state |= 1 << place
    return state


@step
def _countable(state: int) -> int:
    """Give up a few places of a ragged block, so that the rest falls into pieces that do not overlap."""
    columns, lines = places_of(state, 0), state >> 8
    if state == WHOLE:
        return state
    if columns and lines:
        if _halves(columns) or _halves(lines):
            columns, lines = _halves(columns), _halves(lines)
        elif count(columns) >= count(lines):
            lines = 0
        else:
            columns = 0
    crossed = CLOSES[0, columns & ~_halves(columns)] | CLOSES[2, lines & ~_halves(lines)]
    return columns | state & 0x0F0 & ~int64(crossed) | lines << 8


@stage
def open_places(usable: Masks) -> Shorts:
    """[layouts, blocks]: the state of every block of an empty cell, from a profile's `usable`."""
    layouts, channels = usable.shape
    columns = (channels + 3) // 4
    states = np.empty((layouts, columns * ROWS), np.int16)
    for layout in range(layouts):
        for column in range(columns):
            first, block = 4 * column, column * ROWS
            repeats = column > 0 and first + 4 <= channels
            for f in range(first, first + 4):
                repeats = repeats and usable[layout, f] == usable[layout, f - 4]
            for row in range(ROWS):
                if repeats:
                    states[layout, block + row] = states[layout, block + row - ROWS]
                    continue
                srbs = 0
                for f in range(first, min(first + 4, channels)):
                    srbs |= (int64(usable[layout, f]) >> 4 * row & 15) << 4 * (f - first)
                states[layout, block + row] = _countable(places_within(srbs)) if srbs else 0
    return states


@hot
def add_pieces(pieces: Longs, state: int, times: int) -> None:
    """pieces: [PIECES], how many there are of each kind."""
    if state == WHOLE:
        pieces[BLOCKS] += times
    elif state:
        columns, lines = state & ALL_PLACES, state >> 8
        upright, flat = count(_halves(columns)) // 2, count(_halves(lines)) // 2
        corner = upright & flat
        pieces[UPRIGHT] += times * (upright - corner)
        pieces[FLAT] += times * (flat - corner)
        pieces[CORNERS] += times * corner
        pieces[COLUMNS] += times * (count(columns) - 2 * upright)
        pieces[QUADRANTS] += times * (count(state & 0x0F0) - 2 * (upright + flat - corner))
        pieces[LINES] += times * (count(lines) - 2 * flat)


@step
def count_pieces(states: Shorts, pieces: Longs) -> None:
    for piece in range(PIECES):
        pieces[piece] = 0
    for block in range(len(states)):
        add_pieces(pieces, int64(states[block]), int64(1))


@hot
def holds(pieces: Longs | Ints, n0: int, n1: int, n2: int) -> bool:
    """Whether the pieces hold so many tiles of each numerology. The answer is exact.

    Numerologies 0 and 2 use up their single places, then their halves, then corners and whole blocks, which
    they cannot share with each other. Numerology 1 gets every quadrant and every half that is left.
    """
    upright = (max(n0 - pieces[COLUMNS], 0) + 1) >> 1
    flat = (max(n2 - pieces[LINES], 0) + 1) >> 1
    more_upright, more_flat = max(upright - pieces[UPRIGHT], 0), max(flat - pieces[FLAT], 0)
    either = 2 * pieces[BLOCKS] + pieces[CORNERS]
    unshared = 0 if pieces[CORNERS] else more_upright & more_flat & 1
    halves_left = either + pieces[UPRIGHT] + pieces[FLAT] - upright - flat
    return bool(more_upright + more_flat + unshared <= either and n1 <= pieces[QUADRANTS] + 2 * halves_left)
