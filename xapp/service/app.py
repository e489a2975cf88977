"""Start the parts, keep them running, and end in order."""

import asyncio
import contextlib
import functools
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from pathlib import Path
from typing import Protocol, TypeVar

from xapp import __version__
from xapp.config import Settings, SettingsWatcher
from xapp.control.controller import SILENT_PERIODS, SILENT_SECONDS
from xapp.control.subscriptions import State
from xapp.errors import InputError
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
from xapp.service.discovery import Discovery
from xapp.service.experiment import STEP_EVERY, Experiment
from xapp.service.leadership import RENEW_EVERY, Leadership, Leased
from xapp.service.leaving import Leaving, Outcome
from xapp.service.periodic import guarded, repeat, until
from xapp.service.reconciler import Reconciler
from xapp.service.registration import Registrar
from xapp.service.removal import remove
from xapp.service.rmr_loop import RmrLoop
from xapp.service.roster import SIGN_EVERY, Roster
from xapp.service.steering import Steering
from xapp.service.store import Store
from xapp.service.subscriber import Subscriber
from xapp.web.server import serve
from xapp.web.view import View

log = logging.getLogger(__name__)

_DEAF_TO_SIGNALS = 2.0  # a terminal and a parent process may both send the first
_MEETING, _MEETING_EACH = 8.0, 0.03  # seconds that `release` waits for the platform, and more for each cell
_REPORTS_AWAITED = 2.5
_TAKING_OVER = 0.8


class _Closeable(Protocol):
    async def close(self) -> None: ...


Client = TypeVar("Client", bound=_Closeable)


class App:
    _roster: Roster  # known once the ports are open

    def __init__(
        self,
        watcher: SettingsWatcher,
        addresses: Addresses,
        environ: Mapping[str, str],
        experiment: Experiment | None = None,
    ) -> None:
        self._watcher = watcher
        self._settings = settings = watcher.settings
        ric, instance = settings.ric, settings.instance
        self._exits = contextlib.AsyncExitStack()
        self._tasks: list[asyncio.Task[None]] = []
        self._policies_changed = asyncio.Event()
        book = PolicyBook(settings)
        self._experiment = self._closing(experiment or Experiment())
        self._rmr_loop = rmr_loop = RmrLoop(functools.partial(self._experiment.controller, book))
        routes = RouteSource.from_environment(
            environ,
            file=Path(ric.routes) if ric.routes else None,
            manager=ric.route_manager,
            port=instance.route_port,
        )
        endpoint = Endpoint(
            rmr_loop.receive,
            name=instance.rmr_name,
            bind=instance.bind,
            port=instance.rmr_port,
            routes=routes,
            transport=instance.rmr,
            on_reports=rmr_loop.receive_reports,
        )
        self._view = rmr_loop.view = view = View(rmr_loop.controller, book, endpoint, rmr_loop.lull)
        self._subscriber = Subscriber(view, self._closing(Submgr(addresses.check_enough_to_run(settings))))
        self._discovery = Discovery(self._closing(addresses.directory()), self._is_reporting)
        self._steering = Steering(view, instance.name, self._follow_policies)
        alarm_manager = self._closing(AlarmManager(ric.alarms_api)) if ric.alarms_api else None
        self._alarming = Alarming(view, instance.name, ric.alarms, alarm_manager)
        self._registrar: Registrar | None = None
        self._store: Store | None = None
        self._leadership = Leadership(view, None)
        self._sdl: Sdl | None = None
        if addresses.sdl:
            self._sdl = sdl = self._closing(Sdl(addresses.sdl, instance.network))
            lease = Lease(sdl, instance.name) if instance.failover else None
            self._store = store = Store(view, sdl, instance.shard, lease)
            self._leadership = (
                Leased(view, store, lease, instance.shard) if lease else Leadership(view, store)
            )
        rmr_loop.may_control, rmr_loop.on_policy = self._leadership.may_control, self._steering.receive
        rmr_loop.on_subscription = self._subscriber.carry_out

    async def run(self, stop: asyncio.Event) -> None:
        async with self._exits:
            await self._open()
            self._tasks.append(asyncio.create_task(self._begin()))
            await stop.wait()
            async with self._leaving(stop) as leaving:
                outcome = await leaving.stop(self._settings.instance.stop_timeout_s)
        controller = self._view.controller
        counts = {
            "reports": controller.reports,
            "controls": controller.dispatcher.counts,
            "epochs": controller.epochs,
        }
        log.info("stopped", extra={"mdc": counts})
        if outcome.left:
            log.warning(
                "%d subscriptions are left, with the registration, for the next start to adopt; "
                "if there is to be none, run slicemap release",
                outcome.left,
            )

    async def release(self, stop: asyncio.Event) -> Outcome:
        """Take the cells only to let go of them. Raises SlicemapError if they are another's."""
        controller = self._view.controller
        async with self._exits:
            await self._open()
            with guarded(self._view, "SDL"):
                await self._share_policies()
            term = await self._leadership.take_quietly()
            self._meet_platform()
            async with self._leadership.holding():
                # Answers come back by the subscriptions, and quotas name the UEs that reports tell of.
                patience = _MEETING + _MEETING_EACH * len(controller.network.cells)
                await until(lambda: self._has_subscribed() or stop.is_set(), patience, every=0.05)
                await until(stop.is_set, _REPORTS_AWAITED * controller.period, every=0.05)
            controller.lead(term, time.monotonic())
            if not self._store:  # nothing tells which cells were given limits, so any may have been
                for cell in controller.network.cells:
                    cell.memory.delivery.may_hold_limits = True
            async with self._leaving(stop) as leaving:
                return await remove(leaving, self._alarming)

    async def _open(self) -> None:
        view, instance = self._view, self._settings.instance
        await self._exits.enter_async_context(view.endpoint)
        server = serve(view, self._subscriber.notify, instance.bind, instance.http_port)
        self._introduce(await self._exits.enter_async_context(server))

    def _introduce(self, http_port: int) -> None:
        view, instance, appmgr = self._view, self._settings.instance, self._settings.ric.appmgr
        endpoint = view.endpoint
        self._subscriber.client = client = ClientEndpoint(instance.host, http_port, endpoint.port)
        self._roster = Roster(self._sdl, instance.shard, instance.name, client.rmr_address)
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
            self._registrar = Registrar(view, self._closing(Appmgr(appmgr)), registration)
        garbage.take_over()
        view.ready = True
        log.info("slicemap %s is ready", __version__, extra={"mdc": {"http_port": http_port}})

    async def _begin(self) -> None:
        """The stored policies come first, or the first maps would be made without them."""
        self._meet_platform()
        if self._experiment.plugins or self._experiment.recorder:
            self._every(STEP_EVERY, "experiment", functools.partial(self._experiment.step, self._view))
        if self._store:
            with guarded(self._view, "SDL"):
                await self._share_policies()
            self._every(0.25, "SDL", self._share_policies, self._policies_changed)
            self._every(0.5, "SDL writes", self._store.save)
        self._every(RENEW_EVERY, "lease", self._lead)
        self._every(0.25, "A1", self._steering.step)
        if self._settings.ric.a1:
            mediator = self._closing(Mediator(self._settings.ric.a1))
            self._every(2.0, "A1 mediator", Reconciler(self._view, self._steering, mediator, self._sdl).step)
        self._every(1.0, "alarms", self._alarming.step)
        self._every(1.0, "old alarms", functools.partial(self._alarming.sweep, self._roster))
        self._every(1.0, "configuration", self._reload)
        self._every(garbage.LOOK_EVERY, "garbage", garbage.Collector(self._view).step)

    def _meet_platform(self) -> None:
        self._rmr_loop.start()
        if self._registrar:
            self._every(0.5, "appmgr", self._registrar.step)
        self._every(0.25, "submgr", self._subscriber.compare)
        self._every(0.2, "node discovery", self._discover)
        self._every(SIGN_EVERY, "roster", self._roster.sign)

    @contextlib.asynccontextmanager
    async def _leaving(self, stop: asyncio.Event) -> AsyncIterator[Leaving]:
        """Ends the background work. A second signal cuts the leaving short."""
        view, hurry = self._view, asyncio.Event()
        leaving = Leaving(
            view,
            self._rmr_loop,
            self._leadership,
            self._subscriber,
            self._store,
            self._registrar,
            self._roster,
            hurry,
        )
        view.ready = False
        # A standby that has been given the lease has the cells to release.
        await until(lambda: not self._leadership.is_taking_over, _TAKING_OVER)
        for task in self._tasks:
            task.cancel()
        self._alarming.clear_all()

        async def listen() -> None:
            await asyncio.sleep(_DEAF_TO_SIGNALS)
            stop.clear()
            log.info("still stopping; a second signal leaves the subscriptions to the next start")
            await stop.wait()
            hurry.set()

        listening = asyncio.create_task(listen())
        try:
            yield leaving
        finally:
            listening.cancel()

    def _has_subscribed(self) -> bool:
        wanted = self._view.controller.subscriptions.by_request.values()
        return self._alarming.knows_nodes and all(each.state is State.ACTIVE for each in wanted)

    async def _lead(self) -> None:
        before = self._view.controller.epoch
        await self._leadership.step()
        if self._view.controller.epoch and not before:
            self._steering.query_soon()
            self._rmr_loop.wake()

    async def _discover(self) -> None:
        controller = self._view.controller
        subscriptions, network = controller.subscriptions, controller.network
        waiting = sum(map(len, network.cells_by_node.values())) < len(network.cells)
        if self._discovery.is_due(bool(subscriptions.doubted), waiting):
            await self._view.lull()
            doubted, subscriptions.doubted = subscriptions.doubted, set()
            await self._discovery.look(doubted)
            controller.see_nodes(self._discovery.connected.values(), time.monotonic())
            self._alarming.knows_nodes = True

    async def _share_policies(self) -> None:
        if self._store:
            await self._store.share_policies()
        self._view.controller.intend(self._view.book.intent, time.monotonic())
        self._steering.report()
        if self._sdl:
            await self._steering.findings.share(self._sdl)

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
        fixed = {section: getattr(self._settings, section) for section in ("ric", "instance", "plugins")}
        for section, value in fixed.items():
            if getattr(settings, section) != value:
                log.warning("changes to %r take effect at the next start", section)
        self._view.book.configure(settings.model_copy(update=fixed))
        self._follow_policies()
        logs.set_level(settings.log_level)
        self._watcher.log_warnings()
        log.info("the configuration is reloaded")

    def _is_reporting(self, node: str) -> bool:
        controller = self._view.controller
        since = time.monotonic() - max(SILENT_PERIODS * controller.period, SILENT_SECONDS)
        cells = controller.network.cells_by_node.get(node, ())
        return any(controller.network.heard_at[cell.index] > since for cell in cells)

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
