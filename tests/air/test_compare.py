import csv
import math
import re

import numpy as np
import pytest

from tests.shared import ROOT
from xapp.cli.main import main
from xapp.evaluation.comparison.summary import estimate
from xapp.evaluation.comparison.trial import MEASURES, Flood, Outcome
from xapp.evaluation.comparison.verdict import verdicts

RELEASED_COLUMNS = (
    "seed,design,user_mbps,user_p5_mbps,packet_p99_ms,served_percent,prbs_percent,victim_mbps,victim_p99_ms,"
    "isolation_percent,flooder_mbps,flood_packet_p99_ms,"
)


def rows_of(path, *keys):
    with path.open() as file:
        return {tuple(row[key] for key in keys): row for row in csv.DictReader(file)}


def compare(folder, *options):
    assert main(["compare", f"--out={folder}", *map(str, options)]) == 0
    return rows_of(folder / "summary.csv", "design", "measure")


def test_protection_beats_static_priority_and_hard_maps_cost_everyone(tmp_path, capsys):
    options = "--link=tuned", "--seeds=2", "--seconds=3", "--seed=40", "--designs=none,priority,hmf,slicemap"
    rows = compare(tmp_path, *options)

    def of_unsliced(design, measure):
        return float(rows[design, measure]["mean"]) / float(rows["none", measure]["mean"])

    assert of_unsliced("slicemap", "victim_mbps") > of_unsliced("priority", "victim_mbps") > 1
    assert of_unsliced("priority", "protected_mbps") > 2
    assert of_unsliced("slicemap", "user_mbps") > 0.93 > 0.75 > of_unsliced("hmf", "user_mbps")
    for measure in "flooder_mbps", "flood_total_mbps":
        assert 0.5 < of_unsliced("slicemap", measure) < of_unsliced("priority", measure)
    assert float(rows["none", "prbs_percent"]["mean"]) == pytest.approx(50, abs=5)
    slices = rows_of(tmp_path / "by-slice.csv", "design", "spell", "slice", "measure")
    served = [
        slices["none", "overload", name, "served_mbps"]["mean"] for name in ("embb", "premium", "urllc")
    ]
    assert sum(map(float, served)) == pytest.approx(float(rows["none", "overload_total_mbps"]["mean"]), 1e-3)
    printed = " ".join(capsys.readouterr().out.split())
    assert "embb overloads 14 cells. The protected slice is premium, measured in the other 7" in printed
    assert re.search(
        r"tuned link adaptation.* Protection [^:]* on this network.*static priority[^:]*%\.$", printed
    )
    runs = (tmp_path / "runs.csv").read_text().splitlines()
    assert (len(runs), runs[0].startswith(RELEASED_COLUMNS)) == (1 + 2 * 4, True)
    for name in "comparison.png", "victim.png":
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def test_a_plugin_that_fails_is_marked_wherever_its_figures_stand(tmp_path, capsys):
    sharing = f"--sharing={ROOT / 'tests' / 'plugins' / 'samples.py'}:Raises"
    compare(tmp_path, "--link=tuned", "--cells=3", "--seeds=1", "--seconds=1", "--designs=priority", sharing)
    for name in "runs.csv", "summary.csv", "by-slice.csv":
        marks = {
            (design, "calls failed" in text) for design, text in rows_of(tmp_path / name, "design", "trouble")
        }
        assert marks == {("priority", False), ("own", True)}
    printed = " ".join(capsys.readouterr().out.split())
    assert "(failed)" in printed and printed.endswith(
        "There is no verdict on your own, since a plug-in failed."
    )


def test_a_slice_that_a_plugin_starves_shows_in_overload_under_its_own_name(tmp_path):
    (plugin := tmp_path / "greedy.py").write_text(
        "class Greedy:\n    def share(self, claims):\n"
        "        return claims.least + (1 - claims.least.sum()) * (claims.least * 0 + [1, 0])\n"
    )
    (config := tmp_path / "network.yaml").write_text(
        """
        plmn: 001-01
        carriers: [{name: n78, bandwidth_mhz: 20, spacing_khz: 30}]
        slices: [{name: web, sst: 1}, {name: " =1+1", sst: 3}]
        cells: [{name: a, nci: 1, carrier: n78}]
        """
    )
    options = "--link=tuned", "--seeds=1", "--seconds=4", "--designs=none", f"--sharing={plugin}:Greedy"
    compare(tmp_path, "--config", config, *options)
    rows = rows_of(tmp_path / "by-slice.csv", "design", "spell", "slice", "measure")
    starved = rows["own", "overload", "' =1+1", "served_mbps"]
    assert (float(starved["change_percent"]) < -50, starved["trouble"]) == (True, "")


@pytest.mark.parametrize(
    ("victims", "total", "finding"),
    [
        ((14, 14.2), 9, "pays on this network."),
        ((11, 11.02), 6, "pays on this network only if"),
        ((10, 14), 9, "is not shown to pay"),
        ((14,), 9, "is not shown to pay"),
        ((10.1, 10.2), 7, "does not pay"),
        ((9, 10), 10, "does not pay"),
        ((math.nan,), 10, "cannot be judged"),
    ],
)
def test_the_verdict_weighs_the_victims_gain_against_luck_and_the_networks_loss(victims, total, finding):
    def run(**figures):
        return Outcome(dict.fromkeys(MEASURES, 10.0) | figures, {}, None, "")

    outcomes = {
        "priority": [run()] * len(victims),
        "slicemap": [run(victim_mbps=mbps, flood_total_mbps=total) for mbps in victims],
    }
    (sentence,) = verdicts(outcomes, Flood("web", "video", None, None, False))
    assert sentence.startswith(f"Protection {finding}")


def test_a_users_own_configuration_runs_under_every_design(tmp_path):
    designs = "none,quotas,priority,static,hmf,slicemap,ratios,partitions,shared"
    options = "--link=ideal", "--seeds=1", "--seconds=1", "--load=0.2", f"--designs={designs}"
    rows = compare(tmp_path, "--config", ROOT / "config" / "slicemap.yaml", *options)
    for design in designs.split(","):
        assert float(rows[design, "served_percent"]["mean"]) > 80
        assert rows[design, "user_mbps"]["ci95"] == ""
    assert float(rows["slicemap", "victim_p99_ms"]["mean"]) < 2.5  # the protected slice sends packets


def test_one_cell_has_no_flood_and_says_so(tmp_path, capsys):
    rows = compare(tmp_path, "--cells=1", "--seeds=1", "--seconds=1", "--designs=none")
    assert ("none", "victim_mbps") not in rows
    printed = capsys.readouterr().out
    assert "No single slice is overloaded" in printed and "stock link adaptation" in printed


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--designs=none,quota", "did you mean 'quotas'"),
        ("--victim=premum", "did you mean 'premium'"),
        ("--victim=embb --flooder=embb", "cannot be both"),
        ("--radio=fluid", "unknown radio"),
        ("--olla-target-bler=10", "below 0.5"),
        ("--seeds=0", "from 1 to"),
        ("--config=absent.yaml", "absent.yaml"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(tmp_path, capsys, option, cause):
    assert main(["compare", f"--out={tmp_path / 'out'}", *option.split()]) == 2
    assert (cause in capsys.readouterr().err, list(tmp_path.iterdir())) == (True, [])


@pytest.mark.parametrize("count", [2, 5, 11, 40])
def test_the_interval_holds_the_true_mean_95_times_in_100(count):
    intervals = map(estimate, np.random.default_rng(count).normal(3, 2, (4000, count)))
    assert np.mean([abs(mean - 3) < half for mean, half in intervals]) == pytest.approx(0.95, abs=0.01)


def test_transfers_that_never_end_are_not_averaged_away():
    assert estimate(np.array([1, math.inf, 2]))[0] == math.inf
