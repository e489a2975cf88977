"""A simulated cell: its slices' queues, and the rules in force from one moment to the next. Times are ms."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from xapp.e2.ids import SliceKey
from xapp.sim.fluid import Flow
from xapp.sim.grid import Grid, Mask
from xapp.sim.queues import Queues, UplinkQueues
from xapp.sim.rules import NOTHING, UNCONTROLLED, Allocation, Place, Rectangles, Share
from xapp.sim.scenario import CellSpec, Scenario
from xapp.sim.sharing import Pool

MOST_FLOWS = 1024  # slices that one cell keeps counters for
_MOST_SPELLS = 64
_MOST_PENDING = 64


class SliceRules(NamedTuple):
    """What binds one slice now. The masks are [180 kHz channel from point A, tick of the frame]."""

    share: Share
    owns: Mask
    allowed: Mask


class Spell(NamedTuple):
    """An unbroken run of accepted controls from one xApp instance. Times are Unix seconds."""

    sender: str
    first: float
    last: float
    controls: int
    first_epoch: int | None
    last_epoch: int | None


class Cell(Queues):
    """The downlink queues of one cell, its `uplink`, and the allocation that rules both."""

    def __init__(self, spec: CellSpec, scenario: Scenario, now_ms: float) -> None:
        self.grid = Grid.of(spec.carrier)
        super().__init__(spec, scenario, now_ms, self.grid.tiles, self.grid.downlink_time)
        self.uplink = UplinkQueues(spec, scenario, now_ms)
        self.fluid = True  # False: another model serves the downlink
        self.active = UNCONTROLLED
        self.held = UNCONTROLLED  # the last one accepted, which may still wait for its frame
        self.changes = 0
        self.history: deque[Spell] = deque(maxlen=_MOST_SPELLS)
        self._pending: deque[tuple[float, Allocation, bool]] = deque(maxlen=_MOST_PENDING)  # True: its end
        self._pools: list[Pool] | None = None
        self.configured = {item.key: self.flow(item.key) for item in scenario.slices}

    def flow(self, key: SliceKey) -> Flow:
        if key not in self.flows:
            self._pools = None
        return super().flow(key)

    def accept(self, allocation: Allocation, at_ms: float) -> bool:
        """Switch to `allocation` at that time, in place of any that waits as long. True if it is a change."""
        changed = (allocation.form, allocation.detail) != (self.held.form, self.held.detail)
        self.changes += changed and allocation.form != UNCONTROLLED.form
        self.held = allocation
        while self._pending and self._pending[-1][0] >= at_ms:
            self._pending.pop()
        if at_ms < allocation.ends_ms:
            self._pending.append((at_ms, allocation, False))
        if allocation.afterwards:
            self._pending.append((allocation.ends_ms, allocation, True))
        return changed

    def is_waiting(self, now_ms: float) -> bool:
        return any(at_ms > now_ms and not ends for at_ms, _, ends in self._pending)

    def cancel_after(self, now_ms: float) -> None:
        """Drop an allocation that waits for its frame, and the end of the last one's lifetime."""
        while self._pending and self._pending[-1][0] > now_ms:
            self._pending.pop()

    def next_change_ms(self) -> float:
        return self._pending[0][0] if self._pending else math.inf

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
        self.empty()
        self.uplink.empty()

    def run_until(self, now_ms: float) -> None:
        while self._pending and self._pending[0][0] <= now_ms:
            at_ms, allocation, ends = self._pending.popleft()
            self._run(at_ms)
            self._activate(allocation.afterwards() if ends and allocation.afterwards else allocation)
            if self.held is allocation:
                self.held = self.active
        self._run(now_ms)

    def rules(self, key: SliceKey) -> SliceRules:
        owned, allowed = self._place(key)
        return SliceRules(self.share(key), self.grid.mask(owned), self.grid.mask(allowed))

    def worst_wait_ms(self, key: SliceKey) -> float:
        """From a small packet's arrival to the start of a slot that it is sure of, while all others flood.

        A slice with priority is sure of wherever it may send. Any other is sure of what it owns, unless a
        slice with priority may take that. With neither, or if minimums leave it nothing, there is no bound.
        """
        flow, place = self.flow(key), self._place(key)
        flows = self.flows.values()
        flooded = self._divide([math.inf] * len(flows))
        if flooded[list(flows).index(flow)] < 1e-6:
            return math.inf
        sure = place.allowed if flow.share.priority else place.owned
        for other, share in self.active.shares.items():
            if share.priority and share.maximum and not flow.share.priority:
                sure &= ~self._place(other).allowed
        detail, numerology = self.active.detail, self.spec.carrier.numerology
        if isinstance(detail, Rectangles):
            numerology = dict(detail.whole.slices).get(key, numerology)
        frames = (self.grid.frames > 0) & self.grid.mask(sure)
        tiles = frames.reshape(*frames.shape[:2], -1, 4 >> numerology).min(axis=3)
        slots = tiles.max(axis=1).ravel()
        starts = np.flatnonzero(slots)
        if not len(starts):
            return math.inf
        return int(np.diff(starts, append=starts[0] + len(slots)).max()) / (1 << numerology)

    def _place(self, key: SliceKey) -> Place:
        if self.active.layout is None:
            return Place(0, self.grid.downlink)
        places = self.active.layout.places
        return places.get(key, places[None])

    def _activate(self, allocation: Allocation) -> None:
        self.active = allocation
        self._pools = None
        self.bind(allocation.shares, allocation.unnamed or (NOTHING if allocation.exclusive else None))
        self.uplink.bind(allocation.uplink)

    def _pool_finder(self) -> Callable[[], Sequence[Pool]] | None:
        return self._find_pools if self.active.unnamed else None

    def _find_pools(self) -> list[Pool]:
        if self._pools is None and (layout := self.active.layout):
            names = [key if key in layout.places else None for key in self.flows]
            self._pools = [
                (tiles, {index: owned[name] for index, name in enumerate(names) if name in owned})
                for tiles, owned in layout.regions
            ]
        return self._pools or []

    def _run(self, until_ms: float) -> None:
        span = until_ms - self.time
        if span <= 0:
            return
        self.time = self.uplink.time = until_ms
        if self.uplink.flows:
            self.uplink.serve(span)
        if not self.fluid:
            return
        if self.active.exclusive:
            for flow in self.flows.values():
                flow.run(span, flow.share.maximum)
        else:
            self.serve(span)
