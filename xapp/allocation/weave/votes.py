"""Read a group's threads off its last plan: the more cells give a seat to a slice, the earlier it comes."""

import numpy as np

from xapp.allocation.grid import Ints, Longs
from xapp.allocation.weave.blocks import ROWS, seats_of
from xapp.allocation.weave.comb import Comb
from xapp.allocation.weave.network import Network, Slices
from xapp.allocation.weave.rectangles import clipped, covered
from xapp.allocation.weave.steps import int64, stage, step
from xapp.allocation.weave.threads import Draft, Threads, add_stitch, grouped, new_draft, spin, zeros

_RANKS = 32  # in a larger group, seats with nearly equal votes keep the order of the sweep
# A block's four counts share a word. [seats]: one vote for each.
_BALLOTS = np.array([sum((seats >> seat & 1) << 16 * seat for seat in range(4)) for seats in range(16)])


@step
def _vote(votes: Longs, rects: Ints, r: int, numerology: int) -> None:
    box = clipped(rects, r, len(votes))
    for column in range(box[0] >> 2, (box[2] + 3) >> 2):
        for row in range(box[1] >> 2, (box[3] + 3) >> 2):
            votes[column * ROWS + row] += _BALLOTS[seats_of(covered(box, column, row), numerology)]


@step
def _rank_seats(votes: Longs, comb: Comb, draft: Draft, s: int, voters: int) -> None:
    """Add a stitch for the seats of each block that have the same rank, and clear the votes."""
    ranks = min(voters, _RANKS)
    scale = ranks / voters
    for at in range(len(comb.sweep)):
        block = comb.sweep[at]
        word, seats, rank = votes[block], 0, 0
        for seat in range(4 if word else 0):
            number = min(word >> 16 * seat & 0xFFFF, voters)
            if number:
                own = int((voters - number) * scale)
                if seats and own != rank:
                    add_stitch(draft, s * ranks + rank, block, seats, int64(0))
                    seats = 0
                seats, rank = seats | 1 << seat, own
        if seats:
            add_stitch(draft, s * ranks + rank, block, seats, int64(0))
    for block in range(len(votes)):
        votes[block] = 0


@stage
def recall(network: Network, slices: Slices, cells: Longs, comb: Comb) -> Threads:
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
        most += min(tiles[s], 4 * len(comb.sweep))
    order, starts = grouped(owners, kinds + 1)
    draft, votes = new_draft(most), zeros(len(comb.position))
    for s in range(kinds):
        for at in range(starts[s], starts[s + 1]):
            _vote(votes, rects, rows[order[at]], slices.numerology[s])
        if tiles[s]:
            _rank_seats(votes, comb, draft, s, len(cells))
    return spin(draft, kinds, min(len(cells), _RANKS))
