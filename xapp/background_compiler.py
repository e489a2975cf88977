"""Compile kernels into the disk cache in a child process, which ends when it is done or when we do.

A thread would take half of the program's time, hold Numba's one lock for half a minute, and could be neither
stopped at exit nor forked safely. This file is also the child's program.
"""

import atexit
import contextlib
import fcntl
import gc
import importlib
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import NamedTuple

_DELAY = 1.0  # seconds: a program that ends at once starts no child, and one call's kernels go together

log = logging.getLogger(__name__)


class Order(NamedTuple):
    module: str
    kernel: str
    signature: object
    cache: str  # the directory that the code will go to


class BackgroundCompiler:
    def __init__(self) -> None:
        self._forget()
        os.register_at_fork(after_in_child=self._forget)
        atexit.register(self._stop)

    def _forget(self) -> None:
        self.is_busy = False
        self._lock = threading.Lock()
        self._taken: set[Order] = set()  # each is tried once
        self._waiting: list[Order] = []
        self._child: subprocess.Popen[bytes] | None = None

    def take(self, order: Order) -> None:
        # In a frozen or embedded interpreter, the executable is the user's own program.
        if not Path(sys.executable or "").name.lower().startswith("python"):
            return
        with self._lock, contextlib.suppress(RuntimeError):  # no thread starts while Python shuts down
            if order not in self._taken:
                self._taken.add(order)
                self._waiting.append(order)
                if not self.is_busy:
                    threading.Thread(target=self._work, name="slicemap-compiler", daemon=True).start()
                    self.is_busy = True

    def _work(self) -> None:
        while True:
            time.sleep(_DELAY)
            with self._lock:
                orders, self._waiting = self._waiting, []
                if not orders:
                    self.is_busy = False
                    return
            try:
                self._compile(orders)
            except (OSError, subprocess.CalledProcessError) as error:
                log.info("the kernels were not compiled in the background: %s", error)

    def _compile(self, orders: list[Order]) -> None:
        log.info("%d kernels run as Python while a child process compiles them", len(orders))
        with subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, orders[0].cache],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C at a prompt is not meant for it
        ) as child:
            self._child = child
            assert child.stdin is not None
            pickle.dump(pickle.dumps(orders), child.stdin)
            child.stdin.flush()
            if child.wait():
                raise subprocess.CalledProcessError(child.returncode, child.args)

    def _stop(self) -> None:
        if self._child:
            self._child.kill()
            self._child.wait()


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # the pipe closes however the parent ends
    os._exit(1)


def _serve(cache: str) -> None:
    orders = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    # The workers of a pool all ask at once. One compiles, and the others wait before they import Numba.
    with contextlib.suppress(OSError):
        fcntl.flock(os.open(cache, os.O_RDONLY), fcntl.LOCK_EX)
    gc.disable()  # the compiler makes millions of objects, and searching them takes an eighth of its time
    for order in pickle.loads(orders):
        getattr(importlib.import_module(order.module), order.kernel).compile(order.signature)
    os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1])
