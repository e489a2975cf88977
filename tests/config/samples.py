from xapp.config import Settings, parse

CARRIER = {"name": "n78", "bandwidth_mhz": 100, "spacing_khz": 30}


def cell(name, nci, *neighbours, **more):
    return {"name": name, "nci": nci, "carrier": "n78", "neighbours": list(neighbours), **more}


def network_slice(name, sst, **more):
    return {"name": name, "sst": sst, "numerology": 1, **more}


def data(**changes):
    return {
        "plmn": {"mcc": "001", "mnc": "01"},
        "carriers": [CARRIER],
        "slices": [network_slice("embb", 1)],
        "cells": [cell("north", 1, "south"), cell("south", 2)],
        **changes,
    }


def settings(**changes):
    return parse(Settings, data(**changes))
