"""Write state behind the loop to SDL, and read it back after a restart. The loop never waits for it."""

import logging
import secrets
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

from xapp.control import records
from xapp.control.cell import CellState
from xapp.control.subscriptions import Receipt
from xapp.e2.ids import CellKey
from xapp.errors import InputError
from xapp.ric.lease import Lease
from xapp.ric.sdl import Sdl, SdlError
from xapp.web.view import View

log = logging.getLogger(__name__)

Value = TypeVar("Value")

POLICIES = "policies"
_SWAP = "return redis.call('GETSET', KEYS[1], ARGV[1])"
_ESTIMATES_EVERY = 0.01  # seconds for each cell: they change with every report, and writing them is slow
_CELLS_AT_ONCE = 24  # about a millisecond of the event loop


def cell_name(key: CellKey) -> str:
    return f"cell/{key}"


class Store:
    owner = ""  # our endpoint, known once the ports are open

    def __init__(self, view: View, sdl: Sdl, shard: int, lease: Lease | None) -> None:
        self._view, self._sdl, self._lease = view, sdl, lease
        self._subscriptions = f"subscriptions/{shard}/"
        # It changes with every round of writes, so a store that was emptied or rolled back shows another.
        self._mark_name, self._mark = f"mark/{shard}", b""
        self._unwritten: dict[CellKey, None] = {}
        self._written_receipts: dict[str, list[Receipt]] = {}
        self._receipts_revision = -1
        self._inherited = False
        self._estimates_due = 0.0
        self._policies_read: bytes | None = None
        view.book.stored = {}

    async def load(self) -> dict[CellKey, CellState]:
        """The cells' state. The subscriptions go straight to the core."""
        keys = {cell_name(cell.key): cell.key for cell in self._view.controller.network.cells}
        found = await self._sdl.get([*keys, self._mark_name])
        if (mark := found.pop(self._mark_name, b"")) and not self._inherited:
            # What has just been read need not be written back while the first controls go out.
            self._mark, self._estimates_due = mark, time.monotonic() + _ESTIMATES_EVERY * len(keys)
        read = {keys[name]: await self._read(name, data, records.read_cell) for name, data in found.items()}
        await self._inherit_subscriptions()
        return {key: state for key, state in read.items() if state}

    async def share_policies(self) -> None:
        book = self._view.book
        stored = (await self._sdl.get([POLICIES])).get(POLICIES, b"")
        if stored == self._policies_read and book.entries is book.stored:
            return
        entries = (await self._read(POLICIES, stored, records.read_policies) if stored else None) or {}
        book.merge(entries)
        merged = book.entries
        if merged != entries:
            stored = records.write_policies(merged)
            await self._sdl.set({POLICIES: stored})
        self._policies_read, book.stored = stored, merged

    async def save(self) -> None:
        """Write what has changed, or everything if the store has lost any of it."""
        if self._view.controller.active:
            await self._save()

    async def _save(self) -> None:
        controller = self._view.controller
        if self._lease and not self._lease.held:
            return
        if not self._inherited:  # the store was down at the start
            await self._inherit_subscriptions()
        mark, self._mark = self._mark, b""  # a round that fails leaves it unsure what was written
        found = (await self._sdl.get([self._mark_name])).get(self._mark_name)
        if found is None:  # so that it shows if the store is emptied again during this round
            await self._sdl.set({self._mark_name: (found := b"writing")})
        if found != mark:
            self._unwritten = dict.fromkeys(controller.network.by_key)
            self._written_receipts = {node: [] for node in self._written_receipts}
            self._receipts_revision = -1
        await self.save_subscriptions()
        self._unwritten = dict.fromkeys(controller.dispatcher.changed) | self._unwritten
        controller.dispatcher.changed.clear()
        if time.monotonic() >= self._estimates_due:
            self._estimates_due = time.monotonic() + _ESTIMATES_EVERY * len(controller.network.cells)
            self._unwritten |= dict.fromkeys(controller.network.by_key)
        keys = list(self._unwritten)
        for start in range(0, len(keys), _CELLS_AT_ONCE):
            await self._view.lull()
            await self._save_cells(keys[start : start + _CELLS_AT_ONCE])
        new = secrets.token_hex(8).encode()
        if await self._sdl.evaluate(_SWAP, [self._mark_name], [new]) == found:
            self._mark = new

    async def save_all(self) -> None:
        """For an instance that has just stopped leading."""
        self._estimates_due = 0.0
        await self._save()

    async def save_subscriptions(self) -> None:
        subscriptions = self._view.controller.subscriptions
        revision = subscriptions.revision
        if revision == self._receipts_revision:
            return
        by_node: defaultdict[str, list[Receipt]] = defaultdict(list)
        for receipt in subscriptions.receipts():
            by_node[receipt.node].append(receipt)
        changed = {
            self._name(node): records.write_subscriptions(self.owner, node, receipts)
            for node, receipts in by_node.items()
            if receipts != self._written_receipts.get(node)
        }
        await self._write(
            changed, [self._name(node) for node in self._written_receipts if node not in by_node]
        )
        self._written_receipts, self._receipts_revision = dict(by_node), revision

    async def _save_cells(self, keys: list[CellKey]) -> None:
        network = self._view.controller.network
        cells = (network.by_key[key] for key in keys if key in network.by_key)
        await self._write({cell_name(cell.key): records.write_cell(network.state_of(cell)) for cell in cells})
        for key in keys:
            self._unwritten.pop(key, None)

    async def _write(self, values: Mapping[str, bytes], remove: Iterable[str] = ()) -> None:
        if self._lease is None:
            await self._sdl.set(values)
            await self._sdl.remove(remove)
        elif not await self._lease.write(values, remove):
            raise SdlError("SDL no longer holds this instance's lease")

    async def _inherit_subscriptions(self) -> None:
        subscriptions = self._view.controller.subscriptions
        for name, data in (await self._sdl.scan(self._subscriptions)).items():
            owner, receipts = await self._read(name, data, records.read_subscriptions) or ("", [])
            subscriptions.inherit(receipts, ours=owner == self.owner)
            self._written_receipts |= {receipt.node: [] for receipt in receipts}
        self._inherited = True

    async def _read(self, name: str, data: bytes, reader: Callable[[bytes], Value]) -> Value | None:
        try:
            return reader(data)
        except InputError as error:
            log.error("cannot read %r from SDL: %s; it is kept as %r", name, error, f"unreadable/{name}")
            await self._sdl.set({f"unreadable/{name}": data})
            await self._sdl.remove([name])
            return None

    def _name(self, node: str) -> str:
        return self._subscriptions + node.encode(errors="backslashreplace").decode()
