"""Answer each HTTP request."""

import asyncio
import functools
import json
import logging
import math
import time
from collections.abc import Awaitable, Callable
from importlib import resources
from pathlib import PurePath

from aiohttp import web
from aiohttp.http import HttpProcessingError
from pydantic import ValidationError

from xapp.errors import InputError, quote, unknown
from xapp.ric import appmgr, submgr
from xapp.web import metrics, openapi
from xapp.web.api import ROUTES, Absent, Query, Route
from xapp.web.gate import MOST_BODY
from xapp.web.pace import Pacer
from xapp.web.status import Figures

log = logging.getLogger(__name__)

Handler = Callable[[web.BaseRequest], Awaitable[web.Response]]

KEEP_ANSWERS = 0.2  # seconds
_MOST_KEPT = 8
_PLAIN_NOTIFICATION = 2048  # bytes; a longer one takes its turn with the slow work
_QUIET_SECONDS = 10.0
_JSON, _TEXT = "application/json", "text/plain; charset=utf-8"
_PAGE_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
}
_HEADERS = {
    # Trusted Types make the browser refuse any string that a script would have it parse as HTML.
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": "slicemap",
}


class Site:
    """Probes, notifications and files are answered at once. The rest takes turns, in the loop's lulls."""

    def __init__(self, figures: Figures, notify: Callable[[submgr.Notification], None]) -> None:
        self._figures, self._view, self._notify = figures, figures.view, notify
        self._metrics = metrics.Metrics(figures)
        self._turn, self._pacer = asyncio.Lock(), Pacer(figures.view)
        self._kept: dict[object, tuple[float, bytes]] = {}
        self._quiet_until = -math.inf
        self._gets: dict[str, Handler] = {
            "/ric/v1/health/alive": self._alive,
            "/ric/v1/health/ready": self._ready,
            appmgr.CONFIG_PATH: self._descriptor,
            metrics.PATH: self._scrape,
            openapi.PATH: _fixed(json.dumps(openapi.describe_api()).encode(), _JSON),
            **{path: functools.partial(self._ask, route) for path, route in ROUTES.items()},
            **_page_files(),
        }

    async def answer(self, request: web.BaseRequest) -> web.Response:
        try:
            return await self._route(request)
        except InputError as error:
            return _problem(400, str(error))
        except Absent as error:
            return _problem(404, str(error))
        except Exception:
            self.failed(f"answer {quote(request.path)}")
            return _problem(500, "the answer failed; the log says why")

    def refusal(self, cause: str) -> web.Response:
        return _problem(403, cause)

    def failed(self, work: str) -> None:
        self._view.failures["web"] += 1
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _QUIET_SECONDS
            log.exception("cannot %s", work)

    async def _route(self, request: web.BaseRequest) -> web.Response:
        handler: Handler
        if request.path == submgr.NOTIFICATION_PATH:
            handler, methods = self._notification, ["POST"]
        elif request.path in self._gets:
            handler, methods = self._gets[request.path], ["GET", "HEAD"]
        else:
            return _problem(404, f"there is no path {quote(request.path)}; {openapi.PATH} lists the API's")
        if request.method in methods:
            return await handler(request)
        response = _problem(405, f"this path takes only {' and '.join(methods)}")
        response.headers["Allow"] = ", ".join(methods)
        return response

    async def _alive(self, _: web.BaseRequest) -> web.Response:
        if problem := self._view.endpoint.problem:  # only a restart mends it
            return _problem(503, problem)
        return _response(b'{"status": "alive"}', _JSON)

    async def _ready(self, _: web.BaseRequest) -> web.Response:
        ready = self._view.ready
        return _response(json.dumps({"ready": ready}).encode(), _JSON, 200 if ready else 503)

    async def _descriptor(self, _: web.BaseRequest) -> web.Response:
        if self._view.registration is None:
            return _problem(404, "this instance registers with no application manager")
        return _response(json.dumps(self._view.registration.config()).encode(), _JSON)

    async def _notification(self, request: web.BaseRequest) -> web.Response:
        body = b""
        try:
            while (request.content_length or len(body)) <= MOST_BODY and not request.content.at_eof():
                body += await request.content.readany()
        except (HttpProcessingError, web.RequestPayloadError, ConnectionError):
            raise InputError("the body is cut short or malformed") from None
        if (request.content_length or len(body)) > MOST_BODY:
            return _problem(413, f"the body is over the limit of {MOST_BODY:,} bytes")
        if len(body) > _PLAIN_NOTIFICATION:
            async with self._turn:
                await self._pacer.pause()
        self._notify(submgr.parse_notification(body))
        return _response(b"{}", _JSON)

    async def _scrape(self, _: web.BaseRequest) -> web.Response:
        return _response(await self._made(metrics.PATH, self._metrics.exposition), metrics.CONTENT_TYPE)

    async def _ask(self, route: Route, request: web.BaseRequest) -> web.Response:
        query = _read_query(route.query, request)
        body = await self._made((route, query), functools.partial(route.answer, self._figures, query))
        return _response(body, _JSON if route.shape else _TEXT)

    async def _made(self, key: object, make: Callable[[Pacer], Awaitable[str]]) -> bytes:
        """Those who ask for the same while it is being made share one answer."""
        asked = time.monotonic()
        async with self._turn:
            await self._pacer.pause()
            if key not in self._kept or self._kept[key][0] < asked - KEEP_ANSWERS:
                body = (await make(self._pacer)).encode(errors="replace")
                self._kept.pop(key, None)
                self._kept[key] = time.monotonic(), body
                if len(self._kept) > _MOST_KEPT:
                    del self._kept[next(iter(self._kept))]
                await self._pacer.pause()
            return self._kept[key][1]


def _read_query(model: type[Query], request: web.BaseRequest) -> Query:
    given = request.query
    for name in given:
        if name not in model.model_fields:
            raise InputError(unknown("parameter", name, model.model_fields))
        if len(given.getall(name)) > 1:
            raise InputError("is given twice", (name,))
    try:
        return model.model_validate(dict(given))
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(first["msg"][0].lower() + first["msg"][1:], first["loc"]) from None


def _page_files() -> dict[str, Handler]:
    files = {
        f"/{file.name}": _fixed(file.read_bytes(), kind)
        for file in resources.files("xapp.web.page").iterdir()
        if (kind := _PAGE_TYPES.get(PurePath(file.name).suffix))
    }
    files["/"] = files.pop("/index.html")
    return files


def _fixed(body: bytes, kind: str) -> Handler:
    async def answer(_: web.BaseRequest) -> web.Response:
        return _response(body, kind)

    return answer


def _problem(status: int, cause: str) -> web.Response:
    return _response(json.dumps({"error": cause}).encode(), _JSON, status)


def _response(body: bytes, kind: str, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, headers={"Content-Type": kind, **_HEADERS})
