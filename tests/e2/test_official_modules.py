"""Our layouts against asn1tools and pycrate on the official modules, in both directions."""

import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pycrate_asn1dir import E2AP

from tests.e2 import strategies
from tests.e2.random_values import RandomValues
from tests.e2.reference import as_tree, official, read_back
from tests.shared import needs_shared
from xapp.e2 import e2ap, kpm, rc
from xapp.e2.asn import e2ap as e2ap_layout
from xapp.e2.asn import kpm as kpm_layout
from xapp.e2.asn import rc as rc_layout
from xapp.e2.ids import Snssai, UeId

PDU = E2AP.E2AP_PDU_Descriptions.E2AP_PDU
KPM = {
    "E2SM-KPM-RANfunction-Description": kpm_layout.DEFINITION,
    "E2SM-KPM-EventTriggerDefinition": kpm_layout.TRIGGER,
    "E2SM-KPM-ActionDefinition": kpm_layout.ACTION,
    "E2SM-KPM-IndicationHeader": kpm_layout.HEADER,
    "E2SM-KPM-IndicationMessage": kpm_layout.MESSAGE,
}
RC = {
    "E2SM-RC-RANFunctionDefinition": rc_layout.DEFINITION,
    "E2SM-RC-ControlHeader": rc_layout.HEADER,
    "E2SM-RC-ControlMessage": rc_layout.MESSAGE,
    "E2SM-RC-ControlOutcome": rc_layout.OUTCOME,
}
OTHER_RC_FORMATS = [f"control{part}-Format{n}" for part in ("Header", "Message", "Outcome") for n in (2, 3)]


def samples(version, type_name, count, leave_out=()):
    source = RandomValues(version, random.Random(type_name), leave_out)
    for _ in range(count):
        value = source.draw(type_name)
        yield official(version).encode(type_name, value, check_constraints=True), as_tree(value)


@needs_shared
@pytest.mark.parametrize("version", ["v2.00", "v2.03", "v3", "v4"])
@pytest.mark.parametrize("type_name", KPM)
def test_any_kpm_value_is_read_without_being_told_its_version(version, type_name):
    for data, tree in samples(version, type_name, 120):
        assert KPM[type_name].decode(data) == tree


@needs_shared
@pytest.mark.parametrize("type_name", RC)
def test_any_rc_value_is_read_and_written_as_the_official_module_does(type_name):
    for data, tree in samples("rc", type_name, 60, OTHER_RC_FORMATS):
        assert RC[type_name].decode(data) == tree
        assert as_tree(official("rc").decode(type_name, RC[type_name].encode(tree))) == tree


@needs_shared
def test_a_definition_of_rc_v5_gives_its_control_styles():
    for data, tree in samples("rc5", "E2SM-RC-RANFunctionDefinition", 40):
        listed = tree.get("ranFunctionDefinition-Control", {}).get("ric-ControlStyle-List", [])
        styles = rc.decode_definition(data).control_styles
        assert [style.name for style in styles] == [style["ric-ControlStyle-Name"] for style in listed]


@needs_shared
@pytest.mark.parametrize("version", ["v2.00", "v3", "v4"])
def test_one_decoder_gives_the_values_of_any_stream_of_reports(version):
    decoder = kpm.MessageDecoder()
    for data, tree in samples(version, "E2SM-KPM-IndicationMessage", 150):
        (body,) = tree["indicationMessage-formats"].values()
        bodies = [item["measReport"] for item in body.get("ueMeasReportList", ())] or [body]
        for message in (decoder.decode(data), decoder.decode(data)):
            reports = [one for _, one in message.reports] if isinstance(message, kpm.UeReports) else [message]
            for report, expected in zip(reports, bodies, strict=True):
                assert report.granularity_ms == expected.get("granulPeriod")
                for row, item in zip(report.values, expected["measData"], strict=True):
                    values = [one.get("integer", one.get("real", math.nan)) for one in item["measRecord"]]
                    np.testing.assert_array_equal(row, values + [math.nan] * (len(row) - len(values)))


@needs_shared
@given(st.data(), st.sampled_from(kpm.Version))
def test_the_official_module_reads_our_actions(data, version):
    action = data.draw(strategies.actions(version))
    tree = read_back(version.value, "E2SM-KPM-ActionDefinition", kpm.encode_action(action, version))
    assert tree["ric-Style-Type"] == action.style
    assert tree == version.shape.action.decode(kpm.encode_action(action, version))


@needs_shared
@given(st.data(), st.sampled_from(kpm.Version))
def test_the_official_module_reads_our_reports(data, version):
    encoded = kpm.encode_message(data.draw(strategies.messages(version, strategies.ordinary_values)), version)
    tree = as_tree(
        official(version.value).decode("E2SM-KPM-IndicationMessage", encoded, check_constraints=True)
    )
    assert tree == kpm_layout.MESSAGE.decode(encoded)


@needs_shared
@pytest.mark.parametrize("clock", kpm.Clock)
def test_the_official_module_reads_our_headers(clock):
    header = kpm.Header(clock.write(1.8e9), None, "du 7", "DU", "OAI")
    version = "v3" if len(header.stamp) == 8 else "v2.03"
    tree = read_back(version, "E2SM-KPM-IndicationHeader", kpm.encode_header(header))
    fields = tree["indicationHeader-formats"]["indicationHeader-Format1"]
    assert list(fields.values()) == [header.stamp.hex(), "du 7", "DU", "OAI"]


@needs_shared
@settings(max_examples=30)
@given(strategies.quotas, strategies.ues, st.sampled_from(rc.Layout))
def test_the_official_module_reads_our_quota_controls(quotas, ue, layout):
    for type_name, data in {
        "E2SM-RC-ControlMessage": rc.encode_quotas(quotas, layout),
        "E2SM-RC-ControlHeader": rc.encode_header(rc.ControlHeader(ue)),
        "E2SM-RC-RANFunctionDefinition": rc.encode_definition(rc.quota_definition(layout)),
    }.items():
        assert read_back("rc", type_name, data) == RC[type_name].decode(data)


@needs_shared
def test_a_v4_report_gives_the_fields_that_v3_has():
    label = {"sliceID": {"sST": b"\x02"}, "beamID": ("nR-Beam-ID", 3)}
    body = {
        "measData": [{"measRecord": [("notSatisfied", None), ("integer", 4)]}],
        "measInfoList": [{"measType": ("measID", 9), "labelInfoList": [{"measLabel": label}] * 2}],
    }
    rnti = {
        "c-RNTI": 1,
        "cell-Global-ID": ("nR-CGI", {"pLMNIdentity": b"abc", "nRCellIdentity": (bytes(5), 36)}),
    }
    item = {"ueID": ("gNB-DU-UEID", {"gNB-CU-UE-F1AP-ID": 5, "cell-RNTI": rnti}), "measReport": body}
    value = {"indicationMessage-formats": ("indicationMessage-Format3", {"ueMeasReportList": [item]})}
    ((ue, report),) = kpm.decode_message(official("v4").encode("E2SM-KPM-IndicationMessage", value)).reports
    assert ue == UeId(5)
    np.testing.assert_array_equal(report.values, [[math.nan, 4]])
    assert report.measurements[0].labels[0] == kpm.Label(Snssai(2), others=("beamID",))


@given(strategies.e2ap_messages(largest=16382))  # pycrate cannot read longer ones, even its own
def test_pycrate_reads_our_e2ap_messages_and_writes_the_same_bytes(message):
    data = e2ap.encode(message)
    PDU.from_aper(data)
    name, body = PDU.get_val()[1]["value"]
    elements = {element["id"]: element["value"][1] for element in body["protocolIEs"]}
    assert name.lower() == "ric" + type(message).__name__.lower()
    assert (*elements[29].values(), elements[5]) == message[:3]
    assert elements.get(23, elements.get(26)) == getattr(message, "message", None)
    assert elements.get(1) == getattr(message, "cause", None)
    assert PDU.to_aper() == data


@pytest.mark.parametrize("size", [16383, 16384, 32768, 65536, 70000])
def test_a_long_message_is_cut_into_the_same_fragments_as_by_pycrate(size):
    request = e2ap.ControlRequest(1, 2, 3, b"", b"")
    PDU.from_aper(e2ap.encode(request))
    value, payload = PDU.get_val(), random.Random(size).randbytes(size)
    value[1]["value"][1]["protocolIEs"][3]["value"] = "RICcontrolMessage", payload
    assert e2ap.encode(request._replace(message=payload)) == PDU.to_aper(value)
    assert e2ap.decode(PDU.to_aper(value)).message == payload


def test_a_subscription_request_and_a_failure_with_diagnostics_from_pycrate_are_shown():
    def element(key, name, value):
        return {"id": key, "criticality": "reject", "value": (name, value)}

    request = element(29, "RICrequestID", {"ricRequestorID": 1, "ricInstanceID": 2})
    function = element(5, "RANfunctionID", 3)
    subsequent = {"ricSubsequentActionType": "wait", "ricTimeToWait": "w60s"}
    action = {
        "ricActionID": 1,
        "ricActionType": "policy",
        "ricActionDefinition": b"ab",
        "ricSubsequentAction": subsequent,
    }
    details = {
        "ricEventTriggerDefinition": b"t",
        "ricAction-ToBeSetup-List": [element(19, "RICaction-ToBeSetup-Item", action)],
    }
    fault = {"iECriticality": "notify", "iE-ID": 22, "typeOfError": "missing"}
    diagnostics = {
        "procedureCode": 4,
        "triggeringMessage": "successful-outcome",
        "iEsCriticalityDiagnostics": [fault],
    }
    failure = [
        element(1, "Cause", ("protocol", "semantic-error")),
        element(2, "CriticalityDiagnostics", diagnostics),
    ]
    for kind, code, name, elements in (
        ("initiatingMessage", 8, "RICsubscriptionRequest", [element(30, "RICsubscriptionDetails", details)]),
        ("unsuccessfulOutcome", 4, "RICcontrolFailure", failure),
    ):
        body = name, {"protocolIEs": [request, function, *elements]}
        value = kind, {"procedureCode": code, "criticality": "reject", "value": body}
        data = PDU.to_aper(value)
        assert e2ap_layout.PDU.decode(data) == as_tree(value)
        assert e2ap_layout.PDU.encode(as_tree(value)) == data
    assert e2ap.decode(data).cause == ("protocol", "semantic-error")
