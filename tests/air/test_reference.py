"""The radio against an independent model of the same network."""

import importlib

import numpy as np
import pytest

from tests.shared import SHARED, needs_shared
from xapp.sim.air import sites
from xapp.sim.air.adaptation import IDEAL, TUNED
from xapp.sim.air.deployment import Deployment
from xapp.sim.air.downlink import Downlink
from xapp.sim.air.links import Links, attach
from xapp.sim.air.propagation import ENVIRONMENTS
from xapp.sim.air.rules import Rule
from xapp.sim.carrier import Carrier

pytestmark = needs_shared
SECONDS = 34


@pytest.fixture
def reference(monkeypatch):
    monkeypatch.syspath_prepend(SHARED / "judge")
    return importlib.import_module("closed_loop")


@pytest.mark.parametrize("name", ENVIRONMENTS)
def test_attached_ues_have_the_same_links(reference, name):
    environment, slices = ENVIRONMENTS[name], 50
    where = sites.regular(environment, environment.usual_cells)
    ours = attach(environment, where, range(environment.usual_cells), slices, np.random.default_rng(0))
    theirs = reference.radio.drop(name, slices, 0)
    for load in 0.2, 1:
        own, other = (Links.of(heard).efficiency(load) for heard in (ours, theirs))
        assert own.mean() == pytest.approx(other.mean(), rel=0.05)
        assert np.median(own) == pytest.approx(np.median(other), rel=0.05)


@pytest.mark.parametrize("fenced_flood", [False, True])
def test_the_same_ues_get_the_same_rates_and_delays(reference, fenced_flood):
    world = reference.radio.make_world(reference.radio.make_profile("uma", 0.35, 0))
    flooding, least = reference.radio.flooded(world) & fenced_flood, (20, 30, 30)
    watched = ~flooding.any(axis=1)
    rules = reference.open_rules(21, np.array(least) / 100)
    rules["power"][flooding, :, :50] = 0
    run = reference.Run(world, SECONDS, flooding)
    used, served, _ = run.advance(SECONDS, **rules, start=-1.0)

    deployment = Deployment(
        (Carrier("", 20, 30),) * 21, frozenset(), (False, False, True), Links.of(world.snr), IDEAL
    )
    ours = Downlink(deployment, 0)
    for cell, floods in enumerate(flooding):
        fences = ([(0, 0, 50, 40)] * int(flood) for flood in floods)
        ours.enforce(cell, [Rule(keep_out=fence, minimum=n) for fence, n in zip(fences, least, strict=True)])
    ours.offer(np.where(flooding, 1e9, world.offered), flooding)
    ours.run_until(1000 * SECONDS)
    totals, (edges, counts) = ours.totals(), ours.durations()

    rates = totals.transfer_kbps[watched].sum(axis=0) / totals.transfers[watched].sum(axis=0) / 1000
    delays = counts[watched, 2].sum(axis=0)
    p99 = np.interp(0.99 * delays.sum(), delays.cumsum(), edges[1:])
    theirs = [run.figures(index, watched) for index in range(3)]
    assert rates[:2] == pytest.approx([one["mean_mbps"] for one in theirs[:2]], rel=0.05)
    assert p99 == pytest.approx(theirs[2]["p99_ms"], rel=0.05)
    assert totals.used_tiles.sum() == pytest.approx(used.sum(), rel=0.05)
    assert totals.served_bits.sum() == pytest.approx(served.sum(), rel=0.05)


def test_less_power_has_the_same_effect_under_a_dus_link_adaptation(reference):
    """Ratios, since the reference sends a failed block again at once, which makes all its files quicker."""
    world = reference.radio.make_world(reference.radio.make_profile("uma", 0.25, 0))._replace(link="tuned")
    flooding, seconds = reference.radio.flooded(world), 12
    watched, carriers = ~flooding.any(axis=1), (Carrier("", 20, 30),) * 21
    deployment = Deployment(carriers, frozenset(), (False, False, True), Links.of(world.snr), TUNED)

    def theirs(power_db):
        rules, run = reference.open_rules(21), reference.Run(world, seconds, flooding)
        rules["power"][flooding] = 10 ** (power_db / 10)
        _, served, _ = run.advance(seconds, **rules, start=-1.0)
        return np.array([run.figures(1, watched)["mean_mbps"], served[flooding].sum()])

    def ours(power_db):
        radio = Downlink(deployment, 0)
        for cell, floods in enumerate(flooding):
            radio.enforce(cell, [Rule(power_db=power_db * flood) for flood in floods])
        radio.offer(np.where(flooding, 1e9, world.offered), flooding)
        radio.run_until(1000 * seconds)
        totals = radio.totals()
        victim = totals.transfer_kbps[watched, 1].sum() / totals.transfers[watched, 1].sum()
        return np.array([victim, totals.served_bits[flooding].sum()])

    assert ours(-6) / ours(0) == pytest.approx(theirs(-6) / theirs(0), rel=0.1)
