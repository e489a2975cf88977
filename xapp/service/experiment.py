"""What a researcher adds to a run: plug-ins, and a recording."""

import contextlib
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from xapp.control.controller import Controller
from xapp.errors import SlicemapError
from xapp.plugins.plugin import Plugin
from xapp.policies.book import PolicyBook
from xapp.recording.recorder import Recorder
from xapp.recording.tape import Tape
from xapp.service.periodic import guarded
from xapp.service.warm import Algorithms
from xapp.web.view import View

STEP_EVERY = 0.05


@dataclass
class Experiment:
    plugins: Mapping[str, Plugin] = field(default_factory=dict)
    recorder: Recorder | None = None
    _tape: Tape | None = None
    _network: object = None

    def controller(self, book: PolicyBook, lap: Callable[[str], None]) -> Controller:
        controller = (
            self._recorded(book, lap) if self.recorder else Controller(book.intent, lap, self.plugins)
        )
        controller.is_compiled = Algorithms().is_ready
        return controller

    def _recorded(self, book: PolicyBook, lap: Callable[[str], None]) -> Tape:
        assert self.recorder is not None
        self._tape = tape = Tape(book, lap, self.plugins)
        tape.unix_offset = time.time() - time.monotonic()
        with contextlib.suppress(SlicemapError):  # the next step will tell
            self.recorder.step(tape, time.monotonic())
        return tape

    async def step(self, view: View) -> None:
        """Write what has been noted, and keep the troubles up to date."""
        await view.lull()
        if self.recorder and self._tape:
            with guarded(view, "recording"):
                self.recorder.step(self._tape, time.monotonic())
        network = view.controller.network
        for role, plugin in self.plugins.items():
            if network is not self._network:
                plugin.keep_only({cluster.cells[0].name for cluster in network.clusters})
            if plugin.trouble:
                view.outages[f"{role} plug-in"] = plugin.trouble
            else:
                view.outages.pop(f"{role} plug-in", None)
        self._network = network

    async def close(self) -> None:
        if self.recorder:
            self.recorder.close(self._tape)
        for plugin in self.plugins.values():
            plugin.close()
