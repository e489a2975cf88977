"""Homes: the teeth that each slice has to itself, the same in every cell of a group."""

from typing import NamedTuple

from xapp.allocation.grid import Longs, Shorts
from xapp.allocation.steps import hot, int64, stage, step
from xapp.allocation.weave.blocks import CLOSES, FIRST, ROWS, count, places_of
from xapp.allocation.weave.comb import Comb
from xapp.allocation.weave.gaps import STARTING, choose_times, earliest, open_times
from xapp.allocation.weave.network import Slices
from xapp.allocation.weave.threads import BLOCK, PLACES, SLICE, Unsorted, add_entry, ascending, zeros


class Homes(NamedTuple):
    """The grid while homes are handed out within one band, the blocks from `first` up to `end`."""

    comb: Comb
    states: Shorts  # [blocks]: the places that are in no home yet
    home_of: Longs  # [blocks]: the last slice that got places there, plus one
    unsorted: Unsorted  # the threads so far
    first: int
    end: int


@hot
def _vacant(homes: Homes, block: int, numerology: int) -> int:
    inside = homes.first <= block < homes.end
    return places_of(int64(homes.states[block]), numerology) if inside else 0


@step
def _grant(homes: Homes, s: int, numerology: int, block: int, places: int) -> int:
    if places:
        homes.states[block] &= ~CLOSES[numerology, places]
        homes.home_of[block] = s + 1
        add_entry(homes.unsorted, s, block, places, int64(0))
    return count(places)


@stage
def _room(homes: Homes) -> tuple[float, Longs]:
    """The vacant part of the band in columns, and the tiles of each numerology that a column holds."""
    per_column, tiles = zeros(int64(3)), zeros(int64(3))
    total = best = 0
    for first in range(homes.first, homes.end, ROWS):
        most = 0
        for numerology in range(3):
            tiles[numerology] = 0
            for row in range(ROWS):
                if row != homes.comb.corridor:
                    tiles[numerology] += count(_vacant(homes, first + row, numerology))
            per_column[numerology] = max(per_column[numerology], tiles[numerology])
            most = max(most, tiles[numerology])
        total += most
        best = max(best, most)
    return total / max(best, 1), per_column


@stage
def _sizes(homes: Homes, slices: Slices, ranked: Longs, narrowest: int) -> tuple[Longs, float]:
    """The tiles that each home lacks, and the columns left over. Levels that more cells need come first."""
    lacking, size = zeros(len(ranked)), zeros(len(ranked))
    for at in range(homes.unsorted.size[0]):
        if homes.first <= homes.unsorted.entries[at, BLOCK] < homes.end:
            size[homes.unsorted.entries[at, SLICE]] += count(int64(homes.unsorted.entries[at, PLACES]))
    columns, per_column = _room(homes)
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
def _spread_in_time(homes: Homes, slices: Slices, s: int, start: int, most: int) -> int:
    """Spread a slice's first tiles over the window, from `start` in the comb on, and fill their blocks."""
    comb, unsorted, numerology = homes.comb, homes.unsorted, slices.numerology[s]
    possible = open_times(homes.states[homes.first : homes.end], numerology)
    liked = ~(15 << 4 * comb.corridor) if comb.corridor < ROWS else -1
    times = choose_times(possible, liked, slices.stride[s], slices.slots, most)
    first, granted = unsorted.size[0], 0
    while times:
        row, slot = divmod(earliest(times), 4)
        times &= times - 1
        for turn in range(0, len(homes.states), ROWS):
            block = (comb.order[start] // ROWS * ROWS - turn) % len(homes.states) + row
            places = _vacant(homes, block, numerology) & STARTING[numerology, slot]
            if places:
                granted += _grant(homes, s, numerology, block, FIRST[0, places, 1])
                break
    for at in range(first, unsorted.size[0]):
        block = int64(unsorted.entries[at, BLOCK])
        if granted < most and block % ROWS != comb.corridor:
            granted += _grant(homes, s, numerology, block, _vacant(homes, block, numerology))
    return granted


@step
def _grant_blocks(homes: Homes, s: int, numerology: int, start: int, end: int, tiles: int) -> int:
    """Grant the vacant blocks of a part of the comb's order until they hold so many tiles."""
    granted = 0
    for at in range(start, end):
        if granted >= tiles:
            break
        block = homes.comb.order[at]
        granted += _grant(homes, s, numerology, block, _vacant(homes, block, numerology))
    return granted


@step
def _next_tooth(homes: Homes, used: Longs, numerology: int, tooth: int) -> int:
    comb = homes.comb
    while tooth < len(used):
        for at in range(comb.teeth[tooth], comb.teeth[tooth] if used[tooth] else comb.teeth[tooth + 1]):
            if _vacant(homes, comb.order[at], numerology):
                return tooth
        tooth += 1
    return tooth


@stage
def lay_homes(homes: Homes, slices: Slices, ranked: Longs, narrowest: int, headroom: float) -> None:
    """Give every slice teeth of its own; when they run out, the open ends of the other slices' last teeth.

    ranked: [slices, cells], each slice's demands from the largest down.
    narrowest: a level that fewer cells need gets no home.
    headroom: the part of the teeth left over that is spread between the homes, for them to grow into.
    """
    teeth = homes.comb.teeth
    lacking, columns = _sizes(homes, slices, ranked, narrowest)
    keys = zeros(len(ranked))
    for s in range(len(ranked)):  # numerology 0 is the one that can use the band's odd channels
        keys[s] = slices.stride[s] * 4 + slices.numerology[s]
    order, used = ascending(keys), zeros(len(teeth) - 1)
    spacing = int(headroom * columns / len(ranked)) - 1
    for turn in range(len(order)):
        s = order[turn]
        numerology = slices.numerology[s]
        tooth = _next_tooth(homes, used, numerology, int64(0))
        if lacking[s] > 0 and slices.stride[s] < slices.slots and tooth < len(used):
            lacking[s] -= _spread_in_time(homes, slices, s, teeth[tooth], ranked[s, 0])
        idle = spacing
        while (lacking[s] > 0 or idle > 0) and tooth < len(used):
            idle -= lacking[s] <= 0
            lacking[s] -= _grant_blocks(homes, s, numerology, teeth[tooth], teeth[tooth + 1], lacking[s])
            used[tooth] = 1
            tooth = _next_tooth(homes, used, numerology, tooth)
    for turn in range(len(order)):
        s = order[turn]
        _grant_blocks(homes, s, slices.numerology[s], teeth[0], teeth[-1], lacking[s])


@step
def cut_off(comb: Comb, home_of: Longs, block: int) -> bool:
    """Whether another slice's home lies between a block and the corridor."""
    corridor = block - block % ROWS + comb.corridor
    for nearer in range(block, corridor, 1 if block < corridor else -1):
        if home_of[nearer] and home_of[nearer] != home_of[block]:
            return True
    return False
