"""Run Python as in a pod: on another CPU, and unable to write to a directory, whoever runs the tests."""

import os
import shutil
import subprocess
import sys

import pytest

ON_ANOTHER_CPU = """
import llvmlite.binding
llvmlite.binding.get_host_cpu_name = lambda: "nehalem"
llvmlite.binding.get_host_cpu_features = lambda: llvmlite.binding.targets.FeatureMap(popcnt=True)
"""
_PROVE_IT = """
import os
try:
    os.mkdir(os.path.join({directory!r}, "probe"))
except PermissionError:
    pass
else:
    raise SystemExit("the directory is writable")
"""


def run_without_write_access(directory, program, environment):
    command = [sys.executable, "-c", _PROVE_IT.format(directory=str(directory)) + program]
    if os.geteuid() == 0:  # root ignores file modes until it gives up its capabilities
        if not shutil.which("setpriv"):
            pytest.skip("as root this needs setpriv, from util-linux")
        command = ["setpriv", "--bounding-set=-all", "--inh-caps=-all", *command]
    modes = {path: path.stat().st_mode for path in (directory, *directory.rglob("*"))}
    try:
        for path, mode in modes.items():
            path.chmod(mode & ~0o222)
        result = subprocess.run(command, env=environment, cwd=directory, capture_output=True, text=True)
    finally:
        for path, mode in modes.items():
            path.chmod(mode)
    assert result.returncode == 0, result.stderr
    return result
