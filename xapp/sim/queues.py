"""One direction of a simulated cell: its slices' queues, and the tiles that they share. Times are ms."""

import math
import zlib
from collections.abc import Callable, Mapping, Sequence

from xapp.e2.ids import SliceKey
from xapp.sim.carrier import FRAME_MS
from xapp.sim.fluid import Flow
from xapp.sim.rules import Share
from xapp.sim.scenario import CellSpec, Scenario
from xapp.sim.sharing import Pool, divide

_SHORTEST_STEP_MS = 0.25
_BITS_BY_SST = {1: 600.0, 2: 250.0, 3: 120.0}  # eMBB, URLLC and mMTC: ever more robust coding
_OTHER_BITS = 400.0
_UPLINK_EFFICIENCY = 0.6  # against the downlink: a UE has less power than a gNB


class Queues:
    """`tiles` are those of a mean frame, and `airtime` is the part of all slots that go this way."""

    def __init__(
        self, spec: CellSpec, scenario: Scenario, now_ms: float, tiles: float, airtime: float
    ) -> None:
        self.spec, self.time, self.tiles, self.airtime = spec, now_ms, tiles, airtime
        self.flows: dict[SliceKey, Flow] = {}
        self.ranks: dict[SliceKey, int] = {}  # the scheduler's own priorities, the highest served first
        self._scenario = scenario
        self._shares: Mapping[SliceKey, Share] = {}
        self._unnamed = self._open = Share(0, 0, tiles)

    def flow(self, key: SliceKey) -> Flow:
        """A slice's queue, made on first use."""
        if key not in self.flows:
            self.flows[key] = Flow(round(self._bits_per_tile(key), 1), self.tiles, self.share(key))
        return self.flows[key]

    def share(self, key: SliceKey) -> Share:
        return self._shares.get(key, self._unnamed)

    def bind(self, shares: Mapping[SliceKey, Share], unnamed: Share | None = None) -> None:
        """`unnamed` is the share of every other slice, which by default may use all."""
        self._shares, self._unnamed = shares, unnamed or self._open
        for key, flow in self.flows.items():
            flow.share = shares.get(key, self._unnamed)

    def empty(self) -> None:
        for flow in self.flows.values():
            flow.dropped += flow.queued
            flow.queued = 0.0

    def serve(self, span: float) -> None:
        flows = self.flows.values()
        if self._is_calm():
            for flow in flows:
                flow.pass_through(span)
            return
        while span > 0:  # the tiles are divided anew whenever a queue runs empty
            given = self._divide([flow.need() for flow in flows])
            first_empty = min(map(Flow.time_to_drain, flows, given), default=math.inf)
            step = min(span, max(first_empty, _SHORTEST_STEP_MS))
            for flow, tiles in zip(flows, given, strict=True):
                flow.run(step, tiles)
            span -= step

    def _bits_per_tile(self, key: SliceKey, salt: str = "") -> float:
        """Within 30% of what is usual for the slice's type."""
        luck = zlib.crc32(f"{salt}{self._scenario.seed} {self.spec.key} {key}".encode()) / 2**32
        nominal = self._scenario.nominal_bits.get(key) or _BITS_BY_SST.get(key.snssai.sst, _OTHER_BITS)
        return nominal * (0.7 + 0.6 * luck)

    def _pool_finder(self) -> Callable[[], Sequence[Pool]] | None:
        """None while any slice may send anywhere."""
        return None

    def _divide(self, needs: list[float]) -> list[float]:
        shares = [flow.share for flow in self.flows.values()]
        ranks = [self.ranks.get(key, 0) for key in self.flows] if self.ranks else ()
        return divide(needs, shares, self.tiles, self._pool_finder(), ranks)

    def _is_calm(self) -> bool:
        """Whether nothing queues, and all traffic together fits what any one slice may use."""
        needs, reach = 0.0, self.tiles
        for flow in self.flows.values():
            dedicated, _, maximum, _, _ = flow.share
            if flow.queued or dedicated:
                return False
            needs += flow.rate / flow.bits_per_tile
            if maximum < reach and flow.rate:
                reach = maximum
        return needs * FRAME_MS <= reach


class UplinkQueues(Queues):
    """The whole carrier in every uplink slot. A slice has shares of it, and no position."""

    def __init__(self, spec: CellSpec, scenario: Scenario, now_ms: float) -> None:
        super().__init__(spec, scenario, now_ms, spec.carrier.uplink_tiles, spec.carrier.uplink_time)

    def _bits_per_tile(self, key: SliceKey, salt: str = "uplink ") -> float:
        return _UPLINK_EFFICIENCY * super()._bits_per_tile(key, salt)
