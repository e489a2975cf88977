"""One call of every kernel that the loop uses."""

import gc

from xapp import allocation, jit
from xapp.allocation.dispatch import warm_up_measures
from xapp.e2 import kpm, slice_map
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
    _plan("auto")
    warm_up_measures()
    kpm.warm_up()  # late, since in a demo the simulator compiles the codecs meanwhile
    slice_map.warm_up()
    if algorithm in (None, "exact"):
        allocation.warm_up()
    elif algorithm not in ("auto", "weave"):
        _plan(algorithm)
    with jit.rather_interpret():  # a policy may choose another: load what is compiled already
        allocation.warm_up()


def _plan(algorithm: str) -> None:
    planner = Planner(_SMALLEST | {"algorithm": algorithm})
    for _ in range(2):
        planner.step([[100, 100]], [[1e4, 1e4]], [[1e4, 1e4]])
