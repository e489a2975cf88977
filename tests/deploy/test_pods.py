"""The xApp against the simulator, started from the chart's ConfigMaps and command."""

import contextlib
import os
import subprocess
import sys
import sysconfig
import urllib.error

import pytest
import yaml

from tests.deploy.chart import pod, render, require
from tests.deploy.image import host_environment, kernels_in, warmed_kernels
from tests.service.rig import Rig
from tests.sim.harness import PATIENCE, Simulator, eventually, http

LOOPBACK = "127.0.0.1"


def on_loopback(environment, sim):
    """The same variables, with the simulator's addresses and free ports."""
    ric = sim.ric
    moved = {name: ric[name.removeprefix("SLICEMAP_RIC_").lower()] for name in environment if "_RIC_" in name}
    moved |= {name: value for name, value in sim.instance("any").items() if name.endswith("_PORT")}
    moved |= {"SLICEMAP_INSTANCE_BIND": LOOPBACK, "RMR_RTG_SVC": moved["SLICEMAP_INSTANCE_ROUTE_PORT"]}
    moved["DBAAS_SERVICE_HOST"], moved["DBAAS_SERVICE_PORT"] = ric["sdl"].split(":")
    assert moved.keys() <= environment.keys()
    # The xApp's own Service names stay: it never dials them, and the simulator takes them for loopback.
    assert not [value for value in (environment | moved).values() if "ricplt" in value]
    return environment | moved


def controls_of(sim):
    controls = yaml.safe_load(sim.config.read_text())
    del controls["ric"], controls["instance"]
    return controls


class Container:
    def __init__(self, process, spec, port, log):
        self.process, self.spec, self._port, self._log = process, spec, port, log

    def log(self):
        return self._log.read_text()

    def get(self, path):
        assert self.process.poll() is None, self.log()
        try:
            return http("GET", f"http://{LOOPBACK}:{self._port}{path}").status
        except urllib.error.URLError:
            return None

    def passes(self, probe):
        return self.get(self.spec[probe]["httpGet"]["path"]) == 200

    def wait_for_log(self, text, count=1):
        eventually(lambda: self.log().count(text) == count, self.log)


@pytest.fixture
def start(tmp_path):
    require("helm_python")
    image = host_environment()
    image["PATH"] = sysconfig.get_path("scripts") + os.pathsep + image["PATH"]

    @contextlib.contextmanager
    def start(objects, name, sim):
        its = pod(objects, name, tmp_path / name)
        environment, log = image | on_loopback(its.environment, sim), tmp_path / f"{name}.log"
        with (
            log.open("w") as output,
            subprocess.Popen(
                its.command, env=environment, cwd=tmp_path, stdout=output, stderr=output
            ) as process,
        ):
            try:
                container = Container(process, its.container, environment["SLICEMAP_INSTANCE_HTTP_PORT"], log)
                eventually(lambda: container.passes("startupProbe"), container.log)
                eventually(lambda: container.passes("readinessProbe"), container.log)
                yield container
                process.terminate()
                assert process.wait(PATIENCE) == 0, container.log()
            finally:
                process.kill()
        assert "Traceback" not in container.log()

    return start


def test_a_pod_controls_every_cell_compiles_nothing_and_follows_each_config_map_swap(start, tmp_path):
    def upgrade(**changes):
        pod(render({"controls": controls | changes}), "slicemap", tmp_path / "slicemap")

    built = warmed_kernels()
    with Simulator("--cells=3", "--period-ms=100") as sim:
        controls = controls_of(sim)
        objects = render({"controls": controls})
        annotations = objects["Deployment", "ricxapp-slicemap"]["spec"]["template"]["metadata"]["annotations"]
        with start(objects, "slicemap", sim) as container:
            sim.wait_for(lambda stats: stats["cells_controlled"] == 3)
            assert container.get(annotations["prometheus.io/path"]) == 200

            upgrade(algorithm="hmf")
            container.wait_for_log("is reloaded")
            upgrade(cells=controls["cells"] * 2)  # which the schema cannot see is wrong
            container.wait_for_log("controls.cells[3].name")
            acknowledged = sim.stats()["controls_acked"]
            sim.wait_for(lambda stats: stats["controls_acked"] > acknowledged)
            upgrade(algorithm="ima")
            container.wait_for_log("is reloaded", count=2)
            assert container.passes("livenessProbe")
        stats = sim.stats()
    assert (stats["invalid_maps"], stats["bad_requests"], stats["rest_subscriptions"]) == (0, 0, 0), stats
    assert set() < kernels_in(container.log()) <= built


def test_two_shards_from_one_values_file_each_control_their_own_cluster(start):
    with Simulator("--cells=4", "--clusters=2", "--period-ms=100") as sim:
        objects = render({"shards": 2, "config": yaml.safe_dump(controls_of(sim))})
        with start(objects, "slicemap-0", sim):
            sim.wait_for(lambda stats: stats["cells_controlled"] == 2)
            with start(objects, "slicemap-1", sim):
                stats = sim.wait_for(lambda stats: stats["cells_controlled"] == 4)
    assert (stats["invalid_maps"], stats["stale_epochs"], stats["subscriptions_merged"]) == (0, 0, 0), stats


def test_the_standbys_hook_waits_until_its_partner_is_back():
    containers = render({"standby": True})["Deployment", "ricxapp-slicemap-standby"]["spec"]["template"][
        "spec"
    ]
    _, *words, _, seconds = containers["containers"][0]["lifecycle"]["preStop"]["exec"]["command"]
    with Rig() as rig:
        url = f"http://{LOOPBACK}:{rig.settings()['instance']['http_port']}"
        hook = subprocess.Popen([sys.executable, *words, url, seconds], env=host_environment())
        try:
            with pytest.raises(subprocess.TimeoutExpired):
                hook.wait(6)
            rig.start()
            assert hook.wait(PATIENCE) == 0
        finally:
            hook.kill()
