"""The simulated DU under lending maps, judged by the traffic that it serves."""

import dataclasses
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sim.messages import NOW, acknowledged, answer, failed, map_controls, send_ccc, send_map
from xapp.e2 import ccc, slice_map
from xapp.e2.ids import SliceKey, Snssai
from xapp.e2.slice_map import Capabilities, Reason, SliceTerms
from xapp.sim.network import Network
from xapp.sim.rules import Share
from xapp.sim.sharing import divide

CELL = "cell-0"
FREE = SliceTerms()
EXCLUSIVE = SliceTerms(lends=False, borrows=False)
# Each tenth of the 10 MHz cell's frame is one slot of all its 52 PRBs.
HALF, FIFTH = (0, 52, 0, 5), (0, 52, 5, 2)


def cell_of(nodes="native", slices=3, **carrier):
    network = Network.of(NOW, cells=1, slices=slices, load=0, nodes=nodes, bandwidth=10, spacing=15)
    (node,) = network.scenario.nodes
    cell = dataclasses.replace(node.cells[0], carrier=dataclasses.replace(node.cells[0].carrier, **carrier))
    return Network(
        dataclasses.replace(network.scenario, nodes=(dataclasses.replace(node, cells=(cell,)),)), NOW
    )


def lend(network, rects=(), terms=(FREE,) * 3, epoch=1, numerology=0, **more):
    slices = tuple((key, numerology) for key in network.slices.values())[: len(terms)]
    return send_map(network, CELL, rects, epoch, slices=slices, terms=tuple(terms), **more)


def renew(network, epoch, now):
    (pdu,) = map_controls(network, CELL, [], epoch, renewal=True, lifetime_ms=2000)
    return answer(network, CELL, pdu, now)


def served(network, *loads):
    """Percent of the cell that each slice uses in the next second."""
    for name, load in zip(network.slices, loads, strict=True):
        network.set_load(CELL, name, share=load)
    before = [network.usage(CELL, name).used_tiles for name in network.slices]
    network.advance(network.cell(CELL).time / 1000 + 1)
    used = np.subtract([network.usage(CELL, name).used_tiles for name in network.slices], before)
    return (used / network.cell(CELL).grid.tiles).round(3).tolist()


def outcome(reply):
    return slice_map.decode_outcome(reply.outcome)


@pytest.mark.parametrize(
    ("terms", "keep_out", "loads", "expected"),
    [
        ([FREE] * 3, [], (0, 0, 2), [0, 0, 100]),
        ([FREE] * 3, [], (2, 2, 2), [60, 30, 10]),
        ([FREE] * 3, [], (0.1, 2, 2), [10, 55, 35]),
        ([EXCLUSIVE, FREE, FREE], [], (0, 0, 2), [0, 0, 50]),
        ([EXCLUSIVE, FREE, FREE], [], (2, 0, 0), [50, 0, 0]),
        ([SliceTerms(borrows=False), FREE, FREE], [], (0.1, 0, 2), [10, 0, 90]),
        ([FREE] * 3, [(2, *HALF)], (0, 0, 2), [0, 0, 50]),
        ([FREE] * 3, [(0, 0, 999, 0, 1), (0, 0, 26, 0, 1)], (2, 0, 0), [90, 0, 0]),
        ([FREE, FREE, SliceTerms(80)], [], (2, 2, 2), [10, 10, 80]),
        ([SliceTerms(50), FREE, SliceTerms(40)], [(2, 0, 52, 5, 5)], (2, 0, 2), [60, 0, 40]),
        ([SliceTerms(100), SliceTerms(100), FREE], [], (2, 2, 2), [50, 50, 0]),
        ([SliceTerms(30), FREE, SliceTerms(priority=True)], [], (2, 2, 2), [30, 0, 70]),
        ([SliceTerms(0, 0.013), SliceTerms(0, 0), FREE], [], (2, 2, 0), [0.013, 0, 0]),
        ([FREE, EXCLUSIVE], [], (0, 0, 2), [0, 0, 80]),
    ],
)
def test_minimums_come_before_priority_and_owners_before_borrowers(terms, keep_out, loads, expected):
    network = cell_of()
    assert acknowledged(lend(network, [(0, *HALF), (1, *FIFTH)], terms, keep_out=keep_out))
    assert served(network, *loads) == expected


@given(st.data())
def test_a_division_keeps_every_bound_and_leaves_no_tile_that_a_waiting_slice_could_use(data):
    tiles = st.integers(0, 100)
    members = data.draw(st.lists(st.sets(st.integers(0, 3)), min_size=1, max_size=4))
    pools = [(data.draw(tiles), dict.fromkeys(each, 0.0)) for each in members]
    for size, who in pools:
        who |= {data.draw(st.sampled_from(sorted(who))): size / 2} if who else {}
    reaches = [sum(size for size, who in pools if one in who) for one in range(4)]
    shares = [
        Share(
            0, *sorted(min(data.draw(tiles), reach) for _ in "ab"), sum(who.get(one, 0) for _, who in pools)
        )
        for one, reach in enumerate(reaches)
    ]
    needs = [data.draw(tiles | st.just(math.inf)) for _ in shares]
    given_tiles = divide(needs, shares, sum(size for size, _ in pools), lambda: pools)

    def fits(amounts):
        groups = [{one for one in range(4) if bits >> one & 1} for bits in range(16)]
        return all(
            sum(amounts[one] for one in group)
            <= sum(size for size, who in pools if group & who.keys()) + 1e-6
            for group in groups
        )

    most = [min(need, share.maximum) for need, share in zip(needs, shares, strict=True)]
    least = [min(need, share.minimum) for need, share in zip(needs, shares, strict=True)]
    assert fits(given_tiles)
    assert all(np.array(given_tiles) <= np.array(most) + 1e-6)
    assert not fits(least) or all(np.array(given_tiles) >= np.array(least) - 1e-6)
    for one, reach in enumerate(reaches):
        assert given_tiles[one] > most[one] - 1e-6 or sum(given_tiles) > reach - 1e-6


def test_maps_that_bind_nothing_leave_the_cell_as_it_is_with_no_xapp():
    free, mapped = (Network.of(NOW, cells=1, slices=3, load=0.8) for _ in range(2))
    for step in range(200):
        now = NOW + step / 4
        lend(mapped, epoch=step + 1, now=now, frame=slice_map.frame_at(now + 0.1), lifetime_ms=1000)
        free.advance(now + 0.25), mapped.advance(now + 0.25)
    assert free.total().delay_ms > 1
    assert mapped.total()[:5] == pytest.approx(free.total()[:5], rel=1e-4)


def test_a_cell_rests_when_the_lifetime_ends_and_a_renewal_brings_the_map_back():
    network, terms = cell_of(), [SliceTerms(0, 100, 0, 90, False, False), SliceTerms(0, 10, 70, 100), FREE]
    lend(network, [(0, *HALF)], terms, 5, lifetime_ms=1000)
    assert served(network, 2, 2, 0) == [50, 10, 0]
    assert served(network, 2, 2, 0) == [15, 85, 0]
    assert network.cell(CELL).held.form == "resting"
    assert acknowledged(renew(network, 5, NOW + 2))
    assert served(network, 2, 2, 0) == [50, 10, 0]
    assert acknowledged(renew(network, 5, NOW + 3))
    assert [served(network, 2, 2, 0)[0] for _ in range(3)] == [50, 50, 15]
    assert [outcome(renew(network, epoch, NOW + 6))[:2] for epoch in (4, 6)] == [
        (Reason.STALE_EPOCH, 5),
        (Reason.NO_SUCH_MAP, 5),
    ]


@pytest.mark.parametrize("behind_ms", [300, 4000])
@pytest.mark.parametrize(
    ("nodes", "terms", "starved"), [("native", [EXCLUSIVE], False), ("native-v1", None, True)]
)
def test_a_wrong_clock_starves_only_a_cell_with_hard_maps(behind_ms, nodes, terms, starved):
    network = cell_of(nodes)
    network.node(CELL).clock_offset_ms = -behind_ms
    slices = ((network.slices["embb"], 0),)
    for step in range(8):
        now = NOW + step / 4
        frame = slice_map.frame_at(now + 0.05)
        reply = send_map(network, CELL, [(0, *HALF)], step + 1, now, frame, slices=slices, terms=terms)
        network.advance(now + 0.25)
        assert outcome(reply).frame == (
            None if starved else slice_map.frame_at(now + 0.001 - behind_ms / 1000)
        )
    assert network.cell(CELL).active.epoch == (None if starved else 8)


def test_a_lending_du_uses_what_is_downlink_of_any_rectangle():
    network = cell_of(tdd="DDSU", special_symbols=7, ssb_slots=(0,), ssb_rbs=21, ssb_period_ms=40)
    everything, slices = [(0, 0, 52, 0, 10)], ((network.slices["embb"], 0),)
    assert outcome(send_map(network, CELL, everything, slices=slices)).reason is Reason.INVALID_MAP
    assert acknowledged(lend(network, everything, [EXCLUSIVE]))
    assert served(network, 2, 2, 2) == [100, 0, 0]
    assert network.cell(CELL).grid.tiles == 52 * 10 * 2.5 / 4 - 21 / 4
    assert outcome(lend(network, everything * 2, epoch=2)).reason is Reason.INVALID_MAP


def test_each_kind_states_what_it_takes_and_refuses_the_rest():
    old, real = cell_of("native-v1"), cell_of("native-4grants")
    stated = [slice_map.decode_definition(one.node(CELL).describe()[1].definition) for one in (old, real)]
    assert [list(one.values()) for one in stated] == [
        [Capabilities()],
        [Capabilities(True, {0}, 4, uplink=True)],
    ]
    assert outcome(lend(old)).reason is Reason.MALFORMED
    assert outcome(lend(real, [(0, 0, 1, 0, 1)], numerology=1)).reason is Reason.UNSUPPORTED


def test_with_four_grants_only_the_widest_run_counts_and_a_fifth_slice_takes_turns():
    network = cell_of("native-4grants", slices=5)
    lend(network, [(0, 0, 13, 0, 10), (0, 20, 26, 0, 10)], [EXCLUSIVE] * 5)
    assert served(network, 2, 0, 0, 0, 0)[0] == 50
    lend(network, [(k, 10 * k, 10, 0, 10) for k in range(5)], [EXCLUSIVE] * 5, 2, now=NOW + 1)
    assert served(network, *[2] * 5) == [round(100 * 8 / 52, 3)] * 5


@pytest.mark.parametrize(
    ("tdd", "terms", "wait"),
    [
        (None, [FREE] * 3, 6),
        (None, [SliceTerms(priority=True), FREE, FREE], 1),
        ("DDDSU", [SliceTerms(priority=True), FREE, FREE], 3),
        (None, [SliceTerms(priority=True), EXCLUSIVE, FREE], 3),
        (None, [SliceTerms(priority=True), SliceTerms(100), FREE], math.inf),
        (None, [FREE, SliceTerms(priority=True), FREE], math.inf),
        (None, [SliceTerms(0, 0, priority=True), FREE, FREE], math.inf),
    ],
)
def test_the_worst_wait_follows_from_the_rules_in_force(tdd, terms, wait):
    network = cell_of(tdd=tdd)
    assert network.worst_wait_ms(CELL, "embb") == math.inf
    lend(network, [(0, *HALF), (1, *FIFTH)], terms)
    network.advance(NOW + 0.01)
    assert network.worst_wait_ms(CELL, "embb") == wait


def test_the_rules_in_force_can_be_read_tick_by_tick():
    network = cell_of()
    lend(network, [(0, *HALF), (1, *FIFTH)], [FREE, EXCLUSIVE], keep_out=[(0, 0, 10, 0, 10)])
    network.advance(NOW + 0.01)
    key = network.slices["embb"]
    rules, stranger = map(network.cell(CELL).rules, (key, SliceKey(key.plmn, Snssai(99))))
    assert (rules.owns[10:, :20].all(), rules.owns.sum(), rules.allowed.sum()) == (True, 42 * 20, 42 * 32)
    assert (stranger.owns.sum(), stranger.allowed.sum()) == (0, 52 * 32)


def test_slices_in_one_partition_share_it_by_need_and_an_empty_list_is_refused():
    network = cell_of("odu")
    first, second, third = network.slices.values()
    assert failed(send_ccc(network, CELL, partitions=()))
    partitions = ccc.Partition(0, 13, (first,)), ccc.Partition(13, 39, (first, second, third))
    assert acknowledged(send_ccc(network, CELL, partitions=partitions))
    assert served(network, 0.3, 0.1, 2) == [30, 10, 60]
