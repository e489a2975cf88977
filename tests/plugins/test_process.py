"""Plug-ins by name, each in a process of its own."""

import json
import time
from pathlib import Path

import numpy as np
import pytest

import xapp
from tests.shared import ROOT
from tests.sim.harness import eventually
from xapp.cli.main import main
from xapp.config import load_settings
from xapp.errors import InputError
from xapp.plugins import process
from xapp.plugins.plugin import Plugin

SAMPLES = Path(__file__).with_name("samples.py")
PROFILE = str(ROOT / "config" / "profile.example.yaml")
CLUSTER = ("cell",), ("one", "other")
HALVES = np.full((1, 2), 0.5)
CLAIMS = xapp.Claims(*CLUSTER, ((),), HALVES, HALVES, HALVES, HALVES / 5, HALVES * 2, HALVES)
SETTINGS = {
    "plmn": "001-01",
    "carriers": [{"name": "carrier", "bandwidth_mhz": 10, "spacing_khz": 15}],
    "slices": [{"name": "light", "sst": 1}, {"name": "heavy", "sst": 2, "weight": 1.5}],
    "cells": [{"name": "cell", "nci": 1, "carrier": "carrier"}],
}


def sharing(name, budget=5.0):
    return Plugin("sharing", f"{SAMPLES}:{name}", budget)


def is_running(pid):
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().split()[2] != "Z"


def test_a_hanging_plugin_is_left_behind_then_killed_and_started_again(monkeypatch):
    monkeypatch.setattr(process, "HUNG_AFTER", 0.3)
    plugin = sharing("Spins", 0.05)
    first = plugin._runner._child.pid
    assert plugin.ask(CLUSTER, CLAIMS) is None
    assert (
        plugin.trouble
        == "the sharing rule samples.py:Spins overran its budget of 50 ms; the built-in one is used instead"
    )
    eventually(lambda: plugin.ask(CLUSTER, CLAIMS) is None and "hung" in plugin.trouble)
    second = plugin._runner._child.pid
    plugin.close()
    eventually(lambda: not is_running(first) and not is_running(second))
    assert first != second


def test_a_late_answer_is_never_taken_for_the_next(capfd):
    plugin = sharing("SlowAtFirst", 0.3)
    assert plugin.ask(CLUSTER, CLAIMS) is None
    answer = eventually(lambda: [each for each in [plugin.ask(CLUSTER, CLAIMS)] if each is not None])[0]
    assert (answer.tolist(), plugin.trouble) == ([[0.5, 0.5]], "")
    printed = capfd.readouterr()
    assert "it may print" in printed.err and not printed.out


def test_a_crash_is_told_and_the_plugin_started_again():
    plugin = sharing("Crashes")
    assert plugin.ask(CLUSTER, CLAIMS) is None
    assert "crashed: Killed" in plugin.trouble or "stopped answering" in plugin.trouble
    assert is_running(plugin._runner._child.pid)


def test_the_budget_is_for_all_clusters_together():
    class Slow:
        def share(self, claims):
            time.sleep(0.05)
            return claims.builtin

    plugin = Plugin("sharing", Slow, 0.04)
    answers = [plugin.ask(((name,), CLUSTER[1]), CLAIMS) for name in "aba"]
    assert [answer is None for answer in answers] == [False, True, False]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("nowhere.py:Rule", "no such file"),
        (f"{SAMPLES}:Spin", "unknown class 'Spin'; did you mean 'Spins'"),
        (f"{SAMPLES}:Negative", "must be a class with a method share, and 'Negative' is not"),
        ("no_such_module:Rule", "importing it raised ModuleNotFoundError"),
        ("unheard-of", "unknown sharing rule 'unheard-of'"),
    ],
)
def test_a_plugin_that_cannot_be_loaded_is_refused_with_the_cause(name, words):
    with pytest.raises(InputError, match=words):
        xapp.Planner(SETTINGS, sharing=name)


def shares_when_full(planner):
    for _ in range(8):
        rules = planner.step([[6500, 6500]], [[2e6, 2e6]], [[9e6, 9e6]])
    assert not planner.troubles
    return rules.share[0].tolist()


def test_a_configured_file_is_found_beside_the_configuration_and_an_entry_point_by_name(
    tmp_path, monkeypatch
):
    (tmp_path / "rule.py").write_text((ROOT / "examples" / "strict_priority.py").read_text())
    (config := tmp_path / "own.yaml").write_text(
        json.dumps(SETTINGS | {"plugins": {"sharing": "rule.py:StrictPriority"}})
    )
    assert shares_when_full(xapp.Planner(SETTINGS)) == pytest.approx([40, 60], abs=1)
    assert shares_when_full(xapp.Planner(config)) == pytest.approx([1, 99], abs=1)

    (package := tmp_path / "rule-1.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: rule\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[slicemap.sharing]\nstrict = rule:StrictPriority\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert shares_when_full(xapp.Planner(SETTINGS, sharing="strict")) == pytest.approx([1, 99], abs=1)


def test_reading_a_configuration_imports_nothing_and_check_does(tmp_path, capsys):
    (tmp_path / "rule.py").write_text(f"open({str(tmp_path / 'imported')!r}, 'w')\n1 / 0\n")
    (config := tmp_path / "own.yaml").write_text(
        json.dumps(SETTINGS | {"plugins": {"sharing": "rule.py:Rule"}})
    )
    load_settings(config, {})
    assert not (tmp_path / "imported").exists()
    assert main(["check", "--offline", "--config", str(config)]) == 1
    assert "ZeroDivisionError: division by zero (rule.py, line 2)" in capsys.readouterr().out


def test_allocate_takes_an_allocator_and_falls_back(capsys, caplog):
    assert main(["allocate", PROFILE, "--json", f"--algorithm={ROOT}/examples/first_fit.py:FirstFit"]) == 0
    own = json.loads(capsys.readouterr().out)
    assert main(["allocate", PROFILE, "--json", f"--algorithm={SAMPLES}:Overlaps"]) == 0
    builtin = json.loads(capsys.readouterr().out)
    assert own["algorithm"] == "first_fit.py:FirstFit" != builtin["algorithm"]
    assert "overlaps another; the built-in one is used instead" in caplog.text
    counts = [
        {(cell, name): len(tiles) for cell, row in plan["cells"].items() for name, tiles in row.items()}
        for plan in (own, builtin)
    ]
    assert counts[0] == counts[1] and own["cells"] != builtin["cells"]


def test_compare_gives_ones_own_a_column(tmp_path, capsys):
    words = ["compare", "--cells=3", "--seeds=1", "--seconds=1", "--designs=slicemap", f"--out={tmp_path}"]
    assert main([*words, f"--sharing={SAMPLES}:Everything"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert (
        "your own" in printed and "calls failed: the sharing rule samples.py:Everything gave out" in printed
    )
    builtin, own = (line.split(",")[2:-1] for line in (tmp_path / "runs.csv").read_text().splitlines()[1:])
    assert builtin == own
