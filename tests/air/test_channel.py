import numpy as np
import pytest

from xapp.errors import InputError
from xapp.sim.air import sites
from xapp.sim.air.links import attach, coupling_gains
from xapp.sim.air.propagation import ENVIRONMENTS, Band

UMA, FACTORY = ENVIRONMENTS["uma"], ENVIRONMENTS["factory"]


@pytest.mark.parametrize(
    ("name", "cells", "ghz", "percentiles", "coupling", "geometry"),
    [  # 3GPP's large-scale calibration: R1-165974 and R1-1909704
        ("uma", 57, 6.0, (5, 50, 95), (-150.4, -120.3, -86.0), {5: -1.0, 50: 8.5, 95: 25.5}),
        ("umi", 57, 6.0, (5, 50, 95), (-142.3, -112.2, -74.8), {5: -1.7, 50: 7.3, 95: 24.9}),
        ("factory", 18, 3.5, (10, 50, 90), (-74.3, -69.0, -62.2), {50: 0.0}),
    ],
)
def test_coupling_and_geometry_are_those_of_3gpps_calibration(
    name, cells, ghz, percentiles, coupling, geometry
):
    environment, band = ENVIRONMENTS[name], Band(ghz, high_loss_buildings=0.5)
    gains = coupling_gains(
        environment, sites.regular(environment, cells), 300, band, np.random.default_rng(1)
    )
    power = 10 ** (gains / 10)
    sir = 10 * np.log10(power.max(axis=1) / (power.sum(axis=1) - power.max(axis=1)))
    assert np.percentile(gains.max(axis=1), percentiles) == pytest.approx(coupling, abs=1.5)
    assert np.percentile(sir, list(geometry)) == pytest.approx(list(geometry.values()), abs=0.75)


@pytest.mark.parametrize("cells", [21, 57])
def test_with_wrap_around_every_sector_has_six_neighbours(cells):
    assert sites.regular(UMA, cells).adjacent().sum(axis=1).tolist() == [6] * cells


@pytest.mark.parametrize("environment", [UMA, FACTORY])
def test_cells_without_positions_are_put_beside_their_neighbours(environment):
    order = np.random.default_rng(0).permutation(18)
    wanted = sites.regular(environment, 18).adjacent()[np.ix_(order, order)]
    guess = sites.guessed(environment, [np.flatnonzero(row) for row in wanted])
    assert guess.adjacent()[wanted].mean() > 0.75 > 2 * wanted.mean()


def test_every_ue_attaches_to_the_cell_that_it_hears_best():
    heard = attach(UMA, sites.regular(UMA, 6), "abcdef", 2, np.random.default_rng(0))
    assert heard.shape == (6, 2, 10, 6)
    assert (heard.argmax(axis=3) == np.arange(6)[:, None, None]).all()


def test_cells_far_apart_have_ues_and_do_not_hear_each_other():
    apart = sites.surveyed(UMA, np.array([[0, 0], [9e7, 0]]), np.full(2, np.nan))
    assert attach(UMA, apart, "ab", 1, np.random.default_rng(0))[0, ..., 1].max() < 1e-6


def test_a_cell_that_hides_behind_its_twin_is_named():
    twins = sites.surveyed(UMA, np.zeros((2, 2)), np.zeros(2))
    with pytest.raises(InputError, match=r"attach to 'b'.*same position"):
        attach(UMA, twins, "ab", 1, np.random.default_rng(0))
