"""A1 over RMR: take policies from the mediator, and tell it what has become of each."""

import logging
import time
from collections.abc import Callable, Mapping
from typing import Any

from xapp.policies.types import PolicyId, canonical
from xapp.ric import a1
from xapp.ric.rmr import Message, MessageType
from xapp.service.findings import Findings
from xapp.web.view import View

log = logging.getLogger(__name__)

QUERY_EVERY = 30.0  # the mediator does not notice a policy that it failed to deliver
STORE_WITHIN = 0.25  # seconds; until it hears otherwise, the mediator shows an earlier version's status


class Steering:
    def __init__(self, view: View, name: str, on_change: Callable[[], None]) -> None:
        self._view, self._name, self._on_change = view, name, on_change
        self.findings = Findings(view)
        self.requests = 0  # that came by RMR
        self._query_due = 0.0
        self._unanswered: dict[PolicyId, float] = {}  # with the time of the request
        self._unenforced: set[PolicyId] = set()  # accepted policies that the mediator was told are not

    def receive(self, message: Message) -> None:
        self.requests += 1
        try:
            request = a1.parse_request(message.payload)
        except a1.BadRequest as error:
            if error.policy is None:
                log.warning("an A1 request cannot be read: %s", error)
            else:
                self._view.book.refuse(error.policy, "", str(error))
                self._reply(error.policy, a1.Status.ERROR)
            return
        self.apply(request.policy, request.body)

    def apply(self, name: PolicyId, body: Mapping[str, Any] | None) -> None:
        """Create or update a policy, or with no body delete it."""
        book = self._view.book
        self._unanswered.pop(name, None)
        self._on_change()  # the policy is judged by a loop that has caught up with the book
        if body is None:
            book.delete(name, time.time_ns())
            self._reply(name, a1.Status.DELETED)
        elif book.put(name, canonical(body), time.time_ns(), self.findings):
            self._reply(name, a1.Status.ERROR)
        elif book.is_stored(name):
            self._reply(name, self._status(name))
        else:
            self._unanswered[name] = time.monotonic()
        self._on_change()

    def query_soon(self) -> None:
        self._query_due = 0.0

    async def step(self) -> None:
        endpoint = self._view.endpoint
        if time.monotonic() >= self._query_due and self._is_routed(MessageType.A1_POLICY_QUERY):
            self._query_due = time.monotonic() + QUERY_EVERY
            for type_id in self._view.book.types:
                endpoint.send(a1.query(type_id))
        self.findings.note_broken()
        self.report()

    def report(self) -> None:
        """Answer for what has been stored, and tell of policies that have left or regained force."""
        if not self._is_routed(MessageType.A1_POLICY_RESP):
            return
        book, overdue = self._view.book, time.monotonic() - STORE_WITHIN
        due = {name for name, asked in self._unanswered.items() if asked < overdue or book.is_stored(name)}
        for name in due | self._unenforced | book.suspended.keys() | book.broken.keys():
            if not book.text(name):
                self._unenforced.discard(name)
            elif name in due or (self._status(name) == a1.Status.OK) == (name in self._unenforced):
                self._reply(name, self._status(name))
        self._unanswered = {name: asked for name, asked in self._unanswered.items() if name not in due}

    def _status(self, name: PolicyId) -> a1.Status:
        book = self._view.book
        is_troubled = name in book.refusals or name in book.suspended or name in book.broken
        return a1.Status.ERROR if is_troubled or not book.is_stored(name) else a1.Status.OK

    def _is_routed(self, kind: MessageType) -> bool:
        """Not before the routes have come, nor on a RIC without A1."""
        return bool(self._view.endpoint.table.targets(kind, -1, ""))

    def _reply(self, name: PolicyId, status: a1.Status) -> None:
        if status == a1.Status.ERROR and self._view.book.text(name):
            self._unenforced.add(name)
        else:
            self._unenforced.discard(name)
        self._view.endpoint.send(a1.status_reply(name, self._name, status))
