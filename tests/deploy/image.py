"""The parts of the Dockerfile that can run without Docker."""

import functools
import os
import re
import subprocess
import sys

import pytest

from tests.shared import ROOT

DOCKERFILE = (ROOT / "Dockerfile").read_text()
WARM_UP = re.search(r'RUN python -c "(.*warm_up.*?)"', DOCKERFILE)[1]


def image_environment(root):
    """The Dockerfile's CPU target, with the kernels under `root`."""
    if os.uname().machine != "x86_64":
        pytest.skip("the image is for amd64")
    target = dict(re.findall(r"(NUMBA_CPU_\w+)=(\S+)", DOCKERFILE))
    return host_environment() | target | {"HOME": str(root), "NUMBA_CACHE_DIR": str(root / "kernels")}


def host_environment():
    """For the kernels that the other tests have compiled. Numba then says which ones it loads and saves."""
    kept = {name: value for name, value in os.environ.items() if name in ("PATH", "HOME", "NUMBA_CACHE_DIR")}
    return kept | {"PYTHONPATH": str(ROOT), "NUMBA_DEBUG_CACHE": "1", "PYTHONUNBUFFERED": "1"}


def kernels_in(output):
    return set(re.findall(r"\[cache\] data (?:loaded from|saved to) (.*)", output))


@functools.cache
def warmed_kernels():
    """Those that the Dockerfile's command compiles."""
    return kernels_in(
        subprocess.check_output([sys.executable, "-c", WARM_UP], env=host_environment(), text=True)
    )
