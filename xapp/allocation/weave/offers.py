"""What a cell is offered, in this order: pegs, the seats it held, its threads, its holes, anything else."""

import numpy as np

from xapp.allocation.grid import Ints, Longs
from xapp.allocation.weave.blocks import ALL_SEATS, FIRST, ROWS, WHOLE, count, seats_of
from xapp.allocation.weave.cloth import Cloth, take, unplaced
from xapp.allocation.weave.comb import Comb
from xapp.allocation.weave.network import Slices
from xapp.allocation.weave.pegs import STARTING, choose_pegs, earliest, open_times, times_of
from xapp.allocation.weave.rectangles import ALONE, QUARTER, SEATED, clipped, covered, seats_held
from xapp.allocation.weave.steps import hot, int64, stage, step
from xapp.allocation.weave.threads import BLOCK, LEVEL, SEATS, Threads, zeros

_ROOMY = 128  # with so many free blocks, a part-used one is not worth a rectangle of its own


@step
def remember(cloth: Cloth, rects: Ints, tiles: Longs) -> None:
    """Note who held each seat, and how many tiles each slice had."""
    for block in range(len(cloth.held)):
        cloth.held[block] = 0
    for s in range(len(tiles)):
        tiles[s] = 0
    for r in range(len(rects)):
        s, box = int64(rects[r, 0]), clipped(rects, r, len(cloth.held))
        if not 0 <= s < len(tiles):
            continue
        numerology = cloth.numerology[s]
        tiles[s] += (box[2] - box[0]) * (box[3] - box[1]) // 4
        for column in range(box[0] >> 2, (box[2] + 3) >> 2):
            for row in range(box[1] >> 2, (box[3] + 3) >> 2):
                word = SEATED[numerology, seats_of(covered(box, column, row), numerology)]
                block = column * ROWS + row
                cloth.held[block] = cloth.held[block] & ~(0xFFFF * word) | (s + 1) * word


@hot
def _home(comb: Comb, threads: Threads, s: int) -> int:
    """Where in the sweep a slice starts to look for seats."""
    if threads.starts[s] == threads.starts[s + 1]:
        return len(comb.sweep) * s // len(threads.starts)
    return int(comb.position[threads.stitches[threads.starts[s], BLOCK]])


@step
def _take_one(cloth: Cloth, s: int, block: int, seats: int) -> bool:
    while seats and not take(cloth, s, block, FIRST[0, seats, 1]):
        seats &= seats - 1
    return seats != 0


@step
def _hang_peg(cloth: Cloth, comb: Comb, threads: Threads, s: int, slot: int, had: bool) -> bool:
    """Take a seat at this time: one the slice held, else one of its thread, else the least disturbing."""
    numerology, row = cloth.numerology[s], slot // 4
    seats = STARTING[numerology, slot % 4]
    for held_only in range(int(had), -1, -1):
        for at in range(threads.starts[s], threads.starts[s + 1]):
            block = int64(threads.stitches[at, BLOCK])
            if block % ROWS == row:
                own = seats_held(cloth.held[block], s, numerology)
                if own or not (held_only or cloth.held[block]):
                    offered = seats & threads.stitches[at, SEATS] & (own if held_only else ALL_SEATS)
                    if _take_one(cloth, s, block, offered):
                        return True
    home = comb.sweep[_home(comb, threads, s) % len(comb.sweep)] // ROWS * ROWS
    for choice in range(3):
        for turn in range(0, len(cloth.states), ROWS):
            block = (home - turn) % len(cloth.states) + row
            own = seats_held(cloth.held[block], s, numerology)
            offered = own if choice == 0 else 0 if choice == 1 and cloth.held[block] else ALL_SEATS
            if _take_one(cloth, s, block, seats & offered):
                return True
    return False


@step
def _liked_times(cloth: Cloth, threads: Threads, s: int, had: bool) -> int:
    """The times at which a slice would have a tile anyway."""
    numerology, times, tiles = cloth.numerology[s], 0, cloth.left[s]
    for block in range(len(cloth.held) if had else 0):
        seats = seats_held(cloth.held[block], s, numerology)
        times |= times_of(numerology, block, seats & seats_of(int64(cloth.states[block]), numerology))
    for at in range(threads.starts[s], threads.starts[s] if had else threads.starts[s + 1]):
        block = int64(threads.stitches[at, BLOCK])
        seats = threads.stitches[at, SEATS] & seats_of(int64(cloth.states[block]), numerology)
        times |= times_of(numerology, block, seats if tiles > 3 else FIRST[0, seats, tiles])
        tiles -= count(seats)
        if tiles <= 0:
            break
    return times


@step
def offer_pegs(cloth: Cloth, comb: Comb, threads: Threads, slices: Slices, s: int, had: bool) -> None:
    """A time that turns out to have no seat is struck off, and the pegs are chosen again."""
    liked, possible = _liked_times(cloth, threads, s, had), open_times(cloth.states, cloth.numerology[s])
    hung, most = 0, cloth.left[s]
    pegs = choose_pegs(possible, liked, slices.stride[s], slices.slots, most)
    while pegs and cloth.left[s]:
        slot = earliest(pegs)
        pegs &= pegs - 1
        if _hang_peg(cloth, comb, threads, s, slot, had):
            hung |= 1 << slot
        else:
            possible &= ~(1 << slot)
            pegs = choose_pegs(possible, hung or liked, slices.stride[s], slices.slots, most) & ~hung


@step
def offer_best_held(cloth: Cloth, threads: Threads, s: int) -> None:
    """A slice that shrinks keeps the seats that come first in its thread."""
    for at in range(threads.starts[s], threads.starts[s + 1]):
        if not cloth.left[s]:
            break
        block = int64(threads.stitches[at, BLOCK])
        take(
            cloth,
            s,
            block,
            threads.stitches[at, SEATS] & seats_held(cloth.held[block], s, cloth.numerology[s]),
        )


@step
def offer_held(cloth: Cloth, comb: Comb) -> None:
    """Blocks that one slice fills come first: if tiles must move, it should be the stray ones."""
    for at in range(len(comb.sweep)):
        word = cloth.held[comb.sweep[at]]
        if word and word == (word & 0xFFFF) * ALONE:
            take(cloth, (word & 0xFFFF) - 1, comb.sweep[at], int64(ALL_SEATS))
    for at in range(len(comb.sweep)):
        word = cloth.held[comb.sweep[at]]
        for quarter in range(0 if word == (word & 0xFFFF) * ALONE else 4):
            s = (word >> 16 * quarter & 0xFFFF) - 1
            if s >= 0:
                take(cloth, s, comb.sweep[at], 1 << QUARTER[cloth.numerology[s], quarter])


@step
def offer_thread(cloth: Cloth, threads: Threads, s: int, demand: int) -> None:
    for at in range(threads.starts[s], threads.starts[s + 1]):
        if not cloth.left[s] or threads.stitches[at, LEVEL] >= demand:
            break
        take(cloth, s, int64(threads.stitches[at, BLOCK]), int64(threads.stitches[at, SEATS]))


@stage
def _reachable(cloth: Cloth, corridor: int) -> tuple[Longs, int]:
    """By column, the rows whose blocks touch the corridor through unused ones; and how many are unused."""
    columns = len(cloth.states) // ROWS
    unused, reached = zeros(columns + 2), zeros(columns + 2)  # with a margin on either side
    total = 0
    for column in range(columns):
        for row in range(ROWS):
            block = np.uint64(column * ROWS + row)
            unused[column + 1] |= ((cloth.seated[block] == 0) & (cloth.states[block] != 0)) << row
        total += count(unused[column + 1])
        reached[column + 1] = 1 << corridor if corridor < ROWS else -1
    spreading = True
    while spreading:
        spreading = False
        for c in range(1, columns + 1):
            rows, before = reached[c] | reached[c - 1] & unused[c - 1] | reached[c + 1] & unused[c + 1], 0
            while rows != before:
                before = rows
                rows |= (rows & unused[c]) << 1 | (rows & unused[c]) >> 1
            spreading |= rows != reached[c]
            reached[c] = rows
    return reached[1:], total


@stage
def offer_holes(cloth: Cloth, comb: Comb, slices: Slices) -> None:
    """Tiles without a seat in their thread plug what is cut off from the corridor, then part-used blocks."""
    reached, unused = _reachable(cloth, comb.corridor)
    holes, size = np.empty(len(comb.sweep), np.int64), 0
    for at in range(len(comb.sweep)):
        block = comb.sweep[at]
        if cloth.states[block]:
            started = unused < _ROOMY and cloth.states[block] != WHOLE and comb.corridor < ROWS
            started |= unused < _ROOMY and cloth.seated[block] != 0
            kind = 2 * (~reached[block // ROWS] >> block % ROWS & 1) + started
            holes[size] = 4 * block + kind
            size += kind != 0
    for kind in range(3, 0, -1):
        for turn in range(len(slices.order)):
            s = slices.order[turn]
            for at in range(size):
                if not cloth.left[s]:
                    break
                if holes[at] % 4 == kind:
                    take(cloth, s, holes[at] // 4, int64(ALL_SEATS))


@step
def offer_anything(cloth: Cloth, comb: Comb, threads: Threads, s: int) -> None:
    """The lanes from the slice's home on, round the band, and the corridor last."""
    lanes_end = comb.lanes[-1]
    home = min(_home(comb, threads, s), lanes_end)
    for start, end in ((home, lanes_end), (int64(0), home), (lanes_end, len(comb.sweep))):
        for at in range(start, end):
            if not cloth.left[s]:
                return
            take(cloth, s, comb.sweep[at], int64(ALL_SEATS))


@stage
def offer_all(cloth: Cloth, comb: Comb, threads: Threads, slices: Slices, demand: Ints, had: Longs) -> int:
    """Weave one cell; `had` is what `remember` counted. Returns the tiles left unplaced."""
    remembered = False
    for s in slices.order:
        remembered |= had[s] > 0
        if cloth.left[s] and slices.stride[s] < slices.slots:
            offer_pegs(cloth, comb, threads, slices, s, had[s] > 0)
    if remembered:
        for s in slices.order:
            if had[s] > demand[s]:
                offer_best_held(cloth, threads, s)
        offer_held(cloth, comb)
    for s in slices.order:
        offer_thread(cloth, threads, s, int64(demand[s]))
    if unplaced(cloth):
        offer_holes(cloth, comb, slices)
        for s in slices.order:
            offer_anything(cloth, comb, threads, s)
    return unplaced(cloth)
