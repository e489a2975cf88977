"""A plug-in in a process of its own, so that it can hang, crash or leak while the loop goes on.

Run as a program, this is that process: it takes a role, a name and a socket.
"""

import contextlib
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
import weakref
from typing import Any

from xapp.errors import InputError
from xapp.plugins.finding import TITLES, Answer, Cluster, Failure, Instances, find
from xapp.plugins.questions import Question

LOAD_WITHIN = 120.0  # seconds: it may import a framework, and a model
HUNG_AFTER = 10.0  # seconds past its budget, after which it is killed and started again
MOST_BYTES = 256 << 20  # of one answer
_HEADER = 8
_MOMENT = 0.02  # seconds


class Process:
    """Raises InputError if the class cannot be loaded."""

    def __init__(self, role: str, name: str) -> None:
        self._role, self._name = role, name
        self._owed = ""  # the answer that it has yet to give: to "load", or to a "call"
        self._start()
        try:
            self._settle(time.monotonic() + LOAD_WITHIN)
        except (Failure, EOFError, OSError) as error:
            reason = (
                error.reason if isinstance(error, Failure) else f"the {TITLES[role]} {name} {self._end()}"
            )
            if isinstance(error, TimeoutError):
                reason = f"the {TITLES[role]} {name} did not load within {LOAD_WITHIN:g} s"
            self.close()
            raise InputError(reason) from None

    def call(self, cluster: Cluster, question: Question, seconds: float) -> Answer:
        now = time.monotonic()
        try:
            if self._owed:
                self._catch_up(now)
            try:
                _send(self._socket, (cluster, question), max(seconds, _MOMENT))
            except TimeoutError:  # half a question cannot be taken back
                raise EOFError from None
            self._owed, self._give_up_at = "call", now + seconds + HUNG_AFTER
            answer: Answer = self._settle(now + seconds)
        except TimeoutError:
            raise Failure("overran its budget") from None
        except (EOFError, OSError):
            reason = self._end()
            self._start()
            raise Failure(reason) from None
        return answer

    def close(self) -> None:
        self._stop()

    def _catch_up(self, now: float) -> None:
        """Without waiting. A late answer is of no use."""
        loading = self._owed == "load"
        try:
            self._settle(now)
        except TimeoutError:
            if now < self._give_up_at:
                raise Failure("is being started again" if loading else "overran its budget") from None
            self._stop()
            self._start()
            raise Failure("hung, and is being started again") from None
        except Failure as failure:
            if loading:
                self._stop()
                self._start()
                raise Failure(f"cannot be loaded again: {failure.reason}") from None

    def _settle(self, deadline: float) -> Any:
        outcome = _receive(self._socket, self._received, deadline)
        self._owed = ""
        if isinstance(outcome, Failure):
            raise outcome
        return outcome

    def _start(self) -> None:
        self._socket, theirs = socket.socketpair()
        with theirs:
            self._child = subprocess.Popen(
                (sys.executable, "-P", "-m", __name__, self._role, self._name, str(theirs.fileno())),
                stdin=subprocess.DEVNULL,
                stdout=2,  # what it prints must not get among our JSON
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONUNBUFFERED": "1"},
                start_new_session=True,
            )
        self._stop = weakref.finalize(self, _kill, self._child, self._socket)
        self._received = bytearray()
        self._owed, self._give_up_at = "load", time.monotonic() + LOAD_WITHIN

    def _end(self) -> str:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(_MOMENT)
        code = self._child.returncode
        self._stop()
        if code is None:
            return "stopped answering"
        return f"crashed: {signal.strsignal(-code)}" if code < 0 else f"ended with exit code {code}"


def _kill(child: subprocess.Popen[bytes], link: socket.socket) -> None:
    link.close()
    if child.returncode is None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
    with contextlib.suppress(subprocess.TimeoutExpired):
        child.wait(_MOMENT)


def _send(link: socket.socket, message: object, seconds: float | None) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    if len(data) > MOST_BYTES and seconds is None:
        data = pickle.dumps(Failure(f"returned more than the limit of {MOST_BYTES >> 20} MiB"))
    link.settimeout(seconds)
    link.sendall(len(data).to_bytes(_HEADER) + data)


def _receive(link: socket.socket, received: bytearray, deadline: float | None) -> Any:
    """What has come by the deadline stays in `received`. The two sides speak in turns."""
    while len(received) < _HEADER + int.from_bytes(received[:_HEADER]):
        link.settimeout(None if deadline is None else max(deadline - time.monotonic(), 0))
        try:
            chunk = link.recv(1 << 20)
        except BlockingIOError:
            raise TimeoutError from None
        if not chunk:
            raise EOFError
        received += chunk
    data = received[_HEADER:]
    received.clear()
    return pickle.loads(data)


def _serve(role: str, name: str, link: socket.socket) -> None:
    try:
        instances = Instances(role, find(role, name))
    except InputError as error:
        return _send(link, Failure(str(error)), None)
    if role == "allocator":
        import xapp.allocation  # noqa: F401 - or the first question would take half a second to read
    outcome: Answer | Failure | None = None
    while True:
        _send(link, outcome, None)
        cluster, question = _receive(link, bytearray(), None)
        try:
            outcome = instances.call(cluster, question)
        except Failure as failure:
            outcome = failure


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with, args=(os.getppid(),), daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        _serve(sys.argv[1], sys.argv[2], socket.socket(fileno=int(sys.argv[3])))
