"""Start the parts, keep them running, and end in order."""

import asyncio
import contextlib
import functools
import logging
import time
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import Protocol, TypeVar

from xapp import __version__
from xapp.config import Settings, SettingsWatcher
from xapp.control.controller import SILENT_PERIODS, SILENT_SECONDS
from xapp.errors import InputError, SlicemapError
from xapp.policies.book import PolicyBook
from xapp.ric.alarms import AlarmManager
from xapp.ric.appmgr import Appmgr, Registration
from xapp.ric.lease import Lease
from xapp.ric.mediator import Mediator
from xapp.ric.rmr import Endpoint, RouteSource
from xapp.ric.sdl import Sdl
from xapp.ric.submgr import ClientEndpoint, Submgr
from xapp.service import garbage, logs
from xapp.service.addresses import Addresses
from xapp.service.alarming import Alarming
from xapp.service.chores import guarded, repeat
from xapp.service.discovery import Discovery
from xapp.service.leadership import Leased, Sole
from xapp.service.pump import Pump
from xapp.service.reconciler import Reconciler
from xapp.service.registration import Registrar
from xapp.service.steering import Steering
from xapp.service.store import Store
from xapp.service.subscriber import Subscriber
from xapp.web.server import serve
from xapp.web.view import View

log = logging.getLogger(__name__)

# Seconds for the steps of leaving; with the interpreter's own exit they stay under 2.
_LAST_ANSWERS, _LEAVING, _LAST_WRITE = 0.2, 1.1, 0.25


class _Closeable(Protocol):
    async def close(self) -> None: ...


Client = TypeVar("Client", bound=_Closeable)


class App:
    def __init__(self, watcher: SettingsWatcher, addresses: Addresses, environ: Mapping[str, str]) -> None:
        self._watcher = watcher
        self._settings = settings = watcher.settings
        ric, instance = settings.ric, settings.instance
        self._exits = contextlib.AsyncExitStack()
        self._tasks: list[asyncio.Task[None]] = []
        self._policies_changed = asyncio.Event()
        book = PolicyBook(settings)
        self._pump = pump = Pump(book.intent)
        routes = RouteSource.from_environment(
            environ,
            file=Path(ric.routes) if ric.routes else None,
            manager=ric.route_manager,
            port=instance.route_port,
        )
        endpoint = Endpoint(
            pump.receive,
            name=instance.rmr_name,
            bind=instance.bind,
            port=instance.rmr_port,
            routes=routes,
            transport=instance.rmr,
        )
        self._view = pump.view = view = View(pump.controller, book, endpoint, pump.lull)
        self._subscriber = Subscriber(view, self._closing(Submgr(addresses.check_enough_to_run(settings))))
        self._discovery = Discovery(self._closing(addresses.directory()), self._is_reporting)
        self._steering = Steering(view, instance.name, self._follow_policies)
        alarm_manager = self._closing(AlarmManager(ric.alarms_api)) if ric.alarms_api else None
        self._alarming = Alarming(view, instance.name, ric.alarms, alarm_manager)
        self._registrar: Registrar | None = None
        self._store: Store | None = None
        self._leadership: Sole | Leased = Sole(view, None)
        self._sdl: Sdl | None = None
        if addresses.sdl:
            self._sdl = sdl = self._closing(Sdl(addresses.sdl, instance.network))
            lease = Lease(sdl, instance.name) if instance.failover else None
            self._store = store = Store(view, sdl, instance.shard, lease)
            self._leadership = Leased(view, store, lease) if lease else Sole(view, store)
        pump.may_control, pump.on_policy = self._leadership.may_control, self._steering.receive
        pump.on_subscription = self._subscriber.carry_out

    async def run(self, stop: asyncio.Event) -> None:
        view, instance = self._view, self._settings.instance
        async with self._exits as exits:
            await exits.enter_async_context(view.endpoint)
            server = serve(view, self._subscriber.notify, instance.bind, instance.http_port)
            self._introduce(await exits.enter_async_context(server))
            self._tasks.append(asyncio.create_task(self._begin()))
            await stop.wait()
            await self._leave()
        controller = view.controller
        counts = {
            "reports": controller.reports,
            "controls": controller.dispatcher.counts,
            "epochs": controller.epochs,
        }
        log.info("stopped", extra={"mdc": counts})

    def _introduce(self, http_port: int) -> None:
        view, instance, appmgr = self._view, self._settings.instance, self._settings.ric.appmgr
        endpoint = view.endpoint
        self._subscriber.client = ClientEndpoint(instance.host, http_port, endpoint.port)
        if self._store:
            self._store.owner = f"{instance.host} {http_port} {endpoint.port}"
        else:
            log.warning("no SDL is configured, so nothing outlasts this process")
        if appmgr:
            registration = Registration(
                name=instance.name,
                version=__version__,
                http_host=instance.host,
                http_port=http_port,
                rmr_host=instance.rmr_name,
                rmr_port=endpoint.port,
                route_port=endpoint.route_port or instance.route_port,
                policy_types=tuple(view.book.types),
            )
            self._registrar = Registrar(view, self._closing(Appmgr(appmgr)), registration, self._subscriber)
        garbage.take_over()
        view.ready = True
        log.info("slicemap %s is ready", __version__, extra={"mdc": {"http_port": http_port}})

    async def _begin(self) -> None:
        """The stored policies come first, or the first maps would be made without them."""
        self._pump.start()
        if self._registrar:
            self._every(0.5, "appmgr", self._registrar.step)
        if self._store:
            with guarded(self._view, "SDL"):
                await self._share_policies()
            self._every(0.25, "SDL", self._share_policies, self._policies_changed)
            self._every(0.5, "SDL writes", self._store.save)
        self._every(0.2, "lease", self._lead)
        self._every(0.5, "node discovery", self._discover)
        self._every(0.25, "submgr", self._subscriber.compare)
        self._every(0.25, "A1", self._steering.step)
        if self._settings.ric.a1:
            mediator = self._closing(Mediator(self._settings.ric.a1))
            self._every(2.0, "A1 mediator", Reconciler(self._view, self._steering, mediator, self._sdl).step)
        self._every(1.0, "alarms", self._alarming.step)
        self._every(1.0, "configuration", self._reload)
        self._every(garbage.COLLECT_EVERY, "garbage", functools.partial(garbage.collect, self._view))

    async def _leave(self) -> None:
        view, controller = self._view, self._view.controller
        view.ready = False
        self._pump.stop()
        for task in self._tasks:
            task.cancel()
        deadline = time.monotonic() + _LAST_ANSWERS
        while controller.dispatcher.unanswered and time.monotonic() < deadline:  # noqa: ASYNC110 - brief, and once
            await asyncio.sleep(0.005)
        self._alarming.clear_all()
        await _within(_LEAVING, self._withdraw(), *([self._store.save()] if self._store else []))
        self._subscriber.cancel()
        await _within(_LAST_WRITE, self._hand_over(), *([self._registrar.leave()] if self._registrar else []))

    async def _withdraw(self) -> None:
        subscriptions = self._view.controller.subscriptions
        subscriptions.want({}, time.monotonic())
        subscriptions.drop_unclaimed()
        await self._subscriber.withdraw(1.0)

    async def _hand_over(self) -> None:
        if self._store and self._view.controller.epoch:
            await self._store.share_policies()
            await self._store.save_subscriptions()
        await self._leadership.resign()

    async def _lead(self) -> None:
        before = self._view.controller.epoch
        await self._leadership.step()
        if self._view.controller.epoch and not before:
            self._steering.query_soon()
            self._pump.wake()

    async def _discover(self) -> None:
        await self._view.lull()
        await self._discovery.look()
        self._view.controller.see_nodes(self._discovery.connected.values(), time.monotonic())

    async def _share_policies(self) -> None:
        if self._store:
            await self._store.share_policies()
        self._view.controller.intend(self._view.book.intent, time.monotonic())
        self._steering.report()

    def _follow_policies(self) -> None:
        self._view.controller.intend(self._view.book.intent, time.monotonic())
        self._policies_changed.set()

    async def _reload(self) -> None:
        try:
            settings = await asyncio.to_thread(self._watcher.poll)
        except InputError as error:
            log.error("the new configuration is refused, and the old one stays: %s", error)
            self._view.outages["configuration file"] = str(error)
            return
        if self._watcher.is_good:
            self._view.outages.pop("configuration file", None)
        if settings:
            self._apply(settings)

    def _apply(self, settings: Settings) -> None:
        fixed = {"ric": self._settings.ric, "instance": self._settings.instance}
        for section, value in fixed.items():
            if getattr(settings, section) != value:
                log.warning("changes to %r take effect at the next start", section)
        self._view.book.configure(settings.model_copy(update=fixed))
        self._follow_policies()
        logs.set_level(settings.log_level)
        log.info("the configuration is reloaded")

    def _is_reporting(self, node: str) -> bool:
        controller = self._view.controller
        since = time.monotonic() - max(SILENT_PERIODS * controller.period, SILENT_SECONDS)
        return any(
            (cell.memory.heard_at or 0) > since for cell in controller.network.cells_by_node.get(node, ())
        )

    def _every(
        self,
        pause: float,
        name: str,
        step: Callable[[], Awaitable[object]],
        nudge: asyncio.Event | None = None,
    ) -> None:
        self._tasks.append(asyncio.create_task(repeat(self._view, name, step, pause, nudge)))

    def _closing(self, client: Client) -> Client:
        self._exits.push_async_callback(client.close)
        return client


async def _within(seconds: float, *steps: Awaitable[None]) -> None:
    """Do what can be done in the time. A peer that is down must not keep us from ending."""
    try:
        async with asyncio.timeout(seconds):
            for outcome in await asyncio.gather(*steps, return_exceptions=True):
                if isinstance(outcome, Exception):
                    log.warning(
                        "while stopping: %s",
                        outcome,
                        exc_info=None if isinstance(outcome, SlicemapError) else outcome,
                    )
    except TimeoutError:
        log.warning("while stopping: the platform did not answer within %g s", seconds)
