"""Carry the core's subscription requests to the subscription manager, and its answers back."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Coroutine

from xapp.control.actions import Action, Request, Subscribe, Unsubscribe
from xapp.control.backoff import pause_after
from xapp.control.subscriptions import ROUTE_TIMEOUT, Notice, Receipt
from xapp.ric import submgr
from xapp.ric.rest import RicError
from xapp.ric.rmr import MessageType
from xapp.service.periodic import guarded, until
from xapp.web.view import View

log = logging.getLogger(__name__)

_EVENT_ID = 1  # the same in every request, so that a repeat has the same checksum
_DELETE_TIMEOUT = 15.0  # the manager gives the node 4 s, and the route manager 2
_GLANCE, _PUSHES_END_AFTER = 0.005, 0.2
_PLATFORM = (submgr.Blame.PLATFORM, submgr.Blame.UNREGISTERED, submgr.Blame.BUSY)


class Subscriber:
    client: submgr.ClientEndpoint  # known once the ports are open

    def __init__(self, view: View, manager: submgr.Submgr) -> None:
        self._view, self._manager = view, manager
        self._subscriptions = subscriptions = view.controller.subscriptions
        subscriptions.budget.chance.seed()
        subscriptions.is_routed = lambda instance: self._has_route(instance) is not False
        self._tasks: set[asyncio.Task[None]] = set()
        self._going: set[str] = set()  # the IDs whose deletes the manager has taken
        self._listing = asyncio.Lock()
        self._listed: dict[tuple[str, int], tuple[str, ...]] = {}
        self._listed_at = -math.inf

    def carry_out(self, action: Subscribe | Unsubscribe) -> None:
        if isinstance(action, Subscribe):
            self._spawn(self._post(action.request))
        else:
            self._spawn(self._delete(self._subscriptions.leftover(action.subscription_id)))

    def notify(self, notification: submgr.Notification) -> None:
        for _, instance, cause, blame in notification.instances[:1]:
            notice = Notice(
                instance,
                cause,
                by_node=blame is submgr.Blame.NODE,
                by_platform=blame in _PLATFORM,
                stalled=blame is submgr.Blame.BUSY,
                unregistered=blame is submgr.Blame.UNREGISTERED,
            )
            self._subscriptions.notified(notification.subscription_id, notice, time.monotonic())

    async def compare(self) -> None:
        """Learn from the manager's list which subscriptions it has dropped."""
        if self._subscriptions.wants_list or "submgr" in self._view.outages:
            asked_at = time.monotonic()
            own = self.client.rmr_address
            # One with no subscriber is being deleted. Posted again now, it could never be deleted.
            existing = {key for key, users in (await self._list()).items() if own in users or not users}
            self._subscriptions.listed(existing, asked_at)

    async def listed(self, *addresses: str) -> set[tuple[str, int]]:
        """The nodes and instances that the manager holds for any of these RMR addresses."""
        return {key for key, users in (await self._list()).items() if not set(addresses).isdisjoint(users)}

    def seconds_to_withdraw(self) -> float:
        """Roughly: each delete has the route manager push its whole table."""
        return sum(1 for _ in self._subscriptions.receipts()) * self._subscriptions.budget.table_seconds

    async def withdraw(self, patience: float) -> None:
        """Delete what is no longer wanted, or give up after no progress for `patience` seconds.

        A delete that the manager has taken is progress, however long it waits for the node.
        """
        subscriptions = self._subscriptions
        subscriptions.budget.rests = False
        subscriptions.budget.resume()
        fewest, deadline = math.inf, math.inf
        while (left := sum(1 for _ in subscriptions.receipts())) or self._tasks:
            now = time.monotonic()
            if left < fewest or self._going:
                fewest, deadline = min(left, fewest), now + patience
            elif now > deadline:
                return
            actions: list[Action] = []
            subscriptions.poll(now, actions)
            for action in actions:
                if isinstance(action, Unsubscribe):
                    self.carry_out(action)
            await asyncio.wait(
                self._tasks or [asyncio.create_task(asyncio.sleep(0.02))],
                timeout=0.1,
                return_when=asyncio.FIRST_COMPLETED,
            )

    def cancel(self) -> None:
        for task in self._tasks:
            task.cancel()

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _post(self, request: Request) -> None:
        receipt, cause = None, "the request failed"
        detail = submgr.Detail(_EVENT_ID, request.trigger, [request.action], self.client.action_id)
        with guarded(self._view, "submgr"):
            try:
                receipt = await self._manager.subscribe(
                    self.client, request.node, request.function_id, [detail]
                )
            except RicError as error:
                cause = str(error)
                raise
        if receipt is None:
            self._subscriptions.refused(request, cause, time.monotonic(), by_platform=True)
        elif receipt.outcome is submgr.Outcome.ACCEPTED:
            self._subscriptions.posted(request, receipt.subscription_id, time.monotonic())
        else:
            self._subscriptions.refused(request, receipt.cause, time.monotonic())

    async def _delete(self, receipt: Receipt) -> None:
        done = None
        with guarded(self._view, "submgr"):
            tables = self._view.endpoint.pushes
            taken = await self._manager.delete(receipt.subscription_id)
            if taken and receipt.instance:
                self._going.add(receipt.subscription_id)
                await self._see_it_go(receipt, tables)
            done = taken
        self._going.discard(receipt.subscription_id)
        if done is None:
            self._subscriptions.budget.fail(time.monotonic())
        self._subscriptions.deleted(receipt.subscription_id, bool(done), time.monotonic())

    async def _see_it_go(self, receipt: Receipt, tables: int) -> None:
        """Wait for the table without its route, so that the next delete does not queue behind this one's."""
        began, tries = time.monotonic(), 0

        def is_unrouted() -> bool:
            return not self._has_route(receipt.instance)

        await until(is_unrouted, pause_after(0) if self._has_route(receipt.instance) else 0)
        while self._is_listed(receipt, await self._list()):
            if time.monotonic() > began + _DELETE_TIMEOUT:
                log.warning(
                    "submgr keeps subscription %d on %s after its delete", receipt.instance, receipt.node
                )
                return
            await asyncio.sleep(pause_after(tries, 1.0, _GLANCE))
            tries += 1
        if not await self._see_route_go(is_unrouted, tables):
            self._subscriptions.budget.fail(time.monotonic())

    async def _see_route_go(self, is_unrouted: Callable[[], bool], tables: int) -> bool:
        """Or see the pushes end: the route stays if it is shared, or if an older table overtook its own."""
        endpoint, deadline = self._view.endpoint, time.monotonic() + ROUTE_TIMEOUT
        while time.monotonic() < deadline:
            seen = endpoint.pushes
            if await until(is_unrouted, _PUSHES_END_AFTER + 2 * self._subscriptions.budget.table_seconds):
                return True
            if tables < seen == endpoint.pushes:
                return True
        return False

    def _is_listed(self, receipt: Receipt, listed: dict[tuple[str, int], tuple[str, ...]]) -> bool:
        users = listed.get((receipt.node, receipt.instance))
        if users is None:
            return False
        # It is listed without a subscriber while its route is being deleted.
        own = self.client.rmr_address
        return not users or (own in users if receipt.digest else users != (own,))

    async def _list(self) -> dict[tuple[str, int], tuple[str, ...]]:
        """Those who ask while an answer is awaited share the next one."""
        wanted_at = time.monotonic()
        async with self._listing:
            if self._listed_at < wanted_at:
                asked_at = time.monotonic()
                listed = await self._manager.subscriptions()
                self._listed = {(each.meid, each.e2_id): each.endpoints for each in listed}
                self._listed_at = asked_at
            return self._listed

    def _has_route(self, instance: int) -> bool | None:
        """None where routes are static, and so say nothing of subscriptions."""
        endpoint = self._view.endpoint
        return (MessageType.RIC_INDICATION, instance) in endpoint.table.routes if endpoint.pushes else None
