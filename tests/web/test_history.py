"""The time line, from snapshots of a loop in virtual time."""

import pytest

from tests.control.interfering import Interfering
from tests.control.loop import Loop
from tests.web.rig import Rig


def test_a_flood_and_its_restraint_are_marked_in_their_order_and_only_once():
    with Rig(Interfering(cells=3, slices=3).load(0.2, 0.1, 0.1)) as rig:
        rig.watch(5)
        began = rig.do(lambda loop: loop.load(1.5, 0.1, 0.1, cells=["cell-0", "cell-1"]).now)
        rig.watch(6)
        rig.do(lambda loop: loop.put("guard", slice={"name": "urllc"}, isolation="protected"))
        rig.watch(8)
        history = rig.get("history")
    assert [moment["text"] for moment in history["moments"]] == [
        "'embb' overloads 2 cells",
        "'urllc' is now protected",
        "Mitigation in 2 cells",
    ]
    assert 0 < history["moments"][0]["time"] - began < 3
    assert (history["flooded_cells"][3], history["flooded_cells"][-1], history["fenced_cells"][-1]) == (
        0,
        2,
        2,
    )


def test_rates_are_those_that_the_nodes_served_and_outlast_a_new_slice():
    with Rig(Loop(cells=2, slices=3).load(0.3, 0.1, 0.1)) as rig:
        rig.watch(4)
        assert not rig.do(lambda loop: loop.put("new", slice={"sst": 9}, minimum=1))
        rig.watch(3)
        whole, one = rig.get("history"), rig.get("history", cell="cell-1")
        for history, cells in ((whole, None), (one, ["cell-1"])):
            served = rig.do(lambda loop, cells=cells: loop.measure(1, cells, "embb"))[1] / 1000
            rates = history["slices"][0]["served_mbps"]
            assert rates[2:] == pytest.approx([served] * len(rates[2:]), rel=0.03)
    assert whole["slices"][3]["served_mbps"][2] is None
    assert len(whole["times"]) in (7, 8)
