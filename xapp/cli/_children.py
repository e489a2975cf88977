"""Other slicemap commands as child processes that speak JSON lines and never outlive their parent."""

import asyncio
import contextlib
import ctypes
import json
import os
import signal
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import xapp
from xapp.cli.heartbeat import without_beats
from xapp.errors import InputError, SlicemapError

# Whatever points at a real RIC stays out: the demo talks to its own.
_PLATFORM_VARIABLES = ("SLICEMAP_RIC_", "SLICEMAP_INSTANCE_", "DBAAS_", "RMR_", "ALARM_MGR_")
_PR_SET_PDEATHSIG = 1
_PATIENCE = 5.0  # seconds, beyond what a child's own stop may take


class Child:
    def __init__(self, title: str, *words: str, program: tuple[str, ...] = ("-m", "xapp")) -> None:
        self._title, self._words = title, (*program, *words)
        self.stop_timeout_s = 0.0
        self.was_killed = False  # by us, for not having stopped in time

    @classmethod
    def compiling(cls, algorithm: str) -> Self:
        """It leaves the xApp's kernels on disk, and ends."""
        return cls("the compiler", algorithm, program=("-m", "xapp.cli._compiler"))

    async def __aenter__(self) -> Self:
        environ = {
            name: value for name, value in os.environ.items() if not name.startswith(_PLATFORM_VARIABLES)
        }
        # With -P and this, the child runs the very package that we run, whatever the folder holds.
        paths = (str(Path(xapp.__file__).parents[1]), environ.get("PYTHONPATH"))
        self._errors = tempfile.TemporaryFile()  # noqa: SIM115 - closed on exit
        self._process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", *self._words),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            stderr=self._errors,
            env=environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
            start_new_session=True,  # Ctrl-C is ours to handle, so that they end in order
            preexec_fn=end_with_parent if sys.platform == "linux" else None,
            limit=1 << 20,
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.stop()
        self._errors.close()

    async def record(self, wanted: Callable[[dict[str, Any]], bool] = lambda record: True) -> dict[str, Any]:
        """The next line of JSON that is wanted. If the child ends first, its error becomes ours."""
        assert self._process.stdout is not None
        async for line in self._process.stdout:
            with contextlib.suppress(ValueError):  # librmr writes plain text
                if isinstance(record := json.loads(line), dict) and wanted(record):
                    return record
        code = await self._process.wait()
        self._errors.seek(0)
        errors = without_beats(self._errors.read().decode(errors="replace"))
        last = errors.strip().rpartition("\n")[2] or f"exit code {code}"
        if code == InputError.exit_code:
            raise InputError(last.removeprefix("slicemap: "))
        raise SlicemapError(f"{self._title} ended: {last.removeprefix('slicemap: ')}")

    async def ended(self) -> None:
        await self._process.communicate()

    def ask_to_stop(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            self._process.terminate()

    async def stop(self) -> None:
        self.ask_to_stop()
        try:
            await asyncio.wait_for(self._process.wait(), self.stop_timeout_s + _PATIENCE)
        except TimeoutError:
            with contextlib.suppress(ProcessLookupError, TimeoutError):
                self._process.kill()
                self.was_killed = True
                await asyncio.wait_for(self._process.wait(), _PATIENCE)


def end_with_parent() -> None:
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
