"""The kernel cache, across real processes."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.deploy.elsewhere import ON_ANOTHER_CPU, run_without_write_access
from tests.shared import ROOT
from tests.sim.harness import eventually

SOURCES = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "unrelated.py": "",
    "helpers/__init__.py": "",
    "helpers/steps.py": (
        "from xapp.jit import inline\nfrom ..constants import STEP\n"
        "@inline\ndef step(x):\n    return x + STEP\n"
    ),
    "kernels.py": (
        "from xapp.jit import kernel\nfrom toy.helpers import steps\n"
        "@kernel\ndef twice(x):\n    return steps.step(steps.step(x))\n"
    ),
}
PROGRAM = """
import json
from toy.kernels import twice
print(json.dumps([twice(10), "compiled" if twice.stats.cache_misses else "loaded"]))
"""


@pytest.fixture
def toy(tmp_path):
    for name, source in SOURCES.items():
        (tmp_path / "toy" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "toy" / name).write_text(source)
    return tmp_path / "toy"


def environment(toy, **more):
    base = {"PATH": os.environ["PATH"], "PYTHONDONTWRITEBYTECODE": "1", "HOME": str(toy.parent / "home")}
    return {**base, "PYTHONPATH": os.pathsep.join(map(str, (toy.parent, ROOT))), **more}


def run(toy, program=PROGRAM, **more):
    command = [sys.executable, "-c", program]
    return json.loads(subprocess.check_output(command, env=environment(toy, **more), text=True))


def test_an_edit_to_anything_that_a_kernel_imports_recompiles_it_and_other_edits_do_not(toy):
    assert run(toy) == [12, "compiled"]
    (toy / "unrelated.py").write_text("CHANGED = True\n")
    os.utime(toy / "kernels.py", (0, 0))  # an image's layers do not keep exact times
    assert run(toy) == [12, "loaded"]
    (toy / "helpers/steps.py").write_text(SOURCES["helpers/steps.py"].replace("+", "-"))
    assert run(toy) == [8, "compiled"]
    (toy / "constants.py").write_text("STEP = 2\n")
    assert run(toy) == [6, "compiled"]


def test_a_damaged_cache_is_mended(toy):
    run(toy)
    for file in (toy / "__pycache__").iterdir():
        file.write_bytes(file.read_bytes()[:40])
    assert run(toy) == [12, "compiled"]
    assert run(toy) == [12, "loaded"]


def test_an_installation_that_cannot_be_written_to_caches_in_the_home_directory(toy):
    (toy / "__pycache__").write_text("a file in the directory's place")
    assert run(toy) == [12, "compiled"]
    assert run(toy) == [12, "loaded"]


def test_with_nowhere_to_write_kernels_still_run_and_a_warning_gives_the_way_out(toy):
    result = run_without_write_access(toy.parent, PROGRAM, environment(toy))
    assert json.loads(result.stdout) == [12, "compiled"]
    assert result.stderr.count("NUMBA_CACHE_DIR") == 1


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="it pretends to be an x86 CPU")
def test_a_read_only_cache_serves_the_cpu_that_filled_it_and_no_other(toy):
    run(toy)
    for prelude, outcome in (("", "loaded"), (ON_ANOTHER_CPU, "compiled")):
        result = run_without_write_access(toy.parent, prelude + PROGRAM, environment(toy))
        assert json.loads(result.stdout) == [12, outcome]


RATHER_INTERPRETING = """
import json, os, pathlib, time
from toy.kernels import twice
from xapp import jit

def call():
    with jit.RatherInterpret(lambda: True):
        value = twice(10)
    return [value, "compiled" if twice.stats.cache_misses else "loaded" if twice.signatures else "as Python"]

def children():
    lists = pathlib.Path("/proc/self/task").glob("*/children")
    return [pid for each in lists for pid in each.read_text().split()]
"""


def test_a_kernel_runs_as_python_until_a_child_has_compiled_it(toy):
    program = """
first = call()
while (last := call()) == first:
    time.sleep(0.05)
while jit._background.is_busy:
    time.sleep(0.05)
print(json.dumps([first, last, children()]))
"""
    assert run(toy, RATHER_INTERPRETING + program) == [[12, "as Python"], [12, "loaded"], []]


@pytest.mark.parametrize("ending", ["", "os._exit(0)"])
def test_the_compiling_child_ends_with_the_program(toy, ending):
    with (toy / "kernels.py").open("a") as source:
        source.write("import sys, time\nif 'background_compiler' in sys.argv[0]:\n    time.sleep(600)\n")
    program = f"""
call()
while not children():
    time.sleep(0.05)
print(children()[0], flush=True)
{ending}
"""
    command = Path(f"/proc/{run(toy, RATHER_INTERPRETING + program)}/cmdline")

    def has_ended():
        try:
            return not command.read_bytes()
        except OSError:
            return True

    eventually(has_ended)


def test_programs_too_short_for_the_child_come_to_compiled_speed_all_the_same(toy):
    program = RATHER_INTERPRETING + "jit._MOST_AS_PYTHON = 1e-6\nprint(json.dumps(call()))"
    assert [run(toy, program)[1] for _ in range(3)] == ["as Python", "compiled", "loaded"]
