"""A1: take policies from the mediator, and tell it what became of each."""

import json
import logging
import time
from collections.abc import Callable, Mapping
from typing import Any

from xapp.policies.types import POLICY_TYPES, PolicyId
from xapp.ric import a1
from xapp.ric.mediator import Mediator
from xapp.ric.rmr import Message, MessageType
from xapp.web.view import View

log = logging.getLogger(__name__)

QUERY_EVERY = 30.0  # the mediator does not notice a policy that it failed to deliver


class Steering:
    def __init__(self, view: View, name: str, on_change: Callable[[], None]) -> None:
        self._view, self._name, self._on_change = view, name, on_change
        self._query_due = 0.0
        self._suspended: set[PolicyId] = set()

    def receive(self, message: Message) -> None:
        try:
            request = a1.parse_request(message.payload)
        except a1.BadRequest as error:
            if error.policy is None:
                log.warning("an A1 request cannot be read: %s", error)
            else:
                self._view.book.refuse(PolicyId(*error.policy), "", str(error))
                self._reply(PolicyId(*error.policy), a1.Status.ERROR)
            return
        self._apply(PolicyId(*request.policy), request.body)

    def query_soon(self) -> None:
        self._query_due = 0.0

    async def step(self) -> None:
        """Ask for a replay when one is due, and report policies that have left or regained force."""
        endpoint, book = self._view.endpoint, self._view.book
        if not endpoint.table.targets(MessageType.A1_POLICY_QUERY, -1, ""):
            return  # no routes yet, or a RIC without A1
        if time.monotonic() >= self._query_due:
            self._query_due = time.monotonic() + QUERY_EVERY
            for type_id in POLICY_TYPES:
                endpoint.send(a1.query(type_id))
        for name in self._suspended ^ book.suspended.keys():
            if book.text(name):
                self._reply(name, a1.Status.ERROR if name in book.suspended else a1.Status.OK)
        self._suspended = set(book.suspended)

    async def reconcile(self, mediator: Mediator) -> None:
        """Catch up with what RMR cannot tell: deletions while we were down, or a route to a dead instance."""
        book = self._view.book
        # A mediator that lacks a type has lost its state, which is no reason to drop ours.
        for type_id in POLICY_TYPES.keys() & await mediator.types():
            before = book.entries
            listed = {PolicyId(type_id, name) for name in await mediator.policies(type_id)}
            known = {name for name, entry in before.items() if name.type_id == type_id and entry.text}
            for name in sorted(listed | known):
                await self._view.lull()
                body = await mediator.policy(*name)
                if body is None and type_id not in await mediator.types():
                    break
                text, refusal = "" if body is None else _canonical(body), book.refusals.get(name)
                settled = text == book.text(name) or (refusal and refusal.text_hash == hash(text))
                if not settled and book.entries.get(name) == before.get(name):  # or RMR brought a newer one
                    self._apply(name, body)

    def _apply(self, name: PolicyId, body: Mapping[str, Any] | None) -> None:
        book = self._view.book
        if body is None:
            book.delete(name, time.time_ns())
            self._reply(name, a1.Status.DELETED)
        else:
            reason = book.put(name, _canonical(body), time.time_ns())
            self._reply(name, a1.Status.ERROR if reason else a1.Status.OK)
        self._on_change()

    def _reply(self, name: PolicyId, status: a1.Status) -> None:
        self._view.endpoint.send(a1.status_reply(a1.PolicyId(*name), self._name, status))


def _canonical(body: Mapping[str, Any]) -> str:
    return json.dumps(body, sort_keys=True, separators=(",", ":"))
