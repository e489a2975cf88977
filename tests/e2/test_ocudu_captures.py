"""What OCUDU's real E2 agent sent and took: we read it, write it, and the simulated node does the same."""

import json
import math

import pytest

from tests.shared import SHARED, needs_shared
from tests.sim.messages import EVERY_UE, NOW, labelled
from xapp.cli.main import main
from xapp.e2 import ccc, e2ap, kpm, rc
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai, UeId
from xapp.e2.quota import Quota
from xapp.sim.carrier import Carrier
from xapp.sim.network import Network
from xapp.sim.nodes import Refused
from xapp.sim.scenario import CellSpec, NodeSpec, Scenario, SliceSpec, attach_ues
from xapp.sim.traffic import Steady

pytestmark = needs_shared
PLMN = Plmn("001", "01")
CELLS = CellKey(PLMN, 0x66C000), CellKey(PLMN, 0x66C001)
EMBB, URLLC = SliceKey(PLMN, Snssai(1, 1)), SliceKey(PLMN, Snssai(2, 2))
FIGURES = ("RRU.PrbUsedDl", "DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL")
DEFINITIONS = {"kpm-definition": kpm, "rc-definition": rc, "ccc-definition": ccc}


def capture(name):
    return bytes.fromhex((SHARED / "vectors" / "ocudu" / f"{name}.hex").read_text())


def simulated(cell_count=2):
    cells = tuple(CellSpec(str(key), key, Carrier("n7", 20, 15)) for key in CELLS[:cell_count])
    slices = SliceSpec("embb", EMBB, 0), SliceSpec("urllc", URLLC, 0)
    node = NodeSpec("du", "srsran", 411, 22, cells, attach_ues("srsran", cells, slices))
    return Network(Scenario(1000, slices, (node,), Steady([1060] * cell_count, 2, 0, 0)), NOW)


def answer_to(request, network=None):
    (answer,) = (network or simulated()).control("du", e2ap.encode(request), NOW)
    return answer.pdu


def elements(name, capsys):
    assert main(["decode", "e2ap_pdu", capture(name).hex()]) == 0
    (message,) = json.loads(capsys.readouterr().out).values()
    (value,) = message["value"].values()
    return {one["id"]: next(iter(one["value"].values())) for one in value["protocolIEs"]}


def test_the_setup_request_holds_the_definitions_and_the_simulated_node_has_the_same():
    for (name, model), ours in zip(DEFINITIONS.items(), simulated().nodes["du"].describe(), strict=True):
        assert capture(name) in capture("e2-setup-request")
        assert ours.oid.encode() in capture("e2-setup-request")
        assert model.decode_definition(ours.definition) == model.decode_definition(capture(name))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("two-ues", {0: [28, 20047, 20003], 1: [1, 1012, 996]}),
        ("after-ue-left", {1: [43, 2006, 2004], 2: [math.nan, 30056, 29993]}),
        ("second-bearer", {0: [1, 0, 0]}),
        ("tdd-full", {0: [49, 44480, 59998], 1: [0, 0, 0]}),
    ],
)
def test_a_report_by_ue_has_the_recorded_figures(name, expected):
    indication = e2ap.decode(capture(f"indication-{name}"))
    reports = kpm.MessageDecoder().decode(indication.message).reports
    assert [ue.f1ap for ue, _ in reports] == list(expected)
    for (_, report), values in zip(reports, expected.values(), strict=True):
        assert tuple(item.name for item in report.measurements) == FIGURES
        assert report.values[0].tolist() == pytest.approx(values, nan_ok=True)
    assert 1.7e9 < kpm.Clock.NTP.read(kpm.decode_header(indication.header).stamp) < 1.9e9


def test_the_cells_prbs_are_reported_without_rlc_metrics():
    network = simulated(1)
    node = network.nodes["du"]
    node.metrics.rlc_enabled = False
    network.set_load(str(CELLS[0]), "embb", share=28.5 / 106)
    action = kpm.encode_action(kpm.Action(1, (kpm.Measurement(FIGURES[0]),), 1000), kpm.Version.V3)
    node.subscribe(1, 2, kpm.encode_trigger(1000), [(1, action)], NOW)
    (ours,) = network.advance(NOW + 1)
    assert e2ap.decode(ours.pdu).message == e2ap.decode(capture("indication-style1-no-rlc")).message


@pytest.mark.parametrize(
    ("suffix", "control"),
    [
        ("", ccc.CellControl(CELLS[0], (Quota(EMBB, 77, 77, 1), Quota(URLLC, 3, 3, 1)))),
        ("-second-cell", ccc.CellControl(CELLS[1], (Quota(EMBB, 10, 10, 1),))),
    ],
)
def test_ratios_are_accepted_for_the_cell_that_they_name(suffix, control):
    request, real = (e2ap.decode(capture(f"ccc-{kind}{suffix}")) for kind in ("control", "ack"))
    assert (request.header, ccc.decode_message(request.message)) == (ccc.encode_header(), (control,))
    accepted = (ccc.CellOutcome(control.cell, (ccc.RATIO_STRUCTURE,) * len(control.quotas)),)
    ours = e2ap.decode(answer_to(request))
    assert ours[:3] == real[:3]
    assert ccc.decode_outcome(real.outcome) == ccc.decode_outcome(ours.outcome) == accepted


@pytest.mark.parametrize(
    ("name", "nci", "dedicated"), [("dedicated-zero", 0x66C000, 0), ("unknown-cell", 0x66C009, 1)]
)
def test_the_simulated_node_fails_ratios_in_the_same_bytes(name, nci, dedicated):
    real = capture(f"ccc-failure-{name}")
    message = ccc.encode_message([ccc.CellControl(CellKey(PLMN, nci), (Quota(EMBB, 0, 50, dedicated),))])
    assert answer_to(e2ap.ControlRequest(*e2ap.decode(real)[:3], ccc.encode_header(), message)) == real


def test_a_quota_is_written_and_answered_in_the_same_bytes():
    request = e2ap.decode(capture("rc-control"))
    assert request.header == rc.encode_header(rc.ControlHeader(UeId(f1ap=1)))
    assert request.message == rc.encode_quotas((Quota(URLLC, 9, 9, 1),), rc.Layout.A)
    assert answer_to(request) == capture("rc-ack")
    stranger = request._replace(requestor=123, header=rc.encode_header(rc.ControlHeader(UeId(f1ap=99))))
    assert answer_to(stranger) == capture("rc-failure-unknown-ue")


def test_a_subscription_is_admitted_with_no_ue_attached(capsys):
    action = kpm.Action(4, tuple(map(kpm.Measurement, FIGURES)), 1000, conditions=(EVERY_UE,))
    trigger, definition = kpm.encode_trigger(1000), kpm.encode_action(action, kpm.Version.V3)
    assert trigger in capture("subscription-request") and definition in capture("subscription-request")
    node = simulated(1).nodes["du"]
    for number in list(node.ues):
        node.leave(number)
    (admitted,) = node.subscribe(1, 2, trigger, [(1, definition)], NOW)
    assert f'"ricActionID": {admitted}' in json.dumps(elements("subscription-response-no-ue", capsys)[17])
    assert elements("subscription-delete-response", capsys) == {
        29: {"ricRequestorID": 123, "ricInstanceID": 1},
        5: 2,
    }


def test_slice_labels_are_refused(capsys):
    network = simulated()
    definition = kpm.encode_action(labelled(network, str(CELLS[0])), kpm.Version.V3)
    with pytest.raises(Refused):
        network.nodes["du"].subscribe(1, 2, kpm.encode_trigger(1000), [(1, definition)], NOW)
    assert elements("subscription-failure-labels", capsys)[1].keys() == {"misc"}
