import argparse
import json

import numpy as np
import pytest

from tests.shared import ROOT, SHARED, needs_shared
from xapp.config import Settings, parse
from xapp.errors import InputError
from xapp.sim.build import build_scenario
from xapp.sim.configuration import xapp_settings
from xapp.sim.network import Network
from xapp.sim.nodes import KINDS
from xapp.sim.options import Options, add_scenario_options, scenario_argv
from xapp.sim.scenario import NODE_KINDS
from xapp.sim.trace import read_trace

EXAMPLE = ROOT / "config" / "trace.example.csv"
HEADER = "time_ms,cell,slice,prbs_requested\n"


def scenario(**options):
    return build_scenario(Options(**options))


def settings(**options):
    return parse(Settings, xapp_settings(scenario(**options)))


def test_cells_form_a_clique_up_to_13_and_a_hexagonal_mesh_beyond():
    assert {len(cell.neighbours) for cell in scenario(cells=13).cells} == {12}
    near = {cell.name: set(cell.neighbours) for cell in scenario(cells=64).cells}
    assert all(name in near[other] for name in near for other in near[name])
    assert sum(len(others) == 6 for others in near.values()) == 36
    assert [len(near["cell-27"] & near[other]) for other in near["cell-27"]] == [2] * 6


def test_clusters_and_carriers_keep_cells_apart():
    assert [len(cluster.cells) for cluster in settings(cells=50, clusters=3).clusters()] == [16, 17, 17]
    assert len(settings(cells=8, carriers=2).clusters()) == 2
    assert [len(node.cells) for node in scenario(cells=6, clusters=2, cells_per_node=2).nodes] == [2, 1, 2, 1]


@pytest.mark.parametrize("carrier", [{"bandwidth": 3}, {"bandwidth": 5}, {"bandwidth": 100}, {"spacing": 60}])
def test_a_varied_network_comes_back_from_its_own_configuration(tmp_path, carrier):
    options = {"nodes": ",".join(NODE_KINDS), "seed": 4}
    made = scenario(cells=2 * len(KINDS), cells_per_node=2, varied=True, period_ms=100, **carrier, **options)
    (path := tmp_path / "network.json").write_text(json.dumps(xapp_settings(made)))
    read = scenario(config=path, **options)
    assert len({cell.carrier for cell in made.cells}) >= 4
    assert (read.cells, read.slices, read.period_ms) == (made.cells, made.slices, 100)
    assert [node.kind for node in read.nodes] == list(KINDS)


def test_a_configurations_rules_tell_the_kinds_of_its_nodes(tmp_path):
    data = xapp_settings(scenario(cells=3, slices=2))
    data["cells"][0]["node"] = "du-1"
    data["nodes"] = [{"match": "du-*", "ues": {"7": "urllc"}}, {"match": "gnb_*19c", "control": "quota_flat"}]
    (path := tmp_path / "network.json").write_text(json.dumps(data))
    read = scenario(config=path)
    assert [node.kind for node in read.nodes] == ["srsran", "oai-fork", "native"]
    assert {number: ue.slice for number, ue in read.nodes[0].ues.items()} == {7: read.slices[1].key}


def test_options_survive_the_way_to_another_process():
    parser = argparse.ArgumentParser()
    add_scenario_options(parser)
    words = [
        "--cells",
        "3",
        "--load",
        "0",
        "--varied",
        "--nodes",
        "oai,odu:2",
        "--trace=-a b.csv",
        "--seed=9",
    ]
    arguments = parser.parse_args(words)
    assert parser.parse_args(scenario_argv(arguments)) == arguments
    assert scenario_argv(parser.parse_args([])) == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cells": 0}, "--cells is from 1"),
        ({"load": float("nan")}, "--load is from 0"),
        ({"nodes": "srsRAM"}, "did you mean 'srsran'"),
        ({"nodes": "oai:0"}, "1 to 256 cells"),
        ({"clusters": 7}, "do not make 7 clusters"),
        ({"bandwidth": 17}, "not 17"),
        ({"bandwidth": 0}, "not 0"),
        ({"cells": 300, "topology": "clique"}, "at most 256"),
        ({"config": EXAMPLE, "cells": 2}, "--cells does not go with --config"),
    ],
)
def test_options_that_make_no_network_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        scenario(**options)


def test_bursty_traffic_averages_the_load_and_sometimes_overfills_a_cell():
    made = scenario(cells=10, load=0.7, seed=3)
    fill = np.array([made.traffic.tiles(step).sum(axis=1) for step in range(800)]) / 1020
    assert fill.mean() == pytest.approx(0.7, abs=0.06)
    assert 0.03 < (fill > 1).mean() < 0.3
    assert {item.numerology for item in made.slices} == {0, 1, 2}
    assert (scenario(cells=10, load=0.7, seed=3).traffic.tiles(77) == made.traffic.tiles(77)).all()
    assert (scenario(cells=10, load=0.7, seed=4).traffic.tiles(77) != made.traffic.tiles(77)).any()


def test_every_bit_offered_is_served_queued_or_dropped():
    network = Network.of(cells=3, load=1.5)
    network.impose("cell-0", {"embb": 100}, 1.01)
    network.advance(20)
    total = network.total()
    assert min(total.served_bits, total.queued_bits, total.dropped_bits) > 0
    assert total.served_bits + total.queued_bits + total.dropped_bits == pytest.approx(total.offered_bits)
    assert len({flow.bits_per_tile for cell in network.cells.values() for flow in cell.flows.values()}) == 12


def test_delay_is_that_of_a_queue_that_fills_and_drains():
    network = Network.of(cells=1, slices=1, load=0)
    network.impose("cell-0", {"embb": 102}, 0)
    network.set_load("cell-0", "embb", share=0.2)
    network.advance(1)
    network.set_load("cell-0", "embb")
    network.advance(3.1)
    assert network.usage("cell-0", "embb").delay_ms == pytest.approx(500)


def test_a_trace_is_offered_in_its_own_units_over_and_over():
    network = Network.of(trace=EXAMPLE)
    assert (list(network.cells), list(network.slices)) == (["north", "south"], ["embb", "urllc"])
    assert (network.scenario.period_ms, network.cells["north"].grid.tiles) == (250, 520)
    network.advance(1.25)
    usage = network.usage("north", "embb")
    assert usage.offered_bits / usage.bits_per_tile == pytest.approx(4000 + 9500 + 13000 + 2500 + 4000)


def test_a_trace_stretches_over_more_cells_and_slices():
    made = scenario(trace=EXAMPLE, cells=3, slices=3, period_ms=100, load=2)
    demand = np.array([made.traffic.tiles(step) for step in range(4)])
    assert (made.period_ms, demand[0, 0, 0]) == (100, 2 * 4000 / 25)
    for copy in demand[:, 2, 0], demand[:, 0, 2]:
        assert sorted(copy) == sorted(demand[:, 0, 0])
        assert list(copy) != list(demand[:, 0, 0])


def test_a_trace_reads_the_same_however_it_was_saved(tmp_path):
    header, *rows = EXAMPLE.read_text().replace(",", ";").splitlines()
    rows = [row for row in reversed(rows) if not row.endswith(";0")]
    (path := tmp_path / "saved.csv").write_bytes(
        "\r\n".join(["Demand", header.upper(), *rows]).encode("utf-16")
    )
    assert (read_trace(path).demand == read_trace(EXAMPLE).demand).all()


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("", "no rows"),
        ("0,a,x,1\n250,a,x,1\n0,a,x,2", "line 4: .* already on line 2"),
        ("0,a,x,1\n250,a,x,1\n500,a,x,1\n850,a,x,1", "line 5: time 850 is 350 ms after that on line 4"),
        ("0,a,x,1\n250,a,x,1\n375,a,x,1\n500,a,x,1\n750,a,x,1\n1000,a,x,1", "line 4: time 375"),
        ("0,a,x,1\n250,a,x,1\n251,a,x,1\n500,a,x,1\n750,a,x,1", "line 4: .* already on line 3"),
        ("0,a,x,1\n1,a,x,1", "1 ms apart"),
        ("0,a,x,-1", "line 2: column prbs_requested"),
        ("0,a,embb,1\n250,a,eMBB,1", "line 3: .* nearly the same"),
        ("0,caf\u00e9,x,1\n250,cafe\u0301,x,1", "line 3: .* nearly the same"),
        ("0,north,x,1\n250,north.,x,1", "line 3: .* nearly the same"),
        ("0,a,x,1\n10,a,x,1\n1000000000000,a,x,1", "limit"),
    ],
)
def test_a_trace_that_could_be_misread_is_refused(tmp_path, rows, words):
    (path := tmp_path / "trace.csv").write_text(HEADER + rows)
    with pytest.raises(InputError, match=words):
        read_trace(path)


@needs_shared
def test_the_measured_trace_has_the_means_that_its_notes_state():
    trace = read_trace(SHARED / "traces" / "tractor_a_busy.csv")
    assert (trace.demand.shape, trace.slices) == ((1200, 6, 3), ("embb", "mmtc", "urllc"))
    assert trace.demand.mean(axis=(0, 1)) / 10 == pytest.approx([14.9, 0.16, 3.2], rel=0.04)
