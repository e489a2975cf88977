"""Keeps the route table current: from a file, from pushes, or by asking the route manager."""

import asyncio
import ipaddress
import socket
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from xapp.errors import InputError, quote
from xapp.files import read_text
from xapp.ric.address import join_address, parse_port, split_address
from xapp.ric.rmr.builtin import BuiltinTransport
from xapp.ric.rmr.message import Message, MessageType
from xapp.ric.rmr.routes import RouteTable, TableBuilder, Verdict, read_table
from xapp.ric.rmr.transport import Ledger, log

MAX_BLOCKS = 16  # in one pushed message; rtmgr sends two, and each costs a copy of the table
MAX_SKIPPED = 200  # malformed records in one pushed message


@dataclass(frozen=True, slots=True)
class RouteSource:
    """Where tables come from. By default, from nowhere."""

    file: Path | None = None  # re-read when it changes, until a table is pushed
    port: int | None = None  # where pushes are taken; 0 is any free port
    manager: str | None = None  # host:port to ask until a table is pushed
    ask_period: float = 5.0
    file_period: float = 1.0

    @classmethod
    def from_environment(
        cls,
        environ: Mapping[str, str],
        *,
        file: Path | None = None,
        manager: str | None = None,
        port: int = 4561,
    ) -> Self:
        """librmr's variables fill in what the arguments leave open. No host is ever assumed."""
        if file or manager:
            return cls(file, port, manager)
        seed = Path(environ["RMR_SEED_RT"]) if environ.get("RMR_SEED_RT") else None
        service = environ.get("RMR_RTG_SVC", "").strip().removeprefix("tcp:")
        if service.startswith("-"):
            return cls(seed)
        if service and ":" not in service:
            return cls(seed, parse_port(service, "RMR_RTG_SVC"))
        if service:
            try:
                split_address(service)
            except InputError as error:
                raise InputError(f"RMR_RTG_SVC: {error}") from None
        if environ.get("RMR_CTL_PORT"):
            port = parse_port(environ["RMR_CTL_PORT"], "RMR_CTL_PORT")
        period = environ.get("RMR_RTREQ_FREQ") or "5"
        if period not in map(str, range(1, 301)):
            raise InputError(f"RMR_RTREQ_FREQ is {quote(period)}, not 1 to 300 seconds")
        return cls(seed, port, service or None, int(period))


class RouteKeeper:
    def __init__(self, source: RouteSource, on_table: Callable[[], object] | None) -> None:
        self.table = RouteTable()
        self.tables = 0  # how many have landed
        self.pushes = 0
        self.port: int | None = None
        self._source = source
        self._on_table = on_table
        self._builder = TableBuilder(self._is_own)
        self._control = BuiltinTransport(self._take_push, Ledger())
        self._tasks: list[asyncio.Task[None]] = []

    async def start(self, name: str, bind: str, data_port: int) -> None:
        self._address, self._data_port = join_address(name, data_port), data_port
        source = self._source
        if source.file:
            text = read_text(source.file)
            self._load(source.file, text)
            self._tasks.append(asyncio.create_task(self._watch(source.file, text)))
        if source.port is not None or source.manager:
            self.port = await self._control.listen(name, bind, source.port or 0)
        if source.manager:
            self._tasks.append(asyncio.create_task(self._ask(source.manager)))

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, self._control.close(), return_exceptions=True)

    def _is_own(self, sender: str) -> bool:
        """A route's sender is this endpoint by its name, or by any address of this host."""
        host, _, port = sender.rpartition(":")
        return sender == self._address or (port == str(self._data_port) and _is_local(host.strip("[]")))

    def _land(self, table: RouteTable) -> None:
        self.table = table
        self.tables += 1
        if self._on_table:  # on a turn of its own, so that its failure is not ours
            asyncio.get_running_loop().call_soon(self._on_table)

    def _load(self, file: Path, text: str) -> None:
        table = read_table(text, self._is_own, str(file))
        self._builder.table = table
        self._land(table)

    async def _watch(self, file: Path, text: str) -> None:
        complaint = ""
        while True:
            await asyncio.sleep(self._source.file_period)
            try:
                latest = await asyncio.to_thread(read_text, file)
                if self._builder.has_full_table:
                    return
                if latest != text:
                    text = latest
                    self._load(file, text)
                complaint = ""
            except InputError as error:
                if str(error) != complaint:
                    log.warning("RMR: keeping the routes in use: %s", error)
                complaint = str(error)

    async def _ask(self, manager: str) -> None:
        while not self._builder.has_full_table:
            request = f"{self._address} ts={int(time.time())}\n\0".encode()
            self._control.send(manager, Message(MessageType.RMRRM_REQ_TABLE, request, sub_id=0))
            await asyncio.sleep(self._source.ask_period)

    def _take_push(self, push: Message) -> None:
        if push.mtype != MessageType.RMRRM_TABLE_DATA:
            return
        verdicts = self._read_push(push.payload.partition(b"\0")[0].decode(errors="replace"))
        refusals = [verdict for verdict in verdicts if verdict.error]
        if refusals:
            log.warning("RMR: refused a route table: %s", quote(refusals[0].error.strip()))
        # A call gets one answer: in the caller's librmr a second would overwrite the first.
        for verdict in (refusals or verdicts)[:1] if push.is_call else verdicts:
            self._control.reply(push.source, push.answer(MessageType.RMRRM_TABLE_STATE, verdict.to_bytes()))
        if len(refusals) < len(verdicts):
            self.pushes += 1
            self._land(self._builder.table)

    def _read_push(self, text: str) -> list[Verdict]:
        verdicts: list[Verdict] = []
        faults: list[InputError] = []
        for line in filter(None, text.split("\n")):
            if len(verdicts) >= MAX_BLOCKS or len(faults) >= MAX_SKIPPED:
                verdicts.append(Verdict("", "too many tables or bad records in one message"))
                break
            try:
                if verdict := self._builder.feed(line):
                    verdicts.append(verdict)
            except InputError as error:  # one bad route must not cost us all the others
                faults.append(error)
        if faults:
            log.warning("RMR: left out %d route records; the first: %s", len(faults), faults[0])
        return verdicts


def _is_local(host: str) -> bool:
    try:
        family = socket.AF_INET if ipaddress.ip_address(host).version == 4 else socket.AF_INET6
        with socket.socket(family, socket.SOCK_DGRAM) as probe:
            probe.bind((host, 0))  # sends nothing
    except (ValueError, OSError):
        return False
    return True
