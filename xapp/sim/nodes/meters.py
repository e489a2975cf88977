"""From a cell's counters to KPM reports."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from xapp.e2 import kpm
from xapp.e2.ids import UeId
from xapp.sim.fluid import Flow
from xapp.sim.queues import Queues

Damage = Literal["reports_no_value", "reports_incomplete"] | None


class Sample(NamedTuple):
    """Means since the last reading."""

    offered_kbps: float
    served_kbps: float
    prbs: float  # in use in each slot of the carrier's spacing, those of the other direction included
    own_slot_prbs: float  # in use in each slot of its own direction
    percent: float  # the last, of the cell's PRBs
    delay_ms: float
    active_ues: float = 0.0  # those with data waiting

    def part(self, fraction: float) -> "Sample":
        return Sample._make(value * fraction for value in self)._replace(delay_ms=self.delay_ms)


Formula = Callable[[Sample, int], float]  # of a sample and the granularity period in ms


class Probe:
    """Reads the sum of some flows. With `since_ms`, they had carried nothing by then."""

    __slots__ = ("_airtime", "_capacity", "_last", "_sources")

    def __init__(
        self, sources: Iterable[tuple[Queues, Collection[Flow]]], since_ms: float | None = None
    ) -> None:
        self._sources = list(sources)
        self._capacity = sum(cell.spec.carrier.prbs for cell, _ in self._sources)
        fractions = [cell.airtime for cell, _ in self._sources] or [1.0]
        self._airtime = sum(fractions) / len(fractions) or 1.0
        self._last = self._totals() if since_ms is None else (since_ms, 0, 0, 0, 0, 0)

    def flows(self) -> list[Flow]:
        return [flow for _, flows in self._sources for flow in flows]

    def read(self) -> Sample:
        then, self._last = self._last, self._totals()
        time, offered, served, prb_ms, waiting, ue_ms = self._last
        if (span := time - then[0]) <= 0:
            return Sample(0, 0, 0, 0, 0, 0)
        served, prbs = served - then[2], (prb_ms - then[3]) / span
        delay = (waiting - then[4]) / served if served >= 1 else 0.0
        busy, ues = prbs / self._airtime, (ue_ms - then[5]) / span
        means = (offered - then[1]) / span, served / span, prbs, busy, 100 * busy / self._capacity, delay, ues
        return tuple.__new__(Sample, means)  # skips a Python call, of which a large network makes millions

    def _totals(self) -> tuple[float, ...]:
        time = offered = served = prb_ms = waiting = ue_ms = 0.0
        for cell, flows in self._sources:
            time, slots_per_ms = cell.time, 1 << cell.spec.carrier.numerology
            for flow in flows:
                offered += flow.offered
                served += flow.served
                prb_ms += flow.used / slots_per_ms
                waiting += flow.waiting
                ue_ms += flow.ue_ms
        return time, offered, served, prb_ms, waiting, ue_ms


class Column(NamedTuple):
    """One value of a report. A UE has a `fraction` of its slice's traffic."""

    formula: Formula
    probe: Probe
    fraction: float = 1.0


class Reporter:
    """Writes the reports of one action. With `ues` they have format 3, and `columns` run UE by UE."""

    def __init__(
        self,
        encoder: kpm.ReportEncoder,
        columns: Sequence[Column],
        granularity_ms: int,
        rows: int = 1,
        ues: Sequence[UeId] = (),
    ) -> None:
        self.encoder, self._granularity, self._rows, self._ues = encoder, granularity_ms, rows, ues
        places = {probe: place for place, probe in enumerate(dict.fromkeys(c.probe for c in columns))}
        self._probes = list(places)
        self._columns = [(formula, places[probe], fraction) for formula, probe, fraction in columns]

    def flows(self) -> list[Flow]:
        return [flow for probe in self._probes for flow in probe.flows()]

    def report(self, damage: Damage) -> bytes | None:
        """The indication message, or None if there is nothing to say."""
        return self._encode([probe.read() for probe in self._probes], damage)

    def _encode(self, samples: list[Sample], damage: Damage) -> bytes:
        if damage == "reports_incomplete":
            samples = [sample.part(0.5) for sample in samples]
        span = self._granularity
        values = [
            formula(samples[place] if fraction == 1 else samples[place].part(fraction), span)
            for formula, place, fraction in self._columns
        ]
        if damage == "reports_no_value":
            values = [math.nan] * len(values)
        flagged = range(self._rows if damage == "reports_incomplete" else 0)
        if not self._ues:
            return self.encoder.encode(np.array([values] * self._rows, float), flagged)
        tables = np.array(values, float).reshape(len(self._ues), 1, -1).repeat(self._rows, axis=1)
        message = self.encoder.encode_ues(self._ues, tables)
        return _flag_incomplete(message, tuple(flagged)) if flagged else message


class QuietReporter(Reporter):
    """Says nothing while its slice has no traffic, and so no UE."""

    def report(self, damage: Damage) -> bytes | None:
        samples = [probe.read() for probe in self._probes]
        waiting = any(flow.rate or flow.queued >= 1 for flow in self.flows())
        if waiting or any(sample.served_kbps > 1e-3 for sample in samples):
            return self._encode(samples, damage)
        return None


def _flag_incomplete(message: bytes, rows: tuple[int, ...]) -> bytes:
    decoded = kpm.decode_message(message)
    assert isinstance(decoded, kpm.UeReports)
    reports = tuple((ue, report._replace(incomplete=rows)) for ue, report in decoded.reports)
    return kpm.encode_message(kpm.UeReports(reports))


def floor(value: float) -> int:
    """Round down, without losing a whole unit to the error of summed floats."""
    return int(value + 1e-6)


def zero(sample: Sample, span: int) -> float:
    """For what is not simulated."""
    return 0


def throughput(sample: Sample, span: int) -> float:
    return int(sample.served_kbps * 64 + 0.5) / 64  # a short mantissa, as a float32 has


def ue_throughput(sample: Sample, span: int) -> float:
    """Over the time in which UEs had data waiting."""
    return round(sample.served_kbps / sample.active_ues) if sample.active_ues else 0


def active_ues(sample: Sample, span: int) -> float:
    return round(sample.active_ues * 4096) / 4096


def volume_kbit(sample: Sample, span: int) -> float:
    return floor(sample.offered_kbps * span / 1000)


def nearest_prbs(sample: Sample, span: int) -> float:
    return round(sample.prbs)


def whole_percent(sample: Sample, span: int) -> float:
    return floor(sample.percent)
