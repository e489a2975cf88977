"""Guaranteed and maximum rates, by the traffic that is served."""

import pytest

from tests.control.loop import Loop

STEERED = ["native", "native-novolume", "native-4grants"]


def mbps(loop, cells=None, name="embb"):
    return loop.measure(4 * loop.period, cells, name)[1] / 1000


def against_heavy_rivals(**options):
    """Without a promise, embb gets next to nothing."""

    def edit(data):
        data["slices"][0]["weight"] = 0.01

    return Loop(edit, slices=3, **options).run(2).load(0, 2, 2).run(1)


def offer(loop, **mbps_by_cell):
    for cell, rate in mbps_by_cell.items():
        loop.ran.set_load(cell.replace("_", "-"), "embb", kbps=1000 * rate)
    return loop.run_periods(6)


def broken(loop):
    return [(each.kind, each.policy.instance_id) for each in loop.controller.broken_promises()]


@pytest.mark.parametrize("kind", STEERED)
@pytest.mark.parametrize("cells", [1, 13])
def test_a_guarantee_and_a_cap_follow_the_one_cell_that_has_the_traffic(kind, cells):
    loop = against_heavy_rivals(cells=cells, nodes=kind)
    assert not loop.put_sla("s", "embb", guaDlThptPerSlice=20_000, maxDlThptPerSlice=30_000)
    assert mbps(offer(loop, cell_0=20)) >= 19.6
    loop.load(0, 0, 0).run(4)
    assert mbps(offer(loop, cell_0=50)) == pytest.approx(30, rel=0.05)
    assert not broken(loop)


@pytest.mark.parametrize("kind", STEERED)
def test_a_guarantee_is_summed_over_unlike_cells_and_takes_no_more_than_it_must(kind):
    loop = against_heavy_rivals(cells=4, nodes=kind, varied=True)
    assert not loop.put_sla("s", "embb", guaDlThptPerSlice=30_000)
    assert 30 <= mbps(offer(loop, cell_0=100, cell_1=100, cell_2=2).run(2)) < 36
    assert mbps(loop, ["cell-2"]) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("kind", [*STEERED, "srsran", "srsran-rc"])
def test_a_maximum_rate_holds_for_the_sum_of_the_listed_cells(kind):
    loop = Loop(cells=4, slices=3, nodes=kind).run(3).load(0, 0, 0)
    listed = ["cell-0", "cell-1", "cell-2"]
    assert not loop.put_sla("s", "embb", listed, maxDlThptPerSlice=24_000)
    assert mbps(offer(loop, cell_0=99, cell_1=99, cell_2=1, cell_3=35), listed) == pytest.approx(24, rel=0.05)
    assert (mbps(loop, ["cell-2"]), mbps(loop, ["cell-3"])) == pytest.approx((1, 35), rel=0.01)
    assert not broken(loop)


def test_a_maximum_rate_of_nought_stops_the_slice():
    loop = Loop(cells=2, slices=2).run(2)
    assert not loop.put_sla("s", "embb", maxDlThptPerSlice=0)
    assert mbps(loop.run(1)) == 0 < mbps(loop, name="urllc")


def test_traffic_can_start_in_an_idle_cell_while_others_use_up_the_maximum():
    loop = Loop(cells=3, slices=2, nodes="native-novolume").run(2).load(0, 0)
    assert not loop.put_sla("s", "embb", maxDlThptPerSlice=20_000)
    assert mbps(offer(offer(loop, cell_0=99), cell_1=99), ["cell-1"]) == pytest.approx(10, rel=0.1)


@pytest.mark.parametrize("kind", STEERED)
def test_a_guarantee_that_equals_the_maximum_holds_over_light_and_heavy_cells(kind):
    loop = against_heavy_rivals(cells=8, nodes=kind)
    assert not loop.put_sla("s", "embb", guaDlThptPerSlice=30_000, maxDlThptPerSlice=30_000)
    offer(loop, **{f"cell_{k}": 2 if k < 6 else 20 for k in range(8)})
    assert mbps(loop) == pytest.approx(30, rel=0.03)
    assert not broken(loop)


def test_rates_hold_over_a_thousand_cells():
    loop = against_heavy_rivals(cells=1000, cells_per_node=30, period_ms=1000)
    assert not loop.put_sla("s", "embb", guaDlThptPerSlice=100_000, maxDlThptPerSlice=100_000)
    assert mbps(offer(loop, **{f"cell_{k}": 1 + k % 7 for k in range(0, 1000, 25)})) == pytest.approx(
        100, rel=0.05
    )


def test_two_guarantees_leave_each_other_room():
    loop = Loop(cells=2, slices=3).run(2).load(2, 2, 2).run(2)
    whole = {
        (cell, name): loop.ran.cell(cell).grid.tiles * loop.ran.usage(cell, name).bits_per_tile / 10
        for cell in loop.ran.cells
        for name in loop.ran.slices
    }
    wide, narrow = 0.7 * whole["cell-1", "embb"], 0.85 * whole["cell-0", "urllc"]
    assert not loop.put_sla("a", "embb", guaDlThptPerSlice=wide)
    assert not loop.put_sla("b", "urllc", ["cell-0"], guaDlThptPerSlice=narrow)
    assert mbps(loop.run(2)) > 0.95 * wide / 1000
    assert mbps(loop, ["cell-0"], "urllc") > 0.95 * narrow / 1000


@pytest.mark.parametrize("promise", ["guarantee", "minimum"])
def test_a_maximum_over_all_cells_makes_room_for_what_is_owed_in_one(promise):
    loop = Loop(cells=3, slices=2).run(2).load(2, 0).run(2)
    whole = mbps(loop, ["cell-0"])
    assert not loop.put_sla("cap", "embb", maxDlThptPerSlice=600 * whole)
    if promise == "minimum":
        assert not loop.put("local", slice={"name": "embb"}, cells=["cell-0"], minimum=50)
    else:
        assert not loop.put_sla("local", "embb", ["cell-0"], guaDlThptPerSlice=500 * whole)
    assert mbps(loop.run(2), ["cell-0"]) > 0.475 * whole
    assert mbps(loop) == pytest.approx(0.6 * whole, rel=0.05)


def test_what_a_maximum_keeps_from_one_cell_goes_to_the_others():
    loop = against_heavy_rivals(cells=2)
    assert not loop.put_sla("local", "embb", ["cell-0"], maxDlThptPerSlice=2000)
    assert not loop.put_sla("wide", "embb", guaDlThptPerSlice=20_000, maxDlThptPerSlice=20_000)
    assert mbps(offer(loop, cell_0=99, cell_1=99)) == pytest.approx(20, rel=0.05)
    assert mbps(loop, ["cell-0"]) < 2.1


def test_what_a_node_without_control_serves_counts_towards_both_rates():
    def edit(data):
        data["slices"][0]["weight"] = 0.01
        data["nodes"].append({"match": loop_node, "control": "none"})

    loop_node = Loop(cells=2).ran.node("cell-1").name
    loop = Loop(edit, cells=2, slices=2).run(2).load(0, 0).load(0, 2, cells=["cell-0"])
    assert not loop.put_sla("s", "embb", guaDlThptPerSlice=20_000, maxDlThptPerSlice=20_000)
    assert mbps(offer(loop, cell_0=99, cell_1=15)) == pytest.approx(20, rel=0.05)
    assert not broken(loop)
    loop.ran.set_load("cell-0", "urllc", share=0)
    assert mbps(offer(loop.run(2), cell_1=30), ["cell-0"]) > 5  # starving it would not keep the promise
    (promise,) = loop.controller.broken_promises()
    assert "in cell 'cell-1', its node accepts no control" in promise.reason


def test_a_guarantee_moves_to_the_cells_that_are_left_when_one_disconnects():
    loop = against_heavy_rivals(cells=2)
    assert not loop.put_sla("s", "embb", guaDlThptPerSlice=40_000)
    assert mbps(offer(loop, cell_0=99, cell_1=99), ["cell-0"]) < 25
    loop.disconnect("cell-1")
    assert mbps(loop.run(2), ["cell-0"]) >= 40
    assert not broken(loop)


@pytest.mark.parametrize(("goal", "rate"), [("guaDlThptPerSlice", 30_000), ("maxDlThptPerSlice", 15_000)])
def test_a_rate_over_the_cells_of_one_srsran_node_is_reported(goal, rate):
    loop = against_heavy_rivals(cells=3, nodes="srsran:3")
    assert not loop.put_sla("s", "embb", **{goal: rate})
    assert len(broken(offer(loop, cell_0=30, cell_1=30, cell_2=30))) == 1


def test_a_cap_below_what_ratios_can_express_is_reported_and_no_node_is_blamed():
    loop = Loop(cells=13, slices=2, nodes="srsran", bandwidth=100).run(3)
    assert not loop.put_sla("s", "embb", maxDlThptPerSlice=10_000)
    (promise,) = loop.load(0.5, 0.1).run(5).controller.broken_promises()
    assert "its node cannot give a slice less than 1%" in promise.reason
    assert {trouble.fault for trouble in loop.troubles()} <= {"promise_broken"}


@pytest.mark.parametrize("tells_ues", [True, False])
def test_a_cap_holds_where_throughput_is_the_mean_over_ues(tells_ues):
    loop = Loop(cells=1, slices=2)
    node = loop.ran.node("cell-0")
    node.formulas = {**node.formulas, "DRB.UEThpDl": lambda sample, span: round(sample.served_kbps / 4)}
    if tells_ues:
        node.formulas["DRB.MeanActiveUeDl"] = lambda sample, span: 4.0
    assert not loop.run(3).put_sla("s", "embb", maxDlThptPerSlice=10_000)
    assert mbps(offer(loop, cell_0=45).run(2)) == pytest.approx(10, rel=0.05)


def test_a_flood_that_begins_within_a_period_is_not_taken_for_several_ues():
    loop = Loop(cells=1, slices=2).load(0, 0).run(2).run_to_next_report().run_periods(0.5).load(1.5, 0).run(2)
    assert not loop.put_sla("s", "embb", maxDlThptPerSlice=30_000)
    assert mbps(loop.run(1)) == pytest.approx(30, rel=0.05)


def test_what_rivals_keep_a_slice_from_using_in_one_cell_is_not_lost_to_its_maximum():
    loop = Loop(cells=2, slices=3).run(2).load(2, 2, 2, cells=["cell-1"]).load(2, 0, 0, cells=["cell-0"])
    assert not loop.run(2).put_sla("s", "embb", maxDlThptPerSlice=70_000)
    assert mbps(loop.run(2)) == pytest.approx(70, rel=0.05)


def test_a_guarantee_is_accepted_at_what_the_slice_is_seen_to_be_served():
    loop = Loop(cells=1, slices=2)
    loop.ran.cell("cell-0").flows[loop.ran.slices["embb"]].bits_per_tile = 920
    assert "at 400 bits a tile" in loop.put_sla("s", "embb", guaDlThptPerSlice=65_000)
    assert mbps(loop.load(2, 0).run(3)) > 90
    assert not loop.put_sla("s", "embb", guaDlThptPerSlice=65_000)
    loop.restart()
    assert mbps(loop.load(2, 2).run(3)) >= 65


@pytest.mark.parametrize("goal", ["guaDlThptPerSlice", "maxDlThptPerSlice"])
def test_shards_together_serve_a_rate_once(goal):
    served = 0
    for shard in range(2):

        def edit(data, shard=shard):
            data["slices"][0]["weight"] = 0.01
            data["slices"][1]["numerology"] = 1
            data["instance"] = {"shards": 2, "shard": shard}

        loop = Loop(edit, cells=4, clusters=2, slices=2).run(2).load(2, 2 * goal.startswith("gua"))
        cells = [cell.name for cell in loop.controller.network.cells]
        assert not loop.put_sla("s", "embb", **{goal: 40_000})
        served += mbps(loop.run(2), cells)
    assert 38 < served < 48


@pytest.mark.parametrize("kind", ["native", "srsran", "oai"])
def test_volume_and_throughput_are_read_in_each_nodes_own_unit(kind):
    loop = offer(Loop(cells=1, slices=2, nodes=kind, period_ms=1000).load(0, 0), cell_0=20)
    embb = loop.controller.network.planner.downlink.load
    assert (embb.offered_bits[0, 0], embb.served_bits[0, 0]) == pytest.approx((200_000, 200_000), rel=0.06)


def test_what_the_cells_were_seen_to_carry_outlasts_a_restart():
    loop = Loop(cells=2, slices=2).run(3)
    seen = loop.controller.capacity_seen()
    loop.restart()
    assert loop.controller.capacity_seen() == pytest.approx(seen, rel=1e-3)


def test_small_changes_of_load_under_a_maximum_rate_cost_no_controls():
    loop = Loop(cells=2, slices=2).run(2).load(0, 0)
    assert not loop.put_sla("s", "embb", maxDlThptPerSlice=40_000)
    changes = offer(loop, cell_0=5, cell_1=5).run(12).ran.tally["map_changes"]
    assert offer(loop, cell_0=5.5).ran.tally["map_changes"] == changes
