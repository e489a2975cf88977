"""The HTTP server."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterator, Callable

from aiohttp import web

from xapp.control.observer import glance_in_steps
from xapp.errors import SlicemapError
from xapp.ric import submgr
from xapp.ric.address import socket_trouble
from xapp.web import history, origins
from xapp.web.gate import ACCEPTS_A_TURN, WAITING_TO_BE_ACCEPTED, Gate
from xapp.web.pace import Pacer
from xapp.web.site import Site
from xapp.web.status import Figures
from xapp.web.traffic import traffic_of
from xapp.web.view import View

_LINGER = 2.0  # seconds for which a refused client may go on sending
_LEAST_LOOK, _LOOK_PER_CELL = 0.25, 0.005  # seconds between looks at the loop
# aiohttp logs a traceback for each malformed request. Our own failures never reach it.
_UNHEARD = logging.Logger("xapp.web.clients", logging.CRITICAL + 1)


@contextlib.asynccontextmanager
async def serve(
    view: View,
    notify: Callable[[submgr.Notification], None],
    bind: str,
    port: int,
    figures: Figures | None = None,
) -> AsyncIterator[int]:
    """Listens while the block runs, and gives the port."""
    figures = figures or Figures(view)
    site, own_host = Site(figures, notify), view.book.intent.settings.instance.host

    async def answer(request: web.BaseRequest) -> web.Response:
        cause = origins.objection(request, bind, own_host)
        response = site.refusal(cause) if cause else await site.answer(request)
        if not gate.answered(request.transport) or not request.content.is_eof():
            response.force_close()
            gate.refuse(request.transport)
        return response

    server = web.Server(
        answer,
        handler_cancellation=True,
        access_log=None,
        logger=_UNHEARD,
        auto_decompress=False,
        lingering_time=_LINGER,
    )
    gate = Gate(server)
    listener = await _listen(gate, bind, port)
    keeping = asyncio.create_task(_keep_records(figures, site, gate))
    try:
        yield listener.sockets[0].getsockname()[1]
    finally:
        keeping.cancel()
        listener.close()
        gate.close()
        await server.shutdown(0.1)


async def _listen(gate: Gate, bind: str, port: int) -> asyncio.Server:
    try:
        loop = asyncio.get_running_loop()
        listener = await loop.create_server(gate.connect, bind, port, backlog=ACCEPTS_A_TURN)
    except OSError as error:
        raise SlicemapError(f"cannot listen for HTTP on {bind}:{port}: {socket_trouble(error)}") from None
    # asyncio takes `backlog` both for the kernel's queue and for the connections that it accepts in one go.
    for listening in listener.sockets:
        with listening.dup() as same:
            same.listen(WAITING_TO_BE_ACCEPTED)
    return listener


async def _keep_records(figures: Figures, site: Site, gate: Gate) -> None:
    view = figures.view
    pacer = Pacer(view)
    while True:
        began, pause = time.monotonic(), history.EVERY
        gate.drop_overdue()
        try:
            await pacer.pause()
            glance = await pacer.finish(glance_in_steps(view.controller, view.clock()))
            await pacer.pause()
            figures.history.look(glance, traffic_of(glance.tables))
            await figures.stages.take_laps(view, pacer)
            # Every report of a small network is seen, and some of a large one's.
            period = glance.intent.settings.report_period_ms / 1000
            pause = min(max(period, _LEAST_LOOK, _LOOK_PER_CELL * len(glance.keys)), history.EVERY)
        except Exception:
            site.failed("keep the history")
        await asyncio.sleep(max(began + pause - time.monotonic(), pause / 2))
