"""RMR through O-RAN SC's librmr.

librmr's own thread receives into a ring of 4,095 messages, which the event loop empties when woken.
Sends to a connected peer leave from the loop. Whatever may block goes through one thread for each peer.
"""

import asyncio
import collections
import contextlib
import errno
import itertools
import os
import socket
import threading
import time

import numpy as np

from xapp.errors import InputError, quote
from xapp.ric.address import free_port, split_address
from xapp.ric.rmr.binding import LONGEST_MEID, NO_WORMHOLE, OK, SOCKET_FULL, Binding, Buffer
from xapp.ric.rmr.frames import SOURCE_SIZE, FrameError, check_message
from xapp.ric.rmr.message import Message, Reports
from xapp.ric.rmr.transport import (
    CONNECT_TIMEOUT,
    MAX_BACKLOG,
    MAX_PEERS,
    READ_REST,
    REDIAL_PAUSE,
    Handler,
    Ledger,
    ReadPace,
    ReportHandler,
    cannot_listen,
    linger,
    log,
    source_of,
)

_BURST = 256  # messages handled before the loop's other work gets a turn
_INLINE_FRAME = 12 << 10  # librmr writes only to a writable socket, which has room for this much
_STUCK_AFTER = 5000  # a frame length of 0 has librmr produce garbage for ever, and receive nothing else
_FULL_SOCKET_PAUSE = 0.002
_FULL_SOCKET_PATIENCE = 10.0


class _Peer:
    def __init__(self, address: str) -> None:
        self.address = address
        self.wormhole = NO_WORMHOLE
        self.queue = collections.deque[tuple[Message, int, Buffer | None]]()  # its size; what it answers
        self.backlog = 0
        self.busy = False  # a thread is working through the queue


class LibrmrTransport:
    def __init__(self, handler: Handler, ledger: Ledger, on_reports: ReportHandler | None = None) -> None:
        self._binding = Binding()
        self._handler, self._on_reports, self._ledger = handler, on_reports, ledger
        self._peers: dict[str, _Peer] = {}
        self._queue_lock, self._open_lock = threading.Lock(), threading.Lock()
        self._handled: tuple[str, Buffer] | None = None  # the sender and buffer of the message in hand
        self._garbage = 0  # frames in a row
        self._ready_fd: int | None = None
        self._pace = ReadPace()
        self._rest: asyncio.TimerHandle | None = None

    async def listen(self, name: str, bind: str, port: int) -> int:
        self._loop = asyncio.get_running_loop()
        try:
            family, *_, (host, *_) = (await self._loop.getaddrinfo(bind, port, type=socket.SOCK_STREAM))[0]
            port = _unshared_port(family, str(host), port)
        except OSError as error:
            raise cannot_listen(bind, port, error) from None
        name = source_of(name, port).rpartition(":")[0]
        self._ready_fd = self._binding.listen(
            name, f"[{host}]" if family == socket.AF_INET6 else str(host), port
        )
        self._loop.add_reader(self._ready_fd, self._drain, self._ready_fd)
        os.eventfd_write(self._ready_fd, 1)
        return port

    def send(self, address: str, message: Message, request: Buffer | None = None) -> bool:
        if self._ready_fd is None:
            return False
        try:
            size = check_message(message)
            if len(message.meid.encode()) > LONGEST_MEID:
                raise FrameError(f"the node name {quote(message.meid)} is over librmr's {LONGEST_MEID} bytes")
            peer = self._peers.get(address) or self._meet(address)
        except (FrameError, InputError) as error:
            self._ledger.fault("unsendable", str(error))
            return False
        if peer is None:
            self._ledger.fault("unreachable", f"{address} is over the limit of {MAX_PEERS} peers")
            return False
        inline = request is None and not peer.busy and size <= _INLINE_FRAME
        if (
            inline
            and self._binding.is_connected(peer.wormhole)
            and self._binding.send(peer.wormhole, message) == OK
        ):
            self._ledger.counters.sent += 1
            return True
        if peer.backlog + size > MAX_BACKLOG:
            self._ledger.fault("send_overflow", f"{quote(address)} reads too slowly")
            return False
        with self._queue_lock:
            peer.queue.append((message, size, request))
            peer.backlog += size
            if not peer.busy:
                peer.busy = True
                threading.Thread(target=self._work, args=[peer], name=f"rmr {address}", daemon=True).start()
        return True

    def reply(self, address: str, message: Message) -> bool:
        """Only a reply from within the handler can answer a call, or fall back on the sender's socket."""
        if self._handled is None or self._handled[0] != address:
            return self.send(address, message)
        if queued := self.send(address, message, self._handled[1]):
            self._handled = None
        return queued

    def flush(self) -> None:
        """librmr writes each message as it is given."""

    async def close(self) -> None:
        if self._ready_fd is None:
            return
        self._loop.remove_reader(self._ready_fd)
        if self._rest:
            self._rest.cancel()
        await linger(lambda: any(peer.busy for peer in self._peers.values()))
        self._ready_fd = None
        self._binding.close()

    def _drain(self, ready_fd: int) -> None:
        # librmr counts a message only after it has queued it, so a count can outlive its message, and what
        # came before the descriptor was made has none. So take one count here, and go by the ring.
        with contextlib.suppress(BlockingIOError):
            os.eventfd_read(ready_fd)
        parts: list[bytes] = []  # the node name and the payload of each indication
        for _ in range(_BURST):
            buffer = self._binding.receive()
            if buffer is None:
                break
            if self._on_reports and (report := self._binding.take_report(buffer)):
                parts += report
                self._garbage, self._ledger.problem = 0, ""
            else:
                self._handle(buffer)
        else:
            os.eventfd_write(ready_fd, 1)  # come back for the rest
            if lost := self._binding.drops() - self._ledger.counters.receive_overflow:
                self._ledger.fault("receive_overflow", "librmr's receive ring is full", lost)
        if parts and self._on_reports:
            self._ledger.deliver_reports(self._on_reports, _batch_of(parts))
            if self._pace.calls_for_rest(len(parts) // 2, time.monotonic()):
                loop = self._loop
                loop.remove_reader(ready_fd)
                self._rest = loop.call_later(READ_REST, loop.add_reader, ready_fd, self._drain, ready_fd)

    def _handle(self, buffer: Buffer) -> None:
        message = self._binding.read(buffer)
        self._handled = (message.source if message else "", buffer)
        if message is None:
            self._count_garbage()
        else:
            self._garbage, self._ledger.problem = 0, ""
            self._ledger.deliver(self._handler, message)
        if self._handled:  # or a reply has taken it
            self._binding.free(buffer)
        self._handled = None

    def _count_garbage(self) -> None:
        self._ledger.fault("bad_frames", "librmr received bytes that are no RMR frame")
        self._garbage += 1
        if self._garbage == _STUCK_AFTER:
            self._ledger.problem = "librmr is stuck on a malformed frame; only a restart frees it"
            log.error("RMR: %s", self._ledger.problem)

    def _meet(self, address: str) -> _Peer | None:
        split_address(address)
        if len(address) >= SOURCE_SIZE:
            raise InputError(f"the address {quote(address)} is over RMR's {SOURCE_SIZE - 1} bytes")
        if len(self._peers) >= MAX_PEERS:
            self._peers = {
                name: peer
                for name, peer in self._peers.items()
                if peer.busy or self._binding.is_connected(peer.wormhole)
            }
        return self._peers.setdefault(address, _Peer(address)) if len(self._peers) < MAX_PEERS else None

    def _open(self, peer: _Peer) -> None:
        """Wormholes are opened one at a time, so first make sure that this one will keep nobody waiting."""
        with contextlib.suppress(OSError, UnicodeError):
            socket.create_connection(split_address(peer.address), CONNECT_TIMEOUT).close()
            with self._open_lock:
                peer.wormhole = self._binding.open(peer.address)

    def _send_patiently(self, peer: _Peer, message: Message) -> int:
        if peer.wormhole == NO_WORMHOLE:
            self._open(peer)
        deadline = time.monotonic() + _FULL_SOCKET_PATIENCE
        while (state := self._binding.send(peer.wormhole, message)) in SOCKET_FULL:
            given_up = time.monotonic() > deadline or self._ready_fd is None
            if given_up or not self._binding.is_connected(peer.wormhole):
                break
            time.sleep(_FULL_SOCKET_PAUSE)
        return state

    def _work(self, peer: _Peer) -> None:
        """In a peer's thread, which ends with its queue."""
        while True:
            with self._queue_lock:
                if not peer.queue or self._ready_fd is None:
                    peer.busy = False
                    return
                message, size, request = peer.queue.popleft()
            if request is None:
                state = self._send_patiently(peer, message)
            else:
                state = self._binding.return_to_sender(request, message)
            if state == OK:
                with self._queue_lock:
                    peer.backlog -= size
                self._ledger.counters.sent += 1
            else:
                self._drop_queue(peer, state)
                time.sleep(REDIAL_PAUSE)

    def _drop_queue(self, peer: _Peer, state: int) -> None:
        """Its messages would be stale by the time the peer is back."""
        with self._queue_lock:
            lost, peer.backlog = list(peer.queue), 0
            peer.queue.clear()
        for _, _, request in lost:
            if request is not None:
                self._binding.free(request)
        self._ledger.fault(
            "unreachable", f"cannot send to {quote(peer.address)} (state {state})", 1 + len(lost)
        )


def _batch_of(parts: list[bytes]) -> Reports:
    bounds = np.array([0, *itertools.accumulate(map(len, parts))], np.int64)
    return Reports(b"".join(parts), bounds.repeat(2)[1:-1].reshape(-1, 4))


def _unshared_port(family: socket.AddressFamily, host: str, port: int) -> int:
    """librmr would share a port in use, and lose half the messages. Raises OSError."""
    try:
        return free_port(host, port)
    except OSError as error:
        # For a minute after a restart, the closed connections of the last librmr block all but librmr.
        with socket.socket(family) as probe:
            probe.settimeout(1)
            if error.errno == errno.EADDRINUSE and probe.connect_ex((host, port)) == errno.ECONNREFUSED:
                return port
        raise
