"""What a stock node brings with it: the ratios and priorities of its own file, and its own clock."""

import json

import pytest

from tests.sim.messages import NOW, acknowledged, per_ue, reports, send_ccc, subscribe
from xapp.e2 import ccc, e2ap, kpm
from xapp.e2.quota import Quota
from xapp.sim.configuration import xapp_settings
from xapp.sim.network import Network

CELL = "cell-0"


class Gnb:
    """One cell of 106 PRBs, in which each slice floods in both directions."""

    def __init__(self, own, floods=(3, 3), kind="srsran"):
        options = {"cells": 1, "slices": len(floods), "bandwidth": 40, "load": 0}
        self.network = network = Network.of(NOW, gnb_slices=own, nodes=kind, **options)
        self.node, self.cell, self.now = network.node(CELL), network.cell(CELL), NOW
        for name, share in zip(network.slices, floods, strict=True):
            network.set_load(CELL, name, share=share)
            network.set_load(CELL, name, share=share, uplink=True)

    def prbs(self):
        """Each slice's in the next second, if both directions agree."""
        keys = self.network.slices.values()
        flows = [*map(self.cell.flow, keys), *map(self.cell.uplink.flow, keys)]
        before = [flow.used for flow in flows]
        self.now += 1
        self.network.advance(self.now)
        used = [round((flow.used - then) / 2000) for flow, then in zip(flows, before, strict=True)]
        assert used[: len(keys)] == used[len(keys) :]
        return used[: len(keys)]

    def control(self, name, minimum, maximum):
        quota = Quota(self.network.slices[name], minimum, maximum, 1)
        assert acknowledged(send_ccc(self.network, CELL, quotas=(quota,)))


@pytest.mark.parametrize("kind", ["srsran", "srsran-rc"])
def test_the_files_minimum_holds_with_no_control(kind):
    gnb = Gnb({"embb": {"minimum": 70}}, kind=kind)
    assert gnb.prbs() == [74, 32]
    assert (gnb.cell.held.form, gnb.cell.changes) == ("none", 0)


def test_a_control_replaces_the_files_ratios_until_a_restart():
    gnb = Gnb({"embb": {"minimum": 70}})
    gnb.control("embb", 0, 100)
    assert gnb.prbs() == [53, 53]
    gnb.node.disconnect(restart=True)
    assert gnb.prbs() == [74, 32]


def test_the_files_dedicated_ratio_is_lost_with_the_first_change_and_never_comes_back():
    gnb = Gnb({"embb": {"dedicated": 20}}, floods=(0, 3))
    gnb.control("embb", 20, 100)
    assert gnb.prbs() == [0, 85]
    gnb.control("embb", 30, 100)
    gnb.control("embb", 20, 100)
    assert gnb.prbs() == [0, 106]


def test_priority_takes_all_but_the_minimums_and_no_control_changes_it():
    gnb = Gnb({"embb": {"minimum": 30}, "urllc": {"priority": 100}})
    assert gnb.prbs() == [31, 75]
    gnb.control("embb", 0, 100)
    gnb.control("urllc", 0, 99)
    assert gnb.prbs() == [2, 104]


def test_priorities_are_served_in_their_order():
    own = {"embb": {"priority": 1}, "urllc": {"priority": 9, "maximum": 60}, "mmtc": {"priority": 5}}
    assert Gnb(own, floods=(3, 3, 3)).prbs() == [0, 63, 43]


def test_the_only_minimum_is_no_ceiling_for_the_slice_of_the_highest_priority():
    assert Gnb({"embb": {"minimum": 30, "priority": 1}}).prbs() == [106, 0]


def test_the_files_ratios_pass_through_the_configuration(tmp_path):
    made = Gnb({"embb": {"minimum": 70, "priority": 2}}).network.scenario
    (path := tmp_path / "network.json").write_text(json.dumps(xapp_settings(made)))
    assert Network.of(config=path).scenario.cells == made.cells


def test_every_du_with_ccc_lists_the_dummy_cell_and_not_its_own():
    network = Network.of(cells=3, nodes="srsran")
    for node in network.nodes.values():
        offered = ccc.decode_definition(node.describe()[-1].definition)
        assert [each.cell.nci for each in offered.cells] == [0x66C000]


def test_a_slow_node_reports_the_same_figures_further_apart_and_stamps_them_with_the_real_time():
    network = Network.of(NOW, cells=2, slices=1, nodes="srsran", load=0)
    slow, heard = network.node("cell-1"), {name: [] for name in network.nodes}
    slow.set_clock_rate(0.25, NOW)
    for cell in network.cells:
        network.set_load(cell, "embb", kbps=800)
        subscribe(network.node(cell), per_ue(["DRB.UEThpDl"]))
    while (now := network.next_due()) < NOW + 3.1:
        for uplink in network.advance(now):
            heard[uplink.node].append((round(now - NOW, 2), uplink))
    assert [len(each) for each in heard.values()] == [12, 3]
    times, uplinks = zip(*heard[slow.name], strict=True)
    assert times == (1, 2, 3)
    assert [each.reports[0][1].values[0, 0] for each in reports(uplinks)] == [800] * 3
    assert kpm.decode_header(e2ap.decode(uplinks[-1].pdu).header).stamp == slow.clock.write(NOW + 2)
