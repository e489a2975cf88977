"""No bytes cause anything but a value or a decode error, and the work they cause has a limit."""

import itertools
import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.fuzz.e2 import DECODERS, campaign, check
from xapp.cli.decode import KINDS
from xapp.e2 import ccc, kpm, rc, slice_map
from xapp.e2.asn import kpm as kpm_layout
from xapp.e2.errors import MAX_BYTES, DecodeError


def format1(records):
    return b"\x00" + kpm_layout.RECORDS.encode(
        [{"measRecord": [{"noValue": None}] * size} for size in records]
    )


@pytest.mark.parametrize("kind", KINDS)
def test_a_damaged_message_gives_a_value_or_a_decode_error(kind):
    assert set(itertools.islice(campaign(kind, seed=1), 1000)) == {True, False}


@given(st.binary(max_size=60))
def test_arbitrary_bytes_are_a_message_of_few_kinds_or_none(data):
    assert sum(check(kind, data) for kind in KINDS) < len(KINDS) // 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_message_over_the_size_limit_is_refused_unread(kind):
    for decode in (DECODERS[kind], KINDS[kind]):
        with pytest.raises(DecodeError, match=f"has {MAX_BYTES + 1} bytes; the limit is"):
            decode(bytes(MAX_BYTES + 1))


@pytest.mark.parametrize(
    ("decode", "build", "complaint"),
    [
        (kpm.decode_message, lambda: format1([70000]), "65536 list items"),
        (kpm.decode_message, lambda: format1([10000] + [1] * 10000), "65536 list items"),  # once padded
        (kpm.decode_message, lambda: bytes.fromhex("00000000012021") + bytes(33), "the limit is 32"),
        (
            rc.decode_quotas,
            lambda: bytes.fromhex("000001" + "0000440000" * 5000),
            "deeper than the limit of 16",
        ),
        (ccc.decode_message, lambda: b"[" * 500000, "not JSON"),
        (ccc.decode_message, lambda: b"[" * 40 + b"]" * 40, "deeper than the limit of 32"),
        (ccc.decode_message, lambda: b"1" * 4000, "more than 20 digits"),
        (slice_map.decode_outcome, lambda: b"\x7b" * 100000, "not a slice-map ControlOutcome"),
    ],
)
def test_a_message_built_to_exhaust_us_meets_a_limit(decode, build, complaint):
    with pytest.raises(DecodeError, match=complaint):
        decode(build())


@pytest.mark.parametrize("claim", ["00ffff00bfff", "00000000c4", "400003007fff"])
def test_a_short_message_that_claims_much_takes_little_memory(claim):
    kpm.warm_up()
    tracemalloc.start()
    with pytest.raises(DecodeError):
        kpm.decode_message(bytes.fromhex(claim))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000
