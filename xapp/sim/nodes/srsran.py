"""Like the DU of srsRAN 25.10: figures per UE only, CCC ratios, and an RC quota that limits one UE."""

import functools
from collections import Counter
from collections.abc import Sequence

from xapp.e2 import ccc, kpm, rc
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey, FunctionName, Plmn, SliceKey, UeId
from xapp.e2.quota import Quota
from xapp.sim.nodes import meters
from xapp.sim.nodes.base import (
    KPM_FUNCTION,
    Abort,
    Control,
    Node,
    RanFunction,
    Refused,
    Unanswered,
    ccc_outcome,
    report_rows,
)
from xapp.sim.nodes.meters import Column, Probe, Reporter
from xapp.sim.radio import Allocation, Cell, Share

RC_FUNCTION, CCC_FUNCTION = 3, 4
_LISTED_CELL = CellKey(Plmn("001", "01"), 0x66C000)  # in its CCC definition, whatever cells it has
_FREE_PRBS = "RRU.PrbAvailDl"
_FROM_SCHEDULER: dict[str, meters.Formula] = {
    "RRU.PrbUsedDl": lambda sample, span: meters.floor(sample.downlink_prbs),
    "RRU.PrbTotDl": meters.whole_percent,
}
_FROM_RLC: dict[str, meters.Formula] = {
    "DRB.UEThpDl": meters.throughput,
    "DRB.RlcSduTransmittedVolumeDL": meters.volume_kbit,
    "DRB.RlcSduDelayDl": lambda sample, span: round(sample.delay_ms * 10, 1),
}
_OF_THE_CELL = "RACH.PreambleDedCell"  # in style 1 only
_ALWAYS_ZERO = (
    *("DRB.UEThpUl", "DRB.RlcSduTransmittedVolumeUL", "DRB.RlcDelayUl", "DRB.AirIfDelayUl"),
    *("DRB.PacketSuccessRateUlgNBUu", "DRB.RlcPacketDropRateDl", _OF_THE_CELL),
    *("RRU.PrbUsedUl", "RRU.PrbTotUl", "RRU.PrbAvailUl"),
)
_REALS = ("DRB.UEThpDl", "DRB.UEThpUl", "DRB.RlcSduDelayDl")


def _names(style: int) -> list[str]:
    names = sorted([_FREE_PRBS, *_FROM_SCHEDULER, *_FROM_RLC, *_ALWAYS_ZERO])
    return [name for name in names if style == 1 or name != _OF_THE_CELL]


@functools.cache
def _functions() -> tuple[RanFunction, ...]:
    name = FunctionName(kpm.SHORT_NAME, kpm.OID_V2, "KPM Monitor")  # though it speaks v3
    styles = tuple(kpm.ReportStyle.standard(style, _names(style)) for style in range(1, 6))
    cells = ccc.FunctionDefinition((ccc.CellOffer(_LISTED_CELL, ratios=True),))
    return (
        RanFunction(KPM_FUNCTION, name.oid, kpm.encode_definition(kpm.FunctionDefinition(name, styles))),
        RanFunction(RC_FUNCTION, rc.OID, rc.encode_definition(rc.quota_definition(rc.Layout.A))),
        RanFunction(CCC_FUNCTION, ccc.OID, ccc.encode_definition(cells)),
    )


class SrsranNode(Node):
    version, clock = kpm.Version.V3, kpm.Clock.NTP

    def describe(self) -> tuple[RanFunction, ...]:
        return tuple(one for one in _functions() if one.id == KPM_FUNCTION or one.id in self._handlers)

    def _start(self) -> None:
        self._handlers = {RC_FUNCTION: self._take_quota, CCC_FUNCTION: self._take_ratios}
        self._ratios: dict[CellKey, dict[SliceKey, tuple[int, int]]] = {cell: {} for cell in self.cells}
        self._ue_prbs: dict[int, int] = {}

    def _reporter(self, action: kpm.Action, period_ms: int) -> Reporter:
        """Conditions and the cell are accepted and ignored."""
        for name, labels, *_ in action.measurements:
            if name not in _names(action.style):
                raise Refused(f"no measurement {name}")
            if set(labels) - {kpm.NO_LABEL}:
                raise Refused("the only label is noLabel")
        ues = [self._f1ap(ue) for ue in action.ues] or list(self.spec.ues)
        if action.style > 1 and not ues:
            raise Refused("no UE is connected")
        ids = tuple(UeId(f1ap=ue) for ue in ues)
        names = [str(item.name) for item in action.measurements]
        measurements = tuple(kpm.Measurement(name) for name in names)
        table = self._columns(names, [None] if action.style == 1 else ues)
        if action.style == 3:
            measurements = tuple(item._replace(ues=ids, labels=(kpm.NO_LABEL,)) for item in measurements)
            table = [list(by_name) for by_name in zip(*table, strict=True)]
        span = action.granularity_ms
        encoder = kpm.ReportEncoder(measurements, span, format=2 if action.style == 3 else 1, reals=_REALS)
        columns = [column for row in table for column in row]
        return Reporter(
            encoder, columns, span, report_rows(action, period_ms), ids if action.style > 3 else ()
        )

    def _columns(self, names: list[str], ues: Sequence[int | None]) -> list[list[Column]]:
        """For each UE, or None for the node. Scheduler figures are those of the cell that reports last."""
        last = list(self.cells.values())[-1]
        scheduler = Probe([(last, last.flows.values())])
        alike = Counter(self.spec.ues.values())

        def free_prbs(sample: meters.Sample, span: int) -> float:
            return last.spec.carrier.prbs - meters.floor(sample.downlink_prbs)

        table = []
        for number in ues:
            if number is None:
                rlc, own, part = (
                    Probe((cell, cell.flows.values()) for cell in self.cells.values()),
                    scheduler,
                    1.0,
                )
                scheduled = 1.0
            else:
                ue = self.spec.ues[number]
                cell = self.cells[ue.cell]
                rlc = own = Probe([(cell, [cell.flow(ue.slice)])])
                part = 1 / alike[ue]
                scheduled = part if cell is last else 0.0
            columns = {name: Column(formula, rlc, part) for name, formula in _FROM_RLC.items()}
            columns |= {name: Column(formula, own, scheduled) for name, formula in _FROM_SCHEDULER.items()}
            columns[_FREE_PRBS] = Column(free_prbs, scheduler)
            table.append([columns.get(name, Column(meters.zero, rlc)) for name in names])
        return table

    def _f1ap(self, ue: UeId) -> int:
        if ue.amf is not None or ue.f1ap is None or ue.f1ap not in self.spec.ues:
            raise Refused(f"F1AP ID {ue.f1ap} is not the gNB-DU-UEID of a connected UE")
        return ue.f1ap

    def _take_quota(self, control: Control) -> None:
        """Only the first group counts, for the UE in the header, whatever slice it names."""
        try:
            header = rc.decode_header(control.header)
            if header[1:] != (rc.QUOTA_STYLE, rc.QUOTA_ACTION):
                raise Unanswered(f"RC style {header.style} action {header.action} is not supported")
            quotas, layout = rc.decode_quotas(control.message)
        except DecodeError as error:
            self.tally["controls_malformed"] += 1
            raise Refused(str(error)) from None
        if layout is not rc.Layout.A:
            raise Abort(
                "a quota without the wrappers of its groups and members is written into an empty list"
            )
        ue = self._f1ap(header.ue)
        cell = self.cells[self.spec.ues[ue].cell]
        if problem := _broken_rule(quotas[:1]):
            raise Refused(self._invalid(cell, problem))
        self._ue_prbs[ue] = quotas[0].maximum * self.spec.cells[0].carrier.prbs // 100
        control.apply(cell, self._allocation(cell, "quota"), control.now_ms)

    def _take_ratios(self, control: Control) -> bytes:
        try:
            style, requests = ccc.decode_header(control.header), ccc.decode_message(control.message)
        except DecodeError as error:
            self.tally["controls_malformed"] += 1
            raise Unanswered(str(error)) from None
        if (
            style != ccc.CELL_STYLE
            or not requests
            or any(not one.quotas or one.partitions for one in requests)
        ):
            raise Unanswered("only a cell's O-RRMPolicyRatio can be written")
        if any(quota.dedicated == 0 for request in requests for quota in request.quotas):
            raise Refused("a dedicated ratio of 0 is taken for a missing one")
        for request in requests:
            cell = self.cells.get(request.cell)
            if cell is None or (problem := _broken_rule(request.quotas)):
                reason = self._invalid(cell, problem) if cell else f"no cell {request.cell}"
                raise Refused(reason, outcome=ccc_outcome(requests, "Unspecified", wrapped=False))
        for request in requests:
            cell = self.cells[request.cell]
            for quota in request.quotas:
                for key in quota.members:
                    if key in cell.configured:
                        self._ratios[request.cell][key] = quota.minimum, quota.maximum
                    else:
                        self.tally.problem("unknown_slices", f"{cell.spec.name} has no slice {key}")
            control.apply(cell, self._allocation(cell, "ratios"), control.now_ms)
        return ccc.encode_outcome(requests, wrapped=False)

    def _allocation(self, cell: Cell, form: str) -> Allocation:
        """Ratios become whole PRBs, rounded down. A slice gets no more than its UEs may."""
        prbs, shares, detail = cell.spec.carrier.prbs, {}, {}
        limits: Counter[SliceKey] = Counter()
        for number, ue in self.spec.ues.items():
            if ue.cell == cell.spec.key:
                limits[ue.slice] += self._ue_prbs.get(number, prbs)
        for key in cell.configured:
            minimum, maximum = self._ratios[cell.spec.key].get(key, (0, 100))
            most = min(maximum * prbs // 100, limits.get(key, prbs))
            least = min(minimum * prbs // 100, most)
            shares[key] = Share(0, least * cell.grid.tiles / prbs, most * cell.grid.tiles / prbs)
            detail[key] = {"least_prbs": least, "most_prbs": most}
        return Allocation(form, shares, False, None, detail)


class SrsranNodeWithoutCcc(SrsranNode):
    """As releases before 25.10."""

    def _start(self) -> None:
        super()._start()
        del self._handlers[CCC_FUNCTION]


def _broken_rule(quotas: Sequence[Quota]) -> str:
    """The rules of TS 28.541, 4.3.36, for the two ratios that srsRAN uses."""
    for quota in quotas:
        if not (0 <= quota.minimum <= quota.maximum <= 100 and 0 <= quota.dedicated <= 100):
            return f"slice {quota.slice} has ratios from {quota.minimum} to {quota.maximum}%"
    if len({quota.members for quota in quotas}) < len(quotas):
        return "a slice has two quotas"
    total = sum(quota.minimum for quota in quotas)
    return f"the minimum ratios add up to {total}%" if total > 100 else ""
