"""The kernel that weaves a network: threads once for each group of cells, then one cell after another."""

import numpy as np

from xapp.allocation.grid import Ints, Longs, Masks
from xapp.allocation.steps import int64, stage, step
from xapp.allocation.weave.blocks import open_places
from xapp.allocation.weave.cell_grid import CellGrid, begin, new_cell_grid
from xapp.allocation.weave.comb import Comb, make_comb
from xapp.allocation.weave.fill import fill_cell, note_held
from xapp.allocation.weave.network import (
    PINNED,
    STRIPS,
    Network,
    Slices,
    common_places,
    find_groups,
    make_slices,
)
from xapp.allocation.weave.pattern import draw_threads
from xapp.allocation.weave.previous import threads_from_previous
from xapp.allocation.weave.rectangles import cut, lateness, new_runs, still_valid
from xapp.allocation.weave.strips import lay_strips
from xapp.allocation.weave.threads import Threads, zeros
from xapp.jit import kernel

_KEPT = -1  # in place of the index of a cell's first new rectangle


@step
def _worth_continuing(network: Network, cells: Longs, kinds: Ints) -> bool:
    """Whether the previous plan says enough about a group: it has a pinned map, or a third of the demand."""
    held = wanted = 0
    for cell in cells:
        for r in range(network.offsets[cell], network.offsets[cell + 1]):
            if kinds[cell] == PINNED:
                return True
            held += network.rects[r, 3] * network.rects[r, 4] // 4
        for s in range(network.demand.shape[1]):
            wanted += network.demand[cell, s]
    return 3 * held > wanted


@stage
def _weave_cell(
    grid: CellGrid, comb: Comb, threads: Threads, slices: Slices, network: Network, cell: int
) -> int:
    """Returns the tiles left unplaced. The careful way takes time, so it is only the second attempt."""
    demand, empty = network.demand[cell], network.states[network.layout[cell]]
    had, missing = zeros(len(demand)), 0
    note_held(grid, network.rects[network.offsets[cell] : network.offsets[cell + 1]], had)
    for attempt in range(2):
        if (attempt == 0 or missing) and begin(grid, empty, demand, comb.corridor, attempt == 1):
            missing = fill_cell(grid, comb, threads, slices, demand, had)
    return missing


@step
def _copy(source: Ints, first: int, end: int, target: Ints, at: int) -> None:
    for r in range(end - first):
        for field in range(5):
            target[np.uint64(at + r), field] = source[np.uint64(first + r), field]


@stage
def _gather(network: Network, rects: Ints, firsts: Longs, ends: Longs) -> tuple[Ints, Ints]:
    """New and kept maps as one plan, in the order of the cells.

    Cell k's new map is rects[firsts[k]:ends[k]], unless firsts[k] is _KEPT.
    """
    before = network.offsets
    offsets = np.empty(len(before), np.int32)
    offsets[0] = 0
    for cell in range(len(firsts)):
        kept = firsts[cell] == _KEPT
        offsets[cell + 1] = offsets[cell] + (
            before[cell + 1] - before[cell] if kept else ends[cell] - firsts[cell]
        )
    plan = np.empty((int64(offsets[-1]), 5), np.int32)
    for cell in range(len(firsts)):
        if firsts[cell] == _KEPT:
            _copy(network.rects, int64(before[cell]), int64(before[cell + 1]), plan, int64(offsets[cell]))
        else:
            _copy(rects, firsts[cell], ends[cell], plan, int64(offsets[cell]))
    return plan, offsets


@kernel
def weave_network(
    layouts: tuple[Masks, Ints, int, bool],
    needs: tuple[Ints, Ints, Ints],
    graph: tuple[bool, Ints, Ints],
    previous: tuple[Ints, Ints],
    kinds: Ints,
    ties: float,
) -> tuple[Ints, Ints, Longs, int]:
    """The plan's rectangles and offsets, the tiles that each cell lacks, and how many cells lack any.

    layouts: the profile's usable, layout, slots and aligned.
    needs: its demand, numerology and max_gap.
    graph: its clique, neighbour_offsets and neighbours.
    previous: the rects and offsets of the plan in force.
    kinds: [cells], FREE, PINNED or STRIPS.
    """
    usable, layout, slots, aligned = layouts
    demand, numerology, max_gap = needs
    network = Network(demand, layout, open_places(usable), previous[0], previous[1])
    slices = make_slices(numerology, max_gap, slots)
    grid, scratch = new_cell_grid(network.states.shape[1], slices.numerology), new_runs()
    firsts, ends, missing = zeros(len(demand)), zeros(len(demand)), zeros(len(demand))
    most = usable.shape[1] * slots // 4  # rectangles in a cell
    rects, size, failures = np.empty((most + 48 * len(demand), 5), np.int32), int64(0), 0
    members, starts = find_groups(len(demand), graph[0], graph[1], graph[2])
    for group in range(len(starts) - 1):
        cells = members[starts[group] : starts[group + 1]]
        settled, clique = True, True
        for cell in cells:
            before = network.rects[network.offsets[cell] : network.offsets[cell + 1]]
            if kinds[cell] == PINNED or (
                kinds[cell] != STRIPS
                and still_valid(before, demand[cell], usable[layout[cell]], slices.numerology, aligned)
            ):
                firsts[cell], ends[cell] = _KEPT, 0 if kinds[cell] == PINNED else lateness(before, slices)
            settled &= firsts[cell] == _KEPT and not ends[cell]
            clique &= graph[0] or graph[1][cell + 1] - graph[1][cell] == len(cells) - 1
        if settled:
            continue
        comb = make_comb(common_places(network, cells), len(numerology))
        if _worth_continuing(network, cells, kinds):
            threads = threads_from_previous(network, slices, cells, comb)
        else:
            threads = draw_threads(network, slices, cells, comb, clique, ties)
        for cell in cells:
            late = ends[cell]
            if firsts[cell] == _KEPT and not late:
                continue
            if size + most > len(rects):
                rects, smaller = np.empty((2 * len(rects), 5), np.int32), rects
                _copy(smaller, int64(0), size, rects, int64(0))
            if kinds[cell] == STRIPS:
                before = network.rects[network.offsets[cell] : network.offsets[cell + 1]]
                end = lay_strips(usable[layout[cell]], demand[cell], before, slices, threads, rects, size)
                lacks = int(end < 0)
            else:
                lacks = _weave_cell(grid, comb, threads, slices, network, cell)
                end = size if lacks else cut(scratch, grid.owners, slices.numerology, rects, size)
            if late and (lacks or lateness(rects[size:end], slices) >= late):
                continue
            firsts[cell], ends[cell], missing[cell] = size, max(end, size), lacks
            failures += lacks > 0
            size = ends[cell]
    plan, offsets = _gather(network, rects, firsts, ends)
    return plan, offsets, missing, failures
