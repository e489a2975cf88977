"""What an earlier release took or wrote opens in this one, with its old meaning."""

import csv
import json
import shutil

import yaml

from tests.deploy.chart import CHART, of_kind, pod, render
from tests.releases.released import FOLDER, each
from xapp.cli.main import main
from xapp.config import load_settings
from xapp.sim.trace import read_trace

SHARES = ("dedicated", "minimum", "maximum")


@each("path", "configurations/*")
def test_a_configuration_is_taken_with_its_shares(path):
    assert main(["check", "--offline", "--config", str(path)]) == 0
    written, settings = yaml.safe_load(path.read_text()), load_settings(path, {})
    written = written.get("controls", written)
    assert [cell.name for cell in settings.cells] == [cell["name"] for cell in written["cells"]]
    for item, typed in zip(settings.slices, written["slices"], strict=True):
        assert all(getattr(item, key) == typed[key] for key in SHARES if key in typed)


@each("path", "policies/*")
def test_a_policy_would_be_sent_as_it_was_written(path, capsys):
    assert main(["policy", "check", str(path)]) == 0
    assert json.loads(capsys.readouterr().out)["policy"] == yaml.safe_load(path.read_text())


def test_a_share_of_one_point_zero_draws_a_warning_that_names_its_line(capsys, caplog):
    path = FOLDER / "5ff0206/configurations/one-percent.yaml"
    main(["check", "--offline", "--json", "--config", str(path)])
    warnings = [text for text in json.loads(capsys.readouterr().out)["warnings"] if "taken as 1%" in text]
    assert len(warnings) == 3 and "line 17: slices[0].minimum" in warnings[0]
    load_settings(path, {})
    assert caplog.messages == warnings
    main(["policy", "check", str(FOLDER / "5ff0206/policies/steering-one-percent.yaml")])
    assert "line 4: maximum: shares are in percent, so 1.0 is taken as 1%" in capsys.readouterr().err


@each("path", "traces/*")
def test_a_trace_keeps_its_period_and_all_its_demand(path):
    rows, trace = list(csv.DictReader(path.read_text().splitlines())), read_trace(path)
    assert trace.step_ms == 250
    assert trace.demand.sum() * trace.step_ms / 10 == sum(int(row["prbs_requested"]) for row in rows)


@each("path", "profile.yaml")
def test_a_profile_is_placed(path):
    assert main(["allocate", str(path)]) == 0


@each("path", "values.yaml")
def test_the_chart_takes_the_values_that_helm_reuses(path, tmp_path):
    """With --reuse-values, the old chart's values stand in place of the new one's."""
    chart = shutil.copytree(CHART, tmp_path / "chart")
    shutil.copy(path, chart / "values.yaml")
    for values in ({}, {"standby": True, "shards": 2, "networkPolicy": {"enabled": True}}):
        objects = render(values, chart)
        for name in of_kind(objects, "Deployment"):
            environment = pod(objects, name.removeprefix("ricxapp-"), tmp_path / name).environment
            assert [cell.name for cell in load_settings(None, environment).cells] == ["north"]


@each("path", "recording")
def test_a_recording_replays_to_its_end(path, tmp_path, capsys):
    """Another release's planner may decide otherwise, and `replay` then exits 1."""
    assert main(["replay", str(path), "--out", str(tmp_path), "--json"]) in (0, 1)
    summary = json.loads(capsys.readouterr().out)
    (part,) = path.iterdir()
    recorded = list(csv.DictReader((part / "slices.csv").read_text().splitlines()))
    replayed = list(csv.DictReader((tmp_path / "decisions.csv").read_text().splitlines()))
    assert max(int(row["round"]) for row in replayed) >= max(int(row["round"]) for row in recorded)
    assert {(row["cell"], row["slice"]) for row in replayed} == {
        (row["cell"], row["slice"]) for row in recorded
    }
    assert summary["controls"] == (part / "controls.csv").read_text().count(",sent,")
    assert read_trace(path).demand.any()
