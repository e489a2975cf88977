"""Draw a group's threads afresh: homes for the levels that many cells need, shared places for the others."""

import numpy as np

from xapp.allocation.grid import Longs
from xapp.allocation.steps import int64, stage
from xapp.allocation.weave.blocks import ROWS
from xapp.allocation.weave.comb import Comb
from xapp.allocation.weave.homes import Homes, cut_off, lay_homes
from xapp.allocation.weave.network import Network, Slices, common_places
from xapp.allocation.weave.sharing import Levels, share_places
from xapp.allocation.weave.threads import (
    BLOCK,
    SLICE,
    Threads,
    Unsorted,
    ascending,
    new_unsorted,
    sort_into_threads,
    zeros,
)

_BLOCK_BITS = 20  # a band's first block fits in so many


@stage
def _levels(network: Network, cells: Longs) -> Levels:
    shape = (network.demand.shape[1], len(cells))
    levels, keys = Levels(np.empty(shape, np.int64), np.empty(shape, np.int64)), zeros(len(cells))
    most = 4 * network.states.shape[1]  # no cell holds more, so a wild demand costs no memory
    for s in range(shape[0]):
        for at in range(len(cells)):
            keys[at] = -min(network.demand[cells[at], s], most)
        order, needing = ascending(keys), 0
        for n in range(len(cells)):
            needing |= 1 << order[n] % 64
            levels.ranked[s, n], levels.needing[s, n] = -keys[order[n]], needing
    return levels


@stage
def _bands(network: Network, cells: Longs) -> Longs:
    """Each cell's band in blocks, as its size above its first block, so that narrow bands sort first."""
    bands = zeros(len(cells))
    for at in range(len(cells)):
        layout = network.layout[cells[at]]
        if at and layout == network.layout[cells[at - 1]]:
            bands[at] = bands[at - 1]
            continue
        first, last = 0, network.states.shape[1] - 1
        while first < last and not network.states[layout, first]:
            first += 1
        while first < last and not network.states[layout, last]:
            last -= 1
        bands[at] = (last // ROWS - first // ROWS + 1) * ROWS << _BLOCK_BITS | first // ROWS * ROWS
    return bands


@stage
def _cut_off_first(comb: Comb, home_of: Longs, unsorted: Unsorted, slices: Slices, start: int) -> None:
    """Blocks that cannot open onto the corridor go to the levels that are least often free: the lowest."""
    keys, before = zeros(unsorted.size[0] - start), np.empty((unsorted.size[0] - start, 4), np.int32)
    for at in range(len(keys)):
        for field in range(4):
            before[at, field] = unsorted.entries[start + at, field]
        has_gap = slices.stride[before[at, SLICE]] < slices.slots
        keys[at] = has_gap or not cut_off(comb, home_of, int64(before[at, BLOCK]))
    for key in range(2):
        for at in range(len(keys)):
            if keys[at] == key:
                for field in range(4):
                    unsorted.entries[start, field] = before[at, field]
                start += 1


@stage
def draw_threads(
    network: Network, slices: Slices, cells: Longs, comb: Comb, clique: bool, ties: float
) -> Threads:
    """For the group's `cells`. Narrow bands get their homes first, and wider ones add to the same threads."""
    levels, states = _levels(network, cells), common_places(network, cells)
    most = 4 * len(comb.order)
    for s in range(len(levels.ranked) if clique else 0):
        most += levels.ranked[s, 0]
    unsorted, home_of = new_unsorted(most), zeros(len(states))
    bands = _bands(network, cells)
    order, alike = ascending(bands), zeros(len(cells))
    room_for_homes = min(2 * ties, 1.0)
    size = 0
    for at in range(len(cells)):
        band = bands[order[at]]
        alike[size] = cells[order[at]]
        size += 1
        if at + 1 == len(cells) or bands[order[at + 1]] != band:
            first, start = band & (1 << _BLOCK_BITS) - 1, unsorted.size[0]
            homes = Homes(comb, states, home_of, unsorted, first, first + (band >> _BLOCK_BITS))
            ranked = levels.ranked if size == len(cells) else _levels(network, alike[:size]).ranked
            narrowest = size - int(room_for_homes * (size - 1))
            lay_homes(homes, slices, ranked, narrowest, room_for_homes if comb.corridor < ROWS else 0.0)
            if comb.corridor < ROWS:
                _cut_off_first(comb, home_of, unsorted, slices, start)
            size = 0
    if clique and len(cells) > 1:
        share_places(comb, common_places(network, cells), slices, levels, unsorted, ties)
    return sort_into_threads(unsorted, len(levels.ranked), int64(1))
