"""`run --record` against the simulator, as processes, and `replay`."""

import csv
import json
import os
import shutil
import signal
import time
from pathlib import Path

import pytest

from tests.recording.rig import Recorded, assert_same, replayed, table
from tests.service.harness import Xapp
from tests.shared import ROOT
from tests.sim.harness import Simulator, eventually
from xapp.cli.main import main
from xapp.errors import InputError, SlicemapError
from xapp.files import read_document
from xapp.recording import recorder
from xapp.recording.recorder import Recorder

EXAMPLES = ROOT / "examples"


def children(pid, word):
    pids = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return [int(each) for each in pids if f"xapp.{word}" in Path(f"/proc/{each}/cmdline").read_text()]


def troubles(status):
    return json.dumps(status["outages"])


def test_a_live_run_outlasts_its_writer_and_its_plugin_and_is_replayed_after_a_kill(tmp_path):
    folder = tmp_path / "run"
    with Simulator("--cells=3", "--period-ms=100", "--load=0.8") as sim:
        settings = read_document(sim.config).data
        plugins = {"sharing": f"{EXAMPLES}/strict_priority.py:StrictPriority", "budget_ms": 1000}
        (config := tmp_path / "own.json").write_text(json.dumps(settings | {"plugins": plugins}))
        with Xapp(config, more=["--record", str(folder)]) as xapp:
            eventually(lambda: len(table(folder, "controls")) > 6)
            with pytest.raises(InputError, match="another slicemap is recording there"):
                Recorder(folder, 1 << 20)
            (writer,), (plugin,) = (children(xapp.process.pid, word) for word in ("recording", "plugins"))
            os.kill(writer, signal.SIGKILL)
            xapp.wait_for_log("its writer ended with code -9, so the recording has a gap")
            os.kill(plugin, signal.SIGKILL)
            xapp.wait_for(lambda status: "the built-in one is used instead" in troubles(status))
            xapp.wait_for(
                lambda status: "is used instead" not in troubles(status) and "gap" not in troubles(status)
            )
            acknowledged, killed_at = sim.wait_for(bool)["controls_acked"], time.time()
            sim.wait_for(lambda stats: stats["controls_acked"] > acknowledged)
            time.sleep(0.3)
            xapp.kill()
    eventually(lambda: float(table(folder, "slices")[-1]["time"]) > killed_at)
    assert_same(tally := replayed(folder))
    assert len(tally.starts) == 2 and tally.controls > 3 and tally.plugins == ["sharing"]


def test_a_stuck_writer_costs_a_gap_and_bounded_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(recorder, "MOST_QUEUED", 50_000)
    monkeypatch.setattr(recorder, "_PIPE_BYTES", 4096)
    run = Recorded(tmp_path / "unused", cells=3)
    run._flush_due, own, problems = float("inf"), Recorder(tmp_path / "run", 1 << 30), []

    def step(seconds):
        try:
            return own.step(run.run(seconds).controller, run.now) or True
        except SlicemapError as error:
            problems.append(str(error))

    os.kill(own._writer.pid, signal.SIGSTOP)
    try:
        for _ in range(40):
            step(0.25)
        assert "cannot keep up" in problems[-1] and len(own._queued) < 100_000
    finally:
        os.kill(own._writer.pid, signal.SIGCONT)
    eventually(lambda: step(0.02) and len(list(tmp_path.glob("run/*/about.json"))) > 1)
    own.close(run.run(1).controller)
    own._writer.wait()
    assert_same(tally := replayed(tmp_path / "run"))
    assert len(tally.starts) > 1


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    run = Recorded(tmp_path_factory.mktemp("run"), cells=2, slices=3).load(0.2, 0.2, 0.1).run(3)
    run.put("steer", slice={"name": "mmtc"}, maximum=60)
    return run.load(0.9, 0.9, 0.1).run(4).flush()


def replay(recorded, out, capsys, *words):
    assert main(["replay", str(recorded.folder), f"--out={out}", "--json", *words]) == 0
    with (out / "decisions.csv").open() as file:
        return json.loads(capsys.readouterr().out), list(csv.DictReader(file))


def test_replay_says_how_many_matched_and_draws(recorded, tmp_path, capsys):
    assert main(["replay", str(recorded.folder), f"--out={tmp_path}", "--cell=cell-1"]) == 0
    printed, decisions = " ".join(capsys.readouterr().out.split()), len(recorded.table("slices")) // 3
    assert f"{decisions} of {decisions} decisions, and {recorded.sent} of {recorded.sent} controls" in printed
    assert "missing" not in printed and "expected to differ" not in printed
    assert all((tmp_path / name).read_bytes().startswith(b"\x89PNG") for name in ("shares.png", "maps.png"))


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr("xapp.cli.replay._draw", lambda *_: ())


@pytest.mark.parametrize("kept", [0.1, 0.6])
def test_replay_says_how_much_was_cut_off(recorded, tmp_path, capsys, undrawn, kept):
    folder, rounds = shutil.copytree(recorded.folder, tmp_path / "cut"), replayed(recorded.folder).rounds
    (events,) = folder.glob("*/events.jsonl")
    os.truncate(events, int(events.stat().st_size * kept))
    assert main(["replay", str(folder), f"--out={tmp_path}"]) == 0
    missing = rounds - replayed(folder).rounds
    assert missing / rounds == pytest.approx(1 - kept, abs=0.1)
    assert f"{missing} of its {rounds} rounds" in " ".join(capsys.readouterr().out.split())


def test_the_first_releases_reports_are_read_and_other_decisions_are_expected(tmp_path, capsys, undrawn):
    folder = ROOT / "tests/releases/887929f/recording"
    main(["replay", str(folder), f"--out={tmp_path}"])
    printed = " ".join(capsys.readouterr().out.split())
    assert "decisions are expected to differ" in printed and "missing" not in printed
    with (tmp_path / "decisions.csv").open() as file:
        used = sum(float(row["used"]) for row in csv.DictReader(file))
    assert used == pytest.approx(sum(float(row["used"]) for row in table(folder, "slices")), rel=0.1) != 0


def test_the_same_algorithm_as_a_rival_decides_the_same(recorded, tmp_path, capsys, undrawn):
    summary, rows = replay(recorded, tmp_path, capsys, "--algorithm=auto")
    assert summary["decisions_alike"] == summary["decisions"] > 50
    assert all(row["share"] == row["other_share"] and row["need"] == row["other_need"] for row in rows)


def test_another_configuration_is_matched_by_identity_and_shown_beside(recorded, tmp_path, capsys, undrawn):
    embb, urllc, mmtc = recorded.data["slices"]
    slices = [
        mmtc,
        urllc | {"name": "renamed", "weight": 3},
        embb | {"weight": 1},
        {"name": "new", "sst": 42},
    ]
    (config := tmp_path / "other.json").write_text(json.dumps(recorded.data | {"slices": slices}))
    summary, rows = replay(recorded, tmp_path, capsys, f"--config={config}")
    last = {row["slice"]: row for row in rows}
    assert float(last["urllc"]["share"]) == pytest.approx(float(last["embb"]["share"]), abs=0.02)
    assert float(last["urllc"]["other_share"]) > 2.5 * float(last["embb"]["other_share"])
    assert last["mmtc"]["other_maximum"] == "0.6"  # the recorded policy applies to it too
    assert summary["decisions_matched"] == summary["decisions"] > summary["decisions_alike"]


def test_all_three_examples_run_in_a_replay(recorded, tmp_path, capsys):
    words = (
        f"--estimator={EXAMPLES}/forecast.py:Forecast",
        f"--sharing={EXAMPLES}/strict_priority.py:StrictPriority",
        f"--algorithm={EXAMPLES}/first_fit.py:FirstFit",
    )
    summary, rows = replay(recorded, tmp_path, capsys, *words)
    assert not summary["troubles"] and "maps.png" in summary["files"]
    assert float(rows[-3]["other_share"]) > 0.95 > float(rows[-3]["share"])
    assert 0 <= summary["sides"][0]["tiles_moved"] != summary["sides"][1]["tiles_moved"] >= 0


@pytest.mark.parametrize(
    ("words", "change", "cause"),
    [
        (["--cell=cell-7"], {}, "unknown cell 'cell-7'"),
        (["--algorithm=hfm"], {}, "did you mean 'hmf'"),
        (["--sharing=rule.py"], {}, "a plug-in is FILE.py:Class"),
        ([], {"report_period_ms": 100}, "reports every 250 ms, and the configuration has 100"),
        ([], {"plmn": "999-99"}, "the recording has no cell with the NCI of 'cell-0'"),
        ([], {"slices": [{"name": "x", "sst": 42}]}, "the recording has no slice with the S-NSSAI of 'x'"),
    ],
)
def test_what_does_not_fit_the_recording_is_refused(recorded, tmp_path, capsys, words, change, cause):
    (config := tmp_path / "other.json").write_text(json.dumps(recorded.data | change))
    words = words or [f"--config={config}"]
    assert main(["replay", str(recorded.folder), f"--out={tmp_path}", *words]) == 2
    assert cause in capsys.readouterr().err


def test_a_folder_without_a_recording_is_refused(tmp_path, capsys):
    assert main(["replay", str(tmp_path)]) == 2
    assert "holds no recording" in capsys.readouterr().err
