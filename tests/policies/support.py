import copy
import json

import numpy as np

from xapp.config import Settings, parse
from xapp.policies.book import PolicyBook
from xapp.policies.types import SLA_TARGET, STEERING, PolicyId

SSTS = {"embb": 1, "urllc": 2, "mmtc": 3}
PLMN = {"mcc": "001", "mnc": "01"}
NETWORK = {
    "plmn": PLMN,
    "carriers": [{"name": "n78", "bandwidth_mhz": 20, "spacing_khz": 30}],
    "slices": [{"name": name, "sst": sst} for name, sst in SSTS.items()],
    "cells": [{"name": name, "nci": nci, "carrier": "n78"} for nci, name in enumerate("abc", 1)],
}
TILES = 51 * 20  # of each cell, in 10 ms


def settings(carrier=(), ric=(), **slices):
    data = copy.deepcopy(NETWORK) | {"ric": dict(ric)}
    data["carriers"][0].update(carrier)
    for item in data["slices"]:
        item.update(slices.get(item["name"], {}))
    return parse(Settings, data)


def sla(sst, cells="", plmn=PLMN, **objectives):
    body = {"scope": {"sliceId": {"sst": sst, "plmnId": plmn}}, "sliceSlaObjectives": objectives}
    listed = [{"plmnId": PLMN, "cId": {"ncI": "abc".index(name) + 1}} for name in cells]
    return body | ({"sliceSlaResources": {"cellIdList": listed}} if cells else {})


class Book(PolicyBook):
    """With a clock of its own, and the cells seen to carry `bits_per_tile`, by row and column."""

    def __init__(self, *args, **changes):
        super().__init__(settings(*args, **changes))
        self.now, self.bits_per_tile = 0, np.nan

    def capacity_seen(self):
        return np.full(self.intent.terms.shape, TILES) * self.bits_per_tile

    def send(self, name, type_id, body):
        self.now += 1
        return self.put(PolicyId(type_id, name), json.dumps(body), self.now, self)

    def steer(self, name, slice_name=None, **body):
        return self.send(name, STEERING, ({"slice": {"name": slice_name}} if slice_name else {}) | body)

    def agree(self, name, slice_name, cells="", **objectives):
        return self.send(name, SLA_TARGET, sla(SSTS.get(slice_name, slice_name), cells, **objectives))

    def term(self, slice_name, key):
        """In each cell."""
        return self.intent.terms[key][:, list(SSTS).index(slice_name)].tolist()

    def setters(self, slice_name, key):
        names = [self.intent.source(row, list(SSTS).index(slice_name), key) for row in range(3)]
        return [name and name.instance_id for name in names]

    def out_of_force(self):
        return {name.instance_id for name in self.suspended}

    def restarted(self):
        book = PolicyBook(self.intent.settings)
        book.merge(self.entries)
        return book
