import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.e2 import strategies
from xapp.e2 import ccc, rc
from xapp.e2.asn import rc as layout
from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai
from xapp.e2.quota import Quota

CELL = CellKey(Plmn("001", "01"), 0x66C000)
SLICE = SliceKey(CELL.plmn, Snssai(1, 0xA))
CONTROL = ccc.CellControl(CELL, (Quota(SLICE, 10, 40, 5),))
PLMN_JSON = {"mcc": "001", "mnc": "01"}
SLICE_JSON = {"plmnId": PLMN_JSON, "snssai": {"sst": 1, "sd": "00000A"}}

partitions = st.builds(
    ccc.Partition, st.integers(0, 2199), st.integers(1, 550), strategies.some(strategies.slices)
)


def structures(message):
    (cell,) = json.loads(message)["controlMessageFormat"]["listOfCellsControlled"]
    assert cell["cellGlobalId"] == {"plmnIdentity": PLMN_JSON, "nRCellIdentity": "00066C000"}
    return cell["listOfConfigurationStructures"]


@settings(max_examples=50)
@given(strategies.quotas, st.sampled_from(rc.Layout))
def test_rc_quotas_come_back_with_their_layout(quotas, chosen):
    assert rc.decode_quotas(rc.encode_quotas(quotas, chosen)) == (quotas, chosen)


@given(strategies.ues)
def test_an_rc_header_keeps_its_ue(ue):
    assert rc.decode_header(rc.encode_header(rc.ControlHeader(ue))) == (ue, 2, 6)


def test_layout_b_always_has_an_sd():
    assert b"16777215" in rc.encode_quotas([Quota(SliceKey(CELL.plmn, Snssai(1)), 0, 0, 0)], rc.Layout.B)


@pytest.mark.parametrize("chosen", [rc.Layout.A, rc.Layout.B])
def test_the_advertised_parameters_tell_the_layout(chosen):
    definition = rc.decode_definition(rc.encode_definition(rc.quota_definition(chosen)))
    assert (definition, definition.quota_layout) == (rc.quota_definition(chosen), chosen)


def test_parameters_advertised_as_a_tree_tell_the_layout_too():
    def parameter(key, inner):
        choice = {"choiceSTRUCTURE": {"ranParameter-STRUCTURE": [inner]}}
        nested = {"ranParameter-Definition": {"ranParameter-Definition-Choice": choice}} if inner else {}
        return {"ranParameter-ID": key, "ranParameter-name": "p"} | nested

    tree = layout.DEFINITION.decode(rc.encode_definition(rc.quota_definition(rc.Layout.A)))
    (action,) = tree["ranFunctionDefinition-Control"]["ric-ControlStyle-List"][0]["ric-ControlAction-List"]
    action["ran-ControlActionParameters-List"] = [parameter(1, parameter(3, parameter(4, None)))]
    assert rc.decode_definition(layout.DEFINITION.encode(tree)).quota_layout is rc.Layout.B


def test_a_node_without_the_quota_action_has_no_layout():
    bare = rc.quota_definition(rc.Layout.A)._replace(control_styles=(rc.ControlStyle(3, "Mobility", ()),))
    definition = rc.decode_definition(rc.encode_definition(bare))
    assert (definition.quota_action, definition.quota_layout) == (None, None)


def test_an_rc_outcome_keeps_each_kind_of_value():
    values = {1: True, 2: -5, 3: 0.5, 4: b"\x00", 2**32 - 1: "text"}
    assert repr(rc.decode_outcome(rc.encode_outcome(values))) == repr(values)


def test_another_rc_control_is_not_taken_for_a_quota():
    with pytest.raises(DecodeError, match="RAN parameter 1 is missing"):
        rc.decode_quotas(bytes(3))


@pytest.mark.parametrize("ratio", [-1, 101, 12.5])
def test_a_ratio_that_is_not_a_whole_percentage_is_not_sent(ratio):
    quotas = (Quota(SLICE, 0, ratio, 0),)
    with pytest.raises(EncodeError, match="each is a whole 0 to 100"):
        rc.encode_quotas(quotas, rc.Layout.A)
    with pytest.raises(EncodeError, match="each is a whole 0 to 100"):
        ccc.encode_message([ccc.CellControl(CELL, quotas)])


@settings(max_examples=50)
@given(
    strategies.some(
        st.builds(
            ccc.CellControl,
            strategies.cells,
            strategies.quotas,
            strategies.maybe(strategies.some(partitions, 0)),
        )
    )
)
def test_ccc_controls_survive_the_round_trip(controls):
    assert ccc.decode_message(ccc.encode_message(controls)) == controls


def test_a_ratio_control_has_the_standards_names_and_quotes_the_old_values():
    def values(minimum, maximum, dedicated):
        return {
            "ranConfigurationStructure": {
                "resourceType": "PRB_DL",
                "rRMPolicyMemberList": [SLICE_JSON],
                "rRMPolicyMinRatio": minimum,
                "rRMPolicyMaxRatio": maximum,
                "rRMPolicyDedicatedRatio": dedicated,
            }
        }

    assert json.loads(ccc.encode_header()) == {"controlHeaderFormat": {"ricStyleType": 2}}
    assert ccc.decode_header(ccc.encode_header()) == 2
    assert structures(ccc.encode_message([CONTROL], [ccc.CellControl(CELL, (Quota(SLICE, 1, 2, 1),))])) == [
        {
            "ranConfigurationStructureName": "O-RRMPolicyRatio",
            "oldValuesOfAttributes": values(1, 2, 1),
            "newValuesOfAttributes": values(10, 40, 5),
        }
    ]


def test_a_partition_control_has_the_standards_names():
    control = ccc.CellControl(CELL, partitions=(ccc.Partition(12, 24, (SLICE,)),))
    (structure,) = structures(ccc.encode_message([control]))
    assert structure["ranConfigurationStructureName"] == "O-NRCellDU"
    assert structure["newValuesOfAttributes"]["ranConfigurationStructure"] == {
        "partitionList": [{"pOffsetToPointA": 12, "pNumberOfRBs": 24, "partitionFlowList": [SLICE_JSON]}]
    }
    with pytest.raises(EncodeError, match="at most 128 partitions"):
        ccc.encode_message([control._replace(partitions=control.partitions * 129)])


def test_a_ccc_definition_says_what_each_cell_lets_us_write():
    offers = (
        ccc.CellOffer(CELL, ratios=True, structures=("O-RRMPolicyRatio",)),
        ccc.CellOffer(CELL._replace(nci=1), partitions=True, structures=("O-NRCellDU",)),
    )
    data = ccc.encode_definition(ccc.FunctionDefinition(offers))
    assert ccc.decode_definition(data) == ccc.FunctionDefinition(offers)
    read_only = ccc.decode_definition(data.replace(b'"controlService"', b'"reportService"'))
    assert [(offer.ratios, offer.partitions) for offer in read_only.cells] == [(False, False)] * 2


@pytest.mark.parametrize("wrapped", [True, False])
def test_a_ccc_outcome_is_read_with_or_without_its_wrapper(wrapped):
    assert ccc.decode_outcome(ccc.encode_outcome([CONTROL], wrapped=wrapped)) == (
        (CELL, ("O-RRMPolicyRatio",), ()),
    )
    (refused,) = ccc.decode_outcome(ccc.encode_outcome([CONTROL], "NotSupported", wrapped=wrapped))
    assert str(refused) == "cell 001-01/00066c000: O-RRMPolicyRatio refused: the node does not support it"


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        (b'"sst":1', b'"sst":"1"', r"snssai\.sst: expected an integer, not '1'"),
        (b'"sst":1', b'"sst":true', "expected an integer"),
        (b'"sst":1', b'"sst":256', "SST 256 must fit 8 bits"),
        (b'"sd":"00000A"', b'"sd":"0x000A"', r"snssai\.sd: expected a string of the form"),
        (b"PRB_DL", b"PRB_UL", "expected PRB_DL"),
        (b"O-RRMPolicyRatio", b"O-BWP", "expected O-RRMPolicyRatio or O-NRCellDU"),
        (b"rRMPolicyMaxRatio", b"max", "rRMPolicyMaxRatio is missing"),
        (b"}}]}]}}", b"", "not JSON"),
    ],
)
def test_a_wrong_ccc_control_is_refused_with_the_place_and_the_cause(old, new, complaint):
    with pytest.raises(DecodeError, match=complaint):
        ccc.decode_message(ccc.encode_message([CONTROL]).replace(old, new))
