"""Protection in closed loop, judged by what the simulated cells send."""

import numpy as np
import pytest

from tests.control.interfering import Interfering
from tests.control.loop import Loop

FLOODED, SPARED = "cell-0", "cell-1"


def flooded(kind, loop_type=Interfering, **options):
    loop = loop_type(cells=2, slices=3, nodes=kind, **options).load(0.1, 0.05, 0.05)
    assert not loop.put("shield", slice={"name": "urllc"}, isolation="protected")
    return loop.run(3).load(3, 0.05, 0.05, cells=[FLOODED])


def test_a_flood_is_turned_down_without_flapping_and_freed_with_the_policy():
    loop = flooded("native").run(0.5)
    disturbed = loop.used(0.25, SPARED)[1]
    assert loop.run(1).power_db()[0, 0] < 0
    settled = loop.run(6).power_db()
    for _ in range(10):
        assert (loop.run(0.5).power_db() == settled).all()
    assert np.count_nonzero(settled) == 1
    assert loop.used(0.25, SPARED)[1] < 0.9 * disturbed
    loop.delete("shield")
    assert not loop.run(0.5).power_db().any()
    loop.assert_nodes_unharmed()


@pytest.mark.parametrize("kind", ["native", "native-4grants", "srsran"])
def test_where_cells_do_not_interfere_the_flooder_keeps_all_that_is_left(kind):
    loop = flooded(kind, Loop).run(2)
    for _ in range(10):
        assert loop.used(0.5, FLOODED)[0] > 0.85
        assert not loop.ran.cell(FLOODED).active.power_db
    assert not loop.controller.broken_promises()


def test_the_protected_slice_is_served_in_full_beside_a_flood_in_its_own_cell():
    loop = flooded("native", Loop).load(3, 0.7, 0.05, cells=[FLOODED]).run(1)
    assert loop.used(1, FLOODED)[1] == pytest.approx(0.7, abs=0.01)


def test_floods_keep_their_weights_beside_a_protected_slice():
    loop = flooded("native", Loop).load(3, 0.05, 3, cells=[FLOODED])
    assert not loop.put("heavy", slice={"name": "embb"}, weight=3)
    embb, _, mmtc = loop.run(3).used(1, FLOODED)
    assert (embb, mmtc) == pytest.approx((0.95 * 3 / 4, 0.95 / 4), abs=0.04)


def test_a_protected_slice_that_floods_leaves_something_to_those_without_a_minimum():
    loop = flooded("native", Loop).load(3, 3, 3, cells=[FLOODED]).run(3)
    assert loop.used(1, FLOODED) == pytest.approx([0.1, 0.8, 0.1], abs=0.03)


def test_a_node_without_power_control_fences_and_its_neighbour_is_told_what_is_quiet():
    loop = flooded("native-4grants", signal=[300, 15]).run(5)
    embb, urllc = loop.ran.slices["embb"], loop.ran.slices["urllc"]
    clear = ~loop.ran.cell(FLOODED).rules(embb).allowed
    assert 0.1 < clear.mean() < 0.3
    assert loop.ran.cell(SPARED).rules(urllc).owns[clear].all()
    assert list(loop.ran.cell(SPARED).active.quiet) == [urllc]
    loop.load(0.1, 0.05, 0.05, cells=[FLOODED]).run(3)
    assert not loop.ran.cell(SPARED).active.quiet


def test_a_guaranteed_rate_is_not_given_up_for_another_slice():
    loop = flooded("native")
    loop.run(0.5)
    whole = loop.measure(0.25, [FLOODED], "embb")[1]
    assert not loop.put_sla("owed", "embb", [FLOODED], guaDlThptPerSlice=round(0.9 * whole))
    assert loop.run(6).measure(2, [FLOODED], "embb")[1] > 0.88 * whole


def test_power_is_stored_with_a_grant_and_falls_back_when_the_cell_stops_reporting():
    loop = flooded("native").run(3)
    applied = loop.power_db()[0]
    loop.restart()
    held = loop.run(0.01).cell(FLOODED).memory.delivery.held
    assert [each.power_db for each in held.rules.slices] == applied.tolist() != [0] * 3
    assert loop.run(3).power_db().any()
    loop.fault(FLOODED, "reports_lost")
    assert not loop.run(1.5).power_db().any()
