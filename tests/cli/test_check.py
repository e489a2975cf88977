import json
import os
import subprocess
import sys

from tests.shared import ROOT
from tests.sim.harness import Simulator
from xapp.cli.main import main

EXAMPLE = ROOT / "config" / "slicemap.yaml"


def test_with_no_ric_it_validates_the_file_alone(capsys):
    assert main(["check", "--config", str(EXAMPLE)]) == 0
    assert "valid; carriers: 1, cells: 3, clusters: 1, slices: 3" in capsys.readouterr().out


def test_a_mistake_is_named_with_its_line(tmp_path, capsys):
    (path := tmp_path / "typo.yaml").write_text(EXAMPLE.read_text().replace("weight: 2", "wieght: 2"))
    assert main(["check", "--config", str(path)]) == 2
    assert "typo.yaml, line 32: slices[0].wieght: unknown key 'wieght'; did you" in capsys.readouterr().err


def test_a_name_that_the_locale_cannot_write_is_escaped(tmp_path):
    (path := tmp_path / "names.yaml").write_text(EXAMPLE.read_text().replace("embb", "vid\u00e9o"), "utf-8")
    command = [sys.executable, "-m", "xapp", "check", "--config", path]
    assert b"'vid\\xe9o'" in subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})


def test_a_max_gap_that_the_tdd_pattern_breaks_is_a_warning(tmp_path, capsys):
    (path := tmp_path / "gap.yaml").write_text(EXAMPLE.read_text().replace("max_gap: 11", "max_gap: 2"))
    assert main(["check", "--config", str(path)]) == 0
    assert "the TDD pattern forces a gap of 4 slots" in capsys.readouterr().out


def test_for_each_node_it_says_what_is_offered_used_and_missing_and_sends_nothing(capsys):
    with Simulator("--cells=4", "--nodes=native,srsran-rc,oai,odu", "--late-nodes=1") as sim:
        assert main(["check", "--config", str(sim.config), "--json"]) == 1
        findings = json.loads(capsys.readouterr().out)
        assert main(["check", "--config", str(sim.config)]) == 1
        stats = sim.stats()
    nodes = {node["cells"][0]: node for node in findings["nodes"].values()}
    assert {name: (node["reports"], node["control"]) for name, node in nodes.items()} == {
        "cell-0": ("labels", "map"),
        "cell-1": ("per_ue", "quota"),
        "cell-2": ("per_slice", "none"),
    }
    assert "lacks a slice control" in findings["unserved"]["cell-2"]
    assert "no connected node" in findings["unserved"]["cell-3"]
    assert "srsRAN applies a quota to one UE only" in capsys.readouterr().out
    assert stats["subscriptions_made"] == stats["controls_received"] == 0
