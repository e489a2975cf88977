"""The benchmarks' feeder against the simulator that it stands in for."""

import numpy as np
import pytest

from benchmarks.feeder import Feeder
from tests.sim.messages import (
    NATIVE_NAMES,
    NOW,
    labelled,
    map_controls,
    per_ue,
    reports,
    send_ccc,
    send_map,
    subscribe,
)
from xapp.e2 import e2ap, kpm
from xapp.e2.quota import Quota
from xapp.e2.slice_map import SliceTerms, UplinkShares
from xapp.errors import InputError
from xapp.sim.network import Network

OF_A_UE = ("DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL", "DRB.RlcSduDelayDl", "DRB.UEThpUl")
OF_THE_DU = kpm.Action(1, tuple(map(kpm.Measurement, ("RRU.PrbUsedDl", "RRU.PrbUsedUl", "DRB.UEThpDl"))), 250)


def control(network, cell, random, epoch, now):
    least, most = random.integers(0, 25, 4).tolist(), random.integers(25, 101, 4).tolist()
    if network.node(cell).spec.ues:
        send_ccc(network, cell, now, quotas=tuple(map(Quota, network.slices.values(), least, most, [1] * 4)))
        return
    uplink = map(UplinkShares, least[::-1], most[::-1])
    terms = [
        SliceTerms(a, b, priority=a > 18, uplink=up) for a, b, up in zip(least, most, uplink, strict=True)
    ]
    send_map(network, cell, [(0, 0, 20, 0, 20)], epoch, now, terms=tuple(terms), lifetime_ms=600)


def values_reported(kind, seed):
    options = {"nodes": "native,srsran", "cells": 4, "load": 1, "uplink_load": 1, "tdd": "DDDSU"}
    network, random = kind.of(NOW, in_step=False, seed=seed, **options), np.random.default_rng(seed)
    for cell in network.cells:
        by_slice = labelled(network, cell, (*NATIVE_NAMES, "RRU.PrbUsedUl", "DRB.UEThpUl"))
        node = network.node(cell)
        subscribe(node, *([per_ue(OF_A_UE), OF_THE_DU] if node.spec.ues else [by_slice]))
    network.advance(NOW + 0.25)  # the first reports are of a part of a period
    values = []
    for epoch, now in enumerate(NOW + 1 + 0.7 * np.arange(12), 1):
        for report in reports(sorted(network.advance(now), key=lambda each: each.node)):
            rows = [own for _, own in report.reports] if isinstance(report, kpm.UeReports) else [report]
            values += [value for row in rows for value in row.values[0]]
        for cell in network.cells:
            control(network, cell, random, epoch, now)
    assert network.tally["map_changes"] == 12 * 4
    return values


@pytest.mark.parametrize("seed", range(3))
def test_it_reports_what_the_simulator_does_under_the_same_controls(seed):
    expected = values_reported(Network, seed)
    assert values_reported(Feeder, seed) == pytest.approx(expected, rel=1e-3, abs=0.1, nan_ok=True)


@pytest.mark.parametrize("slices", [1, 8, 20])
def test_it_writes_the_same_bytes_as_the_simulator_but_for_the_sequence_number(slices):
    sent = []
    for kind in Network, Feeder:
        network = kind.of(NOW, nodes="native,srsran", cells=2, slices=slices)
        subscribe(network.node("cell-0"), labelled(network, "cell-0"), instance=300)
        subscribe(network.node("cell-1"), per_ue(OF_A_UE), OF_THE_DU)
        pdus = [each.pdu for each in network.advance(NOW + 0.25)]
        assert [e2ap.encode(e2ap.decode(pdu)) for pdu in pdus] == pdus
        sent.append([e2ap.decode(pdu)._replace(sequence=0) for pdu in pdus])
    assert len(sent[0]) == 3 and sent[0] == sent[1]


def test_it_acknowledges_a_map_at_once_as_the_simulator_would_and_still_checks_it():
    simulator, feeder = (kind.of(NOW, cells=1) for kind in (Network, Feeder))
    (node,) = feeder.nodes
    (valid,), (overlapping,) = (
        map_controls(feeder, "cell-0", [(0, 0, 3, 0, 20)] * count, count << 40, terms=(SliceTerms(),) * 4)
        for count in (1, 2)
    )
    assert feeder.answer_at_once(node, valid, NOW) == simulator.control(node, valid, NOW)
    assert feeder.control(node, valid, NOW) == feeder.control(node, overlapping, NOW) == []
    assert (feeder.tally["map_changes"], feeder.tally["invalid_maps"]) == (1, 1)


def test_it_refuses_nodes_that_it_cannot_stand_in_for():
    with pytest.raises(InputError, match="native or srsran"):
        Feeder.of(nodes="odu")
