"""Each cell's neighbours, as kernels take them."""

from typing import NamedTuple

import numpy as np

from xapp.planning.tables import Indices


class Neighbours(NamedTuple):
    """Those of a cell are `others[starts[cell] : starts[cell + 1]]`."""

    starts: Indices
    others: Indices


def neighbours_of(pairs: Indices, cells: int) -> Neighbours:
    """`pairs` is [2, pairs], with each pair once."""
    one, other = np.concatenate([pairs, pairs[::-1]], axis=1)
    order = np.argsort(one, kind="stable")
    return Neighbours(np.searchsorted(one[order], np.arange(cells + 1)), other[order])
