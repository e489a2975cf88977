"""Like the DU of OCUDU, srsRAN's successor, with its faults: figures by UE, CCC ratios and RC quotas."""

import functools
import itertools
from collections import deque
from collections.abc import Mapping, Sequence
from typing import ClassVar

from xapp.config import GnbSlice
from xapp.e2 import ccc, kpm, rc
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey, FunctionName, Plmn, SliceKey, UeId
from xapp.e2.quota import Quota
from xapp.sim.cell import Cell
from xapp.sim.nodes.base import (
    KPM_FUNCTION,
    Abort,
    Control,
    Node,
    RanFunction,
    Refused,
    Unanswered,
    Uplink,
    milliseconds,
)
from xapp.sim.nodes.meters import Reporter
from xapp.sim.nodes.srsran_metrics import FROM_RLC, FROM_SCHEDULER, AttachedUe, Metrics, MetricsReporter
from xapp.sim.rules import Allocation, Share
from xapp.sim.scenario import CellSpec, NodeSpec, Scenario
from xapp.sim.tally import Tally

RC_FUNCTION, CCC_FUNCTION = 3, 4
_LISTED_CELL = CellKey(Plmn("001", "01"), 0x66C000)  # in its CCC definition, whatever cells it has
_OF_THE_CELL = "RACH.PreambleDedCell"  # in style 1 only
_MOST_CHANGES = 16  # slices that one CCC control can change
_MOST_QUEUED, _BUSY_MS = 17, 1.0  # controls that the E2 agent holds, and for how long
# Under a smaller quota no grant is valid: in the uplink, for the code rate of the best MCS.
_LEAST_QUOTA_PRBS, _LEAST_UPLINK_QUOTA_PRBS = 2, 6
_INSTANT_MS = 0.01


def _names(style: int, more: tuple[str, ...]) -> list[str]:
    return sorted([*FROM_SCHEDULER, *FROM_RLC, *more, *[_OF_THE_CELL] * (style == 1)])


@functools.cache
def _functions(more: tuple[str, ...]) -> tuple[RanFunction, ...]:
    name = FunctionName(kpm.SHORT_NAME, kpm.OID_V2, "KPM Monitor")  # though it speaks v3
    styles = tuple(kpm.ReportStyle.standard(style, _names(style, more)) for style in range(1, 6))
    cells = ccc.FunctionDefinition((ccc.CellOffer(_LISTED_CELL, ratios=True),))
    return (
        RanFunction(KPM_FUNCTION, name.oid, kpm.encode_definition(kpm.FunctionDefinition(name, styles))),
        RanFunction(RC_FUNCTION, rc.OID, rc.encode_definition(rc.quota_definition(rc.Layout.A))),
        RanFunction(CCC_FUNCTION, ccc.OID, ccc.encode_definition(cells)),
    )


class SrsranNode(Node):
    """`metrics` has the gNB's own settings. UEs come and go by `attach` and `leave`.

    It starts with the ratios and priorities of its own file. A CCC control replaces a slice's ratios, and
    drops its dedicated one for good. No control changes a priority.
    """

    version, clock = kpm.Version.V3, kpm.Clock.NTP
    _more_names: ClassVar[tuple[str, ...]] = ()

    def __init__(self, spec: NodeSpec, scenario: Scenario, tally: Tally, now: float) -> None:
        self.ues: dict[int, AttachedUe] = {}  # by F1AP ID, in the order of their coming
        self.least_quota_prbs = _LEAST_QUOTA_PRBS  # a gNB's own `min_rb_size` raises it
        self._queued: deque[float] = deque(maxlen=_MOST_QUEUED)  # when the last controls came
        super().__init__(spec, scenario, tally, now)
        for index, (number, ue) in enumerate(spec.ues.items()):
            self.ues[number] = AttachedUe(number, index, self.cells[ue.cell], ue.slice)
        for cell in self.cells.values():
            self._reschedule(cell)
        self._new_ids = itertools.count(max(self.ues, default=-1) + 1)
        self.metrics = Metrics(list(self.cells.values()), scenario.period_ms)
        self._measured_ms = milliseconds(now)

    def describe(self) -> tuple[RanFunction, ...]:
        offered = (KPM_FUNCTION, *self._handlers)
        return tuple(one for one in _functions(self._more_names) if one.id in offered)

    def attach(self, cell: Cell, key: SliceKey) -> AttachedUe:
        """A UE gets a new F1AP ID each time. Its RLC reports before the scheduler does."""
        taken = {ue.index for ue in self.ues.values()}
        index = next(index for index in itertools.count() if index not in taken)
        ue = AttachedUe(next(self._new_ids), index, cell, key, scheduled=False)
        self.ues[ue.f1ap] = ue
        self._reschedule(cell)
        return ue

    def leave(self, f1ap: int) -> None:
        """A slice with no UE left in the cell has no more traffic there."""
        ue = self.ues.pop(f1ap)
        self.metrics.forget(ue)
        self._reschedule(ue.cell)

    def control(self, pdu: bytes, now: float, sender: str = "") -> list[Uplink]:
        """What comes while the agent's queue is full is dropped, unanswered."""
        if len(self._queued) == _MOST_QUEUED and 0 <= milliseconds(now) - self._queued[0] < _BUSY_MS:
            self.tally["controls_lost"] += 1
            return []
        self._queued.append(milliseconds(now))
        return super().control(pdu, now, sender)

    def _advance(self, now_ms: float) -> list[Uplink]:
        self._silence_empty_slices()
        sent, period = [], self.metrics.period_ms
        while (due := self.next_tick(self._measured_ms, period)) <= now_ms:
            sent += super()._advance(due - _INSTANT_MS)
            for cell in self.cells.values():
                cell.run_until(due)
            self.metrics.take(list(self.ues.values()), due)
            self._measured_ms = due
        return sent + super()._advance(now_ms)

    def skip_to(self, now: float) -> None:
        super().skip_to(now)
        self._measured_ms = milliseconds(self.pace.own(now))

    def _start(self) -> None:
        self._handlers = {RC_FUNCTION: self._take_quota, CCC_FUNCTION: self._take_ratios}
        # Least and most PRBs: by the cell that a control named, and in the first, where controls land.
        self._recorded = {
            (cell.key, key): limits for cell in self.spec.cells for key, limits in _own_limits(cell).items()
        }
        self._in_force = _own_limits(self.spec.cells[0])
        self._replaced: set[SliceKey] = set()
        for ue in self.ues.values():
            ue.grant_prbs = None
        for cell in self.cells.values():
            cell.ranks = {key: own.priority for key, own in (cell.spec.gnb_slices or {}).items()}
            cell.uplink.ranks = cell.ranks
            self._reschedule(cell)

    def _silence_empty_slices(self) -> None:
        attended = {(ue.cell, ue.slice) for ue in self.ues.values()}
        for cell in self.cells.values():
            for key, flow in *cell.flows.items(), *cell.uplink.flows.items():
                if (cell, key) not in attended:
                    flow.dropped += flow.queued
                    flow.rate = flow.queued = 0.0

    def _reporter(self, action: kpm.Action, period_ms: int) -> Reporter:
        for name, labels, *_ in action.measurements:
            if name not in _names(action.style, self._more_names):
                raise Refused(f"no measurement {name}")
            if set(labels) - {kpm.NO_LABEL}:
                raise Refused("the only label is noLabel")
        return MetricsReporter(action, self.metrics)

    def _attached(self, ue: UeId) -> AttachedUe:
        if ue.amf is not None or ue.f1ap is None or ue.f1ap not in self.ues:
            raise Refused(f"F1AP ID {ue.f1ap} is not the gNB-DU-UEID of a connected UE")
        return self.ues[ue.f1ap]

    def _take_quota(self, control: Control) -> None:
        """Only the first group counts. It bounds the grants of the header's UE, whatever slice it names."""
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
        ue = self._attached(header.ue)
        self._note_broken_rule(ue.cell, quotas[:1])
        ue.grant_prbs = _in_prbs(quotas[0], self.spec.cells[0].carrier.prbs)
        self._apply(control, ue.cell, "quota")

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
        if unknown := [request.cell for request in requests if request.cell not in self.cells]:
            raise Refused(f"no cell {unknown[0]}")
        for request in requests:
            changes = self._changes(self.cells[request.cell], request.quotas)
            self._in_force |= changes
            self._replaced.update(changes)
        self._apply(control, next(iter(self.cells.values())), "ratios")
        return ccc.encode_outcome(requests, wrapped=False)

    def _changes(self, cell: Cell, quotas: Sequence[Quota]) -> dict[SliceKey, tuple[int, int]]:
        """What differs from the named cell's record. The dedicated ratio is never used."""
        self._note_broken_rule(cell, quotas)
        changes, prbs = {}, cell.spec.carrier.prbs
        for quota in quotas:
            least, most = limits = _in_prbs(quota, prbs)
            for key in quota.members:
                if key not in cell.configured:
                    self.tally.problem("unknown_slices", f"{cell.spec.name} has no slice {key}")
                elif least <= most and self._recorded.get((cell.spec.key, key), (0, prbs)) != limits:
                    changes[key] = self._recorded[cell.spec.key, key] = limits
        if len(changes) > _MOST_CHANGES:
            raise Abort(f"a CCC control changes {len(changes)} slices, and its list holds {_MOST_CHANGES}")
        return changes

    def _note_broken_rule(self, cell: Cell, quotas: Sequence[Quota]) -> None:
        """Of TS 28.541, 4.3.36. The DU acknowledges all the same."""
        for quota in quotas:
            if not (0 <= quota.minimum <= quota.maximum <= 100 and 0 <= quota.dedicated <= 100):
                self._invalid(cell, f"slice {quota.slice} has from {quota.minimum} to {quota.maximum}%")
                return
        if (total := sum(quota.minimum for quota in quotas)) > 100:
            self._invalid(cell, f"the minimum ratios add up to {total}%")

    def _apply(self, control: Control, cell: Cell, form: str) -> None:
        control.apply(cell, self._allocation(cell, form, self.least_quota_prbs), control.now_ms)

    def _reschedule(self, cell: Cell) -> None:
        if cell.held.shares or cell.spec.gnb_slices:
            cell.accept(self._allocation(cell, cell.held.form, self.least_quota_prbs), cell.time)

    def _allocation(self, cell: Cell, form: str, least_quota: int) -> Allocation:
        """Every limit holds in both directions."""
        shares, detail = self._shares(cell, cell.tiles, least_quota)
        uplink, _ = self._shares(cell, cell.uplink.tiles, _LEAST_UPLINK_QUOTA_PRBS)
        return Allocation(form, shares, False, None, detail, uplink=uplink)

    def _shares(
        self, cell: Cell, tiles: float, least_quota: int
    ) -> tuple[dict[SliceKey, Share], dict[SliceKey, dict[str, int]]]:
        prbs, shares, detail = cell.spec.carrier.prbs, {}, {}
        is_first = cell.spec is self.spec.cells[0]
        ratios, replaced = (self._in_force, self._replaced) if is_first else (_own_limits(cell.spec), set())
        ranks = {key: cell.ranks.get(key, 0) for key in cell.configured}
        here = [ue for ue in self.ues.values() if ue.cell is cell]
        for key in cell.configured:
            least, most = ratios.get(key, (0, prbs))
            own = [ue.grant_prbs or (0, prbs) for ue in here if ue.slice == key]
            # The minimum and the rest are two turns in a slot, and a UE gets one grant in a slot.
            if least and len(own) == 1 < len(here) and not _turns_join(key, ratios, ranks, here):
                most = least
            if own:  # the range of a UE's grants is half open, so equal ends allow none
                most = min(most, sum(high for low, high in own if low < high >= least_quota))
            least = min(least, most)
            in_file = None if key in replaced else (cell.spec.gnb_slices or {}).get(key)
            dedicated = min(in_file.dedicated * prbs // 100, least) if in_file else 0
            kept, first, top = (count * tiles / prbs for count in (dedicated, least, most))
            shares[key] = Share(kept, first, top, priority=ranks[key] > min(ranks.values()))
            detail[key] = {"least_prbs": least, "most_prbs": most}
        return shares, detail


class SrsranNodeWithoutCcc(SrsranNode):
    """As srsRAN before 25.10."""

    _more_names = ("DRB.PacketSuccessRateUlgNBUu",)

    def _start(self) -> None:
        super()._start()
        del self._handlers[CCC_FUNCTION]

    def _reporter(self, action: kpm.Action, period_ms: int) -> Reporter:
        if action.style > 1 and not self.ues:
            raise Refused("no UE is connected")
        return super()._reporter(action, period_ms)


def _turns_join(
    key: SliceKey,
    ratios: Mapping[SliceKey, tuple[int, int]],
    ranks: Mapping[SliceKey, int],
    ues: list[AttachedUe],
) -> bool:
    """Whether no other slice's turn lies between its two. All minimums go first, and then by priority."""
    others = {ue.slice for ue in ues} - {key}
    between = (ranks.get(other, 0) >= ranks[key] or ratios.get(other, (0, 0))[0] for other in others)
    return not any(between)


def _own_limits(cell: CellSpec) -> dict[SliceKey, tuple[int, int]]:
    return {key: _in_prbs(own, cell.carrier.prbs) for key, own in (cell.gnb_slices or {}).items()}


def _in_prbs(quota: Quota | GnbSlice, prbs: int) -> tuple[int, int]:
    least, most = (min(max(ratio, 0), 100) * prbs // 100 for ratio in (quota.minimum, quota.maximum))
    return least, most
