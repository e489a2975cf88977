"""One design on one drop of UEs: a calm spell, a flood and an overload, and what subscribers got in each."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from xapp.errors import InputError, quote, unknown
from xapp.evaluation.comparison.designs import Controller, Network, Planned
from xapp.sim.air.downlink import FILE_BITS, Downlink, Totals
from xapp.sim.air.propagation import Floats
from xapp.sim.air.scenario import FLOOD, FRAMES_A_SECOND, Population, RadioScenario

Flows = NDArray[np.bool_]  # [cell, slice]

CALM, FLOODED, OVERLOADED = SPELLS = "calm", "flood", "overload"
SPELL_TITLES = {CALM: "Normal load", FLOODED: "One slice overloaded", OVERLOADED: "All slices overloaded"}
OVERLOAD = 2.0  # cells full, which all slices together then offer

_SETTLING_S, _SETTLING_PERIODS = 2.0, 8  # before each spell is measured, unless the outer loop needs longer
_OVERDUE_MS = 1000  # an unfinished transfer counts, at its pace so far, once it has waited this long


class Measure(NamedTuple):
    title: str
    unit: str
    spell: str = CALM


MEASURES = {  # in the order of the columns of runs.csv
    "user_mbps": Measure("Mean user rate", "Mbit/s"),
    "user_p5_mbps": Measure("5th percentile", "Mbit/s"),
    "packet_p99_ms": Measure("Packet p99", "ms"),
    "served_percent": Measure("Traffic served", "%"),
    "prbs_percent": Measure("PRBs in use", "%"),
    "victim_mbps": Measure("Protected slice's rate", "Mbit/s", FLOODED),
    "victim_p99_ms": Measure("Protected slice's p99", "ms", FLOODED),
    "isolation_percent": Measure("Isolation", "%", FLOODED),
    "flooder_mbps": Measure("Overloaded slice per cell", "Mbit/s", FLOODED),
    "flood_packet_p99_ms": Measure("Packet p99", "ms", FLOODED),
    "total_mbps": Measure("All traffic per cell", "Mbit/s"),
    "protected_mbps": Measure("Protected rate, all cells", "Mbit/s", FLOODED),
    "protected_p99_ms": Measure("Protected p99, all cells", "ms", FLOODED),
    "flood_total_mbps": Measure("All traffic per cell", "Mbit/s", FLOODED),
    "overload_total_mbps": Measure("All traffic per cell", "Mbit/s", OVERLOADED),
}


class OfSlice(NamedTuple):
    spell: str
    slice: str
    measure: str  # served_mbps in a cell, and user_mbps or packet_p99_ms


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
            raise InputError(f"{quote(victim)} cannot be both the overloaded slice and the protected slice")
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
        self._began_ms, self._factor = 0.0, 1.0
        self._flood_tiles = FLOOD * self.downlink.tiles[:, None]

    def repeat_traffic(self, least_load: float = 0.0) -> None:
        """From its start, and scaled up if it offers less than so many cells full."""
        load = self.network.mean_tiles.sum() / self.downlink.tiles.sum()
        self._began_ms, self._factor = self.downlink.now_ms, max(least_load / load, 1.0) if load else 1.0
        self.downlink.repeat_arrivals()

    def step(self, rules: Network, flooding: Flows | bool = False) -> Totals:
        downlink, before = self.downlink, self.downlink.totals()
        for cell, own in enumerate(rules):
            downlink.enforce(cell, own)
        end_ms = downlink.now_ms + self.network.scenario.period_ms
        step_ms = self.network.scenario.traffic.step_ms
        while (now_ms := downlink.now_ms) < end_ms:
            elapsed_ms = now_ms - self._began_ms
            tiles = np.where(
                flooding, self._flood_tiles, self._factor * self.network.tiles(elapsed_ms / 1000)
            )
            downlink.offer(tiles * self._bits_a_second, flooding)
            downlink.run_until(min(end_ms, now_ms + step_ms - elapsed_ms % step_ms))
        return downlink.totals().since(before)


class Outcome(NamedTuple):
    figures: dict[str, float]  # by the names of MEASURES; NaN where there was nothing to measure
    slices: dict[OfSlice, float]
    victim: Floats  # [period, 2]: the Mbit/s of the victim's files, or its packets' ms, summed; their number
    trouble: str  # how plug-ins failed, so that built-in algorithms stood in; empty if none did


class Schedule(NamedTuple):
    """Of each spell, in report periods."""

    settling: int
    measured: int

    @classmethod
    def of(cls, seconds: float, network: RadioScenario) -> Self:
        period_ms, settling_s = network.scenario.period_ms, max(_SETTLING_S, network.adaptation.settling_s)
        settling = max(math.ceil(settling_s * 1000 / period_ms), _SETTLING_PERIODS)
        return cls(settling, math.ceil(seconds * 1000 / period_ms))


def run_trial(
    loop: Loop, controller: Controller, flood: Flood | None, schedule: Schedule, tick: Callable[[], None]
) -> Outcome:
    """`tick` is called after each period."""
    timeline, rules = [], controller(None)
    slices: dict[OfSlice, float] = {}

    def play(periods: int, flooding: Flows | bool) -> None:
        nonlocal rules
        for _ in range(periods):
            period = loop.step(rules, flooding)
            rules = controller(period)
            if flood:
                figure = period.transfer_ms if flood.of_packets else period.transfer_kbps / 1000
                timeline.append((figure[flood.victims].sum(), period.transfers[flood.victims].sum()))
            tick()

    def spell(name: str, flooding: Flows | bool = False) -> _Spell:
        play(schedule.settling, flooding)
        watch = _Spell(loop.downlink)
        play(schedule.measured, flooding)
        slices.update(_by_slice(name, watch.ended(), loop.network, flooding))
        return watch

    packets = np.broadcast_to(loop.network.packets, loop.network.mean_tiles.shape)
    calm = spell(CALM)
    figures = dict.fromkeys(MEASURES, math.nan) | {
        "user_mbps": calm.mean_mbps(~packets),
        "user_p5_mbps": FILE_BITS / 1000 / calm.duration_ms(~packets, 0.95),
        "packet_p99_ms": calm.duration_ms(packets, 0.99),
        "served_percent": 100 * min(_ratio(calm.totals.served_bits.sum(), calm.totals.arrived_bits.sum()), 1),
        "prbs_percent": 100 * calm.totals.used_tiles.sum() / loop.downlink.tiles.sum() / calm.frames,
        "total_mbps": calm.served_mbps().sum(axis=1).mean(),
    }
    if flood:
        loop.repeat_traffic()  # so that the two spells differ by the flood alone
        stormy, spared = spell(FLOODED, flood.flooding), flood.victims.any(axis=1, keepdims=True)
        everywhere = np.broadcast_to(flood.victims.any(axis=0), packets.shape)
        if flood.of_packets:
            figures["protected_p99_ms"] = stormy.duration_ms(everywhere, 0.99)
            figures["victim_p99_ms"] = ms = stormy.duration_ms(flood.victims, 0.99)
            kept = _ratio(calm.duration_ms(flood.victims, 0.99), ms)
        else:
            figures["protected_mbps"] = stormy.mean_mbps(everywhere)
            figures["victim_mbps"] = mbps = stormy.mean_mbps(flood.victims)
            kept = _ratio(mbps, calm.mean_mbps(flood.victims))
        figures |= {
            "isolation_percent": 100 * kept,
            "flooder_mbps": stormy.served_mbps()[flood.flooding].mean(),
            "flood_packet_p99_ms": stormy.duration_ms(packets & spared, 0.99),
            "flood_total_mbps": stormy.served_mbps().sum(axis=1).mean(),
        }
    victim = np.reshape(timeline, (-1, 2))
    loop.repeat_traffic(OVERLOAD)  # last, since its queues would take long to drain
    figures["overload_total_mbps"] = spell(OVERLOADED).served_mbps().sum(axis=1).mean()
    trouble = "; ".join(controller.planner.troubles) if isinstance(controller, Planned) else ""
    return Outcome({name: float(value) for name, value in figures.items()}, slices, victim, trouble)


def _by_slice(
    name: str, spell: "_Spell", network: RadioScenario, flooding: Flows | bool
) -> dict[OfSlice, float]:
    """A flood has no files to time, so its slice's users are those of the other cells."""
    figures, served = {}, spell.served_mbps()
    for column, (item, packets) in enumerate(zip(network.settings.slices, network.packets, strict=True)):
        flows = (np.indices(served.shape)[1] == column) & np.logical_not(flooding)
        figures[OfSlice(name, item.name, "served_mbps")] = float(served[:, column].mean())
        if packets:
            figures[OfSlice(name, item.name, "packet_p99_ms")] = spell.duration_ms(flows, 0.99)
        else:
            figures[OfSlice(name, item.name, "user_mbps")] = float(spell.mean_mbps(flows))
    return figures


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

    def served_mbps(self) -> Floats:
        """[cell, slice]"""
        return self.totals.served_bits / self.ms / 1000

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
