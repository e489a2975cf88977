"""A profile as the kernel sees it, and the groups of cells that share a pattern."""

from typing import NamedTuple

import numpy as np

from xapp.allocation.grid import Ints, Longs, Shorts
from xapp.allocation.steps import stage
from xapp.allocation.weave.threads import ascending, grouped, zeros

FREE, PINNED, STRIPS = range(3)  # what a cell's map has to be


class Slices(NamedTuple):
    """Arrays by slice, but for `order`, which lists slices."""

    numerology: Longs
    stride: Longs  # the most slots from the start of one tile to that of the next; `slots` if any will do
    order: Longs  # the choosiest first: by stride, then numerologies 0, 2, 1
    slots: int


class Network(NamedTuple):
    demand: Ints  # [cells, slices]: tiles
    layout: Ints  # [cells]: each one's row of `states`
    states: Shorts  # [layouts, blocks]: the open places of an empty cell
    rects: Ints  # of the previous plan
    offsets: Ints  # [cells + 1]: where each cell's start


@stage
def make_slices(numerology: Ints, max_gap: Ints, slots: int) -> Slices:
    wide, stride, keys = zeros(len(max_gap)), zeros(len(max_gap)), zeros(len(max_gap))
    for s in range(len(max_gap)):
        wide[s] = numerology[s]
        stride[s] = slots if max_gap[s] < 0 else min(max_gap[s] + (4 >> wide[s]), slots)
        keys[s] = 3 * stride[s] + 2 * wide[s] % 3
    return Slices(wide, stride, ascending(keys), slots)


@stage
def find_groups(cells: int, clique: bool, offsets: Ints, neighbours: Ints) -> tuple[Longs, Longs]:
    """The connected parts of the neighbour graph: group g is members[starts[g]:starts[g + 1]]."""
    group, seen, stack = zeros(cells), zeros(cells), zeros(cells)
    groups = 1 if clique else 0
    for cell in range(0 if clique else cells):
        if seen[cell]:
            continue
        stack[0], seen[cell], depth = cell, 1, 1
        while depth:
            depth -= 1
            member = stack[depth]
            group[member] = groups
            for at in range(offsets[member], offsets[member + 1]):
                if not seen[neighbours[at]]:
                    stack[depth], seen[neighbours[at]] = neighbours[at], 1
                    depth += 1
        groups += 1
    return grouped(group, groups)


@stage
def common_places(network: Network, cells: Longs) -> Shorts:
    """[blocks]: the places that any of these cells has."""
    states = np.empty(network.states.shape[1], np.int16)
    for at in range(len(cells)):
        layout = network.layout[cells[at]]
        if at == 0 or layout != network.layout[cells[at - 1]]:
            for block in range(len(states)):
                states[block] = network.states[layout, block] | (states[block] if at else 0)
    return states
