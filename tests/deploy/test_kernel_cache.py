"""The kernel cache, across real processes."""

import json
import os
import subprocess
import sys

import pytest

from tests.deploy.elsewhere import ON_ANOTHER_CPU, run_without_write_access
from tests.shared import ROOT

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


def run(toy, **more):
    command = [sys.executable, "-c", PROGRAM]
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
