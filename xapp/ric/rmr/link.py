"""One TCP connection of the built-in transport, dialled or accepted."""

import asyncio
import socket
import time
from typing import Protocol, cast

from xapp.ric.rmr.frames import FrameError, FrameReader
from xapp.ric.rmr.message import Message
from xapp.ric.rmr.transport import READ_REST, Ledger, ReadPace, ReportHandler

# A peer that vanishes without a word, as a pod does with its machine, is given up after about 10 s.
_TCP_OPTIONS = {"TCP_NODELAY": 1, "TCP_KEEPIDLE": 5, "TCP_KEEPINTVL": 1, "TCP_USER_TIMEOUT": 10_000}


class Owner(Protocol):
    """What a link reports to."""

    ledger: Ledger
    on_reports: ReportHandler | None

    def opened(self, link: "Link") -> None: ...

    def received(self, link: "Link", message: Message) -> None: ...

    def hold(self, link: "Link", size: int) -> None:
        """It now holds so many bytes of an unfinished frame."""

    def forget(self, link: "Link", cause: str) -> None: ...


class Link(asyncio.Protocol):
    def __init__(self, owner: Owner, address: str = "") -> None:
        self.address = address  # the one dialled; empty if the peer dialled us
        self.source = ""  # what the peer last called itself
        self.stream: asyncio.Transport | None = None
        self.frames: list[bytes] = []
        self.backlog = 0  # bytes in `frames`
        self.replies: list[tuple[Link, Message]] = []  # where these go instead if the dial fails
        self.held = 0  # bytes of an unfinished incoming frame
        self._owner = owner
        self._reader, self._pace = FrameReader(), ReadPace()

    @property
    def is_open(self) -> bool:
        return self.stream is not None and not self.stream.is_closing()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.stream = cast(asyncio.Transport, transport)
        connection = transport.get_extra_info("socket")
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for option, value in _TCP_OPTIONS.items():
            if hasattr(socket, option):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        self._owner.opened(self)

    def data_received(self, data: bytes) -> None:
        owner = self._owner
        try:
            # A batch does not name its sender, so a peer's first read goes message by message.
            for message in self._reader.feed(data, gather=bool(owner.on_reports and self.source)):
                if isinstance(message, Message):
                    self.source = message.source
                    owner.received(self, message)
                elif owner.on_reports:
                    owner.ledger.deliver_reports(owner.on_reports, message)
                    self._rest_after(len(message.spans))
            if self.held or self._reader.held:
                owner.hold(self, self._reader.held)
        except FrameError as error:
            peer = self.stream.get_extra_info("peername") if self.stream else None
            owner.ledger.fault("bad_frames", f"closed the connection with {peer}: {error}")
            self.abort()

    def connection_lost(self, exc: Exception | None) -> None:
        self._owner.forget(self, "the connection closed")

    def waiting(self) -> int:
        """Bytes that the kernel has not taken yet."""
        return self.backlog + (self.stream.get_write_buffer_size() if self.stream else 0)

    def write(self) -> None:
        if self.frames and self.stream and self.is_open:
            self._owner.ledger.counters.sent += len(self.frames)
            self.stream.write(b"".join(self.frames))
            self.frames.clear()
            self.replies.clear()
            self.backlog = 0

    def _rest_after(self, reports: int) -> None:
        if self.stream and self._pace.calls_for_rest(reports, time.monotonic()):
            self.stream.pause_reading()
            asyncio.get_running_loop().call_later(READ_REST, self.stream.resume_reading)

    def abort(self) -> None:
        self._reader = FrameReader()
        self._owner.forget(self, "the connection was dropped")
        if self.stream:
            self.stream.abort()
