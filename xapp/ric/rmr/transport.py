"""What moves messages between addresses. Routing is the endpoint's business."""

import asyncio
import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from xapp.errors import SlicemapError, quote
from xapp.ric.address import join_address, socket_trouble
from xapp.ric.rmr.frames import SOURCE_SIZE
from xapp.ric.rmr.message import Message, Reports

MAX_PEERS = 256  # addresses being sent to at one time
MAX_BACKLOG = 8 << 20  # bytes waiting for one peer: four controls for each of 1,000 cells, at 2 kB
CONNECT_TIMEOUT = 2.0
REDIAL_PAUSE = 0.1  # seconds between attempts to reach a peer
READ_REST = 0.004
_PROMPT_RATE, _PROMPT_BURST = 1000, 256  # reports a second, and at once, that are read without a rest
_FULL_READ = 56  # reports, which fill a new socket's window: more may be waiting behind them
_LINGER = 0.2  # seconds that closing waits for what is still queued
_QUIET_SECONDS = 10.0

Handler = Callable[[Message], object]
ReportHandler = Callable[[Reports], object]

log = logging.getLogger("xapp.ric.rmr")


class RmrError(SlicemapError):
    """An endpoint cannot start."""


@dataclass(slots=True)
class Counters:
    received: int = 0
    sent: int = 0  # handed to a socket; RMR acknowledges nothing
    no_route: int = 0
    unsendable: int = 0  # too large, or its node name or address is malformed
    unreachable: int = 0  # dropped because its peer could not be reached
    send_overflow: int = 0  # dropped because its peer reads too slowly
    receive_overflow: int = 0  # dropped by librmr's receive ring
    bad_frames: int = 0  # on the built-in transport, each closed its connection
    refused_connections: int = 0
    handler_errors: int = 0


class Ledger:
    """Counts faults, and logs each kind now and then so that a flood cannot fill the log."""

    def __init__(self) -> None:
        self.counters = Counters()
        self.problem = ""
        self._quiet_until: dict[str, float] = {}

    def fault(self, counter: str, cause: str, count: int = 1, *, traceback: bool = False) -> None:
        setattr(self.counters, counter, getattr(self.counters, counter) + count)
        now = time.monotonic()
        if now >= self._quiet_until.get(counter, now):
            self._quiet_until[counter] = now + _QUIET_SECONDS
            log.warning("RMR: %s", cause, exc_info=traceback)

    def deliver(self, handler: Handler, message: Message) -> None:
        self.counters.received += 1
        try:
            handler(message)
        except Exception:
            self.fault("handler_errors", f"the handler failed on type {message.mtype}", traceback=True)

    def deliver_reports(self, handler: ReportHandler, reports: Reports) -> None:
        self.counters.received += len(reports.spans)
        try:
            handler(reports)
        except Exception:
            self.fault("handler_errors", "the handler failed on an indication", traceback=True)


class ReadPace:
    """Waking for one report costs as much as reading twenty, so a steady trickle is left to collect."""

    def __init__(self) -> None:
        self._spent_until = -math.inf

    def calls_for_rest(self, reports: int, now: float) -> bool:
        """After each read that had reports. If so, the next read should wait for READ_REST."""
        spent_until = max(self._spent_until, now - _PROMPT_BURST / _PROMPT_RATE) + reports / _PROMPT_RATE
        self._spent_until = min(spent_until, now + READ_REST)
        return spent_until > now and reports < _FULL_READ


def source_of(name: str, port: int) -> str:
    source = join_address(name, port)
    if len(source.encode()) >= SOURCE_SIZE:
        raise RmrError(f"the RMR name {quote(source)} is over RMR's {SOURCE_SIZE - 1} bytes")
    return source


def cannot_listen(bind: str, port: int, error: OSError) -> RmrError:
    return RmrError(f"RMR cannot listen on {join_address(bind, port)}: {socket_trouble(error)}")


async def linger(busy: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _LINGER
    while busy() and time.monotonic() < deadline:  # noqa: ASYNC110 - neither transport signals an empty queue
        await asyncio.sleep(0.005)


class Transport(Protocol):
    async def listen(self, name: str, bind: str, port: int) -> int:
        """Start to receive, as `name`. Returns the port, which is a free one if 0 was asked for."""

    def send(self, address: str, message: Message) -> bool:
        """Never blocks. False if the message is dropped at once."""

    def reply(self, address: str, message: Message) -> bool:
        """As `send`, to a peer that has spoken and may be out of reach at the address that it gave."""

    def flush(self) -> None: ...

    async def close(self) -> None: ...
