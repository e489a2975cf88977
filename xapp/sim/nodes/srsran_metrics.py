"""What the KPM agent of an OCUDU DU knows: the last figures that its RLC and its scheduler handed over."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

from xapp.e2 import kpm
from xapp.e2.ids import SliceKey, UeId
from xapp.sim.cell import Cell
from xapp.sim.fluid import Flow
from xapp.sim.nodes import meters
from xapp.sim.nodes.base import Abort
from xapp.sim.nodes.meters import Column, Damage, Probe, Reporter, Sample
from xapp.sim.queues import Queues

IDLE = Sample(0, 0, 0, 0, 0, 0)
FROM_SCHEDULER = (
    *("RRU.PrbUsedDl", "RRU.PrbTotDl", "RRU.PrbAvailDl", "RRU.PrbUsedUl", "RRU.PrbTotUl", "RRU.PrbAvailUl"),
    "DRB.AirIfDelayUl",
)
FROM_RLC = (
    *("DRB.UEThpDl", "DRB.RlcSduTransmittedVolumeDL", "DRB.RlcSduDelayDl", "DRB.RlcPacketDropRateDl"),
    *("DRB.UEThpUl", "DRB.RlcSduTransmittedVolumeUL", "DRB.RlcDelayUl"),
)
_REALS = ("DRB.UEThpDl", "DRB.UEThpUl", "DRB.RlcSduDelayDl")
_UNCOUNTED_PRBS = 5  # of the uplink, mostly the PUCCH: a full one of 51 PRBs reads 45 to 47
_PACKET_BITS, _SIGN_BIT = 12_000, 1 << 31

Figures = tuple[Sample, Sample]  # downlink and uplink


def counted_uplink(prbs: int) -> float:
    """The part of its PRBs that a full uplink reads."""
    return max(1 - _UNCOUNTED_PRBS / prbs, 0.8)


@dataclass(slots=True, eq=False)
class AttachedUe:
    """It has an even part of its slice's traffic in its cell."""

    f1ap: int
    index: int  # the DU's own, which is given out again once free
    cell: Cell
    slice: SliceKey
    idle_bearer: bool = False  # a second bearer, whose RLC figures overwrite those of the busy one
    grant_prbs: tuple[int, int] | None = None  # the least and the most, by an RC quota
    scheduled: bool = True  # whether the scheduler's next report lists it


class _Held(Probe):
    """Figures that stay as they are, however often they are read."""

    __slots__ = ("_sample",)

    def __init__(self, sample: Sample) -> None:
        self._sample = sample

    def read(self) -> Sample:
        return self._sample


class Metrics:
    """Taken once in each of the gNB's own periods, whatever period a subscription has."""

    def __init__(self, cells: Sequence[Cell], period_ms: int) -> None:
        self.period_ms = period_ms
        self.rlc_enabled = True  # in a real gNB, only if its configuration says so
        # As in older releases of srsRAN:
        self.periods_averaged = 1  # throughput and delay are means over so many, and volume is their sum
        self.keeps_departed = False  # a UE that has left stays in the DU's totals, with its last figures
        self._history: dict[AttachedUe, deque[Sample]] = {}
        self._departed: list[Figures] = []
        self.by_rlc: dict[AttachedUe, Figures] = {}
        self.by_scheduler: list[Figures] = []  # of the last cell, whose report overwrites the others'
        self.last_cell = cells[-1]
        self._cells, self._taken_ms = cells, cells[0].time
        self._probes: dict[Flow, tuple[Probe, float]] = {}  # with the bits dropped by the last reading

    def forget(self, ue: AttachedUe) -> None:
        if (last := self.by_rlc.pop(ue, None)) and self.keeps_departed:
            self._departed.append(last)

    def take(self, ues: Sequence[AttachedUe], now_ms: float) -> None:
        samples = {
            flow: self._read(queues, flow, now_ms)
            for cell in self._cells
            for queues in (cell, cell.uplink)
            for key, flow in queues.flows.items()
            if key in cell.configured
        }
        self._taken_ms = now_ms
        sharing: dict[Flow, list[AttachedUe]] = {}
        for ue in ues:
            sharing.setdefault(ue.cell.flow(ue.slice), []).append(ue)
        figures: dict[AttachedUe, Figures] = {}
        for flow, group in sharing.items():
            sent = group[0].cell.uplink.flows.get(group[0].slice)
            up = samples.get(sent, IDLE) if sent else IDLE
            each = samples.get(flow, IDLE).part(1 / len(group)), up.part(1 / len(group))
            figures |= dict.fromkeys(group, each)
        by_index = sorted(ues, key=lambda ue: ue.index) if self.rlc_enabled else []
        self.by_rlc = {ue: (IDLE, IDLE) if ue.idle_bearer else figures[ue] for ue in by_index}
        if self.periods_averaged > 1:
            self._average()
        self.by_scheduler = [figures[ue] for ue in ues if ue.cell is self.last_cell and ue.scheduled]
        for ue in ues:
            ue.scheduled = True

    def column(self, name: str, ue: AttachedUe | None) -> Column:
        """One value, of a UE or of the whole DU."""
        if name not in FROM_SCHEDULER:
            found = [*self.by_rlc.values(), *self._departed] if ue is None else [self.by_rlc[ue]]
        elif ue is None or "Avail" in name:
            found = self.by_scheduler
        else:  # the list has no gaps, so once a UE has left, an index finds another UE or none
            found = self.by_scheduler[ue.index : ue.index + 1]
            if not found:
                return Column(lambda sample, span: math.nan, _Held(IDLE))
        samples = [both[name.lower().endswith("ul")] for both in found]
        total = Sample._make(map(sum, zip(IDLE, *samples, strict=True)))
        return Column(self._formula(name), _Held(total._replace(delay_ms=total.delay_ms / (len(found) or 1))))

    def _average(self) -> None:
        self._history = {ue: self._history.get(ue, deque(maxlen=self.periods_averaged)) for ue in self.by_rlc}
        for ue, past in self._history.items():
            down, up = self.by_rlc[ue]
            past.append(down)
            total = Sample._make(map(sum, zip(*past, strict=True)))
            mean = Sample._make(value / len(past) for value in total)
            self.by_rlc[ue] = mean._replace(offered_kbps=total.offered_kbps), up

    def _formula(self, name: str) -> meters.Formula:
        prbs = self.last_cell.spec.carrier.prbs
        counted = counted_uplink(prbs) if name.endswith("Ul") else 1.0
        match name[:-2]:
            case "RRU.PrbUsed":
                return lambda sample, span: meters.floor(sample.own_slot_prbs * counted)
            case "RRU.PrbAvail":
                return lambda sample, span: prbs - meters.floor(sample.own_slot_prbs * counted)
            case "RRU.PrbTot":
                return meters.whole_percent
            case "DRB.UEThp":
                return meters.throughput
            case "DRB.RlcSduTransmittedVolume":
                return lambda sample, span: meters.volume_kbit(sample, self.period_ms)
            case "DRB.RlcSduDelay":
                return self._delay
        return meters.zero

    def _delay(self, sample: Sample, span: int) -> float:
        """In 0.1 ms. The microseconds of a period's packets are summed in a signed 32-bit number."""
        packets = sample.served_kbps * self.period_ms / _PACKET_BITS
        total_us = (sample.delay_ms * 1000 * packets + _SIGN_BIT) % (2 * _SIGN_BIT) - _SIGN_BIT
        return round(total_us / packets / 100, 1) if packets > 1e-3 else math.nan

    def _read(self, queues: Queues, flow: Flow, now_ms: float) -> Sample:
        """The volume leaves out what a full queue turns away."""
        probe, dropped = self._probes.get(flow) or (Probe([(queues, [flow])], self._taken_ms), 0.0)
        self._probes[flow] = probe, flow.dropped
        sample, lost_kbps = probe.read(), (flow.dropped - dropped) / max(now_ms - self._taken_ms, 1)
        return sample._replace(offered_kbps=max(sample.offered_kbps - lost_kbps, 0))


class MetricsReporter(Reporter):
    """One record a report, for the UEs that are there at that moment."""

    def __init__(self, action: kpm.Action, metrics: Metrics) -> None:
        self._action, self._metrics = action, metrics
        self._names = [str(item.name) for item in action.measurements]
        self.encoder = kpm.ReportEncoder(
            [kpm.Measurement(name) for name in self._names], action.granularity_ms, reals=_REALS
        )

    def flows(self) -> list[Flow]:
        return [ue.cell.flow(ue.slice) for ue in self._matching()]

    def report(self, damage: Damage) -> bytes | None:
        metrics, names, style = self._metrics, self._names, self._action.style
        encoder, span = self.encoder, self._action.granularity_ms
        if style == 1:
            return Reporter(encoder, [metrics.column(name, None) for name in names], span).report(damage)
        if not (ues := self._matching()):
            return None
        if style > 3 and not metrics.by_scheduler and not set(names).isdisjoint(FROM_SCHEDULER):
            raise Abort("a scheduler figure by UE is read from an empty list")
        ids = tuple(UeId(f1ap=ue.f1ap) for ue in ues)
        if style == 3:  # only the first measurement is answered
            names = names[:1]
            listed = kpm.Measurement(names[0], (kpm.NO_LABEL,))._replace(ues=ids)
            encoder = kpm.ReportEncoder([listed], span, format=2, reals=_REALS)
        columns = [metrics.column(name, ue) for ue in ues for name in names]
        return Reporter(encoder, columns, span, 1, ids if style > 3 else ()).report(damage)

    def _matching(self) -> list[AttachedUe]:
        """Conditions and the cell are ignored. The agent knows a UE only by its RLC figures."""
        known = {ue.f1ap: ue for ue in self._metrics.by_rlc} if self._action.style > 1 else {}
        asked = [ue.f1ap for ue in self._action.ues] or list(known)
        return [known[number] for number in asked if number in known]
