import csv
import math

import pytest

from xapp.allocation import allocate
from xapp.cli.main import main
from xapp.evaluation import picture
from xapp.evaluation.families import generate
from xapp.evaluation.paper.study import CONTENDERS, Run, Study, summarise


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_a_short_evaluation_writes_every_figure_and_the_true_means(tmp_path, capsys, monkeypatch):
    def save(figure, path, save=picture.save):
        if path.stem.startswith("figure-"):  # the overview has the same panels, and fitting them is slow
            figure.set_layout_engine("none")
        save(figure, path)

    monkeypatch.setattr(picture, "save", save)
    options = "--cells 2,4 --slices 3 --runs 4 --exact-runs 1 --seed 10 --time-limit 1"
    assert main(["evaluate", "--out", str(tmp_path), *options.split()]) == 0
    pictures = {f"figure-{number:02}" for number in range(9, 22)} | {"overview", "hmf-vs-weave"}
    assert {path.stem for path in tmp_path.glob("*.png")} == pictures
    assert len(rows(tmp_path / "runs.csv")) == 2 * (4 * 6 + 2)
    summary = {row["algorithm"]: row for row in rows(tmp_path / "summary.csv") if row["cells"] == "4"}
    assert tuple(summary) == CONTENDERS
    plans = [allocate(generate("paper", 4, 3, seed, aligned=False), "hsf") for seed in range(10, 14)]
    ttr, bound = (sum(plan.metrics[name] for plan in plans) for name in ("ttr", "ttr_bound"))
    assert float(summary["hsf"]["ttr"]) == ttr / 4
    assert float(summary["hsf"]["gap_percent"]) == pytest.approx(100 - 100 * ttr / bound, abs=1e-3)
    assert "4 x 3" in capsys.readouterr().out


def test_figures_of_algorithms_that_were_not_run_are_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(picture, "save", lambda figure, path: path.touch())  # the test above renders them
    options = "--cells 3 --slices 3 --runs 1 --algorithms exact --aligned --from-hmf"
    assert main(["evaluate", "--out", str(tmp_path), *options.split()]) == 0
    assert {path.stem[-2:] for path in tmp_path.glob("figure-*")} == {"09", "10", "11", "12", "16", "17"}


def test_the_default_points_are_the_papers_sweeps():
    points = Study().points()
    assert [cells for cells, slices in points if slices == 3] == [2, 3, 5, 7, 9, 11, 13]
    assert [slices for cells, slices in points if cells == 5] == [3, 5, 7, 9, 11, 13, 15]
    assert points[-1] == (13, 15)


def test_runs_that_were_not_placed_are_counted_and_left_out_of_the_means():
    placed = Run(2, 3, 0, "hmf", 1.0, 30, 50, 40, False, 1, 1, 1, 1, 1, 1)
    some, none = summarise([placed, Run(2, 3, 1, "hmf", 3.0), Run(2, 3, 0, "ima", 1.0)])
    assert (some.runs, some.placed, some.milliseconds, some.gap_percent) == (2, 1, 2.0, 25.0)
    assert none.placed == 0
    assert math.isnan(none.gap_percent)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--runs 0", "'0' is not a whole number from 1"),
        ("--cells 2,x", "'x' is not a whole number"),
        ("--slices 300", "at most 216 slices"),
        ("--algorithms hmf,wave", "did you mean 'weave'?"),
        ("--algorithms exact --exact-runs 0", "nothing to run"),
        ("--time-limit inf", "not a number of seconds"),
        ("--out file/inside", "cannot write it"),
    ],
)
def test_a_bad_option_exits_2_and_writes_nothing(tmp_path, monkeypatch, capsys, options, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "file").touch()
    assert main(["evaluate", *options.split()]) == 2
    assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]
