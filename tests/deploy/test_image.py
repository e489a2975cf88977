"""What can be shown about the image without building it."""

import configparser
import json
import re
import shutil
import subprocess
import sys
import sysconfig

import pytest
from packaging.requirements import Requirement

from tests.deploy.elsewhere import ON_ANOTHER_CPU, run_without_write_access
from tests.deploy.image import (
    DOCKERFILE,
    WARM_UP,
    host_environment,
    image_environment,
    kernels_in,
    warmed_kernels,
)
from tests.shared import ROOT

COUNT_COMPILATIONS = """
import json, numba.core.event
with numba.core.event.install_recorder("numba:compile") as recorder:
    {warm_up}
print(json.dumps([str(event.data["dispatcher"]) for _, event in recorder.buffer if event.is_start]))
"""


def test_hadolint_finds_nothing():
    hadolint = shutil.which("hadolint", path=sysconfig.get_path("scripts"))
    if not hadolint:
        pytest.skip("hadolint is absent: install the `deploy` extra")
    result = subprocess.run([hadolint, ROOT / "Dockerfile"], capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (0, "")


def test_the_build_context_holds_what_the_dockerfile_copies():
    copied = {name for line in re.findall(r"(?m)^COPY ([^-].*) \S+$", DOCKERFILE) for name in line.split()}
    assert copied == set(re.findall(r"(?m)^!(.*)$", (ROOT / ".dockerignore").read_text()))
    assert all((ROOT / name).exists() for name in copied)


def test_every_dependency_is_pinned_to_a_version_that_the_package_allows():
    pins = dict(re.findall(r"(?m)^(\S+)==(\S+)$", (ROOT / "constraints.txt").read_text().lower()))
    (setup := configparser.ConfigParser()).read(ROOT / "setup.cfg")
    for wanted in map(Requirement, setup["options"]["install_requires"].strip().splitlines()):
        assert pins[wanted.name] in wanted.specifier


def test_a_second_run_of_the_builders_command_compiles_nothing():
    assert len(warmed_kernels()) > 10
    program = COUNT_COMPILATIONS.format(warm_up=WARM_UP)
    output = subprocess.check_output([sys.executable, "-c", program], env=host_environment(), text=True)
    assert json.loads(output.splitlines()[-1]) == []


def test_kernels_for_the_builders_target_load_from_a_read_only_directory_on_another_cpu(tmp_path):
    environment, warm_up = image_environment(tmp_path), "from xapp.e2 import kpm; kpm.warm_up()"
    assert kernels_in(subprocess.check_output([sys.executable, "-c", warm_up], env=environment, text=True))
    program = ON_ANOTHER_CPU + COUNT_COMPILATIONS.format(warm_up=warm_up)
    assert json.loads(run_without_write_access(tmp_path, program, environment).stdout.splitlines()[-1]) == []
