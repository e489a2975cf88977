"""One cell while it is woven. It is offered seats in order of preference and takes those that it can."""

from typing import NamedTuple

import numpy as np

from xapp.allocation.grid import Ints, Longs, Shorts
from xapp.allocation.weave.blocks import (
    CLOSES,
    FIRST,
    PIECES,
    add_pieces,
    count,
    holds,
    seats_of,
    take_stock,
)
from xapp.allocation.weave.comb import backward
from xapp.allocation.weave.rectangles import SEATED
from xapp.allocation.weave.steps import hot, int64, stage, step
from xapp.allocation.weave.threads import zeros

# After the stock of pieces come the tiles still to place of each numerology, and two settings.
_WANTED, _CAREFUL, _CORRIDOR = PIECES, PIECES + 3, PIECES + 4


class Cloth(NamedTuple):
    states: Shorts  # [blocks]: the open seats
    seated: Longs  # [blocks]: who sits there
    held: Longs  # [blocks]: who sat there in the previous plan
    left: Longs  # [slices]: tiles still to place
    numerology: Longs  # [slices]
    ledger: Longs


@stage
def new_cloth(blocks: int, numerology: Longs) -> Cloth:
    states, ledger = np.empty(blocks, np.int16), zeros(int64(_CORRIDOR + 1))
    return Cloth(states, zeros(blocks), zeros(blocks), zeros(len(numerology)), numerology, ledger)


@step
def begin(cloth: Cloth, empty: Shorts, demand: Ints, corridor: int, careful: bool) -> bool:
    """Start on an empty cell. A careful cloth says whether the demand fits, and if so keeps it fitting."""
    ledger = cloth.ledger
    for block in range(len(empty)):
        cloth.states[block] = empty[block]
    for block in range(len(empty)):
        cloth.seated[block] = 0
    ledger[_WANTED] = ledger[_WANTED + 1] = ledger[_WANTED + 2] = 0
    for s in range(len(demand)):
        cloth.left[s] = demand[s]
        ledger[_WANTED + cloth.numerology[s]] += demand[s]
    ledger[_CAREFUL], ledger[_CORRIDOR] = careful, corridor
    if not careful:
        return True
    take_stock(empty, ledger)
    return holds(ledger, ledger[_WANTED], ledger[_WANTED + 1], ledger[_WANTED + 2])


@hot
def _book(ledger: Longs, numerology: int, state: int, seats: int, times: int) -> None:
    add_pieces(ledger, state, -times)
    add_pieces(ledger, state & ~CLOSES[numerology, seats], times)
    ledger[_WANTED + numerology] -= times * count(seats)


@step
def _affordable(ledger: Longs, numerology: int, state: int, offered: int, most: int, back: int) -> int:
    """Book as many of the offered seats, up to `most`, as leave room for every tile that is still to come."""
    taken, trying = 0, FIRST[back, offered, min(most, 4)]
    while trying and count(taken) < most:
        _book(ledger, numerology, state, trying, int64(1))
        if holds(ledger, ledger[_WANTED], ledger[_WANTED + 1], ledger[_WANTED + 2]):
            state &= ~CLOSES[numerology, trying]
            taken |= trying
            offered ^= trying
        else:
            _book(ledger, numerology, state, trying, int64(-1))
            if count(trying) == 1:
                offered ^= trying
        trying = FIRST[back, offered, 1]
    return taken


@hot
def take(cloth: Cloth, s: int, block: int, seats: int) -> int:
    """Take those of the seats that are open, up to what the slice still needs; returns them."""
    numerology, state = cloth.numerology[s], int64(cloth.states[block])
    seats &= seats_of(state, numerology)
    if not seats:
        return 0
    most, back = cloth.left[s], backward(cloth.ledger[_CORRIDOR], block)
    if cloth.ledger[_CAREFUL]:
        seats = _affordable(cloth.ledger, numerology, state, seats, most, back)
    elif most < 4:
        seats = FIRST[back, seats, most]
    cloth.states[block] = state & ~CLOSES[numerology, seats]
    cloth.seated[block] |= (s + 1) * SEATED[numerology, seats]
    cloth.left[s] -= count(seats)
    return seats


@step
def unplaced(cloth: Cloth) -> int:
    tiles = 0
    for s in range(len(cloth.left)):
        tiles += cloth.left[s]
    return tiles
