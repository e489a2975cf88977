"""An RMR endpoint: a transport and a route table behind one small interface."""

from collections.abc import Callable
from typing import Self

from xapp.errors import InputError, quote, unknown
from xapp.ric.address import join_address
from xapp.ric.rmr.builtin import BuiltinTransport
from xapp.ric.rmr.keeper import RouteKeeper, RouteSource
from xapp.ric.rmr.librmr import LibrmrTransport
from xapp.ric.rmr.message import Message, MessageType
from xapp.ric.rmr.routes import RouteTable
from xapp.ric.rmr.transport import Handler, Ledger, ReportHandler, RmrError, Transport, log

TRANSPORTS = ("auto", "builtin", "librmr")


class Endpoint:
    """Calls `handler` on the event loop for each message. No method but `start`, `call` and `close` waits.

    `name` is the host by which peers and route tables know this endpoint. `on_routes` is called after each
    new table. `trace` reserves a trace area in each frame, as e2term does; it needs the built-in transport.
    `on_reports` takes most indications off `handler`, in batches that may overtake messages of other types.
    """

    def __init__(
        self,
        handler: Handler,
        *,
        name: str = "127.0.0.1",
        bind: str = "127.0.0.1",
        port: int = 0,
        routes: RouteSource | None = None,
        on_routes: Callable[[], object] | None = None,
        transport: str = "builtin",
        trace: int = 0,
        on_reports: ReportHandler | None = None,
    ) -> None:
        if transport not in TRANSPORTS:
            raise InputError(unknown("RMR transport", transport, TRANSPORTS))
        self.port = port
        self._name, self._bind = name, bind
        self._ledger = Ledger()
        self.counters = self._ledger.counters
        self._keeper = RouteKeeper(routes or RouteSource(), on_routes)
        self._transport: Transport = BuiltinTransport(handler, self._ledger, trace, on_reports)
        self.transport = "builtin"  # the one that runs
        self._reason = ""
        if transport != "builtin":
            try:
                self._transport, self.transport = LibrmrTransport(handler, self._ledger, on_reports), "librmr"
            except RmrError as error:
                if transport == "librmr":
                    raise
                self._reason = f" ({error})"

    @property
    def address(self) -> str:
        return join_address(self._name, self.port)

    @property
    def route_port(self) -> int | None:
        """Where route tables are taken, if they are."""
        return self._keeper.port

    @property
    def table(self) -> RouteTable:
        return self._keeper.table

    @property
    def has_routes(self) -> bool:
        return self._keeper.tables > 0

    @property
    def pushes(self) -> int:
        """How many tables and updates the route manager has pushed."""
        return self._keeper.pushes

    @property
    def problem(self) -> str:
        """Empty unless the transport is past mending, when a liveness probe should fail."""
        return self._ledger.problem

    async def start(self) -> None:
        try:
            self.port = await self._transport.listen(self._name, self._bind, self.port)
            await self._keeper.start(self._name, self._bind, self.port)
        except BaseException:
            await self.close()
            raise
        log.info("RMR runs as %s on the %s transport%s", self.address, self.transport, self._reason)

    async def close(self) -> None:
        """Gives queued messages a moment to leave."""
        await self._transport.close()
        await self._keeper.close()

    async def __aenter__(self) -> Self:
        await self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def send(self, message: Message) -> bool:
        """Send by route. True if a copy is on its way, which is no promise that it arrives."""
        targets = self._keeper.table.targets(message.mtype, message.sub_id, message.meid)
        if not targets:
            node = f" to node {quote(message.meid)}" if message.meid else ""
            self._ledger.fault("no_route", f"{self.address} has no route for type {message.mtype}{node}")
        queued = False
        for target in targets:
            queued |= self._transport.send(target, message)
        return queued

    def send_to(self, address: str, message: Message) -> bool:
        return self._transport.send(address, message)

    def reply(self, request: Message, mtype: int, payload: bytes) -> bool:
        """Return to sender, which needs no route."""
        return self._transport.reply(request.source, request.answer(mtype, payload))

    def flush(self) -> None:
        """Write now what would otherwise leave, in one piece for each peer, on the loop's next turn."""
        self._transport.flush()

    async def call(self, address: str, message: Message, wait: float = 0.2) -> Message | None:
        """Send as rtmgr sends tables. The answer, or None if none comes within `wait` seconds."""
        if not isinstance(self._transport, BuiltinTransport):
            raise RmrError("only the built-in transport makes calls")
        return await self._transport.call(address, message, wait)


def answer_health_check(endpoint: Endpoint, request: Message, problem: str = "") -> bool:
    """Answer RIC_HEALTH_CHECK_REQ: OK, or ERROR and the problem."""
    text = f"ERROR [{problem}]\n" if problem else "OK\n"
    return endpoint.reply(request, MessageType.RIC_HEALTH_CHECK_RESP, text.encode())
