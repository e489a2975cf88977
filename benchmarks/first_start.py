"""The first calls after installing: `python -m benchmarks.first_start`.

Each figure is of a new interpreter with an empty kernel cache, from its start to its end.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from xapp.allocation import ALGORITHMS
from xapp.evaluation.families import generate
from xapp.files import read_document

_EXAMPLE = Path(__file__).parents[1] / "config" / "profile.example.yaml"
_READ = "import json, sys, time, xapp; profile = xapp.Profile.from_dict(json.load(sys.stdin))\n"
_UNTIL_COMPILED = """
def lap():
    began = time.perf_counter()
    xapp.allocate(profile)
    return time.perf_counter() - began

began, first = time.monotonic(), lap()
while (last := lap()) > first / 100:
    time.sleep(3)
waited = time.monotonic() - began
print(f"`auto` takes {first:.1f} s at first, and {1000 * lap():.1f} ms after {waited:.0f} s.")
"""


def cpu_seconds_when_cold(program: str, profile: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as cache:
        environ = os.environ | {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": cache}
        command = [sys.executable, "-c", _READ + program]
        subprocess.run(command, input=json.dumps(profile), text=True, env=environ, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


if __name__ == "__main__":
    city = generate("city", 64, 8, 1).to_dict()
    for title, data in ("example", read_document(_EXAMPLE).data), ("city 64 x 8", city):
        for algorithm in (name for name in ALGORITHMS if name != "exact"):
            began = time.monotonic()
            spent = cpu_seconds_when_cold(f"xapp.allocate(profile, {algorithm!r})", data)
            print(
                f"{title:12}{algorithm:8}{spent:4.1f} s of CPU, {time.monotonic() - began:4.1f} s", flush=True
            )
    print(f"That took {cpu_seconds_when_cold(_UNTIL_COMPILED, city):.0f} s of CPU.")
