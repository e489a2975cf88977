"""`slicemap run` as a process, with its log and its status API."""

import json
import os
import tempfile
import urllib.parse

from tests.forked import slicemap
from tests.sim.harness import COMPILING, PATIENCE, eventually, http


class Xapp:
    def __init__(self, config, environ=None, prefix=None, more=()):
        """`prefix` goes before the command, such as ("taskset", "-c", "0")."""
        self._words, self._environ, self._prefix = ["run", "--config", str(config), *more], environ, prefix

    def __enter__(self):
        self._output = tempfile.NamedTemporaryFile()
        self.process = slicemap(self._words, self._output, self._output, self._environ, self._prefix)
        if self.process.stdin:
            self.process.stdin.close()
        try:
            ready = eventually(self._ready, self.output, COMPILING)
        except BaseException:
            self.kill()
            raise
        self.url = f"http://127.0.0.1:{ready['mdc']['http_port']}"
        return self

    def __exit__(self, failure, *_):
        with self._output:
            self.kill()
            assert failure or "Traceback" not in self.output(), self.output()
            if failure:
                print(self.output()[-20_000:])

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def output(self):
        return os.pread(self._output.fileno(), 1 << 26, 0).decode(errors="replace")

    def log(self):
        lines = self.output().splitlines(keepends=True)
        return [json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n")]

    def wait_for_log(self, text):
        return eventually(
            lambda: next((each for each in self.log() if text in each["msg"]), None), self.output
        )

    def get(self, path, **query):
        answer = http("GET", f"{self.url}/api/v1/{path}?{urllib.parse.urlencode(query)}")
        assert answer.status == 200, answer.body
        return answer.body

    def status(self):
        return self.get("status")

    def wait_for(self, condition, timeout=PATIENCE):
        """The first status that meets the condition."""
        return eventually(lambda: condition(status := self.status()) and status, self.status, timeout)

    def _ready(self):
        assert self.process.poll() is None, f"the xApp ended: {self.output()}"
        return next((record for record in self.log() if "http_port" in record["mdc"]), None)
