"""One call of every kernel that the loop uses."""

from xapp import allocation
from xapp.config import Settings, parse
from xapp.control.network import Network
from xapp.e2 import kpm, slice_map
from xapp.policies.combine import combine

_SMALLEST = {
    "plmn": {"mcc": "001", "mnc": "01"},
    "carriers": [{"name": "carrier", "bandwidth_mhz": 10, "spacing_khz": 15}],
    "slices": [{"name": "slice", "sst": 1, "numerology": 0}],
    "cells": [{"name": "cell", "nci": 1, "carrier": "carrier"}],
}


def warm_up() -> None:
    allocation.warm_up()
    kpm.warm_up()
    slice_map.warm_up()
    network = Network(combine(parse(Settings, _SMALLEST), {}), (), {})
    (cluster,) = network.clusters
    network.tables.estimate(cluster.rows, 1.0)
    cluster.admit(network.tables.limits[cluster.rows])
