"""The simulated uplink, judged by the traffic that it serves."""

import numpy as np
import pytest

from tests.sim.messages import NOW, acknowledged, labelled, reports, subscribe
from tests.sim.test_lending import CELL, cell_of, lend, served
from xapp.e2 import slice_map
from xapp.e2.slice_map import SliceTerms, UplinkShares
from xapp.errors import InputError
from xapp.sim.network import Network
from xapp.sim.nodes import Refused

NAMES = ("RRU.PrbUsedUl", "DRB.UEThpUl", "DRB.RlcSduTransmittedVolumeUL")


def terms(*shares):
    return [SliceTerms(uplink=own and UplinkShares(*own)) for own in shares]


def uploaded(network, *loads):
    """Percent of the uplink that each slice uses in the next second."""
    for name, load in zip(network.slices, loads, strict=True):
        network.set_load(CELL, name, share=load, uplink=True)
    before = [network.usage(CELL, name, uplink=True).used_tiles for name in network.slices]
    network.advance(network.cell(CELL).time / 1000 + 1)
    after = [network.usage(CELL, name, uplink=True).used_tiles for name in network.slices]
    return (np.subtract(after, before) / network.cell(CELL).uplink.tiles).round(3).tolist()


@pytest.mark.parametrize("tdd", [None, "DDDSU"])
@pytest.mark.parametrize(
    ("shares", "loads", "expected"),
    [
        ([None] * 3, (2, 2, 0), [50, 50, 0]),
        ([(70,), None, None], (0.7, 2, 0), [70, 30, 0]),
        ([(70,), None, None], (2, 2, 2), [80, 10, 10]),
        ([(70,), None, None], (0.1, 0, 2), [10, 0, 90]),
        ([(0, 20), None, None], (2, 0, 0), [20, 0, 0]),
        ([(0, 0), (0, 30), None], (2, 2, 2), [0, 30, 70]),
    ],
)
def test_uplink_shares_hold_and_what_is_left_is_lent(tdd, shares, loads, expected):
    network = cell_of(tdd=tdd)
    assert acknowledged(lend(network, terms=terms(*shares)))
    assert uploaded(network, *loads) == expected


def test_the_shares_of_one_direction_leave_the_other_alone():
    network = cell_of()
    lend(network, terms=[SliceTerms(0, 10), SliceTerms(uplink=UplinkShares(0, 10)), SliceTerms()])
    assert uploaded(network, 2, 2, 0) == [90, 10, 0]
    assert served(network, 2, 2, 0) == [10, 90, 0]


def test_the_resting_shares_hold_when_the_lifetime_is_over():
    network = cell_of()
    lend(network, terms=terms((0, 20, 0, 60), None, None), lifetime_ms=1000)
    assert [uploaded(network, 2, 0, 0)[0] for _ in range(2)] == [20, 60]


def test_a_du_without_the_capability_ignores_the_shares_and_reports_no_uplink():
    network = cell_of("native-nouplink")
    assert acknowledged(lend(network, terms=terms((0, 20), None, None)))
    assert uploaded(network, 2, 0, 0) == [100, 0, 0]
    with pytest.raises(Refused, match="no measurement"):
        subscribe(network.node(CELL), labelled(network, CELL, NAMES))


@pytest.mark.parametrize(
    ("kind", "offered"), [("native", True), ("native-4grants", True), ("native-nouplink", False)]
)
def test_the_capability_is_stated(kind, offered):
    (stated,) = slice_map.decode_definition(cell_of(kind).node(CELL).describe()[1].definition).values()
    assert stated.uplink == offered


def test_reports_give_the_uplink_by_slice_and_its_prbs_over_all_slots():
    network = cell_of(slices=2, tdd="DDDSU")
    lend(network, terms=terms((0, 50), None))
    network.set_load(CELL, "embb", kbps=8000, uplink=True)
    subscribe(network.node(CELL), labelled(network, CELL, (*NAMES, "DRB.UEThpDl")))
    (report,) = reports(network.advance(NOW + 0.25))
    kbps = 52 * network.usage(CELL, "embb", uplink=True).bits_per_tile / 10
    assert report.values[0].tolist() == pytest.approx([5, 0, kbps, 0, 2000, 0, 0, 0], abs=0.02)


def test_the_uplink_is_idle_unless_it_is_given_a_load_which_leaves_the_downlink_as_it_was():
    idle, loaded = (Network.of(NOW, traffic="steady", tdd="DDDSU", uplink_load=load) for load in (0, 0.5))
    for network in idle, loaded:
        network.advance(NOW + 1)
    tiles = 100 * sum(cell.uplink.tiles for cell in loaded.cells.values())
    assert idle.total(uplink=True).offered_bits == 0
    assert loaded.total(uplink=True).used_tiles / tiles == pytest.approx(0.5, abs=0.05)
    assert idle.total() == loaded.total()


def test_the_radio_takes_no_uplink_load():
    with pytest.raises(InputError, match="downlink only"):
        Network.of(radio="uma", uplink_load=0.5)
