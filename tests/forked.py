"""`slicemap` commands as processes that start at once: each is forked from one with the kernels loaded."""

import multiprocessing
import multiprocessing.connection
import os
import signal
import subprocess
import sys
import threading

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.preloaded"])


def slicemap(words, output, errors, environ=None, prefix=None):
    """With a `prefix`, even an empty one, a new interpreter is started, as a user would."""
    environ = os.environ | (environ or {})
    if prefix is None:
        return Forked(words, environ, output.name, errors.name)
    command = [*prefix, sys.executable, "-m", "xapp", *words]
    return subprocess.Popen(command, env=environ, stdin=subprocess.PIPE, stdout=output, stderr=errors)


class Forked:
    """As much of Popen as the tests use."""

    stdin = None

    def __init__(self, *arguments):
        self._process = _CONTEXT.Process(target=_run, args=arguments, daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired("slicemap", timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run(words, environ, output, errors):
    from xapp.cli.main import main

    os.environ.clear()
    os.environ.update(environ)
    for descriptor, path in ((1, output), (2, errors)):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    threading.Thread(target=_end_with_the_tests, daemon=True).start()
    sys.exit(main(words))


def _end_with_the_tests():
    multiprocessing.connection.wait([multiprocessing.parent_process().sentinel])
    os.kill(os.getpid(), signal.SIGKILL)
