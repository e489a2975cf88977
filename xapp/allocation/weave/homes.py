"""Homes: the lanes that each slice has to itself, the same in every cell of a group."""

from typing import NamedTuple

from xapp.allocation.grid import Longs, Shorts
from xapp.allocation.weave.blocks import CLOSES, FIRST, ROWS, count, seats_of
from xapp.allocation.weave.comb import Comb
from xapp.allocation.weave.network import Slices
from xapp.allocation.weave.pegs import STARTING, choose_pegs, earliest, open_times
from xapp.allocation.weave.steps import hot, int64, stage, step
from xapp.allocation.weave.threads import BLOCK, SEATS, SLICE, Draft, add_stitch, ascending, zeros


class Estate(NamedTuple):
    """The grid while homes are handed out within one band, the blocks from `first` up to `end`."""

    comb: Comb
    states: Shorts  # [blocks]
    tenant: Longs  # [blocks]: the last slice that got seats there, plus one
    draft: Draft
    first: int
    end: int


@hot
def _vacant(estate: Estate, block: int, numerology: int) -> int:
    inside = estate.first <= block < estate.end
    return seats_of(int64(estate.states[block]), numerology) if inside else 0


@step
def _grant(estate: Estate, s: int, numerology: int, block: int, seats: int) -> int:
    if seats:
        estate.states[block] &= ~CLOSES[numerology, seats]
        estate.tenant[block] = s + 1
        add_stitch(estate.draft, s, block, seats, int64(0))
    return count(seats)


@stage
def _room(estate: Estate) -> tuple[float, Longs]:
    """The vacant part of the band in columns, and the tiles of each numerology that a column holds."""
    per_column, tiles = zeros(int64(3)), zeros(int64(3))
    total = best = 0
    for first in range(estate.first, estate.end, ROWS):
        most = 0
        for numerology in range(3):
            tiles[numerology] = 0
            for row in range(ROWS):
                if row != estate.comb.corridor:
                    tiles[numerology] += count(_vacant(estate, first + row, numerology))
            per_column[numerology] = max(per_column[numerology], tiles[numerology])
            most = max(most, tiles[numerology])
        total += most
        best = max(best, most)
    return total / max(best, 1), per_column


@stage
def _sizes(estate: Estate, slices: Slices, ranked: Longs, narrowest: int) -> tuple[Longs, float]:
    """The tiles that each home lacks, and the columns left over. Levels that more cells need come first."""
    lacking, size = zeros(len(ranked)), zeros(len(ranked))
    for at in range(estate.draft.size[0]):
        if estate.first <= estate.draft.stitches[at, BLOCK] < estate.end:
            size[estate.draft.stitches[at, SLICE]] += count(int64(estate.draft.stitches[at, SEATS]))
    columns, per_column = _room(estate)
    for cells in range(ranked.shape[1], narrowest - 1, -1):
        growing = True
        while growing:
            growing = False
            for s in range(len(ranked)):
                tiles = per_column[slices.numerology[s]]
                if size[s] + lacking[s] < ranked[s, cells - 1] and columns * tiles > 3.999:
                    lacking[s] += 4
                    columns -= 4 / tiles
                    growing = True
    for s in range(len(ranked)):
        lacking[s] = min(lacking[s], ranked[s, 0] - size[s])
    return lacking, columns


@step
def _peg(estate: Estate, slices: Slices, s: int, start: int, most: int) -> int:
    """Spread a slice's first tiles over the window, from a place in the sweep on, and fill their blocks."""
    comb, draft, numerology = estate.comb, estate.draft, slices.numerology[s]
    possible = open_times(estate.states[estate.first : estate.end], numerology)
    liked = ~(15 << 4 * comb.corridor) if comb.corridor < ROWS else -1
    pegs = choose_pegs(possible, liked, slices.stride[s], slices.slots, most)
    first, granted = draft.size[0], 0
    while pegs:
        row, slot = divmod(earliest(pegs), 4)
        pegs &= pegs - 1
        for turn in range(0, len(estate.states), ROWS):
            block = (comb.sweep[start] // ROWS * ROWS - turn) % len(estate.states) + row
            seats = _vacant(estate, block, numerology) & STARTING[numerology, slot]
            if seats:
                granted += _grant(estate, s, numerology, block, FIRST[0, seats, 1])
                break
    for at in range(first, draft.size[0]):
        block = int64(draft.stitches[at, BLOCK])
        if granted < most and block % ROWS != comb.corridor:
            granted += _grant(estate, s, numerology, block, _vacant(estate, block, numerology))
    return granted


@step
def _settle(estate: Estate, s: int, numerology: int, start: int, end: int, tiles: int) -> int:
    """Grant the vacant blocks of a part of the sweep until they hold so many tiles."""
    granted = 0
    for at in range(start, end):
        if granted >= tiles:
            break
        block = estate.comb.sweep[at]
        granted += _grant(estate, s, numerology, block, _vacant(estate, block, numerology))
    return granted


@step
def _next_lane(estate: Estate, used: Longs, numerology: int, lane: int) -> int:
    comb = estate.comb
    while lane < len(used):
        for at in range(comb.lanes[lane], comb.lanes[lane] if used[lane] else comb.lanes[lane + 1]):
            if _vacant(estate, comb.sweep[at], numerology):
                return lane
        lane += 1
    return lane


@stage
def lay_homes(estate: Estate, slices: Slices, ranked: Longs, narrowest: int, headroom: float) -> None:
    """Give every slice lanes of its own; when they run out, the open ends of the other slices' last lanes.

    ranked: [slices, cells], each slice's demands from the largest down.
    narrowest: a level that fewer cells need gets no home.
    headroom: the part of the lanes left over that is spread between the homes, for them to grow into.
    """
    lanes = estate.comb.lanes
    lacking, columns = _sizes(estate, slices, ranked, narrowest)
    keys = zeros(len(ranked))
    for s in range(len(ranked)):  # numerology 0 is the one that can use the band's odd channels
        keys[s] = slices.stride[s] * 4 + slices.numerology[s]
    order, used = ascending(keys), zeros(len(lanes) - 1)
    spacing = int(headroom * columns / len(ranked)) - 1
    for turn in range(len(order)):
        s = order[turn]
        numerology = slices.numerology[s]
        lane = _next_lane(estate, used, numerology, int64(0))
        if lacking[s] > 0 and slices.stride[s] < slices.slots and lane < len(used):
            lacking[s] -= _peg(estate, slices, s, lanes[lane], ranked[s, 0])
        idle = spacing
        while (lacking[s] > 0 or idle > 0) and lane < len(used):
            idle -= lacking[s] <= 0
            lacking[s] -= _settle(estate, s, numerology, lanes[lane], lanes[lane + 1], lacking[s])
            used[lane] = 1
            lane = _next_lane(estate, used, numerology, lane)
    for turn in range(len(order)):
        s = order[turn]
        _settle(estate, s, slices.numerology[s], lanes[0], lanes[-1], lacking[s])


@step
def cut_off(comb: Comb, tenant: Longs, block: int) -> bool:
    """Whether another slice's home lies between a block and the corridor."""
    corridor = block - block % ROWS + comb.corridor
    for nearer in range(block, corridor, 1 if block < corridor else -1):
        if tenant[nearer] and tenant[nearer] != tenant[block]:
            return True
    return False
