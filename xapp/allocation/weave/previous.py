"""Read a group's threads off its last plan: the more cells give a place to a slice, the earlier it comes."""

import numpy as np

from xapp.allocation.grid import Ints, Longs
from xapp.allocation.steps import int64, stage, step
from xapp.allocation.weave.blocks import ROWS, places_of
from xapp.allocation.weave.comb import Comb
from xapp.allocation.weave.network import Network, Slices
from xapp.allocation.weave.rectangles import clipped, covered
from xapp.allocation.weave.threads import (
    Threads,
    Unsorted,
    add_entry,
    grouped,
    new_unsorted,
    sort_into_threads,
    zeros,
)

_RANKS = 32  # in a larger group, places with nearly equal holders keep the comb's order
# A block's four counts share a word. [places]: one more for each.
_ONE_HOLDER_EACH = np.array(
    [sum((places >> place & 1) << 16 * place for place in range(4)) for places in range(16)]
)


@step
def _count_holders(holders: Longs, rects: Ints, r: int, numerology: int) -> None:
    box = clipped(rects, r, len(holders))
    for column in range(box[0] >> 2, (box[2] + 3) >> 2):
        for row in range(box[1] >> 2, (box[3] + 3) >> 2):
            holders[column * ROWS + row] += _ONE_HOLDER_EACH[places_of(covered(box, column, row), numerology)]


@step
def _rank_places(holders: Longs, comb: Comb, unsorted: Unsorted, s: int, cells: int) -> None:
    """Add an entry for the places of each block that have the same rank, and clear `holders`.

    holders: [blocks], for each place how many of the group's `cells` gave it to slice s.
    """
    ranks = min(cells, _RANKS)
    scale = ranks / cells
    for at in range(len(comb.order)):
        block = comb.order[at]
        word, places, rank = holders[block], 0, 0
        for place in range(4 if word else 0):
            number = min(word >> 16 * place & 0xFFFF, cells)
            if number:
                own = int((cells - number) * scale)
                if places and own != rank:
                    add_entry(unsorted, s * ranks + rank, block, places, int64(0))
                    places = 0
                places, rank = places | 1 << place, own
        if places:
            add_entry(unsorted, s * ranks + rank, block, places, int64(0))
    for block in range(len(holders)):
        holders[block] = 0


@stage
def threads_from_previous(network: Network, slices: Slices, cells: Longs, comb: Comb) -> Threads:
    rects, offsets, kinds = network.rects, network.offsets, len(slices.numerology)
    total = 0
    for at in range(len(cells)):
        total += offsets[cells[at] + 1] - offsets[cells[at]]
    rows, owners, tiles = zeros(total), zeros(total), zeros(kinds + 1)
    total = most = 0
    for at in range(len(cells)):
        for r in range(offsets[cells[at]], offsets[cells[at] + 1]):
            box = clipped(rects, r, len(comb.position))
            rows[total], owners[total] = r, rects[r, 0] if 0 <= rects[r, 0] < kinds else kinds
            tiles[owners[total]] += (box[2] - box[0]) * (box[3] - box[1]) // 4
            total += 1
    for s in range(kinds):
        most += min(tiles[s], 4 * len(comb.order))
    order, starts = grouped(owners, kinds + 1)
    unsorted, holders = new_unsorted(most), zeros(len(comb.position))
    for s in range(kinds):
        for at in range(starts[s], starts[s + 1]):
            _count_holders(holders, rects, rows[order[at]], slices.numerology[s])
        if tiles[s]:
            _rank_places(holders, comb, unsorted, s, len(cells))
    return sort_into_threads(unsorted, kinds, min(len(cells), _RANKS))
