"""A DU that implements the slice-map service model, and KPM style 1 with slice labels."""

import functools
from collections.abc import Callable, Mapping
from typing import NamedTuple

from xapp.e2 import cause as causes
from xapp.e2 import kpm, slice_map
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey, FunctionName
from xapp.e2.slice_map import FRAMES, Capabilities, CellMap, Outcome, Reason
from xapp.sim import maps
from xapp.sim.carrier import FRAME_MS
from xapp.sim.cell import Cell
from xapp.sim.grid import InvalidMap
from xapp.sim.nodes import meters
from xapp.sim.nodes.base import KPM_FUNCTION, Control, RanFunction, Refused
from xapp.sim.nodes.sliced import SlicedNode
from xapp.sim.rules import Allocation

MAP_FUNCTION = 17
_DOWNLINK: Mapping[str, meters.Formula] = {
    "RRU.PrbUsedDl": meters.nearest_prbs,
    "DRB.UEThpDl": meters.throughput,
    "DRB.RlcSduTransmittedVolumeDL": meters.volume_kbit,
}
_UPLINK: Mapping[str, meters.Formula] = {
    "RRU.PrbUsedUl": meters.nearest_prbs,
    "DRB.UEThpUl": meters.throughput,
    "DRB.RlcSduTransmittedVolumeUL": meters.volume_kbit,
}
_GPS_EPOCH_MS = (315_964_800 - 18) * 1000  # 6 January 1980, less the leap seconds since
_CAUSES = {
    Reason.STALE_EPOCH: causes.CONTROL_FAILED_TO_EXECUTE,
    Reason.NO_SUCH_MAP: causes.CONTROL_FAILED_TO_EXECUTE,
    Reason.UNSUPPORTED: causes.ACTION_NOT_SUPPORTED,
}

_Parts = dict[int, tuple[CellMap, bytes]]  # each with its message


class _Declined(Exception):
    """Its arguments are a Reason and the detail."""


class _Accepted(NamedTuple):
    whole: CellMap
    messages: dict[int, bytes]  # by part
    allocation: Allocation
    resting: Callable[[], Allocation]
    at_ms: float

    def is_repeated_by(self, part: CellMap, message: bytes) -> bool:
        same_kind = (part.terms is None) == (self.whole.terms is None)
        return same_kind and len(self.messages) == part.parts and self.messages[part.part] == message


class NativeNode(SlicedNode):
    version, clock, style = kpm.Version.V3, kpm.Clock.NTP, 1
    lowest_power_db = -15  # as far as FAPI's powerControlOffset goes; with 0 the node offers no power control
    formulas: Mapping[str, meters.Formula] = {**_DOWNLINK, **_UPLINK}

    def count_ues(self) -> None:
        """Where there are UEs, throughput is their mean, as TS 28.552 has it, and their number comes too."""
        by_ue = {"DRB.UEThpDl": meters.ue_throughput, "DRB.MeanActiveUeDl": meters.active_ues}
        self.formulas = {**self.formulas, **by_ue}

    def capabilities(self, cell: Cell) -> Capabilities:
        return Capabilities(True, frozenset({0, 1, 2}), lowest_power_db=self.lowest_power_db, uplink=True)

    def describe(self) -> tuple[RanFunction, ...]:
        name = FunctionName(kpm.SHORT_NAME, kpm.OID_V3, "KPM Monitor")
        reports = kpm.FunctionDefinition(name, (kpm.ReportStyle.standard(1, self.formulas),))
        cells = {key: self.capabilities(cell) for key, cell in self.cells.items()}
        return (
            RanFunction(KPM_FUNCTION, name.oid, kpm.encode_definition(reports)),
            RanFunction(MAP_FUNCTION, slice_map.OID, slice_map.encode_definition(cells)),
        )

    def _start(self) -> None:
        self._handlers = {MAP_FUNCTION: self._take_control}
        self._accepted: dict[CellKey, _Accepted] = {}
        self._arriving: dict[CellKey, _Parts] = {}

    def _take_control(self, control: Control) -> bytes:
        try:
            part = slice_map.decode_map(control.header, control.message)
        except DecodeError as error:
            self.tally["controls_malformed"] += 1
            raise _refusal(Outcome(Reason.MALFORMED, 0, str(error))) from None
        if (cell := self.cells.get(part.cell)) is None:
            raise _refusal(Outcome(Reason.UNKNOWN_CELL, 0, str(part.cell)))
        lending = self.capabilities(cell).lending
        if part.terms is not None and not lending:
            self.tally["controls_malformed"] += 1
            raise _refusal(Outcome(Reason.MALFORMED, 0, "slice-map version 2 is not supported, only 1"))
        frame = self.frame_count(control.now_ms) % FRAMES if lending else None
        try:
            self._take_part(cell, part, control)
        except _Declined as error:
            reason, detail = error.args
            self.tally["stale_epochs"] += reason is Reason.STALE_EPOCH
            raise _refusal(Outcome(reason, self._held_epoch(cell), detail, frame)) from None
        return acceptance(self._held_epoch(cell), frame)

    def _held_epoch(self, cell: Cell) -> int:
        held = self._accepted.get(cell.spec.key)
        return held.whole.epoch if held else 0

    def _take_part(self, cell: Cell, part: CellMap, control: Control) -> None:
        held = self._accepted.get(part.cell)
        if held and part.epoch < held.whole.epoch:
            raise _Declined(Reason.STALE_EPOCH, f"epoch {part.epoch} after {held.whole.epoch}")
        if part.renewal:
            if not held or part.epoch > held.whole.epoch or held.whole.terms is None:
                raise _Declined(Reason.NO_SUCH_MAP, f"epoch {part.epoch}")
            self.tally["maps_renewed"] += 1
            _apply(cell, held, part.lifetime_ms, control)
        elif held and part.epoch == held.whole.epoch:
            if not held.is_repeated_by(part, control.message):
                raise _Declined(Reason.STALE_EPOCH, f"epoch {part.epoch} again, with other content")
            self.tally["controls_repeated"] += 1
            if part.terms is not None:
                _apply(cell, held, part.lifetime_ms, control)
        elif parts := self._collect(part, control.message):
            self._accepted[part.cell] = held = self._check(cell, parts, control.now_ms)
            _apply(cell, held, part.lifetime_ms, control)

    def _collect(self, part: CellMap, message: bytes) -> _Parts | None:
        """All parts of the map, once they have come. A later epoch ends the wait for an earlier one."""
        parts = self._arriving.get(part.cell, {})
        if parts and (first := next(iter(parts.values()))[0]).epoch > part.epoch:
            raise _Declined(Reason.STALE_EPOCH, f"epoch {first.epoch} has begun")
        if parts and not slice_map.same_map(first, part):
            parts = {}
        parts[part.part] = part, message
        self._arriving[part.cell] = parts
        return self._arriving.pop(part.cell) if len(parts) == part.parts else None

    def _check(self, cell: Cell, parts: _Parts, now_ms: float) -> _Accepted:
        stated = self.capabilities(cell)
        served = stated.numerologies
        try:
            whole = slice_map.join([part for part, _ in parts.values()])
            if 0 < len(served) < 3:
                drawn = {*whole.rects[:, 0].tolist(), *whole.keep_out[:, 0].tolist()}
                if foreign := {whole.slices[index][1] for index in drawn} - served:
                    raise _Declined(Reason.UNSUPPORTED, f"numerology {min(foreign)}")
            allocation = maps.allocation_of(whole, cell.grid, stated)
        except (DecodeError, InvalidMap) as error:
            raise _Declined(Reason.INVALID_MAP, self._invalid(cell, str(error))) from None
        overtakes = whole.terms is not None and cell.is_waiting(now_ms)
        at_ms = now_ms if whole.frame is None or overtakes else self._activation_ms(whole.frame, now_ms)
        messages = {number: message for number, (_, message) in parts.items()}
        resting = functools.partial(maps.at_rest, whole, cell.grid, stated)
        return _Accepted(whole, messages, allocation, resting, at_ms)

    def frame_count(self, now_ms: float) -> int:
        return (int(now_ms + self.clock_offset_ms) - _GPS_EPOCH_MS) // FRAME_MS

    def _activation_ms(self, frame: int, now_ms: float) -> float:
        current = self.frame_count(now_ms)
        ahead = (frame - current) % FRAMES
        if 0 < ahead <= FRAMES // 2:
            return (current + ahead) * FRAME_MS + _GPS_EPOCH_MS - self.clock_offset_ms
        self.tally["late_activations"] += 1
        return now_ms


class NativeNodeWithoutVolume(NativeNode):
    formulas: Mapping[str, meters.Formula] = {
        name: formula for name, formula in NativeNode.formulas.items() if "Volume" not in name
    }


class NativeNodeWithoutUplink(NativeNode):
    """As the first releases of the slice map: it neither slices its uplink nor reports it."""

    formulas = _DOWNLINK

    def capabilities(self, cell: Cell) -> Capabilities:
        return super().capabilities(cell)._replace(uplink=False)


class FourGrantNode(NativeNode):
    """As a real scheduler: one numerology, four slices a slot, one run of PRBs each, and no power control."""

    def capabilities(self, cell: Cell) -> Capabilities:
        return Capabilities(True, frozenset({cell.spec.carrier.numerology}), slices_per_slot=4, uplink=True)


class HardMapNode(NativeNode):
    """Knows only controls of version 1, and states nothing."""

    formulas = _DOWNLINK

    def capabilities(self, cell: Cell) -> Capabilities:
        return Capabilities()


def _apply(cell: Cell, held: _Accepted, lifetime_ms: int, control: Control) -> None:
    allocation = held.allocation
    if lifetime_ms:
        allocation = allocation._replace(ends_ms=control.now_ms + lifetime_ms, afterwards=held.resting)
    control.apply(cell, allocation, max(held.at_ms, control.now_ms))


@functools.lru_cache(maxsize=256)
def acceptance(held_epoch: int, frame: int | None) -> bytes:
    return slice_map.encode_outcome(Outcome(Reason.ACCEPTED, held_epoch, frame=frame))


def _refusal(outcome: Outcome) -> Refused:
    cause = _CAUSES.get(outcome.reason, causes.CONTROL_MESSAGE_INVALID)
    return Refused(str(outcome), cause, slice_map.encode_outcome(outcome))
