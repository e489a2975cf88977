"""What the platform's components share: ports that close while they are down, and strict JSON bodies."""

import asyncio
import json
import os
from collections.abc import Coroutine, Iterable
from typing import Any, ClassVar, NoReturn, TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel, ConfigDict, ValidationError

from xapp.errors import InputError, SlicemapError, spell_path
from xapp.ric.rmr import Endpoint, Message
from xapp.sim.platform.loopback import LOOPBACK, Dialler
from xapp.sim.tally import Tally

MOST_BODY_BYTES = 16 << 20  # a registration may hold a descriptor with 10,000 cells
_LINGER = 0.1


class Body(BaseModel):
    """As Go reads JSON: no type is converted, and unknown keys pass."""

    model_config = ConfigDict(strict=True, frozen=True)


Parsed = TypeVar("Parsed", bound=BaseModel)


class Component:
    """A kind gives `routes` if it has a REST API, and `receive` if it `speaks_rmr`."""

    name: ClassVar[str]
    speaks_rmr: ClassVar[bool] = False
    trace: ClassVar[int] = 0

    def __init__(self, tally: Tally, dialler: Dialler) -> None:
        self.tally, self.dialler = tally, dialler
        self.http_port = self.rmr_port = 0  # any free one at first, and then the same
        self.running = False
        self._responsive = asyncio.Event()
        self._runner: web.AppRunner | None = None
        self._endpoint: Endpoint | None = None
        self._tasks: set[asyncio.Task[None]] = set()

    @property
    def url(self) -> str:
        return f"http://{LOOPBACK}:{self.http_port}"

    @property
    def address(self) -> str:
        return f"{LOOPBACK}:{self.rmr_port}"

    def routes(self) -> Iterable[web.RouteDef]:
        return ()

    def receive(self, message: Message) -> None:
        raise NotImplementedError

    def started(self) -> None:
        """Called at each start: restore here what the real one would."""

    def stopped(self) -> None:
        """Called at each stop: lose here what the real one would."""

    async def up(self) -> None:
        if self.running:
            return
        if self.speaks_rmr and not self._endpoint:
            endpoint = Endpoint(self.receive, port=self.rmr_port, trace=self.trace)
            await endpoint.start()
            self._endpoint, self.rmr_port = endpoint, endpoint.port
        if routes := list(self.routes()):
            await self._serve(routes)
        self.running = True
        self.resume()
        self.started()

    async def down(self) -> None:
        was_running, self.running = self.running, False
        (endpoint, self._endpoint), (runner, self._runner) = (self._endpoint, None), (self._runner, None)
        if endpoint:
            await endpoint.close()
        if runner:
            await runner.cleanup()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        if was_running:
            self.stopped()

    def pause(self) -> None:
        """Take REST requests, and answer none until `resume`."""
        self._responsive.clear()

    def resume(self) -> None:
        self._responsive.set()

    def wipe(self) -> None:
        """Lose what it keeps in SDL, without a word to anybody."""
        raise InputError(f"{self.name} cannot be wiped; a1 can")

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run something that ends when this component does."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)
        return task

    def send(self, address: str, message: Message) -> bool:
        local = self.dialler.resolve(address)
        return bool(local and self._endpoint and self._endpoint.send_to(local, message))

    async def read_json(self, request: web.Request) -> Any:
        """Refuses as the servers that go-swagger generates do."""
        if request.content_type != "application/json":
            self.reject(web.HTTPUnsupportedMediaType, f"unsupported media type {request.content_type!r}")
        try:
            return strict_json(await request.read())
        except ValueError as error:
            self.reject(web.HTTPBadRequest, f"parsing body failed: {error}")

    async def read(self, request: web.Request, model: type[Parsed]) -> Parsed:
        try:
            return model.model_validate(await self.read_json(request))
        except ValidationError as error:
            first = error.errors()[0]
            status = web.HTTPBadRequest if first["type"].endswith("_type") else web.HTTPUnprocessableEntity
            self.reject(status, f"{spell_path(first['loc']) or 'body'}: {first['msg']}")

    def reject(self, status: type[web.HTTPError], cause: str, *, silently: bool = False) -> NoReturn:
        self.tally.problem("bad_requests", f"{self.name}: {cause}")
        body = "" if silently else json.dumps({"code": status.status_code, "message": cause})
        raise status(text=body, content_type="application/json")

    async def _serve(self, routes: list[web.RouteDef]) -> None:
        @web.middleware
        async def unless_paused(request: web.Request, handler: Handler) -> web.StreamResponse:
            await self._responsive.wait()
            return await handler(request)

        application = web.Application(client_max_size=MOST_BODY_BYTES, middlewares=[unless_paused])
        application.add_routes(routes)
        self._runner = web.AppRunner(application, access_log=None, shutdown_timeout=_LINGER)
        await self._runner.setup()
        try:
            await web.TCPSite(self._runner, LOOPBACK, self.http_port, reuse_address=True).start()
        except OSError as error:
            cause = os.strerror(error.errno or 0)
            raise SlicemapError(f"{self.name} cannot listen on port {self.http_port}: {cause}") from None
        self.http_port = self._runner.addresses[0][1]


def strict_json(data: bytes | str) -> Any:
    """Raises ValueError for all that Go's decoder refuses."""

    def refuse(constant: str) -> NoReturn:
        raise ValueError(f"{constant} is not JSON")

    try:
        text = data.decode(errors="replace") if isinstance(data, bytes) else data
        return json.loads(text, parse_constant=refuse)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
