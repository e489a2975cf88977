import json

import pytest

from tests.shared import SHARED, needs_shared
from tests.sim.messages import (
    EVERY_UE,
    NOW,
    acknowledged,
    failed,
    labelled,
    per_ue,
    reports,
    send_ccc,
    send_quotas,
    subscribe,
)
from xapp.e2 import ccc, e2ap, kpm, rc
from xapp.e2.ids import SliceKey, Snssai, UeId
from xapp.e2.quota import Quota
from xapp.sim.configuration import xapp_settings
from xapp.sim.network import Network
from xapp.sim.nodes import Abort, Refused

CELL = "cell-0"
ODU_NAMES = ("DRB.UEThpDl.SNSSAI", "RRU.PrbUsedDl.SNSSAI")


def idle(kind, **options):
    """One cell of 51 PRBs and 1,020 tiles, with the slices embb and urllc."""
    return Network.of(NOW, **{"cells": 1, "slices": 2, "nodes": kind, "load": 0} | options)


def flooded(kind):
    return idle(kind, load=5, traffic="steady")


def prbs_used(network):
    network.advance(NOW + 1)
    return [round(network.usage(CELL, name).used_tiles / 2000, 2) for name in network.slices]


def in_slice(network, name):
    return kpm.Condition.in_slice(network.slices[name].snssai)


def first_column(message):
    return [report.values[0, 0] for _, report in message.reports]


@needs_shared
def test_srsran_offers_the_measurements_that_the_real_du_does():
    vectors = json.loads((SHARED / "vectors" / "e2" / "vectors.json").read_text())["vectors"]
    captured = next(bytes.fromhex(one["hex"]) for one in vectors if one["id"] == "srsran-du-kpm-def")
    real, ours = map(kpm.decode_definition, (captured, idle("srsran-rc").node(CELL).describe()[0].definition))
    assert ours.name == real.name
    assert [one.measurements for one in ours.report_styles] == [
        one.measurements for one in real.report_styles
    ]


def test_srsran_gives_every_ue_whatever_the_condition():
    network = idle("srsran")
    network.set_load(CELL, "urllc", share=0.25)
    names = ["RRU.PrbUsedDl", "RRU.PrbTotDl", "RRU.PrbAvailDl"]
    subscribe(network.node(CELL), per_ue(names, in_slice(network, "embb")))
    (message,) = reports(network.advance(NOW + 0.25))
    values = {ue: report.values.tolist() for ue, report in message.reports}
    assert values == {UeId(f1ap=0): [[0, 0, 39]], UeId(f1ap=1): [[12, 25, 39]]}


@pytest.mark.parametrize(
    ("style", "ues", "expected"),
    [(1, (), [300]), (2, (1,), [200]), (3, (), [100, 200]), (5, (1, 0), [200, 100])],
)
def test_srsran_offers_all_styles_without_labels(style, ues, expected):
    network = idle("srsran")
    network.set_load(CELL, "embb", kbps=100)
    network.set_load(CELL, "urllc", kbps=200)
    ids = tuple(UeId(f1ap=ue) for ue in ues)
    subscribe(network.node(CELL), kpm.Action(style, (kpm.Measurement("DRB.UEThpDl"),), 250, ues=ids))
    (message,) = reports(network.advance(NOW + 0.25))
    parts = [report for _, report in message.reports] if style == 5 else [message]
    assert [value for report in parts for value in report.values[0]] == expected


def test_srsran_refuses_a_slice_label_or_one_unknown_name():
    network = idle("srsran")
    for action in labelled(network, CELL), per_ue(["DRB.UEThpDl", "DRB.PdcpSduVolumeDL"]):
        with pytest.raises(Refused):
            subscribe(network.node(CELL), action)
    assert network.tally["aborts"] == 0


def test_srsran_has_scheduler_figures_for_its_last_cell_only():
    network = idle("srsran:2", cells=2, slices=1, load=9, traffic="steady")
    subscribe(network.node(CELL), per_ue(["RRU.PrbUsedDl"]))
    (message,) = reports(network.advance(NOW + 0.25))
    assert str([report.values[0, 0].item() for _, report in message.reports]) == "[51.0, nan]"


def test_srsran_rounds_ratios_down_to_prbs_and_only_logs_an_unknown_slice():
    network = flooded("srsran")
    embb, urllc = network.slices.values()
    quotas = Quota(embb, 0, 25, 1), Quota(urllc, 0, 50, 1), Quota(SliceKey(embb.plmn, Snssai(9)), 0, 9, 1)
    assert acknowledged(send_ccc(network, CELL, quotas=quotas))
    assert (prbs_used(network), network.tally["unknown_slices"]) == ([12, 25], 1)


def test_srsran_serves_a_minimum_first_and_gives_an_unnamed_slice_the_rest():
    network = flooded("srsran")
    send_ccc(network, CELL, quotas=(Quota(network.slices["embb"], 90, 90, 1),))
    assert prbs_used(network) == [45, 6]


def test_srsran_fails_a_dedicated_ratio_of_zero():
    network = idle("srsran")
    assert failed(send_ccc(network, CELL, quotas=(Quota(network.slices["embb"], 10, 20, 0),)))
    assert network.cells[CELL].held.form == "none"


@pytest.mark.parametrize("ratios", [(60, 70, 1), (30, 20, 1)])
def test_srsran_acknowledges_ratios_that_cannot_hold(ratios):
    network = idle("srsran")
    quotas = tuple(Quota(key, *ratios) for key in network.slices.values())
    assert acknowledged(send_ccc(network, CELL, quotas=quotas))
    assert network.tally["invalid_maps"] == 1


def test_srsran_applies_the_first_rc_group_to_the_ue_in_the_header():
    network = flooded("srsran-rc")
    assert [function.oid for function in network.node(CELL).describe()] == [kpm.OID_V2, rc.OID]
    quotas = [Quota(network.slices["embb"], 0, 10, 0), Quota(network.slices["urllc"], 0, 90, 0)]
    assert acknowledged(send_quotas(network, CELL, quotas, rc.Layout.A, ue=1))
    assert failed(send_quotas(network, CELL, quotas, rc.Layout.A, ue=2))
    assert send_quotas(network, CELL, quotas, rc.Layout.A, action=5) is None
    assert send_quotas(network, CELL, quotas, rc.Layout.A, ue=1, ack=False) is None
    assert prbs_used(network) == [46, 5]


@pytest.mark.parametrize(
    ("kind", "layout", "ack"),
    [
        ("srsran", rc.Layout.B, True),
        ("srsran", rc.Layout.MIXED, True),
        ("oai", rc.Layout.A, True),
        ("oai", rc.Layout.B, True),
        ("oai-fork", rc.Layout.A, True),
        ("oai-fork", rc.Layout.B, False),
        ("oai-fork", rc.Layout.B, None),
    ],
)
def test_a_quota_that_would_end_the_real_gnb_ends_the_node(kind, layout, ack):
    network = idle(kind)
    assert send_quotas(network, CELL, [Quota(network.slices["embb"], 5, 5, 5)], layout, ack=ack) is None
    assert (network.tally["aborts"], network.node(CELL).connected) == (1, False)


def test_oai_reports_a_slices_ues_in_whole_megabits_and_is_silent_on_an_empty_slice():
    network = idle("oai")
    network.set_load(CELL, "embb", kbps=9000)
    for instance, name in enumerate(network.slices):
        action = per_ue(["DRB.PdcpSduVolumeDL", "DRB.UEThpDl"], in_slice(network, name))
        subscribe(network.node(CELL), action, instance=instance)
    (uplink,) = network.advance(NOW + 0.25)
    assert [report.values.tolist() for _, report in reports([uplink])[0].reports] == [
        [[1, 5400]],
        [[0, 3600]],
    ]
    assert kpm.decode_header(e2ap.decode(uplink.pdu).header).stamp == int(NOW).to_bytes(4, "little")


def test_mainline_oai_takes_one_slices_total_from_anothers():
    network = idle("oai")
    for instance, (name, kbps) in enumerate({"embb": 4000, "urllc": 1000}.items()):
        network.set_load(CELL, name, kbps=kbps)
        subscribe(network.node(CELL), per_ue(["DRB.UEThpDl"], in_slice(network, name)), instance=instance)
    network.advance(NOW + 9.75)
    embb, urllc = (first_column(message) for message in reports(network.advance(NOW + 10)))
    assert sum(embb) == pytest.approx((4000 * 10 - 1000 * 9.75) / 0.25)
    assert min(urllc) > 1e8
    # The errors at one place cancel over a round of reports, but for whole turns of the 32-bit counter.
    assert (embb[0] + urllc[0]) % (2**32 * 8 / 250) == pytest.approx(0.6 * 1000, abs=0.1)


def two_busy_slices(kind, names):
    network = idle(kind)
    for instance, (name, kbps) in enumerate({"embb": 4000, "urllc": 1000}.items()):
        network.set_load(CELL, name, kbps=kbps)
        subscribe(network.node(CELL), per_ue(names, in_slice(network, name)), instance=instance)
    return network


@pytest.mark.parametrize("kind", ["oai", "oai-du"])
@pytest.mark.parametrize(("name", "aborts"), [("RRU.PrbTotDl", 1), ("RRU.PrbTotUl", 1), ("DRB.UEThpDl", 0)])
def test_mainline_oai_dies_of_two_subscriptions_to_prbs(kind, name, aborts):
    network = two_busy_slices(kind, [name])
    network.advance(NOW + 2)
    assert (network.tally["aborts"], network.node(CELL).connected) == (aborts, not aborts)


def test_a_mended_oai_lives_and_gives_each_slice_its_own_figures():
    network = two_busy_slices("oai-fixed", ["DRB.UEThpDl", "RRU.PrbTotDl"])
    network.advance(NOW + 1.75)
    assert [sum(first_column(each)) for each in reports(network.advance(NOW + 2))] == [4000, 1000]


def test_an_oai_du_gives_its_own_id_for_the_gnbs_and_has_no_pdcp():
    network = idle("oai-du")
    spec = network.node(CELL).spec
    assert (spec.name, spec.cells[0].key.nci >> 8) == ("gnbd_001_001_000066c2_66c1", 0x66C1)
    assert xapp_settings(network.scenario)["cells"][0]["gnb_id"] == spec.gnb_id == 0x66C2
    with pytest.raises(Refused):
        subscribe(network.node(CELL), per_ue(["DRB.PdcpSduVolumeDL"], in_slice(network, "embb")))


def test_two_oai_subscriptions_to_one_slice_take_from_each_other():
    network = idle("oai")
    network.set_load(CELL, "embb", kbps=1000)
    for instance in 1, 2:
        subscribe(network.node(CELL), per_ue(["DRB.UEThpDl"], in_slice(network, "embb")), instance=instance)
    assert [message.reports[0][1].values[0, 0] for message in reports(network.advance(NOW + 0.25))] == [
        600,
        0,
    ]


@pytest.mark.parametrize("mistake", ["condition", "id", "style", "two actions"])
def test_a_subscription_that_oai_asserts_on_ends_the_node(mistake):
    network = idle("oai")
    good = per_ue(["DRB.UEThpDl"], in_slice(network, "embb"))
    actions = {
        "condition": [good._replace(conditions=(EVERY_UE,))],
        "id": [good._replace(measurements=(kpm.Measurement(3),))],
        "style": [labelled(network, CELL, ["DRB.UEThpDl"], style=3)],
        "two actions": [good, good],
    }[mistake]
    with pytest.raises(Abort):
        subscribe(network.node(CELL), *actions)
    assert (network.tally["aborts"], network.node(CELL).connected) == (1, False)


def test_the_oai_fork_uses_only_the_dedicated_ratio():
    network = flooded("oai-fork")
    quotas = [Quota(network.slices["embb"], 50, 100, 20), Quota(network.slices["urllc"], 50, 100, 40)]
    assert acknowledged(send_quotas(network, CELL, quotas, rc.Layout.B))
    assert prbs_used(network) == [10.2, 20.4]


def test_the_odu_reports_by_condition_in_its_own_version_only():
    network = idle("odu")
    network.set_load(CELL, "urllc", kbps=700)
    action = labelled(network, CELL, ODU_NAMES[:1], style=3)
    with pytest.raises(Refused):
        subscribe(network.node(CELL), action, version=kpm.Version.V3)
    subscribe(network.node(CELL), action)
    (report,) = reports(network.advance(NOW + 0.25))
    assert (report.format, report.values.tolist()) == (2, [[0, 700]])


def test_the_odu_serves_partitions_and_refuses_those_that_overlap_or_leave_the_band():
    network = flooded("odu")
    embb, urllc = ((key,) for key in network.slices.values())
    assert acknowledged(send_ccc(network, CELL, partitions=(ccc.Partition(2, 100, embb),)))
    for wrong in ccc.Partition(9, 2, urllc), ccc.Partition(100, 3, urllc):
        assert failed(send_ccc(network, CELL, partitions=(ccc.Partition(0, 10, embb), wrong)))
    assert failed(send_ccc(network, CELL, quotas=(Quota(*embb, 1, 1, 1),)))
    assert (prbs_used(network), network.tally["invalid_maps"]) == ([50, 0], 2)
