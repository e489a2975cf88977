"""Say on the standard error what a command is doing, whenever it would be silent for two seconds."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import TextIO

_LONGEST_SILENCE = 1.5  # seconds; the rest of the two is for starting Python and for a busy machine
_ERASE_LINE = "\r\x1b[K"
_COMPILING = "compiling its kernels, which is needed only once after installing"
_STILL = "slicemap: still "


class _Heartbeat:
    """On a terminal it keeps one line, which the next output erases. Elsewhere it writes whole lines."""

    def __init__(self) -> None:
        self.activity: str | None = None  # None where silence is as it should be
        self._ends_with_output = False
        self._lock = threading.RLock()  # a signal handler may print
        self._errors = sys.stderr
        self._began = self._last_output = time.monotonic()
        self._is_shown = self._is_mid_line = False

    @contextlib.contextmanager
    def beating(self, until_output: bool) -> Iterator[None]:
        self.activity, self._ends_with_output, self._errors = "starting", until_output, sys.stderr
        self._began = self._last_output = time.monotonic()
        for stream in filter(None, (sys.stdout, sys.stderr)):
            self._watch(stream)
        stop = threading.Event()
        threading.Thread(target=self._beat, args=[stop], name="heartbeat", daemon=True).start()
        try:
            yield
        finally:
            stop.set()
            self.change(None)

    def change(self, activity: str | None) -> None:
        with self._lock:
            if self.activity is None:
                self._began = self._last_output = time.monotonic()
            self.activity = activity
            if activity is None:
                self._erase()

    def _watch(self, stream: TextIO) -> None:
        write, flush = stream.write, stream.flush
        is_seen_at_once, is_held_back = stream.isatty() or stream is self._errors, False

        def watched_write(text: str) -> int:
            nonlocal is_held_back
            if self.activity is None or not text:
                return write(text)
            with self._writing(is_seen=is_seen_at_once):
                count = write(text)
                if is_seen_at_once:
                    self._is_mid_line = not text.endswith("\n")
                is_held_back = not is_seen_at_once
                if self._ends_with_output and stream is not self._errors:
                    self.activity = None
                return count

        def watched_flush() -> None:
            nonlocal is_held_back
            if self.activity is None or not is_held_back:
                return flush()
            with self._writing(is_seen=True):
                is_held_back = False
                return flush()

        stream.write, stream.flush = watched_write, watched_flush  # type: ignore[method-assign]

    @contextlib.contextmanager
    def _writing(self, is_seen: bool) -> Iterator[None]:
        with self._lock:
            self._erase()
            began = time.monotonic()
            yield
            now = time.monotonic()  # to wait for a pager is not to be silent
            self._last_output = now if is_seen else self._last_output + now - began

    def _beat(self, stop: threading.Event) -> None:
        while not stop.wait(max(self._last_output + _LONGEST_SILENCE - time.monotonic(), 0)):
            with self._lock:
                now = time.monotonic()
                if now - self._last_output < _LONGEST_SILENCE:
                    continue
                self._last_output = now
                if self.activity is None:
                    continue
                line = (
                    f"{_STILL}{_COMPILING if _is_compiling() else self.activity} ({now - self._began:.0f} s)"
                )
                if self._errors.isatty():
                    self._say(("\n" if self._is_mid_line else _ERASE_LINE) + _unwrapped(line))
                    self._is_shown = True
                else:
                    self._say("\n" * self._is_mid_line + line + "\n")
                self._is_mid_line = False

    def _erase(self) -> None:
        if self._is_shown:
            self._is_shown = False
            self._say(_ERASE_LINE)

    def _say(self, text: str) -> None:
        with contextlib.suppress(OSError, ValueError):  # nobody reads it, which must not fail the command
            os.write(self._errors.fileno(), text.encode(errors="replace"))


def _unwrapped(line: str) -> str:
    """A line that wraps could not be erased."""
    return f"\x1b[?7l{line}\x1b[?7h"


def _is_compiling() -> bool:
    is_compiling = getattr(sys.modules.get("xapp.jit"), "is_compiling", None)  # importing it takes a while
    return bool(is_compiling and is_compiling())


_heartbeat = _Heartbeat()


def beating(*, until_output: bool = False) -> contextlib.AbstractContextManager[None]:
    """Once in a process. `until_output` suits a server that prints when it is ready, and then only serves."""
    return _heartbeat.beating(until_output) if sys.stderr else contextlib.nullcontext()


@contextlib.contextmanager
def doing(activity: str | None) -> Iterator[None]:
    """Name what takes the time, to follow "still". None says nothing, as while a server serves."""
    before = _heartbeat.activity
    _heartbeat.change(activity)
    try:
        yield
    finally:
        _heartbeat.change(before)


def without_beats(errors: str) -> str:
    """What a command wrote to the standard error by itself."""
    return "".join(line for line in errors.splitlines(keepends=True) if not line.startswith(_STILL))
