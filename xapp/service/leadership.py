"""Decide when this instance controls its cells, and under which term."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import AsyncIterator, Mapping

from xapp.control.cell import CellState
from xapp.e2.ids import CellKey
from xapp.errors import SlicemapError
from xapp.ric.lease import TTL, Lease, Renewal
from xapp.service.periodic import guarded
from xapp.service.store import Store
from xapp.web.view import View

log = logging.getLogger(__name__)

_LAST_TERM = (1 << 32) - 2  # an epoch has 64 bits
RENEW_EVERY = 0.2
_RELEASE_AT = 0.6  # seconds before the lease ends: time for a control and one repeat
_TAKEN_WITHIN = 0.6  # seconds, in which a standby asks for the lease three times
_NEW_FOR = 5.0


class Leadership:
    """With no rival there is nothing to wait for: the instance leads, with or without the store."""

    has_rivals = False

    def __init__(self, view: View, store: Store | None) -> None:
        self.is_taking_over = False  # it may have the lease, and does not control yet
        self._view, self._store = view, store
        self._took_over_at = -math.inf

    @property
    def is_new(self) -> bool:
        """It has just taken the cells from another instance, and may not have heard from them."""
        return time.monotonic() < self._took_over_at + _NEW_FOR

    @property
    def may_write(self) -> bool:
        return True

    def may_control(self) -> bool:
        return True

    async def step(self) -> None:
        controller = self._view.controller
        if not controller.epoch:
            stored: Mapping[CellKey, CellState] = {}
            if self._store:
                with guarded(self._view, "SDL"):
                    try:
                        stored = await self._store.load()
                    except (
                        SlicemapError
                    ):  # the start of a large network may itself have kept the answer waiting
                        stored = await self._store.load()
            epochs = [state.held_epoch for state in stored.values()]
            controller.lead(_term_after(max(epochs, default=0)), time.monotonic(), stored)
        elif controller.dispatcher.fence > controller.epoch:
            log.warning(
                "a node has a newer map than this instance sent; if another instance runs, set "
                "instance.failover"
            )
            controller.lead(_term_after(controller.dispatcher.fence), time.monotonic())

    async def take_quietly(self) -> int:
        """Take the cells, and send them nothing yet. Returns the term."""
        await self.step()
        term = self._view.controller.epoch >> 32
        self._view.controller.pause()
        return term

    @contextlib.asynccontextmanager
    async def holding(self) -> AsyncIterator[None]:
        """Keep what it has while the block runs."""
        yield

    async def stop_following(self) -> None:
        """Take back the offer to stand by."""

    async def has_standby(self) -> bool:
        return False

    async def hand_over(self) -> bool:
        """True if another instance now holds the lease. If none takes it, this one leads again."""
        return False

    async def resign(self) -> None:
        pass


class Leased(Leadership):
    """Controls only while it holds the lease on all its cells; its own clock says when that ends."""

    _store: Store
    has_rivals = True

    def __init__(self, view: View, store: Store, lease: Lease, shard: int) -> None:
        super().__init__(view, store)
        self._lease, self._shard = lease, shard
        self._resting, self._offers_to_follow = False, True
        self._turn = asyncio.Lock()  # between renewing and handing over
        self._cells: frozenset[CellKey] = frozenset()
        self._checked: object = None  # the network that was last found to lie within the lease

    @property
    def may_write(self) -> bool:
        return self._lease.held

    def may_control(self) -> bool:
        controller = self._view.controller
        if not controller.epoch:
            return False
        if controller.network is not self._checked and controller.network.by_key.keys() == self._cells:
            self._checked = controller.network
        if not self._lease.held:
            log.warning("the lease could not be renewed in time, so no more controls are sent")
        elif controller.dispatcher.fence > controller.epoch:
            log.warning("a node has a map from a later leader, so this instance asks for the lease again")
        elif controller.network is self._checked:
            if self._lease.remaining < _RELEASE_AT and not self._resting:
                # If SDL is down no standby will follow, and afterwards it would be too late.
                log.warning("the lease is about to end, so the cells fall back to their default shares")
                self._resting = True
                controller.release(time.monotonic())
            return True
        controller.pause()
        return False

    async def step(self) -> None:
        if self.may_control() and await self._lease.renew() is Renewal.HELD and not self._resting:
            return
        self.is_taking_over = True
        try:
            await self._take_over()
        finally:
            self.is_taking_over = False

    async def _take_over(self) -> None:
        controller = self._view.controller
        cells = frozenset(controller.network.by_key)
        held = (cell.memory.delivery.held_epoch for cell in controller.network.cells)
        term = await self._lease.acquire(
            map(str, cells), _term_after(max(controller.dispatcher.fence, *held, 0))
        )
        if term is None:
            if controller.active or not self._cells:
                log.info("standing by: %s", self._lease.obstacle)
            self._cells = cells
            if self._offers_to_follow:
                await self._lease.stand_by(self._shard)
            if controller.active:
                controller.stand_by(time.monotonic())
                await self._lease.release()  # or two shards that swap cells would wait for each other
            return
        controller.pause()
        await self._store.share_policies()
        controller.intend(self._view.book.intent, time.monotonic())
        stored = await self._store.load()
        self._cells, self._checked, self._resting = cells, None, False
        if not controller.active:
            self._took_over_at = time.monotonic()
        controller.lead(term, time.monotonic(), stored)
        log.info("leading %d cells in term %d", len(cells), term)

    async def take_quietly(self) -> int:
        self._offers_to_follow = False
        deadline = time.monotonic() + 2 * TTL  # a crashed holder's lease has to run out
        while not (term := await super().take_quietly()):
            if time.monotonic() > deadline:
                raise SlicemapError(
                    f"another instance is running, so nothing is released: {self._lease.obstacle}"
                )
            await asyncio.sleep(RENEW_EVERY)
        return term

    @contextlib.asynccontextmanager
    async def holding(self) -> AsyncIterator[None]:
        async def renew() -> None:
            while True:
                async with self._turn:
                    if self._lease.held:
                        with contextlib.suppress(SlicemapError):
                            await self._lease.renew()
                await asyncio.sleep(RENEW_EVERY)

        renewing = asyncio.create_task(renew())
        try:
            yield
        finally:
            renewing.cancel()

    async def stop_following(self) -> None:
        if not self._lease.held:
            await self._lease.release()

    async def has_standby(self) -> bool:
        return self._lease.held and await self._lease.has_standby(self._shard)

    async def hand_over(self) -> bool:
        lease, controller = self._lease, self._view.controller
        async with self._turn:
            await self._store.share_policies()
            await lease.release()
            give_up = time.monotonic() + _TAKEN_WITHIN
            while await lease.renew() is not Renewal.TAKEN and time.monotonic() < give_up:  # noqa: ASYNC110
                await asyncio.sleep(RENEW_EVERY / 8)
            term = await lease.acquire(map(str, self._cells), _term_after(controller.epoch), cautious=False)
        if term is None:
            log.info("handed over: %s", lease.obstacle)
            return True
        log.info("the standby has not taken over")
        controller.lead(term, time.monotonic())
        return False

    async def resign(self) -> None:
        await self._lease.release()


def _term_after(epoch: int) -> int:
    """Terms follow the clock, so they keep growing even when the store has lost the last one."""
    return min(max((epoch >> 32) + 1, int(time.time())), _LAST_TERM)
