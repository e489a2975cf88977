"""Compiling takes seconds, so it is done before an algorithm is used, and never on the event loop."""

import numpy as np

from xapp.allocation.dispatch import warm_up_measures
from xapp.config import Radio
from xapp.planning.placement.algorithms import what_runs
from xapp.planning.placement.cell_types import Shapes
from xapp.planning.placement.placement import Placement

_warm: set[str] = set()


def is_warm(algorithm: str) -> bool:
    return what_runs(algorithm, 1, 1) in _warm


def warm_up(algorithm: str) -> None:
    """Load or compile all that placing with this algorithm can call. A worker thread may do it."""
    if algorithm == "exact":
        warm_up("hmf")  # which stands in for it in a large cluster
    ones = np.ones((2, 2), np.int32)
    cells = ["one", "other"], [Radio("carrier", 1, 10)] * 2, [Shapes("map")] * 2, [(0, 1)]
    placement = Placement(*cells, ones, ones > 0, -ones, algorithm=algorithm, ties=0.5, period=1)
    placement.place(ones / 4, ones / 4, np.zeros(2, np.bool_), {})
    warm_up_measures()
    if algorithm == "exact":
        from xapp import allocation

        allocation.warm_up()  # compiling may have used up the call's time before it came to weave
    _warm.update(("strips", placement.algorithm))
