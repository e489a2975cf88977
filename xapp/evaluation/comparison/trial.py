"""One design on one drop of UEs: a calm spell, then a flood, and what subscribers got in each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from xapp.errors import InputError, quote, unknown
from xapp.evaluation.comparison.designs import Controller, Network
from xapp.sim.air.downlink import FILE_BITS, Downlink, Totals
from xapp.sim.air.propagation import Floats
from xapp.sim.air.scenario import FLOOD, FRAMES_A_SECOND, Population, RadioScenario

Flows = NDArray[np.bool_]  # [cell, slice]

_SETTLING_S, _SETTLING_PERIODS = 2.0, 8  # before each spell is measured: the longer of the two
_OVERDUE_MS = 1000  # an unfinished transfer counts, at its pace so far, once it has waited this long


class Measure(NamedTuple):
    title: str
    unit: str
    in_flood: bool = False


MEASURES = {
    "user_mbps": Measure("A user's mean", "Mbit/s"),
    "user_p5_mbps": Measure("5th percentile", "Mbit/s"),
    "packet_p99_ms": Measure("Packet p99", "ms"),
    "served_percent": Measure("Traffic served", "%"),
    "prbs_percent": Measure("PRBs in use", "%"),
    "victim_mbps": Measure("Victim's mean", "Mbit/s", True),
    "victim_p99_ms": Measure("Victim's p99", "ms", True),
    "isolation_percent": Measure("Isolation", "%", True),
    "flooder_mbps": Measure("Flooder, a cell", "Mbit/s", True),
    "flood_packet_p99_ms": Measure("Packet p99", "ms", True),
}


@dataclass(frozen=True)
class Flood:
    """One slice never runs dry in some cells. The victim is another slice, in the cells between them."""

    flooder: str
    victim: str
    flooding: Flows
    victims: Flows
    of_packets: bool  # the victim sends packets, so that it is judged by its delay

    @classmethod
    def of(cls, network: RadioScenario, flooder: str | None = None, victim: str | None = None) -> Self | None:
        """By default the victim is the first protected slice. None without two slices and two neighbours."""
        slices = network.settings.slices
        names = [item.name for item in slices]
        for name in filter(None, (flooder, victim)):
            if name not in names:
                raise InputError(unknown("slice", name, names))
        if flooder and flooder == victim:
            raise InputError(f"{quote(victim)} cannot be both the flooder and the victim")
        if len(names) < 2 or not network.flooded.any():
            return None
        packets = dict(zip(names, network.packets, strict=True))
        protected = {item.name for item in slices if item.isolation == "protected"} - {flooder}
        files_first = sorted(names, key=packets.__getitem__)
        victim = victim or next((name for name in files_first if name in protected), None)
        flooder = flooder or next(name for name in files_first if name != victim)
        victim = victim or next(name for name in files_first if name != flooder)
        cells, columns = network.flooded[:, None], np.array(names)
        return cls(
            flooder, victim, cells & (columns == flooder), ~cells & (columns == victim), packets[victim]
        )


class Loop:
    """The radio under a scenario's traffic, one report period at a time."""

    def __init__(self, network: RadioScenario, population: Population, seed: int) -> None:
        self.network, self.population = network, population
        self.downlink = Downlink(population.deployment, seed)
        self._bits_a_second = population.bits_per_tile * FRAMES_A_SECOND
        self._began_ms = 0.0
        self._flood_tiles = FLOOD * self.downlink.tiles[:, None]

    def repeat_traffic(self) -> None:
        self._began_ms = self.downlink.now_ms
        self.downlink.repeat_arrivals()

    def step(self, rules: Network, flooding: Flows | bool = False) -> Totals:
        downlink, before = self.downlink, self.downlink.totals()
        for cell, own in enumerate(rules):
            downlink.enforce(cell, own)
        end_ms = downlink.now_ms + self.network.scenario.period_ms
        step_ms = self.network.scenario.traffic.step_ms
        while (now_ms := downlink.now_ms) < end_ms:
            elapsed_ms = now_ms - self._began_ms
            tiles = np.where(flooding, self._flood_tiles, self.network.tiles(elapsed_ms / 1000))
            downlink.offer(tiles * self._bits_a_second, flooding)
            downlink.run_until(min(end_ms, now_ms + step_ms - elapsed_ms % step_ms))
        return downlink.totals().since(before)


class Outcome(NamedTuple):
    figures: dict[str, float]  # by the names of MEASURES; NaN where there was nothing to measure
    victim: Floats  # [period, 2]: the Mbit/s of the victim's files, or its packets' ms, summed; their number


class Schedule(NamedTuple):
    """Of each spell, in report periods."""

    settling: int
    measured: int

    @classmethod
    def of(cls, seconds: float, period_ms: int) -> Self:
        settling = max(math.ceil(_SETTLING_S * 1000 / period_ms), _SETTLING_PERIODS)
        return cls(settling, math.ceil(seconds * 1000 / period_ms))


def run_trial(
    loop: Loop, controller: Controller, flood: Flood | None, schedule: Schedule, tick: Callable[[], None]
) -> Outcome:
    """`tick` is called after each period."""
    timeline, rules = [], controller(None)

    def play(periods: int, flooding: Flows | bool) -> None:
        nonlocal rules
        for _ in range(periods):
            period = loop.step(rules, flooding)
            rules = controller(period)
            if flood:
                figure = period.transfer_ms if flood.of_packets else period.transfer_kbps / 1000
                timeline.append((figure[flood.victims].sum(), period.transfers[flood.victims].sum()))
            tick()

    def spell(flooding: Flows | bool) -> _Spell:
        play(schedule.settling, flooding)
        watch = _Spell(loop.downlink)
        play(schedule.measured, flooding)
        return watch.ended()

    packets = np.broadcast_to(loop.network.packets, loop.network.mean_tiles.shape)
    calm = spell(False)
    figures = dict.fromkeys(MEASURES, math.nan) | {
        "user_mbps": calm.mean_mbps(~packets),
        "user_p5_mbps": FILE_BITS / 1000 / calm.duration_ms(~packets, 0.95),
        "packet_p99_ms": calm.duration_ms(packets, 0.99),
        "served_percent": 100 * min(_ratio(calm.totals.served_bits.sum(), calm.totals.arrived_bits.sum()), 1),
        "prbs_percent": 100 * calm.totals.used_tiles.sum() / loop.downlink.tiles.sum() / calm.frames,
    }
    if flood:
        loop.repeat_traffic()  # so that the two spells differ by the flood alone
        stormy, spared = spell(flood.flooding), flood.victims.any(axis=1, keepdims=True)
        if flood.of_packets:
            figures["victim_p99_ms"] = ms = stormy.duration_ms(flood.victims, 0.99)
            kept = _ratio(calm.duration_ms(flood.victims, 0.99), ms)
        else:
            figures["victim_mbps"] = mbps = stormy.mean_mbps(flood.victims)
            kept = _ratio(mbps, calm.mean_mbps(flood.victims))
        figures |= {
            "isolation_percent": 100 * kept,
            "flooder_mbps": stormy.totals.served_bits[flood.flooding].mean() / stormy.ms / 1000,
            "flood_packet_p99_ms": stormy.duration_ms(packets & spared, 0.99),
        }
    return Outcome({name: float(value) for name, value in figures.items()}, np.reshape(timeline, (-1, 2)))


class _Spell:
    """The transfers that end within it. Those dropped never end, and those overdue are counted too."""

    def __init__(self, downlink: Downlink) -> None:
        self._downlink, self._began_ms, self._before = downlink, downlink.now_ms, downlink.totals()
        self._edges, self._counts = downlink.durations()

    def ended(self) -> Self:
        downlink = self._downlink
        self.ms = downlink.now_ms - self._began_ms
        self.frames = self.ms / 1000 * FRAMES_A_SECOND
        self.totals = downlink.totals().since(self._before)
        self._counts = downlink.durations()[1] - self._counts
        self._overdue = downlink.overdue(_OVERDUE_MS)
        self._lost = self.totals.dropped_bits / downlink.transfer_bits
        return self

    def mean_mbps(self, flows: Flows) -> float:
        cells, slices, ms = self._overdue
        slow = (self._downlink.transfer_bits[cells, slices] / ms)[flows[cells, slices]]
        count = (self.totals.transfers + self._lost)[flows].sum() + len(slow)
        return _ratio(self.totals.transfer_kbps[flows].sum() + slow.sum(), count) / 1000

    def duration_ms(self, flows: Flows, quantile: float) -> float:
        """Infinite if that many never end."""
        cells, slices, ms = self._overdue
        late = ms[flows[cells, slices]]
        counts = self._counts[flows].sum(axis=0) + np.histogram(late, self._edges)[0]
        total = counts.sum() + (late > self._edges[-1]).sum() + self._lost[flows].sum()
        if not total:
            return math.nan
        return float(np.interp(quantile * total, [0, *counts.cumsum()], self._edges, right=math.inf))


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
