"""End in order: let go of the cells, save the state, delete the subscriptions, and deregister.

Each step soon gives up on a peer that hangs. SDL keeps what is left, for the next start or for a removal.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from xapp.control.cell import Cell
from xapp.errors import SlicemapError
from xapp.ric import a1
from xapp.ric.rmr import Message
from xapp.service.leadership import Leadership
from xapp.service.periodic import until
from xapp.service.registration import Registrar
from xapp.service.rmr_loop import RmrLoop
from xapp.service.roster import Roster
from xapp.service.store import Store
from xapp.service.subscriber import Subscriber
from xapp.web.view import View

log = logging.getLogger(__name__)

QUICK_STOP = 3.0  # seconds, as are all below
_EXIT = 0.4  # to close the ports and the recording
_ASKING, _LAST_ANSWERS, _LAST_WRITE, _SAVING = 0.4, 0.2, 0.25, 0.5
_TOGETHER = 0.3  # a standby that is stopped with us has taken back its offer by then
_FIRST_REPORTS = 1.0  # that an instance which has just taken over waits for
_PATIENCE, _LEAST_PATIENCE = 1.1, 0.3  # a control is sent three times in that
_PATIENCE_EACH = 0.01  # more, for each cell or subscription


@dataclass(slots=True)
class Outcome:
    released: int = 0  # cells
    unreleased: list[str] = field(default_factory=list)
    deleted: int = 0  # subscriptions
    left: int = 0
    remaining: list[str] = field(default_factory=list)  # all else that a removal has left, in words


@dataclass(slots=True)
class Leaving:
    view: View
    rmr_loop: RmrLoop
    leadership: Leadership
    subscriber: Subscriber
    store: Store | None
    registrar: Registrar | None
    roster: Roster
    hurry: asyncio.Event  # cuts the deleting short
    outcome: Outcome = field(default_factory=Outcome)
    began: float = field(default_factory=time.monotonic)
    _has_led: bool = False

    async def stop(self, longest: float | None) -> Outcome:
        """With no time-out of the user's, subscriptions are deleted only if all of them can be."""
        began = self.began
        deadline = began + (longest or QUICK_STOP) - _LAST_WRITE - _EXIT
        await within(_ASKING, self.leadership.stop_following)
        async with self.leadership.holding():
            if not await self._hand_over():
                await self.release_cells(deadline - _SAVING)
            patience = max(began + _PATIENCE - time.monotonic(), _LEAST_PATIENCE)
            saving = asyncio.create_task(self.save(deadline))
            yielding = asyncio.create_task(self._yield_to_standby(saving))
            await asyncio.wait([saving], timeout=_LEAST_PATIENCE)
            # Deleting some would only load the route manager, and leave the next start to post them again.
            is_worthwhile = longest or self.subscriber.seconds_to_withdraw() < deadline - time.monotonic()
            await self.withdraw(patience, deadline if is_worthwhile else 0.0)
            if not self.outcome.left:  # an earlier process may have made some that this one has not heard of
                await within(_LAST_WRITE, self._count_listed)
            await asyncio.wait([saving], timeout=self._patience() - _PATIENCE)
            saving.cancel()
            yielding.cancel()
        # The route manager refuses to delete the routes of an xApp that has deregistered.
        last = [self.resign, *([] if self.outcome.left else [self._deregister])]
        seconds = _LAST_WRITE + min(max(deadline - time.monotonic(), 0), _SAVING)
        await asyncio.gather(*(within(seconds, step) for step in last))
        return self.outcome

    async def release_cells(self, deadline: float) -> None:
        """Give them their resting rules, if they are ours, and control no more."""
        controller = self.view.controller
        if controller.active or not self.leadership.has_rivals:
            self._disown_policies()
        if controller.epoch:
            if self.leadership.is_new:  # answers come by the subscriptions, and quotas name reported UEs
                waiting = min(_FIRST_REPORTS, (deadline - time.monotonic()) / 2)
                await until(lambda: all(map(self._is_in_touch, controller.network.cells)), waiting, 0.05)
            await self._release(deadline)
        self._has_led = controller.active
        self._stand_by()

    async def save(self, deadline: float) -> None:
        if self.store and self._has_led:
            await within(max(deadline - time.monotonic(), _LAST_WRITE), self.store.save_all)

    async def withdraw(self, patience: float, deadline: float) -> None:
        def count() -> int:
            return sum(1 for _ in self.view.controller.subscriptions.receipts())

        before = count()
        if (seconds := deadline - time.monotonic()) > 0:
            deleting = asyncio.create_task(self.subscriber.withdraw(patience + _PATIENCE_EACH * before))
            hurried = asyncio.create_task(self.hurry.wait())
            await asyncio.wait([deleting, hurried], timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
            deleting.cancel()
            hurried.cancel()
        self.subscriber.cancel()
        self.outcome.left, self.outcome.deleted = count(), max(before - count(), 0)

    async def _count_listed(self) -> None:
        self.outcome.left = len(await self.subscriber.listed(self.roster.rmr_address))

    async def resign(self) -> None:
        if self.store and self._has_led and self.leadership.may_write:
            await self.store.share_policies()
            await self.store.save_subscriptions()
        await self.leadership.resign()

    async def _hand_over(self) -> bool:
        """True once a standby holds the lease, and so has the cells as they are."""
        if not await within(_ASKING, self.leadership.has_standby):
            return False
        await asyncio.sleep(_TOGETHER)
        if not await within(_ASKING, self.leadership.has_standby):
            return False
        self.rmr_loop.stop()
        await until(lambda: not self.view.controller.dispatcher.unanswered, _LAST_ANSWERS)
        if self.store:
            await within(_SAVING, self.store.save_all)
        if await within(_PATIENCE, self.leadership.hand_over):
            self._stand_by()
            return True
        # Even if SDL has not said whose the lease is now: resting rules harm no cell, and fences might stay.
        self.rmr_loop.may_control = lambda: True
        self.rmr_loop.start()
        return False

    def _stand_by(self) -> None:
        self.rmr_loop.stop()
        self.view.controller.stand_by(time.monotonic())

    def _patience(self) -> float:
        return _PATIENCE + _PATIENCE_EACH * len(self.view.controller.network.cells)

    def _is_in_touch(self, cell: Cell) -> bool:
        has_route, network = self.view.controller.subscriptions.route, self.view.controller.network
        return cell.site is not None and not (
            cell.dialect and not (has_route(cell.node) and network.last_heard(cell))
        )

    async def _release(self, deadline: float) -> None:
        controller, releases = self.view.controller, self.view.controller.releases
        cells = controller.network.cells
        unsure = {cell.name for cell in cells if not self._is_in_touch(cell)}
        releases.failed = []
        controller.release(time.monotonic())
        self.rmr_loop.wake()
        patience = min(self._patience(), max(deadline - time.monotonic(), _LEAST_PATIENCE))
        await until(lambda: controller.is_released, patience)
        unreleased = [*releases.failed, *(each.delivery.name for each in releases.pending)]
        unsure.update(unreleased)
        self.outcome.unreleased = [cell.name for cell in cells if cell.name in unsure]
        self.outcome.released = sum(bool(cell.dialect) and cell.name not in unsure for cell in cells)
        if unreleased:
            log.warning(
                "%d cells, %r first, have not acknowledged their default shares; run slicemap release",
                len(unreleased),
                unreleased[0],
            )

    def _disown_policies(self) -> None:
        """The mediator shows the last status that it was told, for ever."""
        book, receive = self.view.book, self.rmr_loop.on_policy

        def disown(message: Message | None = None) -> None:
            if message:
                receive(message)
            for name in filter(book.text, book.entries):
                self.view.endpoint.send(a1.status_reply(name, self.roster.name, a1.Status.ERROR))

        self.rmr_loop.on_policy = disown
        disown()

    async def _yield_to_standby(self, saving: Awaitable[None]) -> None:
        """One that comes during the stop must not wait for our deletes, which may take minutes."""
        await asyncio.shield(saving)
        while not await within(_PATIENCE, self.leadership.has_standby):  # noqa: ASYNC110 - SDL is asked
            await asyncio.sleep(_LAST_WRITE)
        await within(_PATIENCE, self.resign)

    async def _deregister(self) -> None:
        if self.registrar:
            await self.registrar.leave()
        await self.roster.strike(self.roster.name)


async def within(seconds: float, step: Callable[[], Awaitable[bool | None]]) -> bool:
    """The step's result, or False if it fails or takes too long."""
    try:
        async with asyncio.timeout(seconds):
            return bool(await step())
    except TimeoutError:
        log.warning("while stopping: the platform did not answer within %.2g s", seconds)
    except Exception as error:
        log.warning("while stopping: %s", error, exc_info=not isinstance(error, SlicemapError))
    return False
