"""An allocator: each slice takes the lowest free places of the band. What is owed goes first."""

import numpy as np

import xapp


class FirstFit:
    def allocate(self, grid: xapp.Grid):
        maps = [[] for _ in grid.cells]
        for cell, free in enumerate(grid.usable):
            for tiles in grid.least[cell], grid.demand[cell] - grid.least[cell]:
                for item in np.flatnonzero(tiles):
                    maps[cell] += [(item, *area) for area in take(free, *grid.tile[item], tiles[item])]
        return maps


def take(free, channels, ticks, count):
    """Up to `count` aligned tiles out of free[channel, tick], as rectangles of one tile's length."""
    rows, columns = len(free) // channels, free.shape[1] // ticks
    places = free[: rows * channels, : columns * ticks].reshape(rows, channels, columns, ticks).all((1, 3))
    places &= places.cumsum().reshape(places.shape) <= count
    # A scheduler can give a UE one run of PRBs in a slot, so tiles are joined along the band.
    for column, edges in enumerate(np.diff(places, axis=0, prepend=False, append=False).T):
        for low, high in np.flatnonzero(edges).reshape(-1, 2) * channels:
            free[low:high, column * ticks : (column + 1) * ticks] = False
            yield low, column * ticks, high - low, ticks
