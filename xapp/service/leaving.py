"""End in order: release the cells, then the subscriptions, then the registration.

Each step goes on while it makes progress, and soon gives up on a peer that hangs. SDL keeps what is left.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from xapp.errors import SlicemapError
from xapp.service.leadership import Leadership
from xapp.service.periodic import until
from xapp.service.registration import Registrar
from xapp.service.rmr_loop import RmrLoop
from xapp.service.store import Store
from xapp.service.subscriber import Subscriber
from xapp.web.view import View

log = logging.getLogger(__name__)

# Seconds. For a small network, whatever hangs, they stay under 2 with the interpreter's own exit.
_ASKING, _LAST_ANSWERS, _LAST_WRITE = 0.15, 0.2, 0.25
_PATIENCE, _LEAST_PATIENCE = 1.1, 0.3  # a control is sent three times in that
_PATIENCE_EACH = 0.01  # more, for each cell or subscription


@dataclass(slots=True)
class Outcome:
    released: int = 0  # cells
    unreleased: list[str] = field(default_factory=list)
    deleted: int = 0  # subscriptions
    left: int = 0


@dataclass(slots=True)
class Leaving:
    view: View
    rmr_loop: RmrLoop
    leadership: Leadership
    subscriber: Subscriber
    store: Store | None
    registrar: Registrar | None
    outcome: Outcome = field(default_factory=Outcome)
    _has_led: bool = False

    async def run(self, seconds: float, hurry: asyncio.Event, *, hand_over: bool = True) -> Outcome:
        """`hurry` cuts the deleting short. With `hand_over`, a waiting standby gets the cells as they are."""
        controller, began = self.view.controller, time.monotonic()
        deadline = began + seconds - _LAST_WRITE
        hand_over = hand_over and await _within(_ASKING, self.leadership.has_standby)
        keeping = asyncio.create_task(self.leadership.hold())
        if hand_over:
            self.rmr_loop.stop()
            await until(lambda: not controller.dispatcher.unanswered, _LAST_ANSWERS)
        elif controller.epoch:
            await self._release(deadline)
        self.rmr_loop.stop()
        patience = max(began + _PATIENCE - time.monotonic(), _LEAST_PATIENCE)
        self._has_led = controller.active
        controller.stand_by(time.monotonic())
        saving = asyncio.create_task(self._save(deadline))
        yielding = asyncio.create_task(self._yield_to_standby(saving))
        clean = await self._withdraw(patience, deadline, hurry)
        await asyncio.wait([saving], timeout=self._patience() - _PATIENCE)
        for task in keeping, saving, yielding:
            task.cancel()
        # The route manager refuses to delete the routes of an xApp that has deregistered.
        last = [self._resign, *([self.registrar.leave] if self.registrar and clean else [])]
        await asyncio.gather(*(_within(_LAST_WRITE, step) for step in last))
        return self.outcome

    def _patience(self) -> float:
        return _PATIENCE + _PATIENCE_EACH * len(self.view.controller.network.cells)

    async def _release(self, deadline: float) -> None:
        controller, releases = self.view.controller, self.view.controller.releases
        cells, has_route = controller.network.cells, controller.subscriptions.route
        unsure = {
            cell.name
            for cell in cells
            if cell.site is None or (cell.dialect and not (has_route(cell.node) and cell.memory.heard_at))
        }
        releases.failed = []
        controller.release(time.monotonic())
        self.rmr_loop.wake()
        await until(lambda: controller.is_released, min(self._patience(), deadline - time.monotonic()))
        unreleased = [*releases.failed, *(each.delivery.name for each in releases.pending)]
        unsure.update(unreleased)
        self.outcome.unreleased = [cell.name for cell in cells if cell.name in unsure]
        self.outcome.released = sum(bool(cell.dialect) and cell.name not in unsure for cell in cells)
        if unreleased:
            log.warning(
                "%d cells, %r first, have not confirmed their resting rules; run slicemap release",
                len(unreleased),
                unreleased[0],
            )

    async def _save(self, deadline: float) -> None:
        if self.store and self._has_led:
            await _within(deadline - time.monotonic(), self.store.save_all)

    async def _yield_to_standby(self, saving: Awaitable[None]) -> None:
        """It must not wait for our deletes, which may take minutes."""
        await saving
        while not await _within(_PATIENCE, self.leadership.has_standby):  # noqa: ASYNC110 - SDL is asked
            await asyncio.sleep(_LAST_WRITE)
        await _within(_PATIENCE, self._resign)

    async def _withdraw(self, patience: float, deadline: float, hurry: asyncio.Event) -> bool:
        def count() -> int:
            return sum(1 for _ in self.view.controller.subscriptions.receipts())

        before = count()
        deleting = asyncio.create_task(self.subscriber.withdraw(patience + _PATIENCE_EACH * before))
        hurried = asyncio.create_task(hurry.wait())
        await asyncio.wait(
            [deleting, hurried], timeout=deadline - time.monotonic(), return_when=asyncio.FIRST_COMPLETED
        )
        for task in deleting, hurried:
            task.cancel()
        self.subscriber.cancel()
        self.outcome.left, self.outcome.deleted = count(), max(before - count(), 0)
        if not self.outcome.left:  # an earlier process may have made some that this one has not heard of
            await _within(_LEAST_PATIENCE, self._count_listed)
        if self.outcome.left:
            log.warning(
                "%d subscriptions are left, to the next start or to slicemap release", self.outcome.left
            )
        return not self.outcome.left

    async def _count_listed(self) -> None:
        self.outcome.left = len(await self.subscriber.listed())

    async def _resign(self) -> None:
        if self.store and self._has_led and self.leadership.may_write:
            await self.store.share_policies()
            await self.store.save_subscriptions()
        await self.leadership.resign()


async def _within(seconds: float, step: Callable[[], Awaitable[bool | None]]) -> bool:
    """The step's result, or False if it fails or takes too long."""
    try:
        async with asyncio.timeout(seconds):
            return bool(await step())
    except TimeoutError:
        log.warning("while stopping: the platform did not answer within %.2g s", seconds)
    except Exception as error:
        log.warning("while stopping: %s", error, exc_info=not isinstance(error, SlicemapError))
    return False
