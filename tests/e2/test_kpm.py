import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.e2 import strategies
from xapp.e2 import kpm
from xapp.e2.asn import kpm as layout
from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.ids import CellKey, FunctionName, Plmn, Snssai, UeId
from xapp.e2.kpm import Version

LABELS = tuple(kpm.Label(Snssai(1, sd)) for sd in range(2))
MEASUREMENTS = (kpm.Measurement("RRU.PrbUsedDl", LABELS), kpm.Measurement("DRB.UEThpDl", LABELS))
NOW = 1_800_000_000.25


def plain(message):
    """Comparable with ==, NaN included."""
    if isinstance(message, kpm.UeReports):
        return [(ue, plain(report)) for ue, report in message.reports]
    return (repr((message.values + 0.0).tolist()), *message[1:])


def with_value(value):
    """A report of one value, given as hex from its three leading bits on."""
    return bytes.fromhex("0000000001" + value)


@settings(max_examples=200)
@given(st.data(), st.sampled_from(Version))
def test_an_action_is_read_back_without_knowing_its_version(data, version):
    action = data.draw(strategies.actions(version))
    encoded = kpm.encode_action(action, version)
    assert kpm.decode_action(encoded, version) == action
    if (guessed := kpm.decode_action(encoded)) != action:  # a few v2.00 bytes are a valid later action too
        assert (version, action.style) == (Version.V2_00, 3)
        assert guessed == kpm.decode_action(encoded, Version.V3)


@given(st.data(), st.sampled_from(Version))
def test_a_decoder_that_has_seen_other_reports_reads_the_next_one_right(data, version):
    decoder = kpm.MessageDecoder()
    for message in data.draw(strategies.some(strategies.messages(version))):
        read = decoder.decode(kpm.encode_message(message, version))
        if plain(read) != plain(message):  # as with actions, a few v2.00 bytes are a valid later message too
            assert (version, message.format) == (Version.V2_00, 2)
            assert any(test.subject != "sNSSAI" for each in message.measurements for test in each.conditions)
            assert plain(read._replace(measurements=message.measurements)) == plain(message)


@pytest.mark.parametrize(
    "options", [{}, {"listed": False}, {"format": 2}, {"format": 2, "version": Version.V2_00}]
)
@pytest.mark.parametrize("granularity", [None, 250])
@settings(max_examples=25)
@given(records=st.lists(strategies.some(strategies.any_values, 4, 4), min_size=2, max_size=5))
def test_while_the_layout_repeats_so_does_the_measurements_object(options, granularity, records):
    encoder, decoder = kpm.ReportEncoder(MEASUREMENTS, granularity, **options), kpm.MessageDecoder()
    reports = [decoder.decode(encoder.encode(record)) for record in records]
    np.testing.assert_array_equal([report.values[0] for report in reports], records)
    assert reports[0].measurements == (MEASUREMENTS if options.get("listed", True) else None)
    assert all(report.measurements is reports[0].measurements for report in reports)
    assert {report.granularity_ms for report in reports} == {granularity}


def test_a_change_of_one_label_or_of_the_period_is_noticed():
    decoder = kpm.MessageDecoder()
    other = (MEASUREMENTS[0], MEASUREMENTS[1]._replace(labels=LABELS[::-1]))
    for measurements, period in [(MEASUREMENTS, 100), (other, 100), (other, 101), (MEASUREMENTS, 101)]:
        report = decoder.decode(kpm.ReportEncoder(measurements, period).encode([1, 2, 3, 4]))
        assert (report.measurements, report.granularity_ms) == (measurements, period)


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("granularity", [None, 250])
@settings(max_examples=25)
@given(stream=strategies.some(strategies.some(strategies.some(strategies.any_values, 4, 4), 2, 2), 2, 4))
def test_the_same_ues_get_new_values_in_each_report(listed, granularity, stream):
    encoder, decoder = kpm.ReportEncoder(MEASUREMENTS, granularity, listed=listed), kpm.MessageDecoder()
    ues = [UeId(1), UeId(amf=2)]
    for records in stream:
        reports = dict(decoder.decode(encoder.encode_ues(ues, records)).reports)
        np.testing.assert_array_equal([reports[ue].values[0] for ue in ues], records)
        assert {report.granularity_ms for report in reports.values()} == {granularity}


def test_ues_may_come_and_go_between_reports():
    encoder, decoder = kpm.ReportEncoder([kpm.Measurement("DRB.UEThpDl")]), kpm.MessageDecoder()
    for numbers in ([1, 2, 3], [1, 3], [1, 2], [300, 1, 3, 4], list(range(3000))):
        message = decoder.decode(encoder.encode_ues([UeId(n) for n in numbers], [[n / 2] for n in numbers]))
        assert [(ue.f1ap, report.values[0, 0]) for ue, report in message.reports] == [
            (n, n / 2) for n in numbers
        ]
        assert len({id(report.measurements) for _, report in message.reports}) == 1


@given(strategies.some(strategies.any_values, 1, 200))
def test_the_kernel_writes_values_as_the_general_codec_does(values):
    def item(value):
        if math.isnan(value):
            return {"noValue": None}
        return {"integer": int(value)} if 0 <= value < 2**32 and value == int(value) else {"real": value}

    assert kpm.ReportEncoder(None).encode(values)[1:] == layout.RECORDS.encode(
        [{"measRecord": [*map(item, values)]}]
    )


def test_measurements_named_as_reals_go_as_reals_even_when_whole():
    data = kpm.ReportEncoder(MEASUREMENTS, reals=["DRB.UEThpDl"]).encode([1, 2, 3, 0])
    (body,) = layout.MESSAGE.decode(data)["indicationMessage-formats"].values()
    assert body["measData"][0]["measRecord"] == [{"integer": 1}, {"integer": 2}, {"real": 3}, {"real": 0}]


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("8000ff", 255),  # srsRAN: the mantissa's top bit is not a sign
        ("80ff0003", 1.5),  # FlexRIC: a spare zero
        ("c0fe01", -0.25),
        ("8100ff01", 2.0**255),
        ("817fff01", math.inf),
        ("81800001", 0),
        ("a40103", 3 * 2 * 16),  # base 16, scaled
        ("8000" + "ff" * 8, 2.0**64),
        ("03" + b"125.E-2".hex(), 1.25),
        ("41", -math.inf),
    ],
)
def test_every_form_of_real_is_read(content, value):
    assert kpm.decode_message(with_value(f"20{len(content) // 2:02x}{content}")).values.tolist() == [[value]]


def test_a_value_and_a_field_from_a_later_version_are_skipped():
    assert math.isnan(kpm.decode_message(with_value("8502abcd")).values[0, 0])
    extended = b"\x10" + with_value("0007")[1:] + bytes.fromhex("0101ff")
    assert kpm.decode_message(extended).values.tolist() == [[7]]


def test_a_cut_report_is_refused_even_by_a_decoder_that_knows_the_layout():
    decoder = kpm.MessageDecoder()
    for encoder in (kpm.ReportEncoder(MEASUREMENTS, 100), kpm.ReportEncoder(None)):
        data = encoder.encode([1, 2.5, math.nan, 70000])
        decoder.decode(data)
        for length in range(len(data)):
            with pytest.raises(DecodeError):
                decoder.decode(data[:length])


@pytest.mark.parametrize("clock", kpm.Clock)
@pytest.mark.parametrize(
    "sender", [(), ("1", "gnb", "DU", "OAI"), (None, None, "DU1", None), ("", "", "", "")]
)
def test_a_header_gives_back_its_time_whichever_clock_wrote_it(clock, sender):
    header = kpm.Header(clock.write(NOW), *sender)
    assert kpm.decode_header(kpm.encode_header(header)) == header
    assert header.clock(NOW + 5) is clock
    assert clock.read(header.stamp) == (NOW if len(header.stamp) == 8 else int(NOW))


def test_ntp_time_goes_on_after_its_seconds_wrap_in_2036():
    assert kpm.Clock.NTP.read(kpm.Clock.NTP.write(2.2e9)) == 2.2e9


@pytest.mark.parametrize(
    ("oid", "description", "styles", "versions"),
    [
        (kpm.OID_V3, "KPM Monitor", [1], [Version.V3]),
        (kpm.OID_V2, "KPM Monitor v03.00", [1], [Version.V3]),
        (kpm.OID_V2, "KPM Monitor", [1, 4], [Version.V2_03, Version.V3]),
        (kpm.OID_V2, "KPM Monitor v02.00", [1, 3], [Version.V2_00]),
        (kpm.OID_V2, "KPM Monitor", [3], [Version.V2_00, Version.V2_03, Version.V3]),
    ],
)
def test_a_definition_says_which_versions_remain_possible(oid, description, styles, versions):
    offered = tuple(kpm.ReportStyle.standard(style, ["DRB.UEThpDl"]) for style in styles)
    sent = kpm.FunctionDefinition(FunctionName(kpm.SHORT_NAME, oid, description), offered)
    definition = kpm.decode_definition(kpm.encode_definition(sent))
    assert definition == sent
    assert list(definition.versions) == versions
    assert (definition.style(styles[0]), definition.style(2)) == (offered[0], None)


def test_columns_take_the_slice_from_a_condition():
    measurement = kpm.Measurement("x", (), (kpm.Condition.in_slice(Snssai(2, 5)),))
    assert kpm.columns([measurement]) == (kpm.Column("x", kpm.Label(Snssai(2, 5))),)


@pytest.mark.parametrize(
    ("action", "version", "complaint"),
    [
        (kpm.Action(4, MEASUREMENTS, 100), Version.V2_00, "v2.00 has no report style 4"),
        (kpm.Action(4, MEASUREMENTS, 100), Version.V3, "matchingUeCondList: the list has 0 items"),
        (kpm.Action(5, MEASUREMENTS, 100, ues=(UeId(1),)), Version.V3, "it takes 2 to"),
        (kpm.Action(2, MEASUREMENTS, 100), Version.V3, "one UE, not 0"),
        (kpm.Action(1, MEASUREMENTS, 100, ues=(UeId(1),)), Version.V3, "only styles 2 and 5"),
        (kpm.Action(1, MEASUREMENTS, 0), Version.V3, "granulPeriod: 0 is outside 1 to"),
        (
            kpm.Action(1, MEASUREMENTS, 1, CellKey(Plmn("001", "01"), 2**36)),
            Version.V3,
            "does not fit 36 bits",
        ),
        (kpm.Action(1, MEASUREMENTS, 1, CellKey(Plmn("001", "1"), 1)), Version.V3, "is not a PLMN"),
        (kpm.Action(1, (kpm.Measurement("x", (kpm.Label(Snssai(256)),)),), 1), Version.V3, "SST 256"),
    ],
)
def test_an_impossible_action_is_not_sent(action, version, complaint):
    with pytest.raises(EncodeError, match=complaint):
        kpm.encode_action(action, version)
