import pytest
from hypothesis import given

from tests.e2 import strategies
from xapp.e2 import e2ap
from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.ids import Plmn

REQUEST_ID, FUNCTION = "001d00050003e80007", "000500020003"


def pdu(start, *elements):
    body = bytes.fromhex(f"00{len(elements):04x}" + "".join(elements))
    return bytes.fromhex(start) + bytes([len(body)]) + body


@given(strategies.e2ap_messages())
def test_a_message_survives_the_round_trip(message):
    decoded = e2ap.decode(e2ap.encode(message))
    assert (type(decoded), decoded) == (type(message), message)


def test_elements_are_found_in_any_order_among_unknown_ones():
    assert e2ap.decode(pdu("200400", FUNCTION, "03e74001ff", REQUEST_ID)) == e2ap.ControlAcknowledge(
        1000, 7, 3
    )


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        (b"", "starts with nothing"),
        (pdu("200400", REQUEST_ID), "lacks its RANfunctionID"),
        (pdu("400400", REQUEST_ID, FUNCTION), "lacks its Cause"),
        (pdu("200400", REQUEST_ID, FUNCTION, FUNCTION), "repeats an element"),
        (pdu("200400", REQUEST_ID, "0005000103"), "wrong length"),
        (pdu("200400", REQUEST_ID, "000500021000"), "4096 is above 4095"),
        (pdu("200400", REQUEST_ID, FUNCTION)[:-1], "says 18 bytes, but 17 follow"),
        (pdu("200400", REQUEST_ID, FUNCTION + "00"), "do not add up"),
        (bytes.fromhex("2004000300ffff"), "65535 elements; the limit is 64"),
    ],
)
def test_a_broken_message_is_refused_with_its_fault(data, complaint):
    with pytest.raises(DecodeError, match=complaint):
        e2ap.decode(data)


@pytest.mark.parametrize(
    "change",
    [{"requestor": 65536}, {"instance": -1}, {"function": 4096}, {"action": 256}, {"sequence": 65536}],
)
def test_a_number_out_of_range_is_not_sent(change):
    with pytest.raises(EncodeError, match="out of range"):
        e2ap.encode(e2ap.Indication(1, 1, 2, 1, b"", b"")._replace(**change))


def test_every_cause_has_words_of_its_own_and_a_later_one_is_still_read():
    later = e2ap.decode(pdu("400400", REQUEST_ID, FUNCTION, "000140020940")).cause
    assert later == ("ricRequest", "unknown-extension-20")
    words = {cause.words for cause in [later, *strategies.ALL_CAUSES]}
    assert len(words) == 1 + len({cause.name for cause in strategies.ALL_CAUSES})
    assert str(e2ap.Cause("misc", "unspecified")) == "the node gave no reason (misc/unspecified)"


@pytest.mark.parametrize(("mcc", "mnc", "octets"), [("001", "01", "00f110"), ("310", "410", "134001")])
def test_a_plmn_has_the_digit_order_of_ngap(mcc, mnc, octets):
    assert Plmn(mcc, mnc).to_bytes().hex() == octets
    assert Plmn.from_bytes(bytes.fromhex(octets)) == (mcc, mnc)
