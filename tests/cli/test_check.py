import json
import os
import subprocess
import sys

import pytest
import yaml

from tests.shared import ROOT
from tests.sim.harness import Simulator
from xapp.cli.main import main
from xapp.ric.address import free_port

EXAMPLE = ROOT / "config" / "slicemap.yaml"


def test_with_no_ric_it_validates_the_file_alone(capsys):
    assert main(["check", "--config", str(EXAMPLE)]) == 0
    assert "valid; carriers: 1, cells: 3, clusters: 1, slices: 3" in (out := capsys.readouterr().out)
    assert "Warning" not in out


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
    assert "the TDD pattern forces a gap of 4 ticks" in capsys.readouterr().out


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
    assert "accepts only a quota for each UE" in capsys.readouterr().out
    assert stats["subscriptions_made"] == stats["controls_received"] == 0


def test_each_address_and_file_that_fails_is_named_and_the_file_is_still_called_valid(tmp_path, capsys):
    closed = f"127.0.0.1:{free_port()}"
    ric = dict.fromkeys(("submgr", "e2mgr", "appmgr", "a1", "alarms_api"), f"http://{closed}")
    ric |= dict.fromkeys(("sdl", "alarms", "route_manager"), closed) | {"routes": "absent.rtg"}
    (path := tmp_path / "down.yaml").write_text(EXAMPLE.read_text() + yaml.dump({"ric": ric}))
    assert main(["check", "--config", str(path)]) == 1
    printed = capsys.readouterr().out
    assert printed.startswith("The configuration is valid")
    assert {line.split()[0] for line in printed.splitlines() if "FAILS" in line} == set(ric)
    assert main(["check", "--config", str(path), "--offline"]) == 0


def test_with_only_some_of_the_ric_it_warns_and_judges_the_nodes(tmp_path, capsys):
    def check(settings, **ric):
        (path := tmp_path / "half.yaml").write_text(yaml.dump(settings | {"ric": ric}))
        return main(["check", "--config", str(path), "--json"]), json.loads(capsys.readouterr().out)

    closed = f"http://127.0.0.1:{free_port()}"
    with Simulator("--cells=2") as sim:
        settings = yaml.safe_load(sim.config.read_text())
        code, findings = check(settings, e2mgr=sim.ric["e2mgr"])
    assert (code, len(findings["nodes"])) == (0, 2)
    assert "set ric.submgr" in findings["platform"]["ric"]["warnings"][0]
    assert (check(settings, submgr=closed)[0], check(settings, e2mgr=closed)[0]) == (0, 1)


def test_protection_on_ocudu_draws_advice_on_link_adaptation(tmp_path, capsys):
    def advice(sim, isolation):
        settings = yaml.safe_load(sim.config.read_text())
        settings["slices"] = [item | {"isolation": isolation} for item in settings["slices"]]
        (path := tmp_path / "network.yaml").write_text(yaml.dump(settings))
        main(["check", "--config", str(path)])
        return "`olla_target_bler: 0.1` and `olla_cqi_inc_step: 0.02`" in capsys.readouterr().out

    with Simulator("--cells=2", "--nodes=native,srsran", "--late-nodes=1") as sim:
        assert not advice(sim, "protected")
        sim.node("*", "connect")
        assert (advice(sim, "protected"), advice(sim, "shared")) == (True, False)


def test_a_cell_whose_controls_would_be_too_large_is_not_served(capsys):
    with Simulator("--cells=2", "--slices=25", "--nodes=odu,srsran") as sim:
        assert main(["check", "--config", str(sim.config), "--json"]) == 1
    ((cell, cause),) = json.loads(capsys.readouterr().out)["unserved"].items()
    assert cell == "cell-0" and "do not fit the 8 KiB" in cause


def test_it_says_what_a_node_cannot_keep_and_finds_oais_node_by_its_gnb_id(tmp_path, capsys):
    settings = yaml.safe_load(EXAMPLE.read_text())
    oai = {"name": "oai", "nci": 12345678, "carrier": "n78"}
    settings["cells"] = [{"name": "srs", "nci": 0x66C000, "carrier": "n78"}, oai | {"gnb_id": 0xE00}]
    (path := tmp_path / "two.yaml").write_text(yaml.dump(settings))
    with Simulator("--config", path, "--nodes=srsran,oai-fork") as sim:
        assert main(["check", "--config", str(sim.config), "--json"]) == 0
        findings = json.loads(capsys.readouterr().out)
        path.with_name("lost.yaml").write_text(
            yaml.dump(yaml.safe_load(sim.config.read_text()) | {"cells": [oai]})
        )
        assert main(["check", "--config", str(path.with_name("lost.yaml"))]) == 1
    assert "set the cell's `gnb_id` or `node`" in capsys.readouterr().out
    assert not any(probe["problem"] for probe in findings["platform"].values())
    assert findings["nodes"]["gnb_001_001_00000e00"]["cells"] == ["oai"]
    assert "dedicated" in findings["nodes"]["gnbd_001_001_00019b_0"]["cannot_keep"]
    assert any(
        "share of 5% for slice 'urllc' cannot be met in cell 'srs'" in each for each in findings["unkept"]
    )


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("algorithm: hmf", "algorithm: exact", "exact keeps the paper's shapes"),
        ("tdd: DDDSU", "tdd: DDDDDSUU", "a DU that cannot lend gets no map"),
        ("special_symbols: 10", "", "special_symbols is 0"),
    ],
)
def test_a_setting_that_costs_throughput_is_a_warning(tmp_path, capsys, old, new, words):
    (path := tmp_path / "costly.yaml").write_text(EXAMPLE.read_text().replace(old, new))
    assert main(["check", "--config", str(path)]) == 0
    assert words in capsys.readouterr().out
