"""Like OpenAirInterface with FlexRIC's agent: a style 4 subscription a slice, and asserts for errors."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, ClassVar

from xapp.e2 import e2ap, kpm, rc
from xapp.e2.errors import DecodeError
from xapp.e2.ids import FunctionName, Guami, SliceKey, Snssai, UeId
from xapp.sim.cell import Cell
from xapp.sim.fluid import Flow
from xapp.sim.nodes import meters
from xapp.sim.nodes.base import (
    KPM_FUNCTION,
    Abort,
    Control,
    Node,
    RanFunction,
    Refused,
    Unanswered,
    check_room,
)
from xapp.sim.nodes.meters import Column, Damage, Probe, QuietReporter, Reporter, Sample
from xapp.sim.rules import Allocation, Share

RC_FUNCTION = 3
_UE_PARTS = (0.6, 0.4)  # of a slice's traffic in a cell
_CONNECTIONS = "RRC.ConnMean"
_REALS = ("DRB.UEThpDl", "DRB.UEThpUl", "DRB.RlcSduDelayDl")
_NAMES = ("DRB.PdcpSduVolumeDL", "DRB.PdcpSduVolumeUL", *_REALS, "RRU.PrbTotDl", "RRU.PrbTotUl")
_COUNTER_RANGE = 1 << 32


class _LastTotals:
    """What mainline keeps from its last report, for all subscriptions together."""

    def __init__(self, now_ms: float) -> None:
        self.by_position: dict[tuple[str, int], int] = {}  # by measurement, and a UE's place in its report
        self.reported_ms = now_ms


class _PositionProbe(Probe):
    """A UE of mainline, which takes from its total the last one that stood at the same place in any report.

    With several slices that was another UE's, and a difference below zero wraps round.
    """

    __slots__ = ("_cell", "_flow", "_kept", "_position")

    def __init__(self, cell: Cell, flow: Flow, position: int, kept: _LastTotals) -> None:
        super().__init__([(cell, [flow])])
        self._cell, self._flow, self._position, self._kept = cell, flow, position, kept

    def formulas(self, period_ms: int, divides_by_zero: bool) -> dict[str, meters.Formula]:
        def percent(used: int) -> float:
            cell, passed_ms = self._cell, self._cell.time - self._kept.reported_ms
            if not passed_ms and divides_by_zero:
                raise Abort("RRU.PrbTot is divided by the PRBs since the last report, and there were none")
            prbs = (cell.spec.carrier.prbs << cell.spec.carrier.numerology) * cell.grid.downlink_time
            return meters.floor(used * 100 % _COUNTER_RANGE / (prbs * (passed_ms or period_ms)))

        def megabits(sample: Sample, span: int) -> float:
            return self._since("PDCP", self._flow.offered / 8) * 8 % _COUNTER_RANGE // 10**6

        def throughput(sample: Sample, span: int) -> float:
            return self._since("RLC", self._flow.served / 8) * 8 / span

        return {
            "DRB.PdcpSduVolumeDL": megabits,
            "DRB.UEThpDl": throughput,
            "RRU.PrbTotDl": lambda sample, span: percent(self._since("PRBs", self._flow.used)),
            "RRU.PrbTotUl": lambda sample, span: percent(0),
        }

    def _since(self, counter: str, of_the_slice: float) -> int:
        total = round(of_the_slice * _UE_PARTS[self._position % len(_UE_PARTS)])
        last = self._kept.by_position.get((counter, self._position), 0)
        self._kept.by_position[counter, self._position] = total
        return (total - last) % _COUNTER_RANGE


class _SliceReporter(QuietReporter):
    def __init__(self, *parts: Any, cell: Cell, kept: _LastTotals) -> None:
        super().__init__(*parts)
        self._cell, self._kept = cell, kept

    def report(self, damage: Damage) -> bytes | None:
        if (message := super().report(damage)) is not None:
            self._kept.reported_ms = self._cell.time
        return message


def _formulas(period_ms: int) -> dict[str, meters.Formula]:
    """Counters run over the reporting period, but throughput is divided by the granularity period."""
    return dict.fromkeys(_NAMES, meters.zero) | {
        "DRB.PdcpSduVolumeDL": lambda sample, span: meters.floor(sample.offered_kbps * period_ms / 1e6),
        "DRB.UEThpDl": lambda sample, span: round(sample.served_kbps * period_ms / span, 2),
        "DRB.RlcSduDelayDl": lambda sample, span: round(sample.delay_ms * 1000, 1),
        "RRU.PrbTotDl": meters.whole_percent,
    }


@functools.cache
def _functions(quota: bool, of_the_node: tuple[str, ...], names: tuple[str, ...]) -> tuple[RanFunction, ...]:
    name = FunctionName(kpm.SHORT_NAME, kpm.OID_V2, "KPM Monitor")
    styles = kpm.ReportStyle.standard(1, of_the_node), kpm.ReportStyle.standard(4, names)
    controls = rc.quota_definition(rc.Layout.B)
    if not quota:
        action = rc.ControlAction(2, "QoS flow mapping configuration", {1: "DRB ID"})
        controls = controls._replace(control_styles=(rc.ControlStyle(1, "Radio Bearer Control", (action,)),))
    return (
        RanFunction(KPM_FUNCTION, name.oid, kpm.encode_definition(kpm.FunctionDefinition(name, styles))),
        RanFunction(RC_FUNCTION, rc.OID, rc.encode_definition(controls)),
    )


class OaiNode(Node):
    """Mainline, which has no control of slices.

    From v2.4.0 on it dies if two reports with RRU.PrbTotDl or RRU.PrbTotUl are written within one slot. Here
    all subscriptions report in the same slot, so with `divides_by_zero` the second slice with UEs ends it.
    """

    version, clock = kpm.Version.V2_03, kpm.Clock.LITTLE_ENDIAN_SECONDS
    divides_by_zero = True
    _names: ClassVar[tuple[str, ...]] = _NAMES
    _of_the_node: ClassVar[tuple[str, ...]] = (_CONNECTIONS,)

    def describe(self) -> tuple[RanFunction, ...]:
        return _functions(False, self._of_the_node, self._names)

    @property
    def _first_cell(self) -> Cell:
        return next(iter(self.cells.values()))

    def _start(self) -> None:
        self._handlers = {RC_FUNCTION: self._take_quota}
        # Counters belong to the UE, so two subscriptions that cover one slice take from each other.
        self._probes: dict[Snssai, list[Probe]] = {}
        self._kept = _LastTotals(self._first_cell.time)

    def _malformed(self, reason: str) -> Exception:
        return Abort(reason)

    def _admit(
        self, instance: int, function: int, trigger: bytes, actions: Sequence[tuple[int, bytes]]
    ) -> tuple[int, dict[int, Reporter]]:
        if len(actions) != 1:
            raise Abort(f"a subscription has {len(actions)} actions, not one")
        return super()._admit(instance, function, trigger, actions)

    def _request(self, pdu: bytes) -> e2ap.ControlRequest:
        try:
            request = super()._request(pdu)
        except Unanswered as error:
            raise Abort(str(error)) from None
        if not request.ack:
            raise Abort("a control does not ask for an acknowledgement")
        if request.function not in self._handlers:
            raise Abort(f"RAN function {request.function} takes no control")
        return request

    def _reporter(self, action: kpm.Action, period_ms: int) -> Reporter:
        if action.style not in (1, 4):
            raise Abort(f"action format {action.style} is not implemented")
        if any(isinstance(item.name, int) for item in action.measurements):
            raise Abort("a measurement is given by its ID")
        names = [str(item.name) for item in action.measurements]
        if unknown := set(names) - set(self._names if action.style == 4 else [_CONNECTIONS]):
            raise Refused(f"style {action.style} has no measurement {min(unknown)}")
        encoder = kpm.ReportEncoder([kpm.Measurement(name) for name in names], reals=_REALS)
        if action.style == 1:
            count = len(_UE_PARTS) * sum(len(cell.configured) for cell in self.cells.values())
            return Reporter(encoder, [Column(lambda sample, span: count, Probe([]))] * len(names), period_ms)
        snssai = [_selected(condition) for condition in action.conditions][-1]
        columns, ues = [], list[UeId]()
        for probe, part in zip(self._probes_of(snssai), itertools.cycle(_UE_PARTS)):
            formulas = _formulas(period_ms)
            if isinstance(probe, _PositionProbe):
                formulas |= probe.formulas(period_ms, self.divides_by_zero)
            columns += [Column(formulas[name], probe, part) for name in names]
            ues.append(self._ue_id(list(self._probes).index(snssai) << 10 | len(ues) + 1))
        parts = encoder, columns, action.granularity_ms, 1, ues
        return _SliceReporter(*parts, cell=self._first_cell, kept=self._kept)

    def _ue_id(self, number: int) -> UeId:
        return UeId(amf=number, ran=number, guami=Guami(self.spec.plmn, 1, 1, 1))

    def _probes_of(self, snssai: Snssai) -> list[Probe]:
        if snssai not in self._probes:
            key = SliceKey(self.spec.plmn, snssai)
            for cell in self.cells.values():
                check_room(cell, key)
            homes = (cell for cell in self.cells.values() for _ in _UE_PARTS)
            self._probes[snssai] = [
                self._probe(cell, cell.flow(key), place) for place, cell in enumerate(homes)
            ]
        return self._probes[snssai]

    def _probe(self, cell: Cell, flow: Flow, position: int) -> Probe:
        return _PositionProbe(cell, flow, position, self._kept)

    def _take_quota(self, control: Control) -> None:
        raise Abort("RC control of slices is not implemented")


class OaiDuNode(OaiNode):
    """Mainline run as a DU. It has no PDCP, and its E2 setup swaps its gNB ID and its DU ID."""

    _names = tuple(name for name in _NAMES if "Pdcp" not in name)

    def _ue_id(self, number: int) -> UeId:
        return UeId(f1ap=number, ran=number)


class OaiFixedNode(OaiNode):
    """An OAI whose counters belong to the UE, so that its figures are right with several slices."""

    _of_the_node = _CONNECTIONS, "L1M.SS-RSRP"  # the second is only advertised here

    def _probe(self, cell: Cell, flow: Flow, position: int) -> Probe:
        return Probe([(cell, [flow])])


class OaiForkNode(OaiFixedNode):
    """As a slicing fork of that would be: RC layout B, read by position.

    A slice gets exactly its dedicated ratio.
    """

    def describe(self) -> tuple[RanFunction, ...]:
        return _functions(True, self._of_the_node, self._names)

    def _start(self) -> None:
        super()._start()
        self._dedicated: dict[SliceKey, int] = {}

    def _take_quota(self, control: Control) -> None:
        try:
            header = rc.decode_header(control.header)
            quotas, layout = rc.decode_quotas(control.message)
        except DecodeError as error:
            raise Abort(str(error)) from None
        if header[1:] != (rc.QUOTA_STYLE, rc.QUOTA_ACTION):
            raise Abort(f"RC style {header.style} action {header.action} is not implemented")
        if layout is rc.Layout.A or any(quota.shared_with for quota in quotas):
            raise Abort("a group has not exactly four entries and one member")
        ratios = {quota.slice: quota.dedicated for quota in quotas}
        cells = list(self.cells.values())
        if min(ratios.values()) < 0 or sum(ratios.values()) > 100:
            raise Refused(self._invalid(cells[0], f"dedicated ratios of {list(ratios.values())}% do not fit"))
        self._dedicated |= {key: ratio for key, ratio in ratios.items() if key in cells[0].flows}
        detail = {key: {"dedicated": ratio} for key, ratio in self._dedicated.items()}
        for cell in cells:
            shares = {
                key: Share.exactly(cell.grid.tiles * ratio / 100) for key, ratio in self._dedicated.items()
            }
            control.apply(cell, Allocation("quota", shares, False, None, detail), control.now_ms)


def _selected(condition: kpm.Condition) -> Snssai:
    if condition.snssai is None:
        raise Abort(f"the condition on {condition.subject} is not an S-NSSAI of 1 or 4 bytes")
    return condition.snssai
