"""Each kind of node gets what it can take, and nothing that would end it."""

import itertools

import pytest

from tests.control.loop import Loop, described
from tests.e2.reference import raw
from tests.shared import needs_shared
from xapp.config import NodeRule
from xapp.nodes.capabilities import CONTROLS, REPORT_STYLES, survey
from xapp.nodes.functions import E2Node, RanFunction
from xapp.sim.scenario import NODE_KINDS

ANY = NodeRule(match="*")
CHOICES = {
    "native": ("labels", "map", "map"),
    "native-novolume": ("labels", "map", "map"),
    "native-4grants": ("labels", "map", "map"),
    "native-v1": ("labels", "map", "map"),
    "odu": ("conditions", "partitions", "partitions"),
    "srsran": ("per_ue", "ratios", "none"),  # a control would erase the gNB's own ratios, so it waits too
    "srsran-rc": ("per_ue", "quota", "quota"),
    "oai": ("per_slice", "none", "none"),
    "oai-fork": (
        "per_slice",
        "quota_flat",
        "none",
    ),  # there is no way back from one, so it waits for a reason
}


def with_rule(**rule):
    def edit(data):
        data["nodes"] = [each | rule for each in data["nodes"]] or [{"match": "*", **rule}]

    return edit


@pytest.mark.parametrize("kind", NODE_KINDS)
def test_reports_and_control_follow_from_what_a_node_advertises(kind):
    loop = Loop(cells=1, nodes=kind).run(3)
    offer = loop.cell("cell-0").site.capabilities
    assert (offer.reports, offer.control, loop.ran.cell("cell-0").held.form) == CHOICES[kind]
    assert [trouble.fault for trouble in loop.troubles()] == ["setup"] * {"oai": 2, "native-v1": 1}.get(
        kind, 0
    )
    assert loop.controller.network.planner.tables.slices["need"].all()
    loop.assert_nodes_unharmed()


@pytest.mark.parametrize("kind", NODE_KINDS)
def test_no_override_sends_a_node_what_would_abort_it(kind):
    for reports, control in itertools.product(["auto", *REPORT_STYLES], ["auto", *CONTROLS]):
        loop = Loop(with_rule(reports=reports, control=control), cells=1, slices=2, nodes=kind).run(1)
        loop.assert_nodes_unharmed()
        waits = control == "none" or kind in ("oai-fork", "srsran")
        assert loop.ran.cell("cell-0").held.form != "none" or loop.troubles() or waits


def test_an_override_chooses_among_what_a_node_offers():
    loop = Loop(with_rule(control="quota"), cells=1, nodes="srsran").run(2)
    assert loop.ran.cell("cell-0").held.form == "quota"


@needs_shared
def test_srsrans_captured_definition_leads_to_reports_by_ue():
    offer = survey(E2Node("du", None, "", (RanFunction(2, "", raw("srsran-du-kpm-def")),)), ANY)
    assert offer.reports == "per_ue"
    assert offer.measurements[1:] == ("DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL")
    assert offer.missing == ("a slice control: the slice map, CCC, or RC style 2 action 6",)


def test_a_definition_that_cannot_be_read_is_named_and_the_others_still_count():
    node = described(Loop(cells=1).ran.node("cell-0"))
    kpm, maps = node.functions
    offer = survey(node._replace(functions=(kpm._replace(definition=kpm.definition[:20]), maps)), ANY)
    assert (offer.reports, offer.control) == ("none", "map")
    assert offer.missing[0].startswith("a readable definition of RAN function 2")


@pytest.mark.parametrize("algorithm", ["auto", "hmf", "skyline"])
@pytest.mark.parametrize("carriers", [1, 2])
def test_a_mixed_network_of_unlike_cells_is_served(algorithm, carriers):
    kinds = "native:3,srsran:2,oai-fork,odu:2,srsran-rc,oai,native-novolume"
    options = {"cells": 20, "nodes": kinds, "varied": True, "carriers": carriers, "traffic": "bursty"}
    loop = Loop(lambda data: data.update(algorithm=algorithm), **options).run(5)
    offered, served = loop.measure(15)
    assert served > 0.95 * offered
    assert {trouble.fault for trouble in loop.troubles()} == {"setup"}
    assert loop.controller.dispatcher.counts["acknowledged"] == loop.sent > 30
    loop.assert_nodes_unharmed()
    for cluster in loop.controller.network.clusters:
        assert len({loop.ran.cell(cell.name).spec.carrier.name for cell in cluster.cells}) == 1


def test_silence_from_oai_is_an_empty_slice_and_no_fault():
    loop = Loop(cells=1, nodes="oai-fork").run(3)
    for name in loop.ran.slices:
        loop.ran.set_load("cell-0", name, kbps=0)
    assert not loop.run(40).controller.network.planner.tables.slices["need"].any()
    assert not loop.troubles()
    loop.ran.set_load("cell-0", "embb", share=0.4)
    assert loop.run(2).used(1, "cell-0")[0] == pytest.approx(0.4)


def test_a_ue_that_the_table_lacks_is_named_and_a_policy_can_place_it():
    loop = Loop(lambda data: data["nodes"][0]["ues"].pop("1"), cells=1, slices=3, nodes="srsran")
    loop.ran.set_load("cell-0", "urllc", share=0.25)
    loop.ran.set_load("cell-0", "mmtc", kbps=0)
    assert loop.run(5).used(1, "cell-0")[1] == pytest.approx(0.25)
    assert "lacks F1AP ID 1" in loop.troubles()[0].reason
    assert not loop.put("ue", slice={"name": "urllc"}, ues=[1])
    assert loop.run(2).used(1, "cell-0")[1] == pytest.approx(0.25)
    assert not loop.troubles()


@pytest.mark.parametrize("kind", ["native", "native-v1", "oai-fork"])
def test_a_node_that_acknowledges_and_does_not_obey_is_flagged(kind):
    loop = Loop(cells=2, nodes=kind)
    loop.fault("cell-0", "controls_ignored")
    loop.put("cap", slice={"name": "embb"}, maximum=10)
    for cell in loop.ran.cells:
        loop.ran.set_load(cell, "embb", share=0.5)
    (trouble,) = [each for each in loop.run(5).troubles() if each.fault != "setup"]
    assert trouble[:2] == ("control_ignored", "cell-0")
    assert "slice 'embb' keeps using more" in trouble.reason


def test_a_node_that_uses_all_downlink_slots_of_a_frequency_range_is_not_flagged():
    loop = Loop(cells=1, nodes="odu", tdd="DDDSU")  # whose 1.5 ms of downlink hold one tile of 15 kHz
    loop.put("cap", slice={"name": "mmtc"}, maximum=30)
    loop.ran.set_load("cell-0", "mmtc", share=0.9)
    assert not loop.run(5).troubles()


def test_an_observer_plans_and_sends_nothing():
    loop = Loop(lambda data: data.update(observe_only=True), cells=3, nodes="native,oai-fork,odu").run(3)
    assert loop.ran.tally["controls_received"] == 0
    assert len(loop.cell("cell-0").planned.owns)
    loop.reconfigure(lambda data: data.update(observe_only=False))
    assert [cell.held.form for cell in loop.run(1).ran.cells.values()] == ["map", "none", "partitions"]
