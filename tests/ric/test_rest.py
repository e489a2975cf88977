import asyncio
import contextlib
import gzip

import pytest
from aiohttp import web

from tests.ric.servers import scripted
from tests.ric.support import run_async
from xapp.errors import InputError
from xapp.ric.address import free_port
from xapp.ric.e2mgr import E2mgr
from xapp.ric.rest import MAX_BODY, RicError


@pytest.mark.parametrize(
    "url", ["", "e2mgr:3800", "ftp://host", "http://", "http://host:port", "http://h/?a"]
)
def test_an_address_that_is_no_url_is_refused(url):
    with pytest.raises(InputError, match="the address of e2mgr"):
        E2mgr(url)


@run_async
async def test_a_refused_connection_is_said_in_words_without_the_password():
    address = f"127.0.0.1:{free_port()}"
    async with E2mgr(f"http://user:secret@{address}") as client:
        with pytest.raises(
            RicError, match=f"^e2mgr at http://{address} cannot be reached: Connection refused$"
        ):
            await client.states()


@pytest.mark.parametrize(
    ("answer", "hangs", "cause"),
    [
        (b"", True, r"did not answer within 0\.2 s"),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n[", True, r"did not answer within 0\.2 s"),
        (b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\n[", False, "closed the connection"),
        (b"", False, "closed the connection"),
        (b"-ERR unknown command\r\n\r\n", False, "not HTTP"),
    ],
)
@run_async
async def test_a_silent_broken_or_foreign_server_is_said_in_words(answer, hangs, cause):
    async def serve(reader, writer):
        with contextlib.closing(writer):
            await reader.readuntil(b"\r\n\r\n")
            writer.write(answer)
            if hangs:
                await reader.read()

    server = await asyncio.start_server(serve, "127.0.0.1", 0)
    url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    async with server, E2mgr(url, timeout=0.2 if hangs else 20) as client:
        with pytest.raises(RicError, match=cause):
            await client.states()


@pytest.mark.parametrize(
    ("response", "cause"),
    [
        ({"status": 302, "headers": {"Location": "/elsewhere"}}, "status 302"),
        ({"status": 500, "text": "RNIB\nerror"}, "GET /v1/nodeb/states with status 500: 'RNIB error'"),
        ({"body": bytes(MAX_BODY + 1)}, f"over the limit of {MAX_BODY} bytes"),
        ({"body": gzip.compress(b"[]"), "headers": {"Content-Encoding": "gzip"}}, "not JSON"),
        ({"text": "<html>"}, "not JSON"),
        ({"text": "[" * 100_000}, "nests over 32 deep"),
        ({"text": "{}"}, "must be a list"),
        ({"text": '[{"inventoryName": 5}]'}, "inventoryName is 5; it must be text"),
    ],
)
@run_async
async def test_an_unexpected_answer_is_an_error_and_is_not_followed(response, cause):
    async with scripted(E2mgr, web.Response(**response)) as (client, seen):
        with pytest.raises(RicError, match=cause):
            await client.states()
        assert len(seen) == 1


@run_async
async def test_no_proxy_is_used_and_names_stay_one_step_of_the_path(monkeypatch):
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "")
    async with scripted(E2mgr, [404], [404]) as (client, seen):
        assert [await client.node(name) for name in ("a/b?c#d é", "..")] == [None, None]
        assert [request.path for request in seen] == ["/v1/nodeb/a%2Fb%3Fc%23d%20%C3%A9", "/v1/nodeb/%2E%2E"]
