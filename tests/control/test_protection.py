"""Fences in closed loop, judged by what the simulated cells let a flooder send."""

import pytest

from tests.control.loop import Loop

FLOODED = "cell-0"


def flooded(kind, **steering):
    loop = Loop(cells=2, slices=3, nodes=kind).load(0.2, 0.05, 0.05)
    assert not loop.put("shield", slice={"name": "urllc"}, isolation="protected", **steering)
    return loop.run(3).load(3, 0.05, 0.05, cells=[FLOODED])


@pytest.mark.parametrize("kind", ["native", "native-4grants", "srsran"])
def test_a_flood_is_fenced_within_a_second_without_flapping_and_freed_with_the_policy(kind):
    loop = flooded(kind).run(1.1)
    for _ in range(10):
        assert 0.35 < loop.used(0.5, FLOODED)[0] < 0.62
    assert loop.used(1, "cell-1") == pytest.approx([0.2, 0.05, 0.05], abs=0.001)
    loop.delete("shield")
    assert loop.run(0.5).used(1, FLOODED)[0] > 0.85


def test_the_flooder_may_not_send_where_the_protected_slice_has_first_call_next_door():
    loop = flooded("native").run(2)
    embb, urllc = loop.ran.slices["embb"], loop.ran.slices["urllc"]
    clear = ~loop.ran.cell(FLOODED).rules(embb).allowed
    assert clear.mean() > 0.35
    assert loop.ran.cell("cell-1").rules(urllc).owns[clear].all()


def test_two_protected_slices_share_the_fence():
    loop = flooded("native")
    assert not loop.put("second", slice={"name": "mmtc"}, isolation="protected")
    clear = ~loop.run(2).ran.cell(FLOODED).rules(loop.ran.slices["embb"]).allowed
    for name in ("urllc", "mmtc"):
        assert 0.15 < (loop.ran.cell("cell-1").rules(loop.ran.slices[name]).owns & clear).mean() < 0.3


def test_a_fence_falls_when_the_flooded_cell_stops_reporting():
    loop = flooded("native").run(2)
    loop.fault(FLOODED, "reports_lost")
    assert loop.run(1.5).used(1, FLOODED)[0] > 0.85
