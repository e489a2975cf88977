import csv
import math

import numpy as np
import pytest

from tests.shared import ROOT
from xapp.cli.main import main
from xapp.evaluation.comparison.summary import estimate


def compare(folder, *options):
    assert main(["compare", f"--out={folder}", *map(str, options)]) == 0
    with (folder / "summary.csv").open() as file:
        return {(row["design"], row["measure"]): row for row in csv.DictReader(file)}


def test_ties_save_the_victim_that_quotas_lose_and_hard_maps_cost_everyone(tmp_path, capsys):
    rows = compare(tmp_path, "--seeds=2", "--seconds=2", "--seed=40", "--designs=none,quotas,hmf,slicemap")

    def of_unsliced(design, measure):
        return float(rows[design, measure]["mean"]) / float(rows["none", measure]["mean"])

    assert float(rows["quotas", "isolation_percent"]["mean"]) < 70
    assert of_unsliced("slicemap", "victim_mbps") > 1.4 > 1.2 > of_unsliced("quotas", "victim_mbps")
    assert of_unsliced("slicemap", "user_mbps") > 0.93 > 0.75 > of_unsliced("hmf", "user_mbps")
    assert 0.5 < of_unsliced("slicemap", "flooder_mbps") < 0.9
    assert float(rows["none", "prbs_percent"]["mean"]) == pytest.approx(50, abs=5)
    assert "embb floods 14 cells. The victim is premium in the other 7" in capsys.readouterr().out
    assert (tmp_path / "runs.csv").read_text().count("\n") == 1 + 2 * 4
    for name in "comparison.png", "victim.png":
        assert (tmp_path / name).read_bytes().startswith(b"\x89PNG")


def test_a_users_own_configuration_runs_under_every_design(tmp_path):
    designs = "none,quotas,static,hmf,slicemap,ratios,partitions,shared"
    options = "--seeds=1", "--seconds=1", "--load=0.2", f"--designs={designs}"
    rows = compare(tmp_path, "--config", ROOT / "config" / "slicemap.yaml", *options)
    for design in designs.split(","):
        assert float(rows[design, "served_percent"]["mean"]) > 80
        assert rows[design, "user_mbps"]["ci95"] == ""
    assert float(rows["slicemap", "victim_p99_ms"]["mean"]) < 2.5  # the protected slice sends packets


def test_one_cell_has_no_flood_and_says_so(tmp_path, capsys):
    rows = compare(tmp_path, "--cells=1", "--seeds=1", "--seconds=1", "--designs=none")
    assert ("none", "victim_mbps") not in rows
    assert "There is no flood" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("--designs=none,quota", "did you mean 'quotas'"),
        ("--victim=premum", "did you mean 'premium'"),
        ("--victim=embb --flooder=embb", "cannot be both"),
        ("--radio=fluid", "unknown radio"),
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
