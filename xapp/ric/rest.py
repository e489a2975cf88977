"""What the REST clients share: time-outs, size limits, and failures in words."""

import asyncio
import contextlib
import urllib.parse
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple, Self

import aiohttp
from yarl import URL

from xapp.errors import InputError, SlicemapError, quote
from xapp.ric.address import socket_trouble
from xapp.ric.jsontext import expect, read_json

MAX_BODY = 8 << 20  # e2mgr lists 10,000 nodes in under 2 MB
TIMEOUT = 5.0
_CONNECTIONS = 32


class RicError(SlicemapError):
    """A platform component is out of reach or answered wrongly. `status` is 0 if it was silent."""

    def __init__(self, cause: str, status: int = 0) -> None:
        super().__init__(cause)
        self.status = status


class Answer(NamedTuple):
    status: int
    body: bytes

    def json(self) -> Any:
        return read_json(self.body)

    def items(self, name: str) -> list[Any]:
        """The body as a list, which Go writes as null when it is empty."""
        value = self.json()
        return [] if value is None else expect(value, list, name)

    def excerpt(self) -> str:
        text = " ".join(self.body[:200].decode(errors="replace").split())
        return f": {text!r}" if text else ""


class RestClient:
    """Follows no redirect and uses no proxy. Opens nothing until first used; `close` it afterwards."""

    component = "the server"

    def __init__(self, url: str, *, timeout: float = TIMEOUT) -> None:
        try:
            base = URL(url)
        except ValueError:
            base = URL()
        if base.scheme not in ("http", "https") or not base.host or base.query_string or base.fragment:
            raise InputError(f"the address of {self.component} is {quote(url)}, not http://host:port")
        self._base = str(base).rstrip("/")
        self._title = f"{self.component} at {str(base.with_user(None)).rstrip('/')}"
        self._timeout = timeout
        self._session: aiohttp.ClientSession | None = None

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        session, self._session = self._session, None
        if session:
            await session.close()

    async def _ask(
        self, method: str, *path: str | int, body: object = None, accept: Collection[int], **query: str | int
    ) -> Answer:
        """Each step of `path` stays one step, whatever characters it holds."""
        route = "".join(f"/{_escape(str(step))}" for step in path)
        parameters = f"?{urllib.parse.urlencode(query, errors='replace')}" if query else ""
        url = URL(self._base + route + parameters, encoded=True)
        try:
            async with asyncio.timeout(self._timeout):
                answer = await self._exchange(method, url, body)
        except TimeoutError:
            raise RicError(f"{self._title} did not answer within {self._timeout:g} s") from None
        except (aiohttp.ClientError, OSError, UnicodeError) as error:
            raise RicError(f"{self._title} {_in_words(error)}") from None
        if answer.status not in accept:
            cause = f"{self._title} answered {method} {route} with status {answer.status}{answer.excerpt()}"
            raise RicError(cause, answer.status)
        return answer

    async def _exchange(self, method: str, url: URL, body: object) -> Answer:
        self._session = self._session or aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=_CONNECTIONS),
            cookie_jar=aiohttp.DummyCookieJar(),
            headers={"Accept": "application/json", "Accept-Encoding": "identity"},
            auto_decompress=False,
            trust_env=False,
        )
        async with self._session.request(method, url, json=body, allow_redirects=False) as response:
            content = bytearray()
            async for chunk in response.content.iter_any():
                content += chunk
                if len(content) > MAX_BODY:
                    raise RicError(f"{self._title} sent over the limit of {MAX_BODY} bytes", response.status)
            return Answer(response.status, bytes(content))

    @contextlib.contextmanager
    def _reading(self) -> Iterator[None]:
        """A fault in an answer is the component's, not the user's."""
        try:
            yield
        except InputError as error:
            raise RicError(f"{self._title} sent an answer that cannot be read: {error}", 200) from None


def _escape(step: str) -> str:
    if not step:
        raise InputError("an empty name or id cannot be sent")
    escaped = urllib.parse.quote(step, safe="", errors="replace")
    return escaped.replace(".", "%2E") if step in (".", "..") else escaped


def _in_words(error: Exception) -> str:
    if isinstance(error, aiohttp.ClientSSLError):
        return f"failed the TLS handshake: {error}"
    if isinstance(error, aiohttp.ClientConnectorError):
        return f"cannot be reached: {socket_trouble(error)}"
    if isinstance(error, aiohttp.ClientResponseError):
        return "answered with something that is not HTTP"
    if isinstance(error, aiohttp.ClientConnectionError | aiohttp.ClientPayloadError | OSError):
        return "closed the connection before its answer was whole"
    return f"cannot be asked: {error}"
