"""The parts of the Dockerfile that can run without Docker."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from tests.shared import ROOT

DOCKERFILE = (ROOT / "Dockerfile").read_text()
WARM_UP = re.search(r'RUN python -c "(.*warm_up.*?)"', DOCKERFILE)[1]


def build_kernels(request, root):
    """Compile as the Dockerfile does, into `root`/kernels. Returns the environment of such an image."""
    if os.uname().machine != "x86_64":
        pytest.skip("the image is for amd64")
    environment = dict(re.findall(r"(NUMBA_CPU_\w+)=(\S+)", DOCKERFILE))
    environment |= {"PATH": os.environ["PATH"], "PYTHONPATH": str(ROOT), "HOME": str(root)}
    # Kept between runs where pytest has a cache, since compiling takes a minute or more.
    cache = getattr(request.config, "cache", None)
    built = cache.mkdir("image-kernels") if cache else root / "built"
    subprocess.run(
        [sys.executable, "-c", WARM_UP], env=environment | {"NUMBA_CACHE_DIR": str(built)}, check=True
    )
    return environment | {"NUMBA_CACHE_DIR": str(shutil.copytree(built, root / "kernels"))}
