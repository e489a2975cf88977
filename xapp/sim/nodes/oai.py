"""Like OpenAirInterface with FlexRIC's agent: a style 4 subscription a slice, and asserts for errors."""

import functools
from collections.abc import Sequence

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
from xapp.sim.nodes.meters import Column, Probe, QuietReporter, Reporter, Sample
from xapp.sim.rules import Allocation, Share

RC_FUNCTION = 3
_UE_PARTS = (0.6, 0.4)  # of a slice's traffic in a cell
_CONNECTIONS = "RRC.ConnMean"
_REALS = ("DRB.UEThpDl", "DRB.UEThpUl", "DRB.RlcSduDelayDl")
_NAMES = ("DRB.PdcpSduVolumeDL", "DRB.PdcpSduVolumeUL", *_REALS, "RRU.PrbTotDl", "RRU.PrbTotUl")
_COUNTER_BITS = 8 << 32  # a 32-bit count of bytes


class _PositionProbe(Probe):
    """Mainline keeps the last totals by a UE's position in the report, for all subscriptions together.

    So with several slices it takes one UE's total from another's, and a difference below zero wraps round.
    """

    __slots__ = ("_by_position", "_flow", "_position", "_served")

    def __init__(self, cell: Cell, flow: Flow, position: int, by_position: dict[int, list[float]]) -> None:
        super().__init__([(cell, [flow])])
        self._flow, self._position, self._by_position = flow, position, by_position
        self._served = flow.served

    def read(self) -> Sample:
        own, flow = self._last, self._flow
        if not flow.rate and flow.served == self._served:  # no UE, so nothing is read
            return super().read()
        offered, served, prb_ms = self._by_position.get(self._position, own[1:4])
        self._last = own[0], offered, served, prb_ms, *own[4:]
        sample = super().read()
        self._by_position[self._position], self._served = list(self._last[1:4]), flow.served
        wrap = _COUNTER_BITS / max(self._last[0] - own[0], 1)
        return Sample._make(value + wrap * (value < 0) for value in sample)


def _formulas(period_ms: int) -> dict[str, meters.Formula]:
    """Counters run over the reporting period, but throughput is divided by the granularity period."""
    return dict.fromkeys(_NAMES, meters.zero) | {
        "DRB.PdcpSduVolumeDL": lambda sample, span: meters.floor(sample.offered_kbps * period_ms / 1e6),
        "DRB.UEThpDl": lambda sample, span: round(sample.served_kbps * period_ms / span, 2),
        "DRB.RlcSduDelayDl": lambda sample, span: round(sample.delay_ms * 1000, 1),
        "RRU.PrbTotDl": meters.whole_percent,
    }


@functools.cache
def _functions(quota: bool) -> tuple[RanFunction, ...]:
    name = FunctionName(kpm.SHORT_NAME, kpm.OID_V2, "KPM Monitor")
    styles = kpm.ReportStyle.standard(1, [_CONNECTIONS]), kpm.ReportStyle.standard(4, _NAMES)
    controls = rc.quota_definition(rc.Layout.B)
    if not quota:
        action = rc.ControlAction(2, "QoS flow mapping configuration", {1: "DRB ID"})
        controls = controls._replace(control_styles=(rc.ControlStyle(1, "Radio Bearer Control", (action,)),))
    return (
        RanFunction(KPM_FUNCTION, name.oid, kpm.encode_definition(kpm.FunctionDefinition(name, styles))),
        RanFunction(RC_FUNCTION, rc.OID, rc.encode_definition(controls)),
    )


class OaiNode(Node):
    """Mainline, which has no control of slices."""

    version, clock = kpm.Version.V2_03, kpm.Clock.LITTLE_ENDIAN_SECONDS

    def describe(self) -> tuple[RanFunction, ...]:
        return _functions(quota=False)

    def _start(self) -> None:
        self._handlers = {RC_FUNCTION: self._take_quota}
        # Counters belong to the UE, so two subscriptions that cover one slice take from each other.
        self._probes: dict[Snssai, list[Probe]] = {}
        self._by_position: dict[int, list[float]] = {}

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
        if unknown := set(names) - set(_NAMES if action.style == 4 else [_CONNECTIONS]):
            raise Refused(f"style {action.style} has no measurement {min(unknown)}")
        encoder = kpm.ReportEncoder([kpm.Measurement(name) for name in names], reals=_REALS)
        if action.style == 1:
            count = len(_UE_PARTS) * sum(len(cell.configured) for cell in self.cells.values())
            return Reporter(encoder, [Column(lambda sample, span: count, Probe([]))] * len(names), period_ms)
        snssai = [_selected(condition) for condition in action.conditions][-1]
        formulas, columns, ues = _formulas(period_ms), [], list[UeId]()
        for probe in self._probes_of(snssai):
            for part in _UE_PARTS:
                columns += [Column(formulas[name], probe, part) for name in names]
                number = list(self._probes).index(snssai) << 10 | len(ues) + 1
                ues.append(UeId(amf=number, ran=number, guami=Guami(self.spec.plmn, 1, 1, 1)))
        return QuietReporter(encoder, columns, action.granularity_ms, 1, ues)

    def _probes_of(self, snssai: Snssai) -> list[Probe]:
        if snssai not in self._probes:
            key = SliceKey(self.spec.plmn, snssai)
            for cell in self.cells.values():
                check_room(cell, key)
            self._probes[snssai] = [
                self._probe(cell, cell.flow(key), position)
                for position, cell in enumerate(self.cells.values())
            ]
        return self._probes[snssai]

    def _probe(self, cell: Cell, flow: Flow, position: int) -> Probe:
        return _PositionProbe(cell, flow, position, self._by_position)

    def _take_quota(self, control: Control) -> None:
        raise Abort("RC control of slices is not implemented")


class OaiForkNode(OaiNode):
    """As a slicing fork would be: RC layout B, read by position, and counters that belong to the UE.

    A slice gets exactly its dedicated ratio.
    """

    def describe(self) -> tuple[RanFunction, ...]:
        return _functions(quota=True)

    def _start(self) -> None:
        super()._start()
        self._dedicated: dict[SliceKey, int] = {}

    def _probe(self, cell: Cell, flow: Flow, position: int) -> Probe:
        return Probe([(cell, [flow])])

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
