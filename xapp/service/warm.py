"""One call of every kernel that the loop uses."""

from xapp import allocation
from xapp.e2 import kpm, slice_map
from xapp.planning.planner import Planner

_SMALLEST = {
    "plmn": {"mcc": "001", "mnc": "01"},
    "carriers": [{"name": "carrier", "bandwidth_mhz": 10, "spacing_khz": 15}],
    "slices": [{"name": "one", "sst": 1}, {"name": "other", "sst": 2, "isolation": "protected"}],
    "cells": [{"name": "cell", "nci": 1, "carrier": "carrier"}],
}


def warm_up() -> None:
    allocation.warm_up()
    kpm.warm_up()
    slice_map.warm_up()
    for algorithm in ("auto", "hmf"):
        planner = Planner(_SMALLEST | {"algorithm": algorithm})
        for _ in range(2):
            planner.step([[100, 100]], [[1e4, 1e4]], [[1e4, 1e4]])
