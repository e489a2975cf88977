"""Decide when this instance controls its cells, and under which term."""

import logging
import time
from collections.abc import Mapping

from xapp.control.cell import CellState
from xapp.e2.ids import CellKey
from xapp.ric.lease import Lease, Renewal
from xapp.service.chores import guarded
from xapp.service.store import Store
from xapp.web.view import View

log = logging.getLogger(__name__)

_LAST_TERM = (1 << 32) - 2  # an epoch has 64 bits


class Sole:
    """With no rival there is nothing to wait for: the instance leads, with or without the store."""

    def __init__(self, view: View, store: Store | None) -> None:
        self._view, self._store = view, store

    def may_control(self) -> bool:
        return True

    async def step(self) -> None:
        controller = self._view.controller
        if not controller.epoch:
            stored: Mapping[CellKey, CellState] = {}
            if self._store:
                with guarded(self._view, "SDL"):
                    stored = await self._store.load()
            epochs = [state.held_epoch for state in stored.values()]
            controller.lead(_term_after(max(epochs, default=0)), time.monotonic(), stored)
        elif controller.dispatcher.fence > controller.epoch:
            log.warning("a node holds a later map than ours; if another instance runs, set instance.failover")
            controller.lead(_term_after(controller.dispatcher.fence), time.monotonic())

    async def resign(self) -> None:
        pass


class Leased:
    """Controls only while it holds the lease on all its cells; its own clock says when that ends."""

    def __init__(self, view: View, store: Store, lease: Lease) -> None:
        self._view, self._store, self._lease = view, store, lease
        self._cells: frozenset[CellKey] = frozenset()
        self._checked: object = None  # the network that was last found to lie within the lease

    def may_control(self) -> bool:
        controller = self._view.controller
        if not controller.epoch:
            return False
        if controller.network is not self._checked and controller.network.by_key.keys() == self._cells:
            self._checked = controller.network
        if not self._lease.held:
            log.warning("the lease could not be renewed in time; sending no more controls")
        elif controller.dispatcher.fence > controller.epoch:
            log.warning("a node holds a map of a later term; asking for the lease again")
        elif controller.network is self._checked:
            return True
        controller.pause()
        return False

    async def step(self) -> None:
        controller = self._view.controller
        if self.may_control() and await self._lease.renew() is Renewal.HELD:
            return
        cells = frozenset(controller.network.by_key)
        held = (cell.memory.delivery.held_epoch for cell in controller.network.cells)
        term = await self._lease.acquire(
            map(str, cells), _term_after(max(controller.dispatcher.fence, *held, 0))
        )
        if term is None:
            if controller.active or not self._cells:
                log.info("standing by: %s", self._lease.obstacle)
            self._cells = cells
            if controller.active:
                controller.stand_by(time.monotonic())
                await self._lease.release()  # or two shards that swap cells would wait for each other
            return
        controller.pause()
        await self._store.share_policies()
        controller.intend(self._view.book.intent, time.monotonic())
        stored = await self._store.load()
        self._cells, self._checked = cells, None
        controller.lead(term, time.monotonic(), stored)
        log.info("leading %d cells in term %d", len(cells), term)

    async def resign(self) -> None:
        await self._lease.release()


def _term_after(epoch: int) -> int:
    """Terms follow the clock, so they keep growing even when the store has lost the last one."""
    return min(max((epoch >> 32) + 1, int(time.time())), _LAST_TERM)
