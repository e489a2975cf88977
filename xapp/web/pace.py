"""Share the event loop with the control loop: slow work goes in pieces, and its results are kept a while."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Generator, Iterable
from typing import Generic, TypeVar

from xapp.web.view import View

PIECE = 0.0007  # seconds of work after which a pause is due; the step under way ends first
_PAUSE = 0.001
_LEAST_LIFETIME, _LIFETIME_PER_CELL = 0.1, 0.0015

Item = TypeVar("Item")


class Pacer:
    """For one piece of work at a time."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._piece_ends = -math.inf

    async def pause(self) -> None:
        """Returns at once while the current piece has time left."""
        if time.monotonic() < self._piece_ends:
            return
        await asyncio.sleep(_PAUSE)
        await self._view.lull()
        self._piece_ends = time.monotonic() + PIECE

    async def through(self, items: Iterable[Item]) -> AsyncIterator[Item]:
        for item in items:
            if time.monotonic() >= self._piece_ends:
                await self.pause()
            yield item

    async def finish(self, steps: Generator[None, None, Item]) -> Item:
        while True:
            if time.monotonic() >= self._piece_ends:
                await self.pause()
            try:
                next(steps)
            except StopIteration as end:
                result: Item = end.value
                return result


class Kept(Generic[Item]):
    """A figure about the whole network. It is kept longer the more it costs, and not past a new intent."""

    def __init__(self, view: View, make: Callable[[Pacer], Awaitable[Item]]) -> None:
        self._view, self._make = view, make
        self._kept: tuple[Item, object, float] | None = None

    async def get(self, pacer: Pacer) -> Item:
        intent = self._view.book.intent
        if not self._kept or self._kept[1] is not intent or time.monotonic() > self._kept[2]:
            value = await self._make(pacer)
            lifetime = _LEAST_LIFETIME + _LIFETIME_PER_CELL * len(intent.radios)
            self._kept = value, intent, time.monotonic() + lifetime
        return self._kept[0]
