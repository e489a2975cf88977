"""Register with the application manager, and again when the platform has forgotten us.

Each registration has the route manager push its whole table, so repeats that do not help grow rarer.
"""

import logging
import math
import time

from xapp.control.backoff import pause_after
from xapp.errors import SlicemapError
from xapp.ric.address import join_address
from xapp.ric.appmgr import Appmgr, Registration
from xapp.ric.rmr import MessageType
from xapp.web.view import View

log = logging.getLogger(__name__)

ROUTE_MANAGER = "route manager"
# The route manager tries an xApp that it cannot reach for 10 s, and meanwhile serves nobody.
_FIRST_PAUSE, _LONGEST_PAUSE = 12.0, 60.0
_FORGOTTEN_PAUSE = 2.0
_LOOK_EVERY = 2.0
# A restarted appmgr lists nobody for 5 s. To register then would have the route manager drop all other xApps.
_RESTORED_AFTER = 8.0


class Registrar:
    def __init__(self, view: View, appmgr: Appmgr, registration: Registration) -> None:
        self.registration = view.registration = registration
        self._view, self._appmgr, self._subscriptions = view, appmgr, view.controller.subscriptions
        self._budget = self._subscriptions.budget
        self._budget.is_open = lambda: self.is_routed
        self._registered_at = self._looked_at = -math.inf
        self._routed_at = time.monotonic()
        self._unlisted_since = math.inf
        self._repeats = self._pushes = 0
        self._pause = 0.0

    @property
    def is_routed(self) -> bool:
        """The route manager's table has our controls in it, or a file's has."""
        return (MessageType.RIC_CONTROL_REQ, -1) in self._view.endpoint.table.routes

    async def step(self) -> None:
        now, endpoint = time.monotonic(), self._view.endpoint
        self._watch_routes(now)
        if self._registered_at == -math.inf:
            await self._register()
        elif self.is_routed and not self._subscriptions.unregistered:
            if now > self._registered_at + _LONGEST_PAUSE:
                self._repeats = 0
            if await self._is_lost(now):
                await self._register()
        else:
            answered = endpoint.pushes > self._pushes  # so the route manager is not stuck on us
            first = _FORGOTTEN_PAUSE if answered else _FIRST_PAUSE
            if now > self._registered_at + self._pause * pause_after(
                self._repeats - 1, _LONGEST_PAUSE, first
            ):
                await self._register()

    async def leave(self) -> None:
        if self._registered_at > -math.inf:
            await self._appmgr.deregister(self.registration.name)

    async def remove(self, name: str) -> None:
        """Any instance, whether this process has registered it or not."""
        await self._appmgr.deregister(name)
        if await self._appmgr.knows(name):
            raise SlicemapError("appmgr lists it after its deregistration")

    def _watch_routes(self, now: float) -> None:
        outages = self._view.outages
        if self.is_routed:
            self._routed_at = now
            if outages.pop(ROUTE_MANAGER, None):
                self._budget.resume()
        elif now > self._routed_at + _FORGOTTEN_PAUSE:
            where = join_address(self.registration.rmr_host, self.registration.route_port)
            outages[ROUTE_MANAGER] = (
                f"it has pushed no routes for this xApp; it must be able to reach {where}"
            )

    async def _is_lost(self, now: float) -> bool:
        """Routes outlast appmgr's loss of us only until the next xApp comes or goes."""
        if now >= self._looked_at + _LOOK_EVERY or "appmgr" in self._view.outages:
            self._looked_at = now
            try:
                known = await self._appmgr.knows(self.registration.name)
            except SlicemapError:
                self._unlisted_since = math.inf
                raise
            self._unlisted_since = math.inf if known else min(self._unlisted_since, now)
        return self._looked_at - self._unlisted_since >= _RESTORED_AFTER

    async def _register(self) -> None:
        self._pushes = self._view.endpoint.pushes
        await self._appmgr.register(self.registration)
        log.info("registered as %s", self.registration.name)
        self._registered_at = self._looked_at = now = time.monotonic()
        self._budget.charge_table(now)
        self._pause, self._repeats = self._budget.jitter(1.0), self._repeats + 1
        self._unlisted_since, self._subscriptions.unregistered = math.inf, False
