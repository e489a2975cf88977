"""Keep Python's search for reference cycles rare: over 1,000 cells it holds the loop for 100 ms."""

import gc
import sys

from xapp.web.view import View

LOOK_EVERY = 30.0
_GROWTH = 1.05  # of the blocks in use, since the last search
_NEVER = 1 << 30


def take_over() -> None:
    """Call it once all that lives until the end has been made, which then is never searched again."""
    gc.collect()
    gc.freeze()
    young, middle, _ = gc.get_threshold()
    gc.set_threshold(young, middle, _NEVER)


class Collector:
    def __init__(self, view: View) -> None:
        self._view, self._blocks = view, sys.getallocatedblocks()

    async def step(self) -> None:
        if sys.getallocatedblocks() > _GROWTH * self._blocks:
            await self._view.lull()
            gc.collect()
            self._blocks = sys.getallocatedblocks()
