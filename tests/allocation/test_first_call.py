"""The library before its kernels are compiled."""

import json
import os
import random
import subprocess
import sys

from tests.allocation.samples import awkward
from xapp import Infeasible, Profile, allocate
from xapp.allocation import ALGORITHMS
from xapp.jit import compiled_only

COLD = """
import json, xapp.background_compiler, numba.core.event
from tests.allocation.test_first_call import outcomes
xapp.background_compiler._DELAY = 600  # the child's work is tested on a kernel that compiles quickly
with numba.core.event.install_recorder("numba:compile") as compiles:
    print(json.dumps([outcomes(), len(compiles.buffer)]))
"""


def outcomes():
    found = []
    for seed in range(12):
        size = (5, 64) if seed % 2 else None  # the last of 64 ticks is a machine word's sign bit
        profile, plan = Profile.from_dict(awkward(random.Random(seed), 0.5, size=size)), None
        for algorithm in (name for name in ALGORITHMS if name != "exact"):
            try:
                plan = allocate(profile, algorithm, previous=plan if algorithm == "auto" else None)
                found.append(plan.to_dict())
            except Infeasible as error:
                found.append(str(error))
    return found


def test_the_first_calls_compile_nothing_print_nothing_and_give_the_compiled_plans(tmp_path):
    empty = {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    cold = subprocess.run(
        [sys.executable, "-c", COLD], env=os.environ | empty, capture_output=True, text=True
    )
    assert cold.stderr == ""
    with compiled_only():
        assert json.loads(cold.stdout) == [outcomes(), 0]
