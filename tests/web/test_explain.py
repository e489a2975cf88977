"""Explanations, judged by what the simulated nodes really hold and serve."""

import json

import numpy as np
import pytest

from tests.control import test_protection as protection
from tests.control.loop import Loop
from tests.web.rig import HOSTILE, Rig, flooded, hostile
from xapp.cli.main import main

CELL = "cell-0"


def loaded(*shares, edit=None, **options):
    return Loop(edit, **{"cells": 1, "slices": 3} | options).load(*shares)


def explained(loop, name="embb", cell=CELL):
    with Rig(loop.run(5).run_to_next_report()) as rig:
        (chain,) = rig.get("explain", cell=cell, slice=name)["slices"]
    return chain | {
        step["name"] + " in words": f"{step['headline']}. {step['text']}" for step in chain["steps"]
    }


def test_the_chain_gives_the_traffic_that_the_node_really_served():
    loop = loaded(0.4, 0.23, 0.23)
    chain = explained(loop)
    offered, served = (kbps / 1000 for kbps in loop.measure(1, [CELL], "embb"))
    assert chain["offered_mbps"] == pytest.approx(offered, rel=0.02)
    assert chain["served"]["mbps"] == pytest.approx(served, rel=0.02)
    assert chain["need"]["mbps"] == pytest.approx(offered, rel=0.05)
    assert chain["served"]["percent"] == pytest.approx(100 * loop.used(1, CELL)[0], abs=2)
    assert chain["acknowledged"]["percent"] == pytest.approx(100 * loop.owned(CELL, "embb"), abs=1)
    assert (chain["limit"], chain["source"], chain["shortfall"]["tiles"]) == ("need", None, 0)
    assert chain["summary"] == f"Served in full, {chain['served']['mbps']:.1f} Mbit/s."


@pytest.mark.parametrize("kind", ["native", "srsran"])
def test_the_slices_of_a_full_cell_are_not_said_to_use_more_than_all_of_it(kind):
    loop = loaded(
        1, 1, 1, nodes=kind, tdd="DDDSU", bandwidth=10, edit=lambda data: data["slices"][0].update(weight=2)
    )
    with Rig(loop.run(5).run_to_next_report()) as rig:
        shares = [chain["served"]["percent"] for chain in rig.get("explain", cell=CELL)["slices"]]
    assert 90 < sum(shares) < 100.2


def test_a_share_that_a_plug_in_decides_is_not_put_down_to_the_weights():
    names = {"sharing": "examples/strict_priority.py:StrictPriority"}
    chain = explained(loaded(1, 1, 1, edit=lambda data: data.update(plugins=names)))
    assert chain["limit in words"].startswith("Sharing plug-in") and chain["source"] is None


@pytest.mark.parametrize("kind", ["native", "native-novolume", "odu", "srsran", "oai-fork"])
def test_a_slice_has_a_shortfall_exactly_when_it_is_not_fully_served(kind):
    for shares, short in (((0.4, 0.23, 0.23), False), ((1.3, 0.2, 0.2), True)):
        loop = loaded(*shares, nodes=kind)
        chain = explained(loop)
        offered, served = loop.measure(1, [CELL], "embb")
        assert (served < 0.9 * offered) == short
        assert (chain["shortfall"]["tiles"] > 0) == short
        assert not (short and "in full" in chain["summary"])
        assert chain["offered_mbps"] in (None, pytest.approx(offered / 1000, rel=0.15))


@pytest.mark.parametrize(
    ("shares", "terms", "limit", "words"),
    [
        ((0.6, 0.1, 0.1), {"maximum": 30}, "maximum", "Maximum 30%"),
        ((0.1, 0.1, 0.1), {"dedicated": 50}, "dedicated", "Dedicated 50%"),
        ((0.9, 0.9, 0.9), {"minimum": 60}, "minimum", "Minimum 60%"),
        ((0.9, 0.9, 0.9), {"weight": 2}, "weight", "Weight 2"),
    ],
)
def test_the_limit_that_binds_is_named_with_the_policy_that_set_it(shares, terms, limit, words):
    loop = loaded(*shares)
    assert not loop.put("mine", slice={"name": "embb"}, **terms)
    assert not loop.put("other", slice={"name": "mmtc"}, maximum=95)
    chain = explained(loop)
    assert (chain["limit"], chain["source"]) == (limit, "policy 20101/'mine'")
    assert chain["limit in words"].startswith(words)


def test_a_limit_from_the_configuration_names_its_key():
    chain = explained(loaded(0.6, 0.1, 0.1, edit=lambda data: data["slices"][0].update(maximum=30)))
    assert chain["source"] == "`maximum` of slice 'embb' in the configuration"
    assert chain["served"]["percent"] == pytest.approx(30, abs=2)
    assert chain["shortfall"]["percent"] >= 25


@pytest.mark.parametrize(
    ("shares", "objective", "words"),
    [
        ((0.6, 0.1, 0.1), {"maxDlThptPerSlice": 5000}, "Maximum rate 5.0 Mbit/s"),
        ((0.9, 0.9, 0.9), {"guaDlThptPerSlice": 25000}, "Guarantee 25.0 Mbit/s"),
    ],
)
def test_a_rate_that_binds_is_given_in_mbit_with_its_policy(shares, objective, words):
    loop = loaded(*shares).run(3)
    assert not loop.put_sla("gold", "embb", **objective)
    chain = explained(loop)
    assert (chain["limit in words"].partition(". ")[0], chain["source"]) == (words, "policy 20100/'gold'")
    assert chain["served"]["mbps"] == pytest.approx(loop.measure(1, [CELL], "embb")[1] / 1000, rel=0.03)


def test_a_silent_cell_shows_no_traffic_and_says_why_it_rests():
    loop = loaded(0.4, 0.2, 0.2).run(3)
    loop.fault(CELL, "reports_lost")
    chain = explained(loop)
    assert (chain["limit"], chain["served"]["mbps"], chain["shortfall"]["tiles"]) == ("resting", None, 0)
    assert "report" in chain["limit in words"]


def test_a_cell_that_takes_no_map_shows_its_plan_and_the_broken_promise():
    loop = loaded(0.6, 0.2, 0.2, cells=2)
    loop.fault(CELL, "controls_lost")
    loop.put("cap", slice={"name": "embb"}, maximum=30)
    with Rig(loop.run(6)) as rig:
        cell, (chain,) = rig.get("cell", name=CELL), rig.get("explain", cell=CELL, slice="embb")["slices"]
        (promise,) = rig.get("promises")["promises"]
        assert rig.get("promises", search="cell-1")["total"] == 0
        assert rig.samples()["slicemap_broken_promises", "maximum"] == 1
    assert (bool(cell["map"]["planned"]), cell["map"]["held"], chain["acknowledged"]) == (True, None, None)
    assert "did not answer" in chain["steps"][4]["text"]
    assert chain["broken_promises"] == [promise]
    assert (promise["cell"], promise["slice"], promise["policy"]) == (CELL, "embb", "20101/'cap'")


def test_a_restraint_is_told_with_whom_it_protects_and_what_it_gives_and_costs():
    with flooded() as rig:
        (restraint,) = rig.get("fences")["fences"]
        flooder, victim = (
            rig.get("explain", cell=cell, slice=name)["slices"][0]
            for cell, name in ((CELL, "embb"), ("cell-1", "urllc"))
        )
        network, samples, power_db = rig.get("network"), rig.samples(), rig.loop.power_db()[:, 0].tolist()
        restrained = rig.do(bits_per_tile)
        rig.do(lambda loop: (loop.delete("guard"), loop.run(1)))
        cost, gain = 100 * (restrained / rig.do(bits_per_tile) - 1)
    assert (restraint["cell"], restraint["slice"], restraint["protected"]) == (CELL, "embb", "urllc")
    assert (restraint["for_cells"], restraint["means"]) == (["cell-1", "cell-2"], "power")
    assert restraint["power_db"] == flooder["acknowledged"]["power_db"] == power_db[0] < 0
    assert (restraint["gain_percent"], restraint["cost_percent"]) == pytest.approx((gain, -cost), rel=0.25)
    assert f"give 'urllc' {restraint['gain_percent']:.0f}% more" in restraint["text"]
    assert (flooder["limit"], flooder["source"]) == ("power", "policy 20101/'guard'")
    assert flooder["fences"][0]["text"] == victim["fences"][0]["text"] == restraint["text"]
    assert (network["power_db"], network["restrained"]) == (power_db, [True, False, False])
    assert samples["slicemap_slice_fenced_cells", "embb"] == samples["slicemap_restraints", "power"] == 1
    assert samples["slicemap_slice_restraint_gain_ratio", "urllc"] == pytest.approx(gain / 100, rel=0.25)


def bits_per_tile(loop):
    flows = (CELL, "embb"), ("cell-1", "urllc")
    return np.array([loop.ran.usage(*each).bits_per_tile for each in flows])


def test_a_fence_is_told_with_the_share_that_its_node_keeps_the_flooder_out_of():
    with Rig(protection.flooded("native-4grants", signal=[300, 15]).run(5)) as rig:
        (fence,) = rig.get("fences")["fences"]
        flooder = rig.get("explain", cell=CELL, slice="embb")["slices"][0]
        may_use = 100 * rig.loop.share(CELL, "embb")
    assert (fence["means"], flooder["limit"], fence["power_db"]) == ("fence", "fence", 0)
    assert [flooder["acknowledged"]["kept_out"], fence["percent"]] == pytest.approx(
        [100 - may_use] * 2, abs=4
    )


def test_nodes_without_positions_have_ratios_and_neither_ties_nor_free_space():
    loop = loaded(0.3, 0.2, 0.1, cells=3, nodes="srsran")
    loop.put("cap", slice={"name": "embb"}, maximum=60)
    with Rig(loop.run(3)) as rig:
        least, most = rig.get("cell", name=CELL)["held_shares"]["embb"]
        assert (least, most) == (0, pytest.approx(100 * loop.share(CELL, "embb"), abs=0.1))
        assert most <= 60
        assert not any(rig.get("status")["measures"].values())


def test_the_command_prints_the_chain_and_the_overview(capsys):
    with flooded() as rig:
        outputs = []
        for words in ([CELL, "embb"], [], [CELL, "--json"]):
            assert main(["explain", "--url", f"{rig.url}/#cells", *words]) == 0
            outputs.append(capsys.readouterr().out)
    chain, overview, figures = outputs
    steps = [line.split()[0] for line in chain.splitlines() if line[:2] == "  " and line[2] != " "]
    assert steps[:6] == ["Reported", "Need", "Limit", "Grant", "Acknowledged", "Served"]
    assert "Interference mitigation: 1\n  Slice 'embb' overloads 'cell-0'." in overview
    assert [each["slice"] for each in json.loads(figures)["slices"]] == ["embb", "urllc", "mmtc"]


def test_the_command_names_what_is_wrong_with_a_question(capsys):
    with Rig(loaded(0.1, 0.1, 0.1).run(1)) as rig:
        for words, cause in ((["cel-0"], "did you mean 'cell-0'"), ([CELL, "emb"], "did you mean 'embb'")):
            assert main(["explain", "--url", rig.url, *words]) == 2
            assert cause in capsys.readouterr().err
        assert main(["explain", "--url", f"{rig.url}/elsewhere"]) == 2
        assert "there is no path" in capsys.readouterr().err


def test_the_command_takes_any_name_and_prints_it_as_text(capsys):
    with hostile() as rig:
        for name in HOSTILE:
            assert main(["explain", "--url", rig.url, name, name]) == 0
            printed = capsys.readouterr().out
            assert name.replace("\u202e", "\\u202e") in printed
            assert "\u202e" not in printed
