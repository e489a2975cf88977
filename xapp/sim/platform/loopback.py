"""The simulator's only way out: every address that it is given ends at 127.0.0.1, or nowhere."""

import asyncio
import contextlib
import functools
import re
import socket
import sys
from collections.abc import Iterator
from typing import NamedTuple

import aiohttp

from xapp.sim.tally import Tally

LOOPBACK = "127.0.0.1"
_OURS = re.compile(
    r"(?:127\.0\.0\.1|localhost|service-ricxapp-[a-z0-9-]+\.ricxapp(?:\.svc(?:\.cluster\.local)?)?):([0-9]{1,5})"
)
_PATH = re.compile(r"(?:/[!-~]*)?")
_TIMEOUT = aiohttp.ClientTimeout(total=5)
_MOST_BYTES = 16 << 20


@functools.lru_cache(maxsize=256)  # it is asked for every message
def on_loopback(address: str) -> str | None:
    """Where host:port is dialled. An xApp's Service in a cluster stands for this machine."""
    match = _OURS.fullmatch(address)
    return f"{LOOPBACK}:{int(match[1])}" if match and 0 < int(match[1]) < 65536 else None


@contextlib.contextmanager
def reserved_port() -> Iterator[int]:
    """A port that a server can listen on, and that Linux meanwhile gives to nobody who asks for any."""
    with socket.socket() as holder:
        for option in socket.SO_REUSEADDR, socket.SO_REUSEPORT:  # librmr sets only the second
            holder.setsockopt(socket.SOL_SOCKET, option, 1)
        holder.bind((LOOPBACK, 0))
        port = holder.getsockname()[1]
        if sys.platform != "linux":  # elsewhere it would keep the server out too
            holder.close()
        yield port


class Answer(NamedTuple):
    status: int  # 0 if none came
    body: bytes = b""


class Dialler:
    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._session: aiohttp.ClientSession | None = None

    def resolve(self, address: str) -> str | None:
        if (local := on_loopback(address)) is None:
            self._tally.problem("refused_hosts", f"{address!r} is not on this machine")
        return local

    async def reaches(self, address: str) -> bool:
        if (local := self.resolve(address)) is None:
            return False
        try:
            _, writer = await asyncio.open_connection(*local.split(":"))
        except OSError:
            return False
        writer.close()
        return True

    async def ask(self, method: str, address: str, path: str, body: object = None) -> Answer:
        if (local := self.resolve(address)) is None or not _PATH.fullmatch(path):
            return Answer(0)
        self._session = self._session or aiohttp.ClientSession(timeout=_TIMEOUT)
        try:
            url = f"http://{local}{path}"
            async with self._session.request(method, url, json=body, allow_redirects=False) as response:
                content = bytearray()
                while len(content) <= _MOST_BYTES and (chunk := await response.content.readany()):
                    content += chunk
                return Answer(response.status, bytes(content))
        except (aiohttp.ClientError, TimeoutError, ValueError):
            return Answer(0)

    async def close(self) -> None:
        if self._session:
            await self._session.close()
