"""Carry the core's subscription requests to the subscription manager, and its answers back."""

import asyncio
import time
from collections.abc import Coroutine

from xapp.control.actions import Request, Subscribe, Unsubscribe
from xapp.control.subscriptions import Notice
from xapp.ric import submgr
from xapp.ric.rest import RicError
from xapp.service.chores import guarded
from xapp.web.view import View

_EVENT_ID = 1  # the same in every request, so that a repeat has the same checksum
_AT_ONCE = 32


class Subscriber:
    client: submgr.ClientEndpoint  # known once the ports are open

    def __init__(self, view: View, manager: submgr.Submgr) -> None:
        self.unrouted = False  # the route manager did not know us when the last request failed
        self._view, self._manager = view, manager
        self._subscriptions = view.controller.subscriptions
        self._tasks: set[asyncio.Task[None]] = set()

    def carry_out(self, action: Subscribe | Unsubscribe) -> None:
        self._spawn(self._post(action.request) if isinstance(action, Subscribe) else self._delete(*action))

    def notify(self, notification: submgr.Notification) -> None:
        for instance in notification.instances[:1]:
            self.unrouted |= instance.cause.startswith("RTMGR")
            notice = Notice(instance.e2_id, instance.cause, by_node=instance.cause.startswith("E2Node"))
            self._subscriptions.notified(notification.subscription_id, notice, time.monotonic())

    async def withdraw(self) -> None:
        """Delete every subscription. It does not end while one is left, so give it a time-out."""
        if self._tasks:
            await asyncio.wait(self._tasks)
        while left := [receipt.subscription_id for receipt in self._subscriptions.receipts()]:
            await asyncio.gather(*(self._delete_each(left[start::_AT_ONCE]) for start in range(_AT_ONCE)))
            if any(self._subscriptions.receipts()):
                await asyncio.sleep(0.1)

    def cancel(self) -> None:
        for task in self._tasks:
            task.cancel()

    def _spawn(self, work: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _post(self, request: Request) -> None:
        receipt = submgr.Receipt(submgr.Outcome.REFUSED, cause="the request failed")
        with guarded(self._view, "submgr"):
            try:
                detail = submgr.Detail(_EVENT_ID, request.trigger, [request.action])
                receipt = await self._manager.subscribe(
                    self.client, request.node, request.function_id, [detail]
                )
            except RicError as error:
                receipt = receipt._replace(cause=str(error))
                raise
        if receipt.outcome is submgr.Outcome.ACCEPTED:
            self._subscriptions.posted(request, receipt.subscription_id, time.monotonic())
        else:
            self._subscriptions.refused(request, receipt.cause, time.monotonic())

    async def _delete_each(self, subscription_ids: list[str]) -> None:
        for subscription_id in subscription_ids:
            await self._delete(subscription_id)

    async def _delete(self, subscription_id: str) -> None:
        done = False
        with guarded(self._view, "submgr"):
            done = await self._manager.delete(subscription_id)
        self._subscriptions.deleted(subscription_id, done, time.monotonic())
