"""Limits on HTTP connections, so that no client can hold the event loop, the memory or the port.

At each limit the stalest connection goes, never the newcomer: that may be a probe or a notification.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from typing import cast

MOST_CONNECTIONS = 256  # the subscription manager opens up to 64 at once
MOST_STALLED = 8  # connections with an answer that waits in our memory for them to read it
MOST_BODY = 16 << 10  # a notification takes about 200 bytes
MOST_REQUEST = 48 << 10  # headers and body
PATIENCE = 20.0  # seconds from connecting, or from one answer, to the next answer
ACCEPTS_A_TURN, WAITING_TO_BE_ACCEPTED = 4, 512
_READ = 2048  # bytes
_READS_A_TURN, _TURN = 4, 0.001


class Gate:
    """Stands between the sockets and the HTTP server, and hands it a few small reads at a time."""

    def __init__(self, server: Callable[[], asyncio.Protocol]) -> None:
        self._server = server
        self._connections: dict[object, Connection] = {}  # by transport, the stalest first
        self._stalled: dict[Connection, None] = {}
        self._waiting: deque[tuple[Connection, bytes]] = deque()
        self._reads, self._turn_ends = 0, -math.inf
        self._timer: asyncio.TimerHandle | None = None

    def connect(self) -> "Connection":
        return Connection(self, self._server())

    def answered(self, transport: object) -> bool:
        """False if the client has sent requests without waiting for answers: one read may hold a hundred."""
        connection = self._connections.pop(transport, None)
        if connection is None:
            return False
        self._connections[transport] = connection
        asked, connection.unanswered_bytes = connection.unanswered_bytes, 0
        connection.deadline = time.monotonic() + PATIENCE
        return asked > 0

    def drop_overdue(self) -> None:
        now = time.monotonic()
        for connection in [each for each in self._connections.values() if each.deadline < now]:
            self._drop(connection)

    def close(self) -> None:
        for connection in list(self._connections.values()):
            self._drop(connection)
        if self._timer:
            self._timer.cancel()

    def admit(self, connection: "Connection") -> None:
        self._connections[connection.transport] = connection
        if len(self._connections) > MOST_CONNECTIONS:
            self._drop(next(iter(self._connections.values())))

    def forget(self, connection: "Connection") -> None:
        self._connections.pop(connection.transport, None)
        self._stalled.pop(connection, None)

    def set_stalled(self, connection: "Connection", stalled: bool) -> None:
        self._stalled.pop(connection, None)
        if stalled:
            self._stalled[connection] = None
        if len(self._stalled) > MOST_STALLED:
            self._drop(next(iter(self._stalled)))

    def take(self, connection: "Connection", data: bytes) -> None:
        if time.monotonic() > self._turn_ends and not self._waiting:
            self._reads, self._turn_ends = 0, time.monotonic() + _TURN
        if self._reads < _READS_A_TURN and not self._waiting:
            self._deliver(connection, data)
            return
        connection.transport.pause_reading()
        self._waiting.append((connection, data))
        self._timer = self._timer or asyncio.get_running_loop().call_later(_TURN, self._next_turn)

    def _next_turn(self) -> None:
        self._reads, self._turn_ends = 0, time.monotonic() + _TURN
        while self._waiting and self._reads < _READS_A_TURN:
            connection, data = self._waiting.popleft()
            if not connection.transport.is_closing():
                connection.transport.resume_reading()
                self._deliver(connection, data)
        self._timer = asyncio.get_running_loop().call_later(_TURN, self._next_turn) if self._waiting else None

    def _deliver(self, connection: "Connection", data: bytes) -> None:
        self._reads += 1
        connection.unanswered_bytes += len(data)
        if connection.unanswered_bytes > MOST_REQUEST and not connection.refused:
            self._drop(connection)
        elif not connection.refused:
            connection.server.data_received(data)

    def refuse(self, transport: object) -> None:
        """Discard what else it sends. Closing on a client that is still sending would lose it the answer."""
        if connection := self._connections.get(transport):
            connection.refused = True

    def _drop(self, connection: "Connection") -> None:
        self.forget(connection)
        connection.transport.abort()


class Connection(asyncio.BufferedProtocol):
    transport: asyncio.Transport

    def __init__(self, gate: Gate, server: asyncio.Protocol) -> None:
        self.server = server
        self.deadline = time.monotonic() + PATIENCE
        self.unanswered_bytes = 0
        self.refused = False
        self._gate = gate
        self._buffer = memoryview(bytearray(_READ))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self.server.connection_made(transport)
        self._gate.admit(self)

    def connection_lost(self, exc: Exception | None) -> None:
        self._gate.forget(self)
        self.server.connection_lost(exc)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._gate.take(self, bytes(self._buffer[:nbytes]))

    def pause_writing(self) -> None:
        self.server.pause_writing()
        self._gate.set_stalled(self, True)

    def resume_writing(self) -> None:
        self._gate.set_stalled(self, False)
        self.server.resume_writing()
