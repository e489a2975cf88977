"""The radio behind the simulated E2 nodes, in virtual time."""

import dataclasses

import numpy as np
import pytest

from tests.sim.messages import (
    NATIVE_NAMES,
    NOW,
    acknowledged,
    labelled,
    reports,
    send_ccc,
    send_map,
    subscribe,
)
from xapp.e2.ccc import Partition
from xapp.e2.quota import Quota
from xapp.e2.slice_map import SliceTerms
from xapp.errors import InputError
from xapp.sim.air.adaptation import IDEAL, STOCK, TUNED
from xapp.sim.air.downlink import Downlink
from xapp.sim.air.network import RadioNetwork
from xapp.sim.air.scenario import FLOOD, RadioScenario
from xapp.sim.options import Options

CELL, TILES_A_SECOND = "cell-0", 102_000


def network_of(adaptation=IDEAL, **options):
    radio = RadioScenario.of(Options(**{"radio": "factory", "cells": 2, "load": 0} | options), adaptation)
    return RadioNetwork(radio, radio.populate(0), NOW)


def percent_used(network, seconds, cell=CELL):
    """By embb, which floods, in the second that ends then."""
    network.set_load(cell, "embb", share=FLOOD)
    network.advance(NOW + seconds - 1)
    before = network.usage(cell, "embb").used_tiles
    network.advance(NOW + seconds)
    return 100 * (network.usage(cell, "embb").used_tiles - before) / TILES_A_SECOND


@pytest.mark.parametrize("adaptation", [IDEAL, TUNED, STOCK])
def test_the_load_is_the_share_of_prbs_in_use_without_slicing(adaptation):
    network = network_of(adaptation, radio="uma", cells=None, load=0.5)
    seconds = max(adaptation.settling_s, 6)  # the load wanders with a slow outer loop
    network.advance(NOW + seconds)
    assert network.total().used_tiles / (21 * seconds * TILES_A_SECOND) == pytest.approx(0.5, abs=0.05)
    assert network.radio.flooded.tolist() == [False, True, True] * 7


def test_a_drop_of_ues_comes_with_its_outer_loops_settled():
    radio = RadioScenario.of(Options(radio="uma", cells=6), STOCK)
    settled, bits_per_tile = radio.populate(0)

    def errors(deployment):
        downlink = Downlink(deployment, 0)
        downlink.offer(100 * radio.mean_tiles * bits_per_tile)
        downlink.run_until(2000)
        return downlink.totals().block_errors.sum()

    assert errors(settled) < errors(dataclasses.replace(settled, cqi_offsets=0.0)) / 2


def test_kpm_gives_a_ues_mean_rate_and_the_number_of_active_ues():
    network = network_of()
    subscribe(network.node(CELL), labelled(network, CELL, (*NATIVE_NAMES, "DRB.MeanActiveUeDl")))
    network.set_load(CELL, "embb", share=FLOOD)
    (report,) = reports(network.advance(NOW + 0.25))
    prbs, kbps, kbit, ues = report.values.reshape(4, 3)[:, 0]
    usage = network.usage(CELL, "embb")
    assert (prbs, ues) == (51, 10)
    assert (kbps * ues * 250, kbit * 1000) == pytest.approx((usage.served_bits, usage.offered_bits), rel=1e-3)


def test_a_fence_sent_over_e2_spares_the_neighbour_until_its_lifetime_ends():
    network = network_of()

    def neighbours_bits(second):
        before = network.usage("cell-1", "premium").served_bits
        network.set_load("cell-1", "premium", share=FLOOD)
        used = percent_used(network, second)
        return used, network.usage("cell-1", "premium").served_bits - before

    _, disturbed = neighbours_bits(1)
    fence = {"keep_out": [(0, 0, 34, 0, 20)], "terms": (SliceTerms(),) * 3, "lifetime_ms": 1000}
    assert acknowledged(send_map(network, CELL, [], now=NOW + 1, **fence))
    used, spared = neighbours_bits(2)
    assert (used, spared > 1.5 * disturbed) == (pytest.approx(100 / 3), True)
    assert neighbours_bits(3) == pytest.approx((100, disturbed), rel=0.01)


def test_less_power_sent_over_e2_spares_the_neighbour():
    network = network_of(TUNED)
    for cell in CELL, "cell-1":
        network.set_load(cell, "embb", share=FLOOD)

    def bits(second):
        before = network.downlink.totals()
        network.advance(NOW + second)
        return network.downlink.totals().since(before).served_bits[:, 0]

    equal = bits(1)
    lower = {"terms": (SliceTerms(),) * 3, "power_db": (-6, 0, 0), "lifetime_ms": 5000}
    assert acknowledged(send_map(network, CELL, [], now=NOW + 1, **lower))
    own, neighbours = bits(2) / equal
    assert own < 0.8 < 1.2 < neighbours
    assert network.radio_view()["cells"][CELL]["embb"]["power_db"] == -6


def test_a_hard_map_a_ratio_and_a_partition_each_bind_the_scheduler():
    network = network_of(cells=3, nodes="native,srsran,odu")
    embb = network.slices["embb"]
    assert acknowledged(send_map(network, "cell-0", [(0, 0, 51, 0, 5)]))
    assert acknowledged(
        send_ccc(network, "cell-1", quotas=(Quota(embb, minimum=1, maximum=34, dedicated=1),))
    )
    assert acknowledged(send_ccc(network, "cell-2", partitions=(Partition(0, 68, (embb,)),)))
    used = [percent_used(network, 2 * n + 2, f"cell-{n}") for n in range(3)]
    assert used == pytest.approx([25, 100 / 3, 200 / 3], abs=0.1)


def test_a_restart_empties_the_queues_and_a_pause_is_not_caught_up():
    network = network_of()
    network.set_load(CELL, "embb", share=2)
    network.advance(NOW + 1)
    queued = network.usage(CELL, "embb").queued_bits
    network.set_load(CELL, "embb")
    network.node(CELL).disconnect(restart=True)
    network.skip_to(NOW + 10**6)
    network.advance(NOW + 10**6 + 0.01)
    usage = network.usage(CELL, "embb")
    assert (usage.queued_bits, usage.dropped_bits) == (0, queued)
    assert queued > 0


def test_cells_on_other_carriers_or_in_other_clusters_do_not_hear_each_other(tmp_path):
    (config := tmp_path / "four.yaml").write_text(
        """
        plmn: 001-01
        carriers:
          - {name: low, bandwidth_mhz: 10, spacing_khz: 15}
          - {name: high, bandwidth_mhz: 40, spacing_khz: 30}
        slices: [{name: web, sst: 1}]
        cells:
          - {name: a, nci: 1, carrier: low, neighbours: [b, d]}
          - {name: b, nci: 2, carrier: high, position: {x: 0, y: 0, azimuth: 90}}
          - {name: c, nci: 3, carrier: low}
          - {name: d, nci: 0x10000, carrier: low}
          - {name: e, nci: 4, carrier: high, position: {x: 300, y: 0}}
        """
    )
    network = network_of(radio="umi", cells=None, config=config, load=0.3)
    links = network.downlink.deployment.links
    heard = [set(links.interferers[cell][links.interference[cell] > 0].tolist()) for cell in range(5)]
    assert heard == [{3}, {4}, set(), {0}, {1}]
    network.advance(NOW + 1)
    assert np.all([network.usage(cell, "web").served_bits > 0 for cell in "abcde"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"radio": "umaa"}, "did you mean 'uma'"),
        ({"cells": 257}, "at most 256 cells"),
        ({"clusters": 2}, "--clusters does not go with --radio"),
    ],
)
def test_what_the_radio_cannot_do_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        network_of(**options)
