import ctypes
import fcntl
import os
import shutil
import subprocess

import pytest

from tests.du import library
from tests.shared import ROOT

COMPILER = os.environ.get("CXX", "c++")
STRICT = ("-std=c++17", "-Wall", "-Wextra", "-Wpedantic", "-Werror", f"-I{ROOT}/du/include")


@pytest.fixture(scope="session")
def build(tmp_path_factory):
    """Compiles the library with more sources, as one unit and once for all test processes."""
    if not shutil.which(COMPILER):
        pytest.skip(f"du/ needs a C++ compiler, and there is no {COMPILER}")
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder

    def compiled(name, *flags, more=()):
        sources = [*sorted(ROOT.glob("du/src/*.cpp")), *(ROOT / "du" / path for path in more)]
        with (folder / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not (folder / name).exists():
                unit = "".join(f'#include "{source}"\n' for source in sources)
                command = [COMPILER, *STRICT, *flags, "-x", "c++", "-", "-o", folder / name]
                subprocess.run(command, input=unit, text=True, check=True)
        return folder / name

    return compiled


@pytest.fixture(scope="session")
def lib(build):
    return library.declared(ctypes.CDLL(str(build("libslicemap.so", "-shared", "-fPIC"))))


@pytest.fixture(scope="session")
def oai(build):
    """The library with those parts of the OAI plug-in that need none of OAI's headers."""
    built = build("libslicemap_oai.so", "-shared", "-fPIC", more=["oai/turns.cpp", "oai/reports.cpp"])
    return library.declared(ctypes.CDLL(str(built)))
