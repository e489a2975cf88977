"""`slicemap sim` as a process, and a client of its API, for any test or benchmark.

with Simulator("--cells=3", "--period-ms=100") as sim:
    xapp = subprocess.Popen([..., "run", "--config", sim.config])
    sim.wait_for(lambda stats: stats["controls_acked"] >= 3)
    sim.fault("controls_lost", count=2)
"""

import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.forked import slicemap
from xapp.sim.platform.loopback import reserved_port

PATIENCE = 60.0
COMPILING = 600.0  # the first start on a machine compiles the kernels
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Answer(NamedTuple):
    status: int
    body: object  # parsed if it is JSON


def http(method, url, body=None, content_type="application/json"):
    data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Content-Type": content_type}, method=method)
    try:
        response = _DIRECT.open(request, timeout=PATIENCE)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        text = response.read().decode()
        is_json = text and response.headers.get_content_type() == "application/json"
        return Answer(response.status, json.loads(text) if is_json else text)


def eventually(probe, explain=lambda: "", timeout=PATIENCE):
    """The first true value that `probe` gives."""
    deadline = time.monotonic() + timeout
    while not (value := probe()):
        assert time.monotonic() < deadline, f"still not so after {timeout:g} s: {explain()}"
        time.sleep(0.05)
    return value


class Simulator:
    """`ready` is the process's ready line, `ric` the platform's addresses, `config` the xApp's file."""

    def __init__(self, *options, prefix=None, module=None):
        """`prefix` goes before the command, such as ("taskset", "-c", "1"). `module` stands in for it."""
        self._words = ["sim", "--json", *["--until-eof"] * (prefix is not None), *map(str, options)]
        self._prefix, self._module = prefix, module

    def __enter__(self):
        with contextlib.ExitStack() as stack:
            output, self._log = (stack.enter_context(tempfile.NamedTemporaryFile()) for _ in range(2))
            if self._module:
                command = [*self._prefix, sys.executable, "-m", self._module, *self._words[1:]]
                self.process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=output, stderr=self._log
                )
            else:
                self.process = slicemap(self._words, output, self._log, prefix=self._prefix)
            if self.process.stdin:
                stack.enter_context(self.process.stdin)
            stack.callback(self.stop)

            def ready_line():
                assert self.process.poll() is None, f"the simulator did not start: {self.errors()}"
                return (text := Path(output.name).read_text()).endswith("\n") and text

            self.ready = json.loads(eventually(ready_line, self.errors, COMPILING))
            self._stack = stack.pop_all()
        self.ric, self.config = self.ready["ric"], Path(self.ready["config"])
        return self

    def __exit__(self, failure, *_):
        with self._stack:
            self.stop()
            assert failure or "Traceback" not in self.errors(), self.errors()

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(PATIENCE)
        finally:
            self.process.kill()

    def errors(self):
        """What the process has written to standard error."""
        return os.pread(self._log.fileno(), 1 << 20, 0).decode(errors="replace")

    def instance(self, name, **settings):
        """The environment that makes `slicemap run --config` another instance, with ports of its own."""
        ports = {
            key: self._stack.enter_context(reserved_port()) for key in ("http_port", "rmr_port", "route_port")
        }
        values = {"name": name, "host": f"service-ricxapp-{name}-http.ricxapp", **ports, **settings}
        return {f"SLICEMAP_INSTANCE_{key.upper()}": str(value).lower() for key, value in values.items()}

    def ask(self, method, *path, body=None):
        steps = "/".join(urllib.parse.quote(step, safe="") for step in path)
        answer = http(method, f"{self.ready['api']}/{steps}", body)
        assert answer.status == 200, answer.body
        return answer.body

    def stats(self):
        return self.ask("GET", "stats")

    def reset(self):
        """The stats up to now."""
        return self.ask("POST", "stats", "reset")

    def wait_for(self, condition, timeout=PATIENCE):
        """The first stats that meet the condition."""
        return eventually(lambda: condition(stats := self.stats()) and stats, self.stats, timeout)

    def cells(self):
        return self.ask("GET", "cells")

    def cell(self, name):
        return self.ask("GET", "cells", name)

    def nodes(self):
        return self.ask("GET", "nodes")

    def alarms(self):
        return self.ask("GET", "alarms")

    def set_load(self, cell="*", slice="*", **load):
        """`kbps`, or a `share` of the cell; with neither, back to the scenario's traffic."""
        self.ask("PUT", "load", body={"cell": cell, "slice": slice, **load})

    def fault(self, kind, node="*", **details):
        self.ask("POST", "faults", body={"kind": kind, "node": node, **details})

    def clear_faults(self):
        self.ask("DELETE", "faults")

    def node(self, name, action):
        """Act on a node, named by itself or by one of its cells, or on all with "*"."""
        return self.ask("POST", "nodes", name, action)

    def component(self, name, action):
        self.ask("POST", "components", name, action)

    def a1(self, method, path, body=None):
        """Ask the mediator, below /A1-P/v2/policytypes/."""
        return http(method, f"{self.ric['a1']}/A1-P/v2/policytypes/{path}".removesuffix("/"), body)


@pytest.fixture
def simulate():
    """`simulate(*options)` starts a Simulator that ends with the test. Import it into a conftest.py."""
    with contextlib.ExitStack() as stack:
        yield lambda *options: stack.enter_context(Simulator(*options))
