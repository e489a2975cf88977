"""A cell's downlink as a fluid: each slice queues what it is offered and drains at the rate its tiles allow.

Times are milliseconds. A tile is one PRB for one slot, the same area at every numerology.
"""

import functools
import zlib
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

from xapp.e2.ids import SliceKey
from xapp.sim.carrier import FRAME_MS
from xapp.sim.grid import Grid, Rects
from xapp.sim.scenario import CellSpec, Scenario

BUFFER_MS = 1000  # a queue holds what the whole cell could send in this time, and drops the rest
MOST_FLOWS = 1024  # slices that one cell keeps counters for
_MOST_SPELLS = 64
_MOST_PENDING = 64
_BITS_BY_SST = {1: 600.0, 2: 250.0, 3: 120.0}  # eMBB, URLLC and mMTC: ever more robust coding
_OTHER_BITS = 400.0


class Share(NamedTuple):
    """A slice's tiles in a frame: kept even when idle, given first when needed, and never exceeded."""

    dedicated: float
    minimum: float
    maximum: float

    @staticmethod
    @functools.lru_cache(maxsize=8192)
    def exactly(tiles: float) -> "Share":
        return Share(tiles, tiles, tiles)


NOTHING = Share(0, 0, 0)


@dataclass(slots=True)
class Rectangles:
    """A slice map as it came. Two are equal if they give each slice the same resources."""

    places: dict[SliceKey, tuple[int, int]]  # of each slice with any tiles: its numerology and a checksum
    slices: tuple[tuple[SliceKey, int], ...] = field(compare=False)
    rects: Rects = field(compare=False)

    def by_slice(self) -> dict[SliceKey, Mapping[str, object]]:
        return {
            key: {"numerology": u, "rectangles": sorted(self.rects[self.rects[:, 0] == index, 1:].tolist())}
            for index, (key, u) in enumerate(self.slices)
        }


class Allocation(NamedTuple):
    """What a cell was told. If `exclusive`, a slice that it does not name gets nothing; else the rest."""

    form: str
    shares: Mapping[SliceKey, Share]
    exclusive: bool
    epoch: int | None = None
    detail: Rectangles | Mapping[SliceKey, Mapping[str, object]] = MappingProxyType(
        {}
    )  # what the control said of each slice


UNCONTROLLED = Allocation("none", {}, exclusive=False)


class Usage(NamedTuple):
    """One slice in one cell. All but the last three are totals since the start."""

    offered_bits: float
    served_bits: float
    dropped_bits: float
    waiting_bit_ms: float  # the queue's length integrated over time
    used_tiles: float
    held_tiles: float
    queued_bits: float
    tiles: float  # in a frame, now: the most that the slice may use
    bits_per_tile: float

    @property
    def delay_ms(self) -> float:
        """Mean time in the queue, by Little's law."""
        admitted = self.offered_bits - self.dropped_bits
        return self.waiting_bit_ms / admitted if admitted > 0 else 0.0


class Flow:
    """One slice's queue in one cell. `rate` is the offered load in bits a millisecond, which is kbit/s."""

    __slots__ = (
        *("bits_per_tile", "buffer", "rate", "share", "queued"),
        *("offered", "served", "dropped", "waiting", "held"),
    )

    def __init__(self, bits_per_tile: float, cell_tiles: float, share: Share) -> None:
        self.bits_per_tile = bits_per_tile
        self.buffer = cell_tiles * bits_per_tile * BUFFER_MS / FRAME_MS
        self.share = share
        self.rate = self.queued = self.offered = self.served = self.dropped = self.waiting = self.held = 0.0

    def run(self, span: float, tiles: float) -> None:
        """Let `span` ms pass with `tiles` in every frame."""
        before, growth = self.queued, self.rate - tiles * self.bits_per_tile / FRAME_MS
        after, lost = before + growth * span, 0.0
        if after <= 0:
            after = 0.0
            if before:
                self.waiting += before * before / -growth / 2
        elif after > self.buffer:
            after, lost = self.buffer, after - self.buffer
            self.waiting += after * span - (after - before) ** 2 / growth / 2
            self.dropped += lost
        else:
            self.waiting += (before + after) / 2 * span
        arrived = self.rate * span
        self.offered += arrived
        if tiles:
            self.served += before + arrived - lost - after
        self.held += tiles * span / FRAME_MS
        self.queued = after

    def usage(self) -> Usage:
        totals = self.offered, self.served, self.dropped, self.waiting, self.served / self.bits_per_tile
        return Usage(*totals, self.held, self.queued, self.share.maximum, self.bits_per_tile)


class Spell(NamedTuple):
    """An unbroken run of accepted controls from one xApp instance. Times are Unix seconds."""

    sender: str
    first: float
    last: float
    controls: int
    first_epoch: int | None
    last_epoch: int | None


class Cell:
    """The queues of one cell and the allocation that rules them."""

    def __init__(self, spec: CellSpec, scenario: Scenario, now_ms: float) -> None:
        self.spec = spec
        self.grid = Grid.of(spec.carrier)
        self.time = now_ms
        self.active = UNCONTROLLED
        self.held = UNCONTROLLED  # the last one accepted, which may still wait for its frame
        self.changes = 0
        self.history: deque[Spell] = deque(maxlen=_MOST_SPELLS)
        self.flows: dict[SliceKey, Flow] = {}
        self._pending: deque[tuple[float, Allocation]] = deque(maxlen=_MOST_PENDING)
        self._seed = scenario.seed
        self._open = Share(0, 0, self.grid.tiles)
        self.configured = {item.key: self.flow(item.key, item.bits_per_tile) for item in scenario.slices}

    def flow(self, key: SliceKey, nominal_bits: float | None = None) -> Flow:
        """A slice's queue, made on first use. Its link is within 30% of what is usual for its type."""
        if key not in self.flows:
            luck = zlib.crc32(f"{self._seed} {self.spec.key} {key}".encode()) / 2**32
            bits = (nominal_bits or _BITS_BY_SST.get(key.snssai.sst, _OTHER_BITS)) * (0.7 + 0.6 * luck)
            share = self.active.shares.get(key, self._unnamed_share())
            self.flows[key] = Flow(round(bits, 1), self.grid.tiles, share)
        return self.flows[key]

    def accept(self, allocation: Allocation, at_ms: float) -> bool:
        """Switch to `allocation` at that time, in place of any that waits as long. True if it is a change."""
        changed = (allocation.form, allocation.detail) != (self.held.form, self.held.detail)
        self.changes += changed
        self.held = allocation
        while self._pending and self._pending[-1][0] >= at_ms:
            self._pending.pop()
        self._pending.append((at_ms, allocation))
        return changed

    def note_controller(self, sender: str, now: float, epoch: int | None) -> None:
        if self.history and (spell := self.history[-1]).sender == sender:
            self.history[-1] = Spell(sender, spell.first, now, spell.controls + 1, spell.first_epoch, epoch)
        else:
            self.history.append(Spell(sender, now, now, 1, epoch, epoch))

    def forget(self) -> None:
        """Lose the allocation and the queues, as a restart does."""
        self._pending.clear()
        self.held = UNCONTROLLED
        self._activate(UNCONTROLLED)
        for flow in self.flows.values():
            flow.dropped += flow.queued
            flow.queued = 0.0

    def run_until(self, now_ms: float) -> None:
        while self._pending and self._pending[0][0] <= now_ms:
            at_ms, allocation = self._pending.popleft()
            self._run(at_ms)
            self._activate(allocation)
        self._run(now_ms)

    def _activate(self, allocation: Allocation) -> None:
        self.active = allocation
        shares, otherwise = allocation.shares, self._unnamed_share()
        for key, flow in self.flows.items():
            flow.share = shares.get(key, otherwise)

    def _unnamed_share(self) -> Share:
        return NOTHING if self.active.exclusive else self._open

    def _run(self, until_ms: float) -> None:
        span = until_ms - self.time
        if span <= 0:
            return
        self.time = until_ms
        if self.active.exclusive:
            for flow in self.flows.values():
                flow.run(span, flow.share.maximum)
        else:
            flows = list(self.flows.values())
            for flow, tiles in zip(flows, _schedule(flows, span, self.grid.tiles), strict=True):
                flow.run(span, tiles)


def _schedule(flows: list[Flow], span: float, room: float) -> list[float]:
    """Tiles a frame for each flow: dedicated shares, minimums as needed, then the rest max-min fairly."""
    needs = [(flow.queued / span + flow.rate) * FRAME_MS / flow.bits_per_tile for flow in flows]
    given = [
        max(flow.share.dedicated, min(need, flow.share.minimum))
        for flow, need in zip(flows, needs, strict=True)
    ]
    if (promised := sum(given)) > room:
        return [tiles * room / promised for tiles in given]
    room -= promised
    wants = [max(min(needs[k], flow.share.maximum) - given[k], 0.0) for k, flow in enumerate(flows)]
    for done, k in enumerate(sorted(range(len(flows)), key=wants.__getitem__)):
        extra = min(wants[k], room / (len(flows) - done))
        given[k] += extra
        room -= extra
    return given
