import random

import pytest

from tests.control.loop import Loop
from xapp.control import records
from xapp.control.subscriptions import Receipt
from xapp.errors import InputError
from xapp.policies.book import Entry
from xapp.policies.types import PolicyId

# Version 1, as it is stored. Every later release has to read these bytes.
CELL = bytes.fromhex(
    "0801120c3030312c30312c312c312c311a036d617025070000002a180000a04100001644000016440000803f0000803f0000"
    "8841321c0a0414000000121400000000040000000000000002000000280000003a1c0a041400000012140000000004000000"
    "000000000200000028000000410900000005000000"
)
SUBSCRIPTIONS = bytes.fromhex("080112026d651a026475220e0a06646967657374120269641803")
POLICIES = bytes.fromhex(
    "0801121308849d011204676f6e65190600000000000000121d08859d011202c3a9190500000000000000220a7b2274696573"
    "223a317d"
)
READERS = {
    records.read_cell: CELL,
    records.read_subscriptions: SUBSCRIPTIONS,
    records.read_policies: POLICIES,
}


def test_a_cell_of_version_1_is_read():
    state = records.read_cell(CELL)
    assert [(str(key), numerology) for key, numerology in state.legend.slices] == [("001-01/1-000001", 1)]
    assert (state.control, state.legend.geometry, state.held_epoch) == ("map", 7, 5 << 32 | 9)
    assert state.estimates.tolist() == [[20, 600, 600, 1, 1, 17]]
    for grant in (state.held, state.planned):
        ((rules,), owns, keep_out, resting) = grant.rules[:4]
        assert (rules.tiles, rules.lends, rules.borrows, resting) == (20, False, False, False)
        assert (owns.tolist(), keep_out.tolist()) == ([[0, 4, 0, 2, 40]], [])


def test_subscriptions_and_policies_of_version_1_are_read():
    assert records.read_subscriptions(SUBSCRIPTIONS) == ("me", [Receipt(b"digest", "du", "id", 3)])
    assert records.read_policies(POLICIES) == {
        PolicyId(20101, "é"): Entry(5, '{"ties":1}'),
        PolicyId(20100, "gone"): Entry(6, ""),
    }


def test_a_running_cell_comes_back_as_it_was_written():
    network = Loop(cells=4, nodes="native,odu,srsran,oai").run(2).controller.network
    for cell in network.cells:
        written = records.write_cell(network.state_of(cell))
        assert records.read_cell(written).legend == cell.legend
        assert records.write_cell(records.read_cell(written)) == written


@pytest.mark.parametrize("read", READERS)
def test_a_later_version_is_refused_by_name(read):
    with pytest.raises(InputError, match="has version 2, and this slicemap reads 1"):
        read(b"\x08\x02" + READERS[read][2:])


@pytest.mark.parametrize("read", READERS)
def test_damaged_bytes_give_a_value_or_a_clear_error(read):
    rng, refused = random.Random(0), 0
    for _ in range(2000):
        data = bytearray(READERS[read])
        data[rng.randrange(len(data))] = rng.randrange(256)
        try:
            read(bytes(data[: rng.choice([None, rng.randrange(len(data))])]))
        except InputError:
            refused += 1
    assert 0 < refused < 2000
