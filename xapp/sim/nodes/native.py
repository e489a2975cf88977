"""A DU that implements the slice-map service model, and KPM style 1 with slice labels."""

import functools
from collections.abc import Mapping
from typing import ClassVar

from xapp.e2 import cause as causes
from xapp.e2 import kpm, slice_map
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey, FunctionName
from xapp.e2.slice_map import CellMap, Outcome, Reason
from xapp.sim.carrier import FRAME_MS
from xapp.sim.grid import InvalidMap
from xapp.sim.nodes import meters
from xapp.sim.nodes.base import KPM_FUNCTION, Control, RanFunction, Refused
from xapp.sim.nodes.sliced import SlicedNode
from xapp.sim.radio import Allocation, Cell, Rectangles, Share

MAP_FUNCTION = 17
VOLUME = "DRB.RlcSduTransmittedVolumeDL"
_FRAMES = 1024
_GPS_EPOCH_MS = (315_964_800 - 18) * 1000  # 6 January 1980, less the leap seconds since


class NativeNode(SlicedNode):
    version, clock, style = kpm.Version.V3, kpm.Clock.NTP, 1
    formulas: ClassVar[Mapping[str, meters.Formula]] = {
        "RRU.PrbUsedDl": meters.nearest_prbs,
        "DRB.UEThpDl": meters.throughput,
        VOLUME: meters.volume_kbit,
    }

    def describe(self) -> tuple[RanFunction, ...]:
        name = FunctionName(kpm.SHORT_NAME, kpm.OID_V3, "KPM Monitor")
        reports = kpm.FunctionDefinition(name, (kpm.ReportStyle.standard(1, self.formulas),))
        return (
            RanFunction(KPM_FUNCTION, name.oid, kpm.encode_definition(reports)),
            RanFunction(MAP_FUNCTION, slice_map.OID, slice_map.encode_definition(list(self.cells))),
        )

    def _start(self) -> None:
        self._handlers = {MAP_FUNCTION: self._take_map}
        self._epochs: dict[CellKey, int] = {}
        self._accepted: dict[CellKey, dict[int, bytes]] = {}  # the messages of that epoch, by part
        self._arriving: dict[CellKey, dict[int, tuple[CellMap, bytes]]] = {}

    def _take_map(self, control: Control) -> bytes:
        try:
            part = slice_map.decode_map(control.header, control.message)
        except DecodeError as error:
            self.tally["controls_malformed"] += 1
            raise _refusal(Reason.MALFORMED, 0, str(error)) from None
        key = part.cell
        if key not in self.cells:
            raise _refusal(Reason.UNKNOWN_CELL, 0, str(key))
        if key in self._epochs and part.epoch <= (held := self._epochs[key]):
            accepted = self._accepted[key]
            if part.epoch < held or len(accepted) != part.parts or accepted[part.part] != control.message:
                self.tally["stale_epochs"] += 1
                raise _refusal(Reason.STALE_EPOCH, held, f"epoch {part.epoch} after {held}")
            self.tally["controls_repeated"] += 1
        elif parts := self._collect(part, control.message):
            self._install(self.cells[key], [one for one, _ in parts.values()], control)
            self._epochs[key] = part.epoch
            self._accepted[key] = {number: message for number, (_, message) in parts.items()}
        return _acceptance(self._epochs.get(key, 0))

    def _collect(self, part: CellMap, message: bytes) -> dict[int, tuple[CellMap, bytes]] | None:
        """All parts of the map, once they have come. A later epoch ends the wait for an earlier one."""
        parts = self._arriving.pop(part.cell, {})
        if parts and (first := next(iter(parts.values()))[0]).epoch > part.epoch:
            self._arriving[part.cell] = parts
            self.tally["stale_epochs"] += 1
            raise _refusal(
                Reason.STALE_EPOCH, self._epochs.get(part.cell, 0), f"epoch {first.epoch} has begun"
            )
        if parts and (first.epoch, first.frame, first.parts) != (part.epoch, part.frame, part.parts):
            parts = {}
        parts[part.part] = part, message
        if len(parts) == part.parts:
            return parts
        self._arriving[part.cell] = parts
        return None

    def _install(self, cell: Cell, parts: list[CellMap], control: Control) -> None:
        try:
            whole = slice_map.join(parts) if len(parts) > 1 else parts[0]
            tiles, checksums = cell.grid.check_map([u for _, u in whole.slices], whole.rects)
        except (DecodeError, InvalidMap) as error:
            held = self._epochs.get(cell.spec.key, 0)
            raise _refusal(Reason.INVALID_MAP, held, self._invalid(cell, str(error))) from None
        shares, places = {}, {}
        for (key, u), count, checksum in zip(whole.slices, tiles, checksums, strict=True):
            shares[key] = Share.exactly(count)
            if count:
                places[key] = u, checksum
        allocation = Allocation(
            "map", shares, True, whole.epoch, Rectangles(places, whole.slices, whole.rects)
        )
        control.apply(cell, allocation, self._activation_ms(whole.frame, control.now_ms))

    def _activation_ms(self, frame: int | None, now_ms: float) -> float:
        current = (int(now_ms) - _GPS_EPOCH_MS) // FRAME_MS
        ahead = 0 if frame is None else (frame - current) % _FRAMES
        if 0 < ahead <= _FRAMES // 2:
            return (current + ahead) * FRAME_MS + _GPS_EPOCH_MS
        self.tally["late_activations"] += 1
        return now_ms


class NativeNodeWithoutVolume(NativeNode):
    formulas: ClassVar = {name: formula for name, formula in NativeNode.formulas.items() if name != VOLUME}


@functools.lru_cache(maxsize=256)
def _acceptance(held_epoch: int) -> bytes:
    return slice_map.encode_outcome(Outcome(Reason.ACCEPTED, held_epoch))


def _refusal(reason: Reason, held_epoch: int, detail: str) -> Refused:
    outcome = Outcome(reason, held_epoch, detail)
    cause = (
        causes.CONTROL_FAILED_TO_EXECUTE if reason is Reason.STALE_EPOCH else causes.CONTROL_MESSAGE_INVALID
    )
    return Refused(str(outcome), cause, slice_map.encode_outcome(outcome))
