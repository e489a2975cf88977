"""What the RMR tests share."""

import asyncio
import contextlib

import pytest

from xapp.ric.rmr import Endpoint, RmrError


def _why_no_librmr():
    try:
        Endpoint(print, transport="librmr")
    except RmrError as error:
        return str(error)
    return ""


NO_LIBRMR = _why_no_librmr()
needs_librmr = pytest.mark.skipif(bool(NO_LIBRMR), reason=NO_LIBRMR)
both_transports = pytest.mark.parametrize(
    "transport", ["builtin", pytest.param("librmr", marks=needs_librmr)]
)


class Mailbox(Endpoint):
    """An endpoint that keeps what it receives."""

    def __init__(self, **options):
        self.inbox = []
        super().__init__(self.inbox.append, **options)

    @property
    def payloads(self):
        return [message.payload for message in self.inbox]

    @property
    def route_address(self):
        return f"127.0.0.1:{self.route_port}"


def table(*records):
    return "\n".join(["newrt|start", *records, "newrt|end", ""])


@contextlib.asynccontextmanager
async def raw_connection(port):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    try:
        yield reader, writer
    finally:
        writer.transport.abort()


async def is_closed(reader):
    with contextlib.suppress(ConnectionError):
        return await reader.read() == b""
    return True
