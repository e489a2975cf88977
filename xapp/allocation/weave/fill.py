"""What a cell takes, in this order: places for `max_gap`, those it held, its threads, holes, anything."""

import numpy as np

from xapp.allocation.grid import Ints, Longs
from xapp.allocation.steps import hot, int64, stage, step
from xapp.allocation.weave.blocks import ALL_PLACES, FIRST, ROWS, WHOLE, count, places_of
from xapp.allocation.weave.cell_grid import CellGrid, take, unplaced
from xapp.allocation.weave.comb import Comb
from xapp.allocation.weave.gaps import STARTING, choose_times, earliest, open_times, times_of
from xapp.allocation.weave.network import Slices
from xapp.allocation.weave.rectangles import ALONE, OWNER_WORD, QUARTER, clipped, covered, places_held
from xapp.allocation.weave.threads import BLOCK, LEVEL, PLACES, Threads, zeros

_ROOMY = 128  # with so many free blocks, a part-used one is not worth a rectangle of its own


@step
def note_held(grid: CellGrid, rects: Ints, tiles: Longs) -> None:
    """Note who held each place, and in `tiles` how many each slice had. `rects` is the previous map."""
    for block in range(len(grid.held)):
        grid.held[block] = 0
    for s in range(len(tiles)):
        tiles[s] = 0
    for r in range(len(rects)):
        s, box = int64(rects[r, 0]), clipped(rects, r, len(grid.held))
        if not 0 <= s < len(tiles):
            continue
        numerology = grid.numerology[s]
        tiles[s] += (box[2] - box[0]) * (box[3] - box[1]) // 4
        for column in range(box[0] >> 2, (box[2] + 3) >> 2):
            for row in range(box[1] >> 2, (box[3] + 3) >> 2):
                word = OWNER_WORD[numerology, places_of(covered(box, column, row), numerology)]
                block = column * ROWS + row
                grid.held[block] = grid.held[block] & ~(0xFFFF * word) | (s + 1) * word


@hot
def _home(comb: Comb, threads: Threads, s: int) -> int:
    """Where in the comb's order a slice starts to look for places."""
    if threads.starts[s] == threads.starts[s + 1]:
        return len(comb.order) * s // len(threads.starts)
    return int(comb.position[threads.entries[threads.starts[s], BLOCK]])


@step
def _take_one(grid: CellGrid, s: int, block: int, places: int) -> bool:
    while places and not take(grid, s, block, FIRST[0, places, 1]):
        places &= places - 1
    return places != 0


@step
def _take_at_time(grid: CellGrid, comb: Comb, threads: Threads, s: int, slot: int, had: bool) -> bool:
    """Take a place at this time: one the slice held, else one of its thread, else the least disturbing."""
    numerology, row = grid.numerology[s], slot // 4
    places = STARTING[numerology, slot % 4]
    for held_only in range(int(had), -1, -1):
        for at in range(threads.starts[s], threads.starts[s + 1]):
            block = int64(threads.entries[at, BLOCK])
            if block % ROWS == row:
                own = places_held(grid.held[block], s, numerology)
                if own or not (held_only or grid.held[block]):
                    candidates = places & threads.entries[at, PLACES] & (own if held_only else ALL_PLACES)
                    if _take_one(grid, s, block, candidates):
                        return True
    home = comb.order[_home(comb, threads, s) % len(comb.order)] // ROWS * ROWS
    for choice in range(3):
        for turn in range(0, len(grid.states), ROWS):
            block = (home - turn) % len(grid.states) + row
            own = places_held(grid.held[block], s, numerology)
            candidates = own if choice == 0 else 0 if choice == 1 and grid.held[block] else ALL_PLACES
            if _take_one(grid, s, block, places & candidates):
                return True
    return False


@step
def _liked_times(grid: CellGrid, threads: Threads, s: int, had: bool) -> int:
    """The times at which a slice would have a tile anyway."""
    numerology, times, tiles = grid.numerology[s], 0, grid.left[s]
    for block in range(len(grid.held) if had else 0):
        places = places_held(grid.held[block], s, numerology)
        times |= times_of(numerology, block, places & places_of(int64(grid.states[block]), numerology))
    for at in range(threads.starts[s], threads.starts[s] if had else threads.starts[s + 1]):
        block = int64(threads.entries[at, BLOCK])
        places = threads.entries[at, PLACES] & places_of(int64(grid.states[block]), numerology)
        times |= times_of(numerology, block, places if tiles > 3 else FIRST[0, places, tiles])
        tiles -= count(places)
        if tiles <= 0:
            break
    return times


@step
def take_gap_tiles(grid: CellGrid, comb: Comb, threads: Threads, slices: Slices, s: int, had: bool) -> None:
    """A time that turns out to have no place is struck off, and the times are chosen again."""
    liked, possible = _liked_times(grid, threads, s, had), open_times(grid.states, grid.numerology[s])
    taken, most = 0, grid.left[s]
    times = choose_times(possible, liked, slices.stride[s], slices.slots, most)
    while times and grid.left[s]:
        slot = earliest(times)
        times &= times - 1
        if _take_at_time(grid, comb, threads, s, slot, had):
            taken |= 1 << slot
        else:
            possible &= ~(1 << slot)
            times = choose_times(possible, taken or liked, slices.stride[s], slices.slots, most) & ~taken


@step
def keep_best_held(grid: CellGrid, threads: Threads, s: int) -> None:
    """A slice that shrinks keeps the places that come first in its thread."""
    for at in range(threads.starts[s], threads.starts[s + 1]):
        if not grid.left[s]:
            break
        block = int64(threads.entries[at, BLOCK])
        take(
            grid,
            s,
            block,
            threads.entries[at, PLACES] & places_held(grid.held[block], s, grid.numerology[s]),
        )


@step
def keep_held(grid: CellGrid, comb: Comb) -> None:
    """Blocks that one slice fills come first: if tiles must move, it should be the stray ones."""
    for at in range(len(comb.order)):
        word = grid.held[comb.order[at]]
        if word and word == (word & 0xFFFF) * ALONE:
            take(grid, (word & 0xFFFF) - 1, comb.order[at], int64(ALL_PLACES))
    for at in range(len(comb.order)):
        word = grid.held[comb.order[at]]
        for quarter in range(0 if word == (word & 0xFFFF) * ALONE else 4):
            s = (word >> 16 * quarter & 0xFFFF) - 1
            if s >= 0:
                take(grid, s, comb.order[at], 1 << QUARTER[grid.numerology[s], quarter])


@step
def take_thread(grid: CellGrid, threads: Threads, s: int, demand: int) -> None:
    for at in range(threads.starts[s], threads.starts[s + 1]):
        if not grid.left[s] or threads.entries[at, LEVEL] >= demand:
            break
        take(grid, s, int64(threads.entries[at, BLOCK]), int64(threads.entries[at, PLACES]))


@stage
def _reachable(grid: CellGrid, corridor: int) -> tuple[Longs, int]:
    """By column, the rows whose blocks touch the corridor through unused ones; and how many are unused."""
    columns = len(grid.states) // ROWS
    unused, reached = zeros(columns + 2), zeros(columns + 2)  # with a margin on either side
    total = 0
    for column in range(columns):
        for row in range(ROWS):
            block = np.uint64(column * ROWS + row)
            unused[column + 1] |= ((grid.owners[block] == 0) & (grid.states[block] != 0)) << row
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
def plug_holes(grid: CellGrid, comb: Comb, slices: Slices) -> None:
    """Tiles without a place in their thread plug what is cut off from the corridor, then part-used blocks."""
    reached, unused = _reachable(grid, comb.corridor)
    holes, size = np.empty(len(comb.order), np.int64), 0
    for at in range(len(comb.order)):
        block = comb.order[at]
        if grid.states[block]:
            started = unused < _ROOMY and grid.states[block] != WHOLE and comb.corridor < ROWS
            started |= unused < _ROOMY and grid.owners[block] != 0
            kind = 2 * (~reached[block // ROWS] >> block % ROWS & 1) + started
            holes[size] = 4 * block + kind
            size += kind != 0
    for kind in range(3, 0, -1):
        for turn in range(len(slices.order)):
            s = slices.order[turn]
            for at in range(size):
                if not grid.left[s]:
                    break
                if holes[at] % 4 == kind:
                    take(grid, s, holes[at] // 4, int64(ALL_PLACES))


@step
def take_anything(grid: CellGrid, comb: Comb, threads: Threads, s: int) -> None:
    """The teeth from the slice's home on, round the band, and the corridor last."""
    teeth_end = comb.teeth[-1]
    home = min(_home(comb, threads, s), teeth_end)
    for start, end in ((home, teeth_end), (int64(0), home), (teeth_end, len(comb.order))):
        for at in range(start, end):
            if not grid.left[s]:
                return
            take(grid, s, comb.order[at], int64(ALL_PLACES))


@stage
def fill_cell(grid: CellGrid, comb: Comb, threads: Threads, slices: Slices, demand: Ints, had: Longs) -> int:
    """Returns the tiles left unplaced. `demand`, and `had` in the previous plan, are tiles by slice."""
    had_any = False
    for s in slices.order:
        had_any |= had[s] > 0
        if grid.left[s] and slices.stride[s] < slices.slots:
            take_gap_tiles(grid, comb, threads, slices, s, had[s] > 0)
    if had_any:
        for s in slices.order:
            if had[s] > demand[s]:
                keep_best_held(grid, threads, s)
        keep_held(grid, comb)
    for s in slices.order:
        take_thread(grid, threads, s, int64(demand[s]))
    if unplaced(grid):
        plug_holes(grid, comb, slices)
        for s in slices.order:
            take_anything(grid, comb, threads, s)
    return unplaced(grid)
