"""One call of every kernel that the loop uses."""

import gc

import numpy as np

from xapp import allocation, jit
from xapp.allocation.dispatch import warm_up_measures
from xapp.config import Radio
from xapp.e2 import kpm, slice_map
from xapp.planning.placement import Placement, Shapes
from xapp.planning.planner import Planner

_SMALLEST = {
    "plmn": {"mcc": "001", "mnc": "01"},
    "carriers": [{"name": "carrier", "bandwidth_mhz": 10, "spacing_khz": 15}],
    "slices": [{"name": "one", "sst": 1}, {"name": "other", "sst": 2, "isolation": "protected"}],
    "cells": [{"name": "cell", "nci": 1, "carrier": "carrier"}],
}


def warm_up(algorithm: str | None) -> None:
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and searching them takes an eighth of its time
    try:
        _call_kernels(algorithm)
    finally:
        if collecting:
            gc.enable()


def _call_kernels(algorithm: str | None) -> None:
    warm_up_planner("auto", "ratios")
    warm_up_placement()
    kpm.warm_up()  # late, since in a demo the simulator compiles the codecs meanwhile
    slice_map.warm_up()
    if algorithm in (None, "exact"):
        allocation.warm_up()
    elif algorithm not in ("auto", "weave", "strips"):
        warm_up_planner(algorithm)
    with jit.rather_interpret():  # a policy may choose another: load what is compiled already
        allocation.warm_up()


def warm_up_placement() -> None:
    one = np.ones((1, 1), np.int32)
    cell = ["cell"], [Radio("carrier", 1, 10)], [Shapes("map")]
    placement = Placement(*cell, [], one, one > 0, -one, algorithm="auto", ties=0.5, period=1)
    placement.place(one / 2, one / 2, np.zeros(1, np.bool_), {})
    warm_up_measures()


def warm_up_planner(algorithm: str, control: str = "map") -> None:
    planner = Planner(_SMALLEST | {"algorithm": algorithm}, control)
    for _ in range(2):
        planner.step([[100, 100]], [[1e4, 1e4]], [[1e4, 1e4]])
