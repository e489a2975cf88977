"""Pass a tape's batches to the process that writes them, without ever waiting for it."""

import contextlib
import fcntl
import json
import logging
import math
import os
import pickle
import select
import subprocess
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from xapp.errors import InputError, SlicemapError

if TYPE_CHECKING:
    from xapp.recording.tape import Tape

log = logging.getLogger(__name__)

MOST_QUEUED = 64 << 20  # bytes
RETRY_AFTER = 5.0
_PIPE_BYTES = 1 << 20
_LAST_WRITE = 3.0  # seconds


class Recorder:
    """Raises InputError if the folder cannot be written to, or another process records there."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self._folder, self._most = folder, most_bytes
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._lock = os.open(folder, os.O_RDONLY)
        except OSError as error:
            cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"{folder}: cannot record there: {cause}") from None
        if not os.access(folder, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: cannot record there: it is not writable")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another slicemap is recording there") from None
        except OSError:
            pass  # some network file systems cannot lock a folder
        self._trouble = ""
        self._wants_start = self._is_new = True  # the second until its writer has had a start
        self._retry_at = self._dropped_at = self._wanted_since = -math.inf
        self._launch()

    def step(self, tape: "Tape", now: float) -> None:
        """Call it some ten times a second. Raises SlicemapError while anything is being lost."""
        self._listen()
        if (code := self._writer.poll()) is not None:
            self._trouble = f"its writer ended with code {code}"
            if now >= self._retry_at:
                self._retry_at = now + RETRY_AFTER
                self._launch()
        if not self._wants_start:
            self._wanted_since = now
        elif len(self._queued) < MOST_QUEUED // 2:
            self._start(tape, now)
        batch = tape.take()
        if len(self._queued) > MOST_QUEUED:
            self._dropped_at, self._wants_start = now, True
        elif batch.events:
            self._queued += pickle.dumps(batch, pickle.HIGHEST_PROTOCOL)
        self._send()
        if self._trouble or now < self._dropped_at + RETRY_AFTER:
            cause = self._trouble or f"writing to {self._folder} cannot keep up"
            raise SlicemapError(f"{cause}, so the recording has a gap; control goes on")

    def close(self, tape: "Tape | None" = None) -> None:
        """Waits a little for all to be written."""
        deadline = time.monotonic() + _LAST_WRITE
        if tape:
            self._queued += pickle.dumps(tape.take(), pickle.HIGHEST_PROTOCOL)
        while self._queued and (left := deadline - time.monotonic()) > 0:
            select.select([], [self._input], [], left)
            self._send()
        self._input.close()
        if self._queued:
            log.warning("the end of the recording is lost, since its writer is too far behind")
        try:
            self._writer.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            log.warning("process %d is still writing %s, and ends by itself", self._writer.pid, self._folder)
        self._output.close()
        os.close(self._lock)

    def _start(self, tape: "Tape", now: float) -> None:
        if tape.releases.pending and now < self._wanted_since + RETRY_AFTER:
            return  # a checkpoint knows nothing of the cells that are being let go
        if not self._trouble or now >= self._retry_at or self._is_new:
            self._wants_start, self._is_new, self._retry_at = False, False, now + RETRY_AFTER
            tape.note_start(now)

    def _launch(self) -> None:
        self._writer = subprocess.Popen(
            (sys.executable, "-P", "-m", "xapp.recording.writer", str(self._folder), str(self._most)),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is ours to handle
        )
        assert self._writer.stdin and self._writer.stdout
        self._input, self._output = self._writer.stdin, self._writer.stdout
        for pipe in self._input, self._output:
            os.set_blocking(pipe.fileno(), False)
        with contextlib.suppress(OSError, AttributeError):  # Linux only
            fcntl.fcntl(self._input, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._queued, self._wants_start, self._is_new = bytearray(), True, True

    def _listen(self) -> None:
        """Its lines are short enough to come whole."""
        for line in (self._output.read(1 << 16) or b"").splitlines()[-1:]:
            with contextlib.suppress(ValueError):
                self._wants_start, self._trouble = json.loads(line)

    def _send(self) -> None:
        try:
            del self._queued[: self._input.write(self._queued) or 0]
        except BrokenPipeError:
            self._queued.clear()
