"""Try each address and file that `slicemap run` would use. Nothing is changed there."""

import asyncio
import errno
import socket
from collections.abc import Awaitable, Callable, Mapping
from pathlib import Path
from typing import TypedDict, TypeVar
from urllib.parse import urlsplit

from xapp.config import Settings, split_address
from xapp.errors import SlicemapError
from xapp.files import read_text
from xapp.ric.address import is_loopback, socket_trouble
from xapp.ric.e2mgr import E2mgr
from xapp.ric.mediator import Mediator
from xapp.ric.rest import TIMEOUT, RestClient
from xapp.ric.rmr import Endpoint, RouteSource
from xapp.ric.rmr.routes import read_table
from xapp.ric.sdl import Sdl
from xapp.ric.sdl_servers import SdlServers
from xapp.ric.submgr import Submgr
from xapp.service.addresses import Addresses

Client = TypeVar("Client", bound=RestClient)


class Probe(TypedDict):
    place: str
    problem: str | None
    warnings: list[str]


async def probe_platform(settings: Settings, environ: Mapping[str, str]) -> dict[str, Probe]:
    """By the key that names each thing."""
    ric, instance = settings.ric, settings.instance
    tries: dict[str, tuple[str, Awaitable[list[str] | None]]] = {}
    found: dict[str, Probe] = {}
    if ric.submgr:
        tries["submgr"] = ric.submgr, _ask(Submgr(ric.submgr), Submgr.subscriptions)
    if ric.e2mgr:
        tries["e2mgr"] = ric.e2mgr, _ask(E2mgr(ric.e2mgr), E2mgr.states)
    if ric.a1:
        tries["a1"] = ric.a1, _ask(Mediator(ric.a1), Mediator.types)
    for key in ("appmgr", "alarms_api", "alarms", "route_manager"):
        if address := getattr(ric, key):
            tries[key] = address, _connect(address)
    try:
        addresses = Addresses.of(settings, environ)
        if servers := addresses.sdl:
            tries["sdl"] = str(servers.shard_of(instance.network)), _read_sdl(servers, instance.network)
        addresses.check_enough_to_run(settings)
    except SlicemapError as error:
        found["ric"] = Probe(place="", problem=str(error), warnings=[])
    tries["routes"] = ric.routes or "pushed by the platform", _read_routes(settings, environ)
    tries["instance"] = instance.bind, _listen(settings)
    probes = await asyncio.gather(*(_probe(*attempt) for attempt in tries.values()))
    return found | dict(zip(tries, probes, strict=True))


async def _probe(place: str, attempt: Awaitable[list[str] | None]) -> Probe:
    try:
        return Probe(place=place, problem=None, warnings=await attempt or [])
    except SlicemapError as error:
        return Probe(place=place, problem=str(error), warnings=[])


async def _ask(client: Client, question: Callable[[Client], Awaitable[object]]) -> None:
    async with client:
        await question(client)


async def _read_sdl(servers: SdlServers, namespace: str) -> None:
    async with Sdl(servers, namespace, timeout=TIMEOUT) as sdl:
        await sdl.get(["check"])  # unlike a ping, this needs the right to read the namespace


async def _connect(address: str) -> None:
    try:
        async with asyncio.timeout(TIMEOUT):
            _, writer = await asyncio.open_connection(*split_address(address.rpartition("/")[2]))
    except TimeoutError:
        raise SlicemapError(f"{address} did not answer within {TIMEOUT:g} s") from None
    except (OSError, UnicodeError) as error:
        raise SlicemapError(f"{address} cannot be reached: {socket_trouble(error)}") from None
    writer.close()


async def _read_routes(settings: Settings, environ: Mapping[str, str]) -> list[str]:
    ric = settings.ric
    source = RouteSource.from_environment(
        environ, file=Path(ric.routes) if ric.routes else None, manager=ric.route_manager
    )
    if source.file:
        read_table(read_text(source.file), lambda sender: True, str(source.file))
    elif not (source.manager or ric.appmgr):
        return [
            "none of ric.routes, ric.route_manager and ric.appmgr is set, so no route table may ever come"
        ]
    return []


async def _listen(settings: Settings) -> list[str]:
    instance, warnings = settings.instance, []
    Endpoint(lambda message: None, transport=instance.rmr)  # fails if librmr is asked for and absent
    for key in ("http_port", "rmr_port", "route_port"):
        port = getattr(instance, key)
        try:
            family, kind, _, _, address = socket.getaddrinfo(instance.bind, port, type=socket.SOCK_STREAM)[0]
            with socket.socket(family, kind) as trial:
                trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                trial.bind(address)
        except (OSError, UnicodeError) as error:
            if getattr(error, "errno", None) != errno.EADDRINUSE:
                raise SlicemapError(
                    f"cannot listen on {instance.bind}, port {port}: {socket_trouble(error)}"
                ) from None
            warnings.append(f"{key} {port} is in use, as it is while slicemap runs here")
    submgr = urlsplit(settings.ric.submgr or "").hostname
    if submgr and not is_loopback(submgr) and (is_loopback(instance.host) or is_loopback(instance.bind)):
        warnings.append(f"a RIC at {submgr} cannot reach loopback here: set instance.host and instance.bind")
    return warnings
