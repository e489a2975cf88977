"""The HTTP server."""

import contextlib
from collections.abc import AsyncIterator, Callable

from aiohttp import web

from xapp.errors import InputError, SlicemapError
from xapp.ric import submgr
from xapp.web.view import View


@contextlib.asynccontextmanager
async def serve(
    view: View, notify: Callable[[submgr.Notification], None], bind: str, port: int
) -> AsyncIterator[int]:
    """Listens while the block runs, and gives the port."""

    async def alive(_: web.Request) -> web.Response:
        return web.json_response({"status": "alive"})

    async def ready(_: web.Request) -> web.Response:
        return web.json_response({"ready": view.ready}, status=200 if view.ready else 503)

    async def notification(request: web.Request) -> web.Response:
        try:
            notify(submgr.parse_notification(await request.read()))
        except InputError as error:
            return web.json_response({"error": str(error)}, status=400)
        return web.json_response({})

    application = web.Application(client_max_size=submgr.MAX_NOTIFICATION)
    application.router.add_get("/ric/v1/health/alive", alive)
    application.router.add_get("/ric/v1/health/ready", ready)
    application.router.add_post(submgr.NOTIFICATION_PATH, notification)
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, bind, port).start()
        except OSError as error:
            raise SlicemapError(f"cannot listen for HTTP on {bind}:{port}: {error.strerror}") from None
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()
