"""The platform's Redis, as a component that can fail. It keeps nothing on disk, so a restart empties it."""

import os
import signal

from xapp.ric.embedded import EmbeddedStore
from xapp.sim.platform.component import Component
from xapp.sim.platform.loopback import Dialler
from xapp.sim.tally import Tally


class Store(Component):
    name = "store"

    def __init__(self, tally: Tally, dialler: Dialler) -> None:
        super().__init__(tally, dialler)
        self.server = EmbeddedStore()

    async def up(self) -> None:
        self.server.start()
        await super().up()

    def stopped(self) -> None:
        self.server.stop()

    def pause(self) -> None:
        self._signal(signal.SIGSTOP)

    def resume(self) -> None:
        self._signal(signal.SIGCONT)

    def _signal(self, number: int) -> None:
        if self.server.pid:
            os.kill(self.server.pid, number)
