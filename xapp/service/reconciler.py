"""A1 over REST: catch up with what RMR cannot tell, and give a mediator back what it has lost.

A policy that the mediator lacks was either deleted or lost. It was lost if its type has gone as well, or has
been registered anew, which shows in the type's description.
"""

import contextlib
import json
import logging

from xapp.policies.schemas import is_stamped, schema_of_type, stamped_description
from xapp.policies.types import PolicyId, canonical, version_of
from xapp.ric.mediator import Mediator
from xapp.ric.rest import RicError
from xapp.ric.rmr import MessageType
from xapp.ric.sdl import Sdl, SdlError
from xapp.service.renewal import TypeRenewal
from xapp.service.steering import Steering
from xapp.web.view import View

log = logging.getLogger(__name__)

_GONE = "gone"


class Reconciler:
    def __init__(self, view: View, steering: Steering, mediator: Mediator, sdl: Sdl | None) -> None:
        self._view, self._steering, self._mediator, self._sdl = view, steering, mediator, sdl
        self._registrations: dict[int, str] = {}  # by type, a digest of its description as last seen
        self._listed: dict[int, set[PolicyId]] = {}
        self._requests = 0
        self._in_doubt: set[PolicyId] = set()
        self._has_announced = False
        self._renewals = {type_id: TypeRenewal(view.book) for type_id in view.book.types}

    async def step(self) -> None:
        book, requests = self._view.book, self._steering.requests
        # A stop leaves the policies not enforced, and the answer to our query may go to another instance.
        is_routed = self._view.endpoint.table.targets(MessageType.A1_POLICY_RESP, -1, "")
        can_announce = bool(self._view.controller.epoch and is_routed)
        held = await self._mediator.types()
        for type_id in book.types:
            if type_id not in held and self._known(type_id):
                kind = book.types[type_id]
                await self._remember(type_id, _GONE)
                await self._mediator.put_type(
                    type_id, kind.name, stamped_description(kind), schema_of_type(kind)
                )
            await self._reconcile(type_id, announces=can_announce and not self._has_announced)
        self._requests, self._has_announced = requests, can_announce
        # Under an ID that the configuration no longer gives, no deletion reaches us by RMR.
        for type_id in {name.type_id for name in book.suspended} - book.types.keys():
            for name in self._known(type_id) - await self._list(type_id):
                self._steering.apply(name, None)

    async def _reconcile(self, type_id: int, announces: bool) -> None:
        book, mediator = self._view.book, self._mediator
        before, known = book.entries, self._known(type_id)
        registered, listed = await mediator.policy_type(type_id), await self._list(type_id)
        if registered is None or registered != await mediator.policy_type(type_id):
            return
        registration, missing = version_of(registered.description), known - listed
        doubted, self._in_doubt = (
            self._in_doubt & missing,
            {n for n in self._in_doubt if n.type_id != type_id},
        )
        if await self._recall(type_id) not in (None, registration):
            self._renewals[type_id].begin()
            await self._put_back(missing)
        elif doubted:
            await self._put_back(doubted)
        elif not is_stamped(registered.description) and self._vanished_unannounced(type_id, listed):
            self._in_doubt |= missing  # their deletions may still be on the way
        else:
            for name in sorted(missing):
                if book.entries.get(name) == before[name]:  # or RMR has brought a newer one
                    self._steering.apply(name, None)
        await self._remember(type_id, registration)
        self._listed[type_id] = listed
        if self._renewals[type_id].follow({name: before[name] for name in known}, listed):
            before, announces = book.entries, True
        for name in sorted(listed):
            await self._view.lull()
            body = await mediator.policy(*name)
            if body is not None and book.entries.get(name) == before.get(name):
                text, refusal = canonical(body), book.refusals.get(name)
                if (refusal.text_hash != hash(text)) if refusal else (announces or text != book.text(name)):
                    self._steering.apply(name, body)

    def _vanished_unannounced(self, type_id: int, listed: set[PolicyId]) -> bool:
        """All at once, though RMR works and could have told nobody else: the only sign without a stamp."""
        instance, earlier = self._view.book.intent.settings.instance, self._listed.get(type_id)
        is_alone = instance.shards == 1 and not instance.failover
        return bool(earlier) and listed.isdisjoint(earlier or ()) and is_alone and self._rmr_has_delivered()

    def _rmr_has_delivered(self) -> bool:
        return self._steering.requests > self._requests

    async def _put_back(self, names: set[PolicyId]) -> None:
        book = self._view.book
        for name in sorted(names):
            if text := book.text(name):
                log.warning("the A1 mediator has lost policy %s, which is put back", name)
                try:
                    await self._mediator.put_policy(*name, json.loads(text))
                except RicError as error:
                    raise RicError(f"a lost policy cannot be put back: {error}", error.status) from None

    def _known(self, type_id: int) -> set[PolicyId]:
        return {name for name, entry in self._view.book.entries.items() if name[0] == type_id and entry.text}

    async def _list(self, type_id: int) -> set[PolicyId]:
        return {PolicyId(type_id, name) for name in await self._mediator.policies(type_id)}

    async def _recall(self, type_id: int) -> str | None:
        if type_id not in self._registrations and self._sdl:
            with contextlib.suppress(SdlError):
                for value in (await self._sdl.get([_key(type_id)])).values():
                    self._registrations[type_id] = value.decode(errors="replace")
        return self._registrations.get(type_id)

    async def _remember(self, type_id: int, registration: str) -> None:
        """Written every time, since the store may have been emptied."""
        self._registrations[type_id] = registration
        if self._sdl:
            with contextlib.suppress(SdlError):
                await self._sdl.set({_key(type_id): registration.encode()})


def _key(type_id: int) -> str:
    return f"policy-type/v1/{type_id}"
