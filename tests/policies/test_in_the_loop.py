"""Policies in closed loop with the simulated nodes."""

import itertools
from pathlib import Path

import pytest
import yaml

from tests.control.loop import Loop, sla_body
from xapp.e2.ids import Plmn, SliceKey, Snssai
from xapp.policies.types import SLA_TARGET, STEERING, PolicyId

EXAMPLES = Path(__file__).parents[2] / "config"
EMBB = {"name": "embb"}
VIDEO = SliceKey(Plmn("001", "01"), Snssai(1, 0xF1))


@pytest.fixture
def loop():
    return Loop(cells=3, slices=3).run(3)


def flood(loop):
    for cell, name in itertools.product(loop.ran.cells, loop.ran.slices):
        loop.ran.set_load(cell, name, share=2)
    return loop.run(3)


def test_a_share_holds_from_the_next_round_in_its_cells_until_it_is_deleted(loop):
    loop.load(0, 2, 0).run(2)
    assert not loop.put("a", slice=EMBB, cells=["cell-1"], dedicated=50)
    assert loop.run(0.1).used(1, "cell-1")[1] == pytest.approx(0.5, abs=0.04)
    assert loop.used(1, "cell-0")[1] > 0.9
    loop.delete("a")
    assert loop.run(0.1).used(1, "cell-1")[1] > 0.9


def test_an_update_replaces_the_whole_policy(loop):
    loop.put("a", slice=EMBB, dedicated=50)
    loop.put("a", slice=EMBB, maximum=20)
    assert flood(loop).used(1, "cell-0")[0] == pytest.approx(0.2, abs=0.01)


def test_a_policy_adds_a_slice_with_its_subscription_and_its_deletion_takes_both_away(loop):
    before = set(flood(loop).subscribed)
    assert not loop.put("video", slice={"name": "video", "sst": 1, "sd": "0000f1"}, numerology=0, minimum=60)
    loop.ran.set_load("cell-0", VIDEO, share=0.5)
    offered, served = loop.run(5).measure(1, ["cell-0"], VIDEO)
    assert served >= 0.99 * offered
    assert before < set(loop.subscribed)
    loop.delete("video")
    assert loop.run(5).measure(1, ["cell-0"], VIDEO)[1] < 0.6 * offered
    assert set(loop.subscribed) == before
    loop.assert_nodes_unharmed()


def test_a_policy_removes_slices_down_to_the_last():
    loop = Loop(cells=2, slices=2).run(3)
    for name in loop.ran.slices:
        assert not loop.put(name, slice={"name": name}, cells=["cell-0"], remove=True)
        assert loop.run(1).measure(1, ["cell-0"], name)[1] == 0 < loop.measure(1, ["cell-1"], name)[1]
    assert not loop.run(5).troubles()


def test_a_slice_can_have_another_numerology_in_one_cell(loop):
    loop.put("a", slice=EMBB, cells=["cell-2"], numerology=0)
    maps = [cell.held.detail.by_slice() for cell in loop.run(1).ran.cells.values()]
    assert [each[loop.ran.slices["embb"]]["numerology"] for each in maps] == [1, 1, 0]
    loop.assert_nodes_unharmed()


def test_the_algorithm_and_the_trade_redraw_the_maps():
    loop = Loop(cells=5, slices=4, load=0.3).run(5)
    for policy in ({"algorithm": "hsf"}, *({"algorithm": "weave", "ties": ties} for ties in (1, 0))):
        before = [cell.held.detail for cell in loop.ran.cells.values()]
        assert not loop.put("how", **policy)
        assert [cell.held.detail for cell in loop.run_periods(1).ran.cells.values()] != before, policy
    loop.assert_nodes_unharmed()


def test_a_higher_priority_gets_more_of_a_full_cell(loop):
    loop.put_sla("first", "mmtc", dlSlicePriority=2)
    loop.put_sla("second", "embb", dlSlicePriority=5)
    loop.put_sla("third", "mmtc", dlSlicePriority=100)
    assert flood(loop).used(1, "cell-0") == pytest.approx([2 / 8, 1 / 8, 5 / 8], abs=0.05)


def test_policies_and_maps_survive_a_restart(loop):
    loop.put("a", slice=EMBB, dedicated=40)
    loop.put("b", SLA_TARGET, **sla_body(VIDEO, guaDlThptPerSlice=1000))
    changes, subscribed = loop.run(5).ran.tally["map_changes"], dict(loop.subscribed)
    loop.restart()
    assert loop.run(5).ran.tally["map_changes"] == changes
    assert loop.subscribed == subscribed
    assert loop.owned("cell-0", "embb") > 0.37
    assert loop.owned("cell-0", VIDEO) > 0


def test_a_policy_that_a_new_configuration_breaks_is_suspended_until_it_fits_again(loop):
    loop.put("a", slice=EMBB, dedicated=60)
    loop.reconfigure(lambda data: data["slices"][1].update(minimum=50))
    assert "110%" in loop.book.suspended[PolicyId(STEERING, "a")]
    assert loop.run(1).owned("cell-0", "embb") < 0.35
    loop.reconfigure(lambda data: data["slices"][1].update(minimum=0))
    assert loop.run(1).owned("cell-0", "embb") > 0.55


def example(name):
    return yaml.safe_load((EXAMPLES / f"policy-{name}.example.yaml").read_text())


@pytest.mark.parametrize("kind", ["srsran", "srsran-rc"])
def test_what_a_stock_gnb_can_keep_of_the_example_policies_is_enforced(kind):
    loop = Loop(nodes=kind, cells=3, slices=3, load=0).run(3)
    assert not loop.put("sla", SLA_TARGET, **example("sla"))
    assert not loop.put("video", **example("steering"))
    assert loop.load(2, 0, 0).run(5).measure(2, slice_name="embb")[1] == pytest.approx(100_000, rel=0.07)
    broken = {(each.policy.instance_id, each.kind) for each in loop.controller.broken_promises()}
    assert broken == {("sla", "delay"), ("video", "dedicated")}


def test_a_policy_for_one_cell_concerns_no_other():
    loop = Loop(cells=12, slices=3).run(5)
    network, sent = loop.controller.network, loop.sent
    assert not loop.put("one", slice=EMBB, cells=["cell-7"], maximum=50)
    assert loop.controller.network is network
    assert network.planner.stale.nonzero()[0].tolist() == [loop.cell("cell-7").index]
    assert loop.run(0.2).sent == sent + 1


def test_an_algorithm_takes_over_only_once_it_is_compiled_and_the_rest_of_its_policy_at_once(loop):
    loop.controller.is_compiled = lambda algorithm: False
    assert not loop.put("how", algorithm="ima", slice=EMBB, maximum=20)
    assert flood(loop).used(1, "cell-0")[0] == pytest.approx(0.2, abs=0.01)
    assert loop.controller.network.intent.algorithm != "ima"
    loop.controller.is_compiled = lambda algorithm: True
    loop.controller.intend(loop.book.intent, loop.now)
    assert loop.controller.network.intent.algorithm == "ima"
