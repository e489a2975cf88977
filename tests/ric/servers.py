"""A scripted HTTP server on loopback."""

import contextlib
import json
from typing import Any, NamedTuple

from aiohttp import web


class Request(NamedTuple):
    method: str
    path: str
    body: Any


@contextlib.asynccontextmanager
async def scripted(client_class, *answers):
    """Yields a client of the server, and the requests seen. Answers are (status, JSON) or whole responses."""
    seen, remaining = [], list(answers)

    async def handle(request):
        body = await request.read()
        assert not body or request.content_type == "application/json"
        seen.append(Request(request.method, request.raw_path, json.loads(body) if body else None))
        answer = remaining.pop(0)
        if isinstance(answer, web.Response):
            return answer
        return web.Response(status=answer[0], text=json.dumps(answer[1]) if answer[1:] else None)

    runner = web.ServerRunner(web.Server(handle))
    await runner.setup()
    await web.TCPSite(runner, "127.0.0.1", 0).start()
    try:
        async with client_class(f"http://127.0.0.1:{runner.addresses[0][1]}/", timeout=20) as client:
            yield client, seen
    finally:
        await runner.cleanup()
