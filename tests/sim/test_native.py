import pytest

from tests.sim.messages import (
    NATIVE_NAMES,
    NOW,
    acknowledged,
    answer,
    failed,
    labelled,
    map_controls,
    reports,
    request,
    send_map,
    subscribe,
)
from xapp.e2 import kpm, slice_map
from xapp.e2.ids import SliceKey, Snssai
from xapp.e2.slice_map import Reason
from xapp.sim.network import Network
from xapp.sim.nodes import Refused

CELL = "cell-0"
TEN_PRBS = [(0, 0, 10, 0, 20)]  # of embb, at the carrier's own 30 kHz


@pytest.fixture
def network():
    return Network.of(NOW, cells=2, slices=3, cells_per_node=2, load=0)


def outcome(reply):
    return slice_map.decode_outcome(reply.outcome)


def test_a_slice_is_served_what_its_map_allows_and_queues_the_rest(network):
    subscribe(network.node(CELL), labelled(network, CELL))
    network.set_load(CELL, "embb", kbps=40_000)
    network.set_load(CELL, "urllc", kbps=400)
    assert acknowledged(send_map(network, CELL, TEN_PRBS))

    (report,) = reports(network.advance(NOW + 0.25))

    usage = network.usage(CELL, "embb")
    kbps = 200 * usage.bits_per_tile / 10
    assert report.values.tolist() == [[10, 0, 0, pytest.approx(kbps, abs=0.01), 0, 0, 10_000, 100, 0]]
    assert usage.queued_bits == pytest.approx((40_000 - kbps) * 250)
    assert (usage.tiles, usage.held_tiles) == (200, pytest.approx(200 * 25))
    assert network.usage(CELL, "urllc").served_bits == 0


def test_before_any_control_slices_share_the_cell_fairly(network):
    for name, share in (("embb", 2), ("urllc", 0.1), ("mmtc", 0.8)):
        network.set_load(CELL, name, share=share)
    network.advance(NOW + 1)
    used = [network.usage(CELL, name).used_tiles / (1020 * 100) for name in network.slices]
    assert used == pytest.approx([0.45, 0.1, 0.45])


def test_prbs_are_counted_at_the_carriers_spacing_over_all_slots():
    network = Network.of(NOW, cells=1, slices=3, load=9, tdd="DDDSU", traffic="steady")
    subscribe(network.node(CELL), labelled(network, CELL, ["RRU.PrbUsedDl"]))
    assert acknowledged(send_map(network, CELL, [(1, 0, 20, 0, 6), (2, 80, 20, 5, 1)]))
    assert reports(network.advance(NOW + 0.25))[0].values.tolist() == [[0, 120 / 20, 20 / 20]]


def test_each_cell_of_a_node_reports_its_own_traffic_on_the_same_tick(network):
    node = network.node(CELL)
    network.set_load("cell-1", "embb", kbps=1000)
    subscribe(node, labelled(network, CELL, ["DRB.UEThpDl"]))
    network.advance(NOW + 0.1)
    subscribe(node, labelled(network, "cell-1", ["DRB.UEThpDl"]), instance=2, now=NOW + 0.1)
    assert network.advance(NOW + 0.249) == []
    assert [report.values[0, 0] for report in reports(network.advance(NOW + 0.25))] == [0, 1000]


def test_a_finer_granularity_gives_a_row_for_each_period(network):
    network.set_load(CELL, "embb", kbps=1000)
    subscribe(network.node(CELL), labelled(network, CELL, NATIVE_NAMES[2:], period_ms=50))
    assert reports(network.advance(NOW + 0.25))[0].values.tolist() == [[50, 0, 0]] * 5


@pytest.mark.parametrize(("ahead", "wait"), [(10, 10), (512, 512), (513, 0), (0, 0)])
def test_a_map_waits_for_its_frame_only_if_that_is_near(network, ahead, wait):
    send_map(network, CELL, [])
    network.set_load(CELL, "embb", share=1)
    send_map(network, CELL, TEN_PRBS, 2, frame=(slice_map.frame_at(NOW + 0.001) + ahead) % 1024)
    network.advance(NOW + 6)
    assert network.usage(CELL, "embb").used_tiles == pytest.approx(200 * (600 - wait))


def test_a_newer_map_replaces_one_that_still_waits(network):
    send_map(network, CELL, TEN_PRBS, 1, frame=slice_map.frame_at(NOW + 2))
    send_map(network, CELL, [(0, 0, 1, 0, 1)], 2)
    network.advance(NOW + 3)
    assert network.usage(CELL, "embb").tiles == 1


def test_epochs_fence_a_stale_leader_but_let_a_retry_through(network):
    assert acknowledged(send_map(network, CELL, TEN_PRBS, 2 << 32, sender="new"))
    assert acknowledged(send_map(network, CELL, TEN_PRBS, 2 << 32, sender="new"))
    for epoch in (1 << 32 | 99, 2 << 32):
        refusal = send_map(network, CELL, [], epoch, sender="old")
        assert failed(refusal)
        assert outcome(refusal)[:2] == (Reason.STALE_EPOCH, 2 << 32)
    assert [spell.sender for spell in network.cells[CELL].history] == ["new"]
    assert (network.tally["stale_epochs"], network.tally["map_changes"]) == (2, 1)
    assert acknowledged(send_map(network, "cell-1", [], 1))


def test_an_invalid_map_is_refused_and_the_old_one_stays(network):
    send_map(network, CELL, TEN_PRBS)
    refusal = send_map(network, CELL, [(0, 0, 10, 0, 20), (2, 19, 1, 9, 1)], 2)
    network.advance(NOW + 1)
    assert outcome(refusal)[:2] == (Reason.INVALID_MAP, 1)
    assert (network.tally["invalid_maps"], network.usage(CELL, "embb").tiles) == (1, 200)


def test_a_map_in_parts_applies_when_the_last_has_come():
    network = Network.of(NOW, cells=1, slices=1, bandwidth=100)
    rects = [(0, prb, 1, slot, 1) for prb in range(200) for slot in range(10)]
    first, *others = map_controls(network, CELL, rects, frame=slice_map.frame_at(NOW - 1))
    assert others
    assert all(acknowledged(answer(network, CELL, pdu)) for pdu in others)
    assert network.cells[CELL].held.form == "none"
    assert acknowledged(answer(network, CELL, first))
    assert acknowledged(answer(network, CELL, others[0]))
    network.advance(NOW + 0.1)
    assert network.usage(CELL, "embb").tiles == 2000


def test_any_slice_that_a_map_names_is_served(network):
    key = SliceKey(network.slices["embb"].plmn, Snssai(200, 7))
    send_map(network, CELL, [(0, 0, 2, 0, 10)], slices=((key, 0),))
    network.advance(NOW + 0.01)
    network.set_load(CELL, key, share=1)
    network.advance(NOW + 1.01)
    assert network.usage(CELL, key).used_tiles == pytest.approx(20 * 100)


def test_only_a_restart_loses_the_map_and_its_epoch(network):
    node = network.node(CELL)
    send_map(network, CELL, TEN_PRBS, 5)
    node.disconnect()
    assert send_map(network, CELL, [], 6) is None
    node.connect()
    assert failed(send_map(network, CELL, [], 4))
    node.disconnect(restart=True)
    node.connect()
    assert network.cells[CELL].held.form == "none"
    assert acknowledged(send_map(network, CELL, [], 4))


def test_what_is_not_offered_is_refused_and_the_rest_admitted():
    network = Network.of(NOW, cells=2, nodes="native-novolume")
    node, good = network.node(CELL), labelled(network, CELL, NATIVE_NAMES[:2])
    assert list(kpm.decode_definition(node.describe()[0].definition).style(1).measurements) == [
        *("RRU.PrbUsedDl", "DRB.UEThpDl"),
        *("RRU.PrbUsedUl", "DRB.UEThpUl"),
    ]
    wrong = [
        labelled(network, CELL),
        good._replace(style=3),
        good._replace(cell=network.cells["cell-1"].spec.key),
        good._replace(granularity_ms=100),
        good._replace(measurements=(kpm.Measurement("DRB.UEThpDl", (kpm.Label(five_qi=9),)),)),
    ]
    for action in wrong:
        with pytest.raises(Refused):
            subscribe(node, action)
    assert subscribe(node, *wrong, good) == [6]


def test_garbage_gets_no_answer_and_harms_nothing(network):
    (pdu,) = map_controls(network, CELL, TEN_PRBS)
    assert all(answer(network, CELL, pdu[:length]) is None for length in range(len(pdu)))
    assert network.tally["controls_malformed"] == len(pdu)
    assert acknowledged(answer(network, CELL, pdu))


@pytest.mark.parametrize(
    ("kind", "offered", "applied"), [("native", -15, [-6, -15]), ("native-4grants", 0, [])]
)
def test_power_is_lowered_as_far_as_the_node_offers_and_returns_when_the_cell_rests(kind, offered, applied):
    network = Network.of(NOW, cells=1, slices=3, load=0, nodes=kind)
    node, cell, keys = network.node(CELL), network.cell(CELL), list(network.slices.values())
    assert (
        slice_map.decode_definition(node.describe()[1].definition)[cell.spec.key].lowest_power_db == offered
    )

    encoder = slice_map.MapEncoder(cell.spec.key, [(key, 1) for key in keys])
    terms = [slice_map.SliceTerms()] * 3
    (control,) = encoder.encode([], 1, None, terms=terms, power_db=[-6, -40, 0], lifetime_ms=100)
    assert acknowledged(answer(network, CELL, request(node, slice_map.OID, *control), NOW))
    network.advance(NOW + 0.05)
    assert cell.active.power_db == dict(zip(keys, applied, strict=False))
    network.advance(NOW + 0.15)
    assert not cell.active.power_db
