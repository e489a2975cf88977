"""Say so when a command has to compile its kernels, which it does once after installing."""

import contextlib
import sys
import time
from collections.abc import Iterator

from numba.core import event

_SECONDS_A_DOT = 0.5


class _Progress(event.Listener):  # type: ignore[misc]
    last_shown: float | None = None

    def on_start(self, started: object) -> None:
        if self.last_shown is None:
            self._show("slicemap: compiling, once; the next run starts at once ")

    def on_end(self, ended: object) -> None:
        if time.monotonic() - (self.last_shown or 0) > _SECONDS_A_DOT:
            self._show(".")

    def _show(self, text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)
        self.last_shown = time.monotonic()


@contextlib.contextmanager
def progress_shown() -> Iterator[None]:
    progress = _Progress()
    try:
        with event.install_listener("numba:compile", progress):
            yield
    finally:
        if progress.last_shown is not None:
            print(file=sys.stderr)
