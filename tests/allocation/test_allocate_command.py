import json
import os
import subprocess
import sys

import pytest

from tests.allocation import literal
from tests.allocation.samples import small
from tests.shared import ROOT
from xapp.allocation import ALGORITHMS, warm_up
from xapp.cli.heartbeat import without_beats
from xapp.cli.main import main
from xapp.files import read_document

EXAMPLE = ROOT / "config" / "profile.example.yaml"


@pytest.fixture
def slicemap(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(["allocate", *map(str, words)]), *capsys.readouterr())


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_the_example_profile_gets_a_valid_plan_as_json(slicemap, algorithm):
    code, out, _ = slicemap(EXAMPLE, "--algorithm", algorithm, "--json", "--time-limit", 2)
    assert code == 0
    literal.check_valid(read_document(EXAMPLE).data, json.loads(out))


def test_the_summary_gives_each_measure_and_the_proof(slicemap, tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(small([[2], [3]], [1])))
    _, out, _ = slicemap("p.json", "--algorithm", "exact")
    lines = out.splitlines()
    assert lines[0] == "exact placed 5 tiles of 1 slice in 2 cells, on an aligned 8 x 8 grid."
    assert lines[3].split()[:4] == ["ttr", "8", "8", "100.0%"]
    assert lines[-1] == "Optimal: no plan has a ttr above 8."


def test_a_saved_plan_is_the_previous_one_of_the_next_run(slicemap, tmp_path):
    (tmp_path / "plan.json").write_text(slicemap(EXAMPLE, "--algorithm", "weave", "--json")[1])
    _, out, _ = slicemap(EXAMPLE, "--algorithm", "weave", "--previous", "plan.json")
    assert out.splitlines()[-1].split()[:3] == ["moved", "0", "616"]


def test_a_plot_is_written_beside_the_json(slicemap, tmp_path):
    code, out, _ = slicemap(EXAMPLE, "--algorithm", "hmf", "--json", "--plot", "plan.svg")
    assert (code, json.loads(out)["algorithm"]) == (0, "hmf")
    assert "<svg" in (tmp_path / "plan.svg").read_text()


def test_a_profile_in_utf16_with_crlf_gives_the_same_plan(slicemap, tmp_path):
    (tmp_path / "p.yaml").write_text(EXAMPLE.read_text(), encoding="utf-16", newline="\r\n")
    assert slicemap("p.yaml", "--algorithm", "hmf", "--json") == slicemap(
        EXAMPLE, "--algorithm", "hmf", "--json"
    )


@pytest.mark.parametrize(
    ("old", "new", "code", "words"),
    [
        ("urllc: 64", "urlc: 64", 2, ["p.yaml", "19", "unknown slice 'urlc'; did you mean 'urllc'?"]),
        ("slots: 40", "slots: 80", 2, ["p.yaml", "4", "grid.slots: 80 is out of range; use 1 to 64"]),
        ("embb: 96", "embb: 338", 3, ["cell 'south' is 10 tiles short"]),
    ],
)
def test_a_bad_or_infeasible_profile_exits_with_one_line(slicemap, tmp_path, old, new, code, words):
    (tmp_path / "p.yaml").write_text(EXAMPLE.read_text().replace(old, new))
    exit_code, out, err = slicemap("p.yaml")
    assert (exit_code, out, err.count("\n")) == (code, "", 1)
    assert all(word in err for word in words), err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--algorithm", "wave"], "did you mean 'weave'?"),
        (["--ties", "2"], "ties is 2.0"),
        (["--time-limit", "nan"], "the time limit is nan"),
        (["--plot", "plan.txt"], "must end in .png"),
        (["--plot", "nowhere/plan.png"], "the folder 'nowhere' does not exist"),
        (["--previous", "absent.json"], "absent.json"),
        (["--previous", EXAMPLE], "unknown key 'grid'"),
    ],
)
def test_a_bad_option_exits_2_before_any_output(slicemap, options, cause):
    code, out, err = slicemap(EXAMPLE, *options)
    assert (code, out) == (2, "")
    assert cause in err


def test_under_tdd_the_summary_also_joins_free_space_across_uplink_slots(slicemap):
    rows = {line.split()[0]: line.split()[1:3] for line in slicemap(EXAMPLE)[1].splitlines() if line}
    assert rows["joined"][1] == rows["lcus"][1]
    assert int(rows["joined"][0].replace(",", "")) > 1.3 * int(rows["lcus"][0].replace(",", ""))


def test_the_first_run_after_installing_compiles_nothing_and_gives_the_same_plan(slicemap, tmp_path):
    empty = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    command = [sys.executable, "-m", "xapp", "allocate", EXAMPLE, "--json"]
    first = subprocess.run(command, env=os.environ | empty, cwd=ROOT, capture_output=True, text=True)
    warm_up()
    assert (first.returncode, first.stdout, without_beats(first.stderr)) == slicemap(EXAMPLE, "--json")
    assert not list(tmp_path.rglob("*.nbc"))
