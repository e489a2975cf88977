import json
import math

import numpy as np
import pytest

from tests.e2.reference import VECTORS, each_vector, raw
from tests.shared import needs_shared
from xapp.cli.main import main
from xapp.e2 import e2ap, kpm, rc
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai, UeId
from xapp.e2.quota import Quota

pytestmark = needs_shared
TEST_PLMN = Plmn("001", "01")


def only(choice):
    (value,) = choice.values()
    return value


def version_of(vector_id):
    return kpm.Version.V2_00 if VECTORS[vector_id]["version"].endswith("v2.00") else kpm.Version.V3


@each_vector()
def test_the_decode_command_prints_the_recorded_value(vector_id, capsys):
    vector = VECTORS[vector_id]
    assert main(["decode", vector["kind"], vector["hex"]]) == 0
    assert json.loads(capsys.readouterr().out) == vector["decoded"]


@each_vector("e2ap_pdu")
def test_an_e2ap_message_has_the_recorded_elements_and_is_written_back(vector_id):
    vector = VECTORS[vector_id]
    if "subscription" in vector["message"]:
        with pytest.raises(DecodeError, match="not an E2AP indication or control"):
            e2ap.decode(raw(vector_id))
        return
    message = e2ap.decode(raw(vector_id))
    elements = {
        one["id"]: only(one["value"]) for one in only(only(vector["decoded"])["value"])["protocolIEs"]
    }
    assert message[:3] == (*elements[29].values(), elements[5])
    for field, keys in {"header": (22, 25), "message": (23, 26), "call_process": (20,)}.items():
        recorded = next((bytes.fromhex(elements[key]) for key in keys if key in elements), None)
        assert getattr(message, field, None) == recorded
    assert (getattr(message, "action", None), getattr(message, "sequence", None)) == (
        elements.get(15),
        elements.get(27),
    )
    if 1 in elements:
        assert {message.cause.group: message.cause.name} == elements[1]
    assert e2ap.decode(e2ap.encode(message)) == message
    if vector_id != "viavi-indication":  # whose elements are out of order
        assert e2ap.encode(message) == raw(vector_id)


@each_vector(
    "kpm_ran_function_definition",
    "kpm_event_trigger",
    "kpm_indication_header",
    "rc_control_header",
    "rc_control_outcome",
)
def test_a_value_is_written_back_to_the_same_bytes(vector_id):
    decode, encode = {
        "kpm_ran_function_definition": (kpm.decode_definition, kpm.encode_definition),
        "kpm_event_trigger": (kpm.decode_trigger, kpm.encode_trigger),
        "kpm_indication_header": (kpm.decode_header, kpm.encode_header),
        "rc_control_header": (rc.decode_header, rc.encode_header),
        "rc_control_outcome": (rc.decode_outcome, rc.encode_outcome),
    }[VECTORS[vector_id]["kind"]]
    assert encode(decode(raw(vector_id))) == raw(vector_id)


@each_vector("kpm_action_definition")
def test_an_action_is_written_back_to_the_same_bytes(vector_id):
    assert kpm.encode_action(kpm.decode_action(raw(vector_id)), version_of(vector_id)) == raw(vector_id)


@each_vector("rc_control_message")
def test_a_quota_is_written_back_to_the_same_bytes_in_its_layout(vector_id):
    assert rc.encode_quotas(*rc.decode_quotas(raw(vector_id))) == raw(vector_id)


@each_vector("kpm_indication_message")
def test_a_report_has_the_recorded_values_the_first_time_and_the_next(vector_id):
    body = only(only(VECTORS[vector_id]["decoded"]))
    recorded = (
        [item["measReport"] for item in body["ueMeasReportList"]] if "ueMeasReportList" in body else [body]
    )
    decoder = kpm.MessageDecoder()
    for _ in range(2):
        message = decoder.decode(raw(vector_id))
        reports = (
            [report for _, report in message.reports] if isinstance(message, kpm.UeReports) else [message]
        )
        for report, tree in zip(reports, recorded, strict=True):
            rows = [
                [math.nan if "noValue" in one else only(one) for one in item["measRecord"]]
                for item in tree["measData"]
            ]
            np.testing.assert_array_equal(report.values, rows)
            assert report.incomplete == tuple(
                row for row, item in enumerate(tree["measData"]) if "incompleteFlag" in item
            )
            assert report.granularity_ms == tree.get("granulPeriod")
            listed = tree.get("measInfoList") or tree.get("measCondUEidList") or []
            assert [one.name for one in report.measurements or ()] == [
                only(item["measType"]) for item in listed
            ]


@pytest.mark.parametrize(
    ("vector_id", "reals"),
    [
        ("viavi-indication.message", ()),
        ("viavi-ind-format2", ()),
        ("gen-ind-format1-3slices-2periods", ("DRB.UEThpDl",)),
        ("gen-ind-format2-slices", ()),
        ("gen-ind-format3-fragmented", ()),
    ],
)
def test_a_report_is_written_back_to_the_same_bytes(vector_id, reals):
    message = kpm.decode_message(raw(vector_id))
    assert kpm.encode_message(message, version_of(vector_id), reals=reals) == raw(vector_id)


def test_both_shapes_of_a_style_3_action_mean_the_same():
    action = kpm.decode_action(raw("odu-action3-slices-v2"))
    assert action == kpm.decode_action(raw("odu-action3-slices-v3"))
    labels = kpm.Label(Snssai(1, 0x020304)), kpm.Label(Snssai(5, 0x060708))
    assert action == kpm.Action(
        3,
        (kpm.Measurement("DRB.UEThpDl.SNSSAI", labels), kpm.Measurement("RRU.PrbUsedDl.SNSSAI", labels)),
        100,
    )


@pytest.mark.parametrize(("shape", "node"), [("v2", kpm.Version.V3), ("v3", kpm.Version.V2_00)])
def test_a_node_of_one_version_refuses_the_other_shape(shape, node):
    with pytest.raises(DecodeError):
        kpm.decode_action(raw(f"odu-action3-slices-{shape}"), node)


def test_actions_name_their_cell_and_slice():
    assert kpm.decode_action(raw("viavi-action1-cell")).cell == CellKey(Plmn("00f", "110"), 4886716417)
    assert kpm.decode_action(raw("gen-action4-snssai-sst")).conditions == (kpm.Condition.in_slice(Snssai(1)),)
    assert kpm.decode_action(raw("gen-action4-snssai-sst-sd")).conditions[0].snssai == Snssai(1, 2)


def test_the_columns_of_format_2_are_the_matching_ues_with_their_slice():
    report = kpm.decode_message(raw("gen-ind-format2-slices"))
    found = [(column.label.snssai, column.ue) for column in kpm.columns(report.measurements)]
    assert found == [(Snssai(1, 1), UeId(0)), (Snssai(1, 1), UeId(1)), (Snssai(2), UeId(2))]


def test_a_definition_narrows_down_the_version():
    assert kpm.decode_definition(raw("viavi-kpm-def")).versions == (kpm.Version.V2_00,)
    assert kpm.decode_definition(raw("srsran-du-kpm-def")).versions == (kpm.Version.V2_03, kpm.Version.V3)


@pytest.mark.parametrize(
    ("vector_id", "clock", "unix_time"),
    [
        ("srsran-ind-header", kpm.Clock.NTP, 0xEB3195B2 - 2208988800 + 0x8A6C6064 / 2**32),
        ("viavi-ind-header", kpm.Clock.NTP_SECONDS, 0xE6B0F4B7 - 2208988800),
        ("gen-ind-header-flexric-v3", kpm.Clock.SWAPPED_MICROSECONDS, 1735689600.123456),
    ],
)
def test_each_producers_timestamp_is_recognised(vector_id, clock, unix_time):
    header = kpm.decode_header(raw(vector_id))
    assert header.clock(now=unix_time + 3600) is clock
    assert clock.read(header.stamp) == pytest.approx(unix_time, abs=1e-6)


def test_quotas_are_written_byte_for_byte_from_plain_values():
    srsran = [Quota(SliceKey(Plmn("123", "45"), Snssai(0x16, 0x21)), 10, 30, 100)]
    header, message = rc.encode_header(rc.ControlHeader(UeId(f1ap=0))), rc.encode_quotas(srsran, rc.Layout.A)
    assert e2ap.encode(e2ap.ControlRequest(1, 0, 3, header, message)) == raw("srsran-control-quota")
    flat = [Quota(SliceKey(TEST_PLMN, Snssai(1, sd)), share, 100, share) for sd, share in ((0, 20), (2, 70))]
    assert rc.encode_quotas(flat, rc.Layout.B) == raw("gen-rc-quota-2slices-flexric-ids")
    assert rc.encode_header(rc.ControlHeader(UeId(amf=0))) == raw("early-control-quota.header")
