"""A stock gNB keeps what its owner configured in its own file."""

import pytest

from tests.control.loop import Loop

CELL = "cell-0"
SEVENTY = {"embb": {"minimum": 70}}


def stock(own, edit=None, kind="srsran", slices=2):
    return Loop(edit, nodes=kind, cells=1, slices=slices, load=0, period_ms=1000, gnb_slices=own)


def not_recorded(data):
    del data["cells"][0]["gnb_slices"]


def minimum(percent):
    return lambda data: data["slices"][0].update(minimum=percent)


@pytest.mark.parametrize("edit", [None, not_recorded, minimum(70)])
@pytest.mark.parametrize(
    "then",
    [
        lambda loop: None,
        lambda loop: loop.fault(CELL, "reports_lost"),
        lambda loop: loop.restart(),
        lambda loop: loop.release(),
    ],
    ids=["running", "in doubt", "restarted", "stopped"],
)
def test_its_own_minimum_holds(edit, then):
    loop = stock(SEVENTY, edit).run(5)
    then(loop)
    assert loop.run(6).load(3, 3).used(3, CELL)[0] > 0.68


@pytest.mark.parametrize("stop", [lambda loop: loop.delete("cap"), Loop.release])
def test_its_own_minimum_outlasts_a_policy_for_another_slice(stop):
    loop = stock(SEVENTY).load(3, 3).run(5)
    assert not loop.put("cap", slice={"name": "urllc"}, maximum=10)
    assert loop.run(3).used(2, CELL)[1] < 0.11
    stop(loop)
    assert loop.run(3).used(2, CELL) == pytest.approx([0.7, 0.3], abs=0.02)


def test_nothing_is_sent_to_a_gnb_whose_ratios_are_unknown_until_a_promise_needs_it():
    loop = stock(SEVENTY, not_recorded).load(3, 3).run(10)
    assert not loop.ran.tally["controls_received"]
    assert not loop.put("cap", slice={"name": "embb"}, maximum=20)
    assert loop.run(3).used(2, CELL)[0] < 0.21


@pytest.mark.parametrize("is_recorded", [True, False])
@pytest.mark.parametrize("kind", ["srsran", "srsran-rc"])
def test_a_minimum_is_kept_beside_a_slice_that_the_gnb_serves_first(kind, is_recorded):
    def edit(data):
        minimum(30)(data)
        if not is_recorded:
            not_recorded(data)

    loop = stock({"urllc": {"priority": 1}}, edit, kind).load(3, 3).run(10)
    used = loop.used(30, CELL)
    assert used[0] > 0.28
    assert used[1] > 0.64


def test_a_minimum_stays_between_the_bursts_of_its_slice():
    loop = stock({}, minimum(70)).load(0, 3).run(5)
    during = []
    for _ in range(8):
        during.append(loop.load(3, 3).used(0.5, CELL)[0])
        loop.load(0, 3).run(2)
        assert loop.used(0.5, CELL)[1] > 0.95
    assert min(during[2:]) > 0.68


@pytest.mark.parametrize("slowness", [2.5, 4, 10])
@pytest.mark.parametrize("kind", ["srsran", "srsran-rc", "native"])
def test_a_gnb_with_a_slow_clock_keeps_its_minimum_and_is_left_in_peace(kind, slowness):
    loop = stock({}, minimum(70), kind)
    loop.ran.node(CELL).set_clock_rate(1 / slowness, loop.now)
    subscribed = dict(loop.load(3, 3).run(12 * slowness).subscribed)
    assert loop.used(10 * slowness, CELL)[0] * slowness > 0.68
    assert not loop.troubles()
    assert loop.subscribed == subscribed
