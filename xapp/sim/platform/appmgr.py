"""The application manager. It stores where an xApp is but not its descriptor, which a restart asks for."""

import asyncio
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from aiohttp import web
from pydantic import Field

from xapp.sim.platform.component import Body, Component, strict_json
from xapp.sim.platform.loopback import Dialler
from xapp.sim.tally import Tally

MOST_XAPPS = 256
_CONFIG_TRIES = 5


class Xapp(NamedTuple):
    """An instance as the route manager learns of it."""

    host: str
    rmr_port: int
    route_port: int | None  # 4561 behind a real Service; here the descriptor's `rmrroute`
    messages: tuple[str, ...]
    policies: tuple[int, ...]

    @property
    def endpoint(self) -> str:
        return f"{self.host}:{self.rmr_port}"


class _Names(Body):
    app: str = Field(alias="appName")
    instance: str = Field(alias="appInstanceName")


class _Registration(_Names):
    http_endpoint: str = Field(alias="httpEndpoint")
    rmr_endpoint: str = Field(alias="rmrEndpoint")
    version: str = Field("", alias="appVersion")
    config_path: str = Field("", alias="configPath")
    config: str = ""


class Appmgr(Component):
    name = "appmgr"
    restore_after, retry_after = 5.0, 4.0

    def __init__(self, tally: Tally, dialler: Dialler) -> None:
        super().__init__(tally, dialler)
        self.xapps: dict[tuple[str, str], Xapp] = {}
        self.on_change: Callable[[], None] = lambda: None
        self._stored: dict[tuple[str, str], _Registration] = {}

    def routes(self) -> Iterable[web.RouteDef]:
        yield web.post("/ric/v1/register", self._register)
        yield web.post("/ric/v1/deregister", self._deregister)
        yield web.get("/ric/v1/xapps", self._list)

    def started(self) -> None:
        for registration in self._stored.values():
            self.spawn(self._restore(registration))

    def stopped(self) -> None:
        self.xapps.clear()

    async def _register(self, request: web.Request) -> web.Response:
        registration = await self.read(request, _Registration)
        key = registration.app, registration.instance
        if key not in self._stored and len(self._stored) >= MOST_XAPPS:
            self.reject(web.HTTPBadRequest, f"more than {MOST_XAPPS} xApps")
        port = _port(registration.rmr_endpoint.partition(":")[2])
        if not port or (xapp := await self._describe(registration)) is None:
            cause = "no descriptor could be read" if port else "rmrEndpoint is not host:port"
            self.reject(web.HTTPBadRequest, f"{registration.instance}: {cause}", silently=True)
        self.xapps[key] = xapp
        if self._stored.pop(key, None) is None:  # the real one takes a repeat for a request to forget
            self._stored[key] = registration.model_copy(update={"config": ""})
        self.tally["registrations"] += 1
        self.on_change()
        return web.Response(status=201)

    async def _deregister(self, request: web.Request) -> web.Response:
        names = await self.read(request, _Names)
        if (key := (names.app, names.instance)) not in self.xapps:
            if any(app == names.app for app, _ in self.xapps):
                self.reject(web.HTTPInternalServerError, "an unknown instance of a known xApp: it panics")
            return web.Response(status=400)
        del self.xapps[key]
        self._stored.pop(key, None)
        self.on_change()
        return web.Response(status=204)

    async def _list(self, request: web.Request) -> web.Response:
        instances: dict[str, list[object]] = {}
        for (app, name), xapp in self.xapps.items():
            entry = {"name": name, "ip": xapp.host, "port": xapp.rmr_port, "policies": xapp.policies}
            instances.setdefault(app, []).append(entry | {"status": "deployed"})
        return web.json_response(
            [{"name": app, "status": "deployed", "instances": listed} for app, listed in instances.items()]
        )

    async def _restore(self, registration: _Registration) -> None:
        """The route manager is not told, and goes by its own copy until the next xApp comes or goes."""
        await asyncio.sleep(self.restore_after)
        key, xapp = (registration.app, registration.instance), await self._describe(registration)
        if self._stored.get(key) is registration:
            if xapp:
                self.xapps[key] = xapp
            else:
                del self._stored[key]
                self.tally.problem("registrations_lost", f"{registration.instance} did not serve its config")

    async def _describe(self, registration: _Registration) -> Xapp | None:
        for attempt in range(1 if registration.config else _CONFIG_TRIES):
            await asyncio.sleep(self.retry_after if attempt else 0)
            try:
                return _read_descriptor(registration, registration.config or await self._fetch(registration))
            except (ValueError, LookupError, TypeError):
                continue
        return None

    async def _fetch(self, registration: _Registration) -> str:
        answer = await self.dialler.ask("GET", registration.http_endpoint, registration.config_path)
        config = strict_json(answer.body)[0]["config"]
        if answer.status != 200 or not isinstance(config, str):
            raise ValueError("the descriptor must come as a JSON string")
        return config


def _read_descriptor(registration: _Registration, text: str) -> Xapp:
    descriptor = _object(strict_json(text))
    ports = [_object(port) for port in _array(_object(descriptor.get("messaging")), "ports")]
    sources = [_object(descriptor["rmr"])] if "rmr" in descriptor else ports
    names = [
        str(name) for one in sources for key in ("rxMessages", "txMessages") for name in _array(one, key)
    ]
    policies = [
        int(text) for one in sources for text in map(str, _array(one, "policies")) if text.isdecimal()
    ]
    return Xapp(
        f"service-ricxapp-{registration.instance}-rmr.ricxapp",
        _port(registration.rmr_endpoint.partition(":")[2]) or 0,
        next((_port(str(port.get("port"))) for port in ports if port.get("name") == "rmrroute"), None),
        tuple(names),
        tuple(policies),
    )


def _object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _array(parent: dict[str, Any], key: str) -> list[Any]:
    value = parent.get(key)
    return value if isinstance(value, list) else []


def _port(text: str) -> int | None:
    return (
        int(text) if text.isascii() and text.isdecimal() and len(text) < 6 and 0 < int(text) < 65536 else None
    )
