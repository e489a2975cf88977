"""Register with the application manager, and again whenever the platform seems to have forgotten us."""

import logging
import math
import time

from xapp.ric.appmgr import Appmgr, Registration
from xapp.service.subscriber import Subscriber
from xapp.web.view import View

log = logging.getLogger(__name__)

AGAIN_AFTER = 3.0


class Registrar:
    def __init__(
        self, view: View, appmgr: Appmgr, registration: Registration, subscriber: Subscriber
    ) -> None:
        self._view, self._appmgr, self._registration = view, appmgr, registration
        self._subscriber = subscriber
        self._registered_at = -math.inf
        self._unrouted = 0
        self._wanted = True

    async def step(self) -> None:
        endpoint = self._view.endpoint
        unrouted = endpoint.counters.no_route
        forgotten = not endpoint.has_routes or unrouted > self._unrouted or self._subscriber.unrouted
        if self._wanted or (forgotten and time.monotonic() > self._registered_at + AGAIN_AFTER):
            await self._appmgr.register(self._registration)
            self._wanted = False
            log.info("registered as %s", self._registration.name)
            self._registered_at, self._unrouted, self._subscriber.unrouted = time.monotonic(), unrouted, False

    def again(self) -> None:
        """The platform gives shared routes, such as A1's, to the instance that registered last."""
        self._wanted = True

    async def leave(self) -> None:
        if self._registered_at > -math.inf:
            await self._appmgr.deregister(self._registration.name)
