"""RMR over asyncio, for hosts without librmr and for the simulator."""

import asyncio
import itertools

from xapp.errors import InputError, quote
from xapp.ric.address import split_address
from xapp.ric.rmr.frames import FrameError, encode_frame
from xapp.ric.rmr.link import Link
from xapp.ric.rmr.message import Message
from xapp.ric.rmr.transport import (
    CONNECT_TIMEOUT,
    MAX_BACKLOG,
    MAX_PEERS,
    REDIAL_PAUSE,
    Handler,
    Ledger,
    ReportHandler,
    cannot_listen,
    linger,
    source_of,
)

MAX_CONNECTIONS = 256  # accepted ones; a RIC has about ten components
MAX_HELD = 32 << 20  # bytes of unfinished frames, over all connections


class BuiltinTransport:
    def __init__(
        self, handler: Handler, ledger: Ledger, trace: int = 0, on_reports: ReportHandler | None = None
    ) -> None:
        self.ledger, self.on_reports = ledger, on_reports
        self._handler = handler
        self._trace = trace
        self._source = b""
        self._server: asyncio.Server | None = None
        self._dialled: dict[str, Link] = {}
        self._accepted: dict[Link, None] = {}  # oldest first
        self._dials: set[asyncio.Task[None]] = set()
        self._redial_at: dict[str, float] = {}
        self._unflushed: list[Link] = []
        self._speaker: Link | None = None
        self._held = 0
        self._calls: dict[tuple[int, bytes], asyncio.Future[Message]] = {}
        self._call_numbers = itertools.count()

    async def listen(self, name: str, bind: str, port: int) -> int:
        self._loop = asyncio.get_running_loop()
        source_of(name, port or 65535)
        try:
            self._server = await self._loop.create_server(lambda: Link(self), bind, port)
        except OSError as error:
            raise cannot_listen(bind, port, error) from None
        port = int(self._server.sockets[0].getsockname()[1])
        self._source = source_of(name, port).encode()
        return port

    def send(self, address: str, message: Message) -> bool:
        link = self._dialled.get(address) or self._dial(address)
        return link is not None and self._queue(link, message)

    def reply(self, address: str, message: Message) -> bool:
        # The sender's listener comes first: librmr starts to read a socket that it dialled only after up to
        # 300 ms, and the route manager waits 200 ms for its answer.
        came_by = self._speaker if self._speaker and self._speaker.source == address else None
        link = self._dialled.get(address) or self._dial(address)
        if link is None:
            return came_by is not None and came_by.is_open and self._queue(came_by, message)
        queued = self._queue(link, message)
        if queued and came_by and link.stream is None:
            link.replies.append((came_by, message))
        return queued

    async def call(self, address: str, message: Message, wait: float) -> Message | None:
        """Send as librmr's blocking call does. The first answer, or None if none comes in `wait` seconds."""
        number = next(self._call_numbers)
        call_id, xid = number % 255 + 1, b"call-%d" % number
        answer = self._calls[call_id, xid] = self._loop.create_future()
        try:
            if not self.send(address, message._replace(xid=xid, call_id=call_id, is_call=True)):
                return None
            await asyncio.wait([answer], timeout=wait)
            return answer.result() if answer.done() else None
        finally:
            self._calls.pop((call_id, xid), None)

    def flush(self) -> None:
        links, self._unflushed = self._unflushed, []
        for link in links:
            link.write()

    async def close(self) -> None:
        server, self._server = self._server, None
        if server is None:
            return
        server.close()
        self.flush()
        await linger(lambda: any(link.waiting() for link in self._links()))
        for dial in self._dials:
            dial.cancel()
        for link in self._links():
            link.abort()
        await asyncio.gather(*self._dials, asyncio.sleep(0), return_exceptions=True)

    # As the owner of its links.

    def opened(self, link: Link) -> None:
        if link.address:
            link.write()
            return
        self._accepted[link] = None
        if self._server is None:
            link.abort()
        elif len(self._accepted) > MAX_CONNECTIONS:
            self.ledger.fault("refused_connections", f"over the limit of {MAX_CONNECTIONS} connections")
            # The oldest that has never spoken goes, so that idle sockets cannot lock a real peer out.
            next(other for other in self._accepted if not other.source).abort()

    def received(self, link: Link, message: Message) -> None:
        if message.call_id and not message.is_call:
            answer = self._calls.pop((message.call_id, message.xid), None)
            if answer:
                answer.set_result(message)
            return
        self._speaker = link
        self.ledger.deliver(self._handler, message)

    def hold(self, link: Link, size: int) -> None:
        self._held += size - link.held
        link.held = size
        while self._held > MAX_HELD:
            self.ledger.fault("bad_frames", f"unfinished frames are over the limit of {MAX_HELD} bytes")
            max(self._links(), key=lambda other: other.held).abort()

    def forget(self, link: Link, cause: str) -> None:
        self._held -= link.held
        self._accepted.pop(link, None)
        if self._dialled.get(link.address) is link:
            del self._dialled[link.address]
            if len(self._redial_at) >= MAX_PEERS:
                self._redial_at.clear()
            self._redial_at[link.address] = self._loop.time() + REDIAL_PAUSE
        replies, link.replies = link.replies, []
        rescued = sum(came_by.is_open and self._queue(came_by, message) for came_by, message in replies)
        if lost := len(link.frames) - rescued:  # they would be stale by the time the peer is back
            self.ledger.fault(
                "unreachable", f"cannot send to {quote(link.address or link.source)}: {cause}", lost
            )
        link.frames.clear()
        link.held = link.backlog = 0

    def _links(self) -> list[Link]:
        return [*self._accepted, *self._dialled.values()]

    def _queue(self, link: Link, message: Message) -> bool:
        try:
            frame = encode_frame(message, self._source, self._trace)
        except FrameError as error:
            self.ledger.fault("unsendable", str(error))
            return False
        if link.waiting() + len(frame) > MAX_BACKLOG:
            self.ledger.fault("send_overflow", f"{quote(link.address or link.source)} reads too slowly")
            return False
        if not link.frames:
            if not self._unflushed:
                self._loop.call_soon(self.flush)
            self._unflushed.append(link)
        link.frames.append(frame)
        link.backlog += len(frame)
        return True

    def _dial(self, address: str) -> Link | None:
        if self._server is None:
            return None
        try:
            host, port = split_address(address)
        except InputError as error:
            self.ledger.fault("unsendable", str(error))
            return None
        if len(self._dialled) >= MAX_PEERS:
            self.ledger.fault("unreachable", f"{address} is over the limit of {MAX_PEERS} peers")
            return None
        link = self._dialled[address] = Link(self, address)
        dial = self._loop.create_task(self._connect(link, host, port))
        self._dials.add(dial)
        dial.add_done_callback(self._dials.discard)
        return link

    async def _connect(self, link: Link, host: str, port: int) -> None:
        await asyncio.sleep(self._redial_at.pop(link.address, 0) - self._loop.time())
        try:
            async with asyncio.timeout(CONNECT_TIMEOUT):
                await self._loop.create_connection(lambda: link, host, port)
        except (OSError, UnicodeError) as error:
            self.forget(link, str(error) or f"no connection within {CONNECT_TIMEOUT:g} s")
