"""Threads: for each slice, places in the order in which every cell of a group takes them."""

from typing import NamedTuple

import numpy as np

from xapp.allocation.grid import Ints, Longs
from xapp.allocation.steps import hot, int64, stage

# An entry is some places of one block. It is for the cells that demand more tiles than its level.
SLICE, BLOCK, PLACES, LEVEL = range(4)


class Threads(NamedTuple):
    """Slice s's thread is entries[starts[s]:starts[s + 1]]."""

    entries: Ints  # [entries, 4]
    starts: Longs


class Unsorted(NamedTuple):
    """Entries of all slices in the order in which they were decided."""

    entries: Ints  # [entries, 4]
    size: Longs  # one number


@hot
def add_entry(unsorted: Unsorted, s: int, block: int, places: int, level: int) -> None:
    at = unsorted.size[0]
    unsorted.entries[at, SLICE] = s
    unsorted.entries[at, BLOCK] = block
    unsorted.entries[at, PLACES] = places
    unsorted.entries[at, LEVEL] = level
    unsorted.size[0] += 1


@stage
def new_unsorted(most: int) -> Unsorted:
    return Unsorted(np.empty((most, 4), np.int32), zeros(int64(1)))


@stage
def zeros(size: int) -> Longs:
    values = np.empty(size, np.int64)
    for at in range(size):
        values[at] = 0
    return values


@stage
def grouped(keys: Longs, kinds: int) -> tuple[Longs, Longs]:
    """A stable counting sort: the indices of key k are order[starts[k]:starts[k + 1]]."""
    starts, order = zeros(kinds + 2), np.empty(len(keys), np.int64)
    for at in range(len(keys)):
        starts[keys[at] + 2] += 1
    for key in range(kinds):
        starts[key + 2] += starts[key + 1]
    for at in range(len(keys)):
        order[starts[keys[at] + 1]] = at
        starts[keys[at] + 1] += 1
    return order, starts[: kinds + 1]


@stage
def ascending(keys: Longs) -> Longs:
    """The indices that sort the keys, equal ones in their own order. Numba's argsort compiles for seconds."""
    order = np.empty(len(keys), np.int64)
    for at in range(len(keys)):
        order[at] = at
    stride = 1
    while 9 * stride < len(keys):
        stride = 3 * stride + 1
    while stride:  # Shell sort
        for at in range(stride, len(keys)):
            index, hole = order[at], at
            while hole >= stride:
                other = order[hole - stride]
                if keys[other] < keys[index] or (keys[other] == keys[index] and other < index):
                    break
                order[hole] = other
                hole -= stride
            order[hole] = index
        stride //= 3
    return order


@stage
def sort_into_threads(unsorted: Unsorted, slices: int, ranks: int) -> Threads:
    """With several ranks, an entry's SLICE is slice * ranks + rank."""
    keys = np.empty(unsorted.size[0], np.int64)
    for at in range(len(keys)):
        keys[at] = unsorted.entries[at, SLICE]
    order, bounds = grouped(keys, slices * ranks)
    threads = Threads(np.empty((len(keys), 4), np.int32), zeros(slices + 1))
    for at in range(len(keys)):
        for field in range(4):
            threads.entries[at, field] = unsorted.entries[order[at], field]
    for s in range(slices + 1):
        threads.starts[s] = bounds[s * ranks]
    return threads
