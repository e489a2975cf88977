"""A grant in the form of control that the cell's node takes."""

import functools
from collections.abc import Hashable
from typing import NamedTuple

from xapp.config import geometry
from xapp.control.cell import Cell
from xapp.control.grant import Grant, Ints
from xapp.e2 import ccc, rc, slice_map
from xapp.e2.ids import UeId
from xapp.e2.quota import Quota

Parts = list[tuple[bytes, bytes]]

MOST_QUOTA_UES = 256  # controls for one grant, where each UE needs its own

_encode_quotas = functools.lru_cache(maxsize=256)(rc.encode_quotas)


class Verdict(NamedTuple):
    """What a control's outcome adds to the bare acknowledgement or failure."""

    objection: str = ""
    held_epoch: int = 0


class Commander:
    def __init__(self, cell: Cell) -> None:
        self._cell = cell

    def allowance(self, tiles: Ints) -> Ints:
        """The tiles that the node will really allow, after this control's rounding."""
        return tiles

    def content(self, tiles: Ints, rects: Ints) -> Hashable:
        """Equal for grants that would tell the node the same."""
        raise NotImplementedError

    def parts(self, grant: Grant, epoch: int, frame: int) -> Parts:
        raise NotImplementedError

    def verdict(self, outcome: bytes) -> Verdict:
        return Verdict()


class MapCommander(Commander):
    def __init__(self, cell: Cell) -> None:
        super().__init__(cell)
        first_channel = cell.radio.first_channel - cell.origin
        self._encoder = slice_map.MapEncoder(cell.key, cell.legend.slices, first_channel)

    def content(self, tiles: Ints, rects: Ints) -> Hashable:
        return rects.tobytes()

    def parts(self, grant: Grant, epoch: int, frame: int) -> Parts:
        return self._encoder.encode(grant.rects, epoch, frame)

    def verdict(self, outcome: bytes) -> Verdict:
        decoded = slice_map.decode_outcome(outcome)
        if decoded.reason is slice_map.Reason.ACCEPTED:
            return Verdict()
        return Verdict(str(decoded), decoded.held_epoch * (decoded.reason is slice_map.Reason.STALE_EPOCH))


class _CccCommander(Commander):
    _last: tuple[ccc.CellControl, ...] = ()

    def content(self, tiles: Ints, rects: Ints) -> ccc.CellControl:
        raise NotImplementedError

    def parts(self, grant: Grant, epoch: int, frame: int) -> Parts:
        control = self.content(grant.tiles, grant.rects)
        if not control.quotas and control.partitions is None:
            return []
        previous, self._last = self._last, (control,)
        return [(ccc.encode_header(), ccc.encode_message([control], previous))]

    def verdict(self, outcome: bytes) -> Verdict:
        return Verdict("; ".join(str(cell) for cell in ccc.decode_outcome(outcome) if cell.failed))


class PartitionCommander(_CccCommander):
    def content(self, tiles: Ints, rects: Ints) -> ccc.CellControl:
        spans: dict[int, tuple[int, int]] = {}
        for column, f, _, channels, _ in rects.tolist():
            start, stop = spans.get(column, (f, f + channels))
            spans[column] = min(start, f), max(stop, f + channels)
        slices = self._cell.legend.slices
        partitions = (
            ccc.Partition(self._cell.origin + start, stop - start, (slices[column][0],))
            for column, (start, stop) in spans.items()
        )
        return ccc.CellControl(
            self._cell.key, partitions=tuple(sorted(partitions, key=lambda each: each[:2]))
        )


class _ShareCommander(Commander):
    """Nodes turn a percentage into PRBs and round down, so ours is rounded up."""

    def __init__(self, cell: Cell, dedicated: Ints) -> None:
        super().__init__(cell)
        self._dedicated = dedicated.tolist()
        self._prb = len(geometry.downlink_slots(cell.radio, cell.radio.numerology))

    def allowance(self, tiles: Ints) -> Ints:
        return self._percent(tiles) * self._cell.radio.prbs // 100 * self._prb

    def _percent(self, tiles: Ints) -> Ints:
        return -(-tiles * 100 // (self._cell.radio.prbs * self._prb))

    def _quotas(self, tiles: Ints, all_dedicated: bool = False) -> tuple[Quota, ...]:
        """srsRAN refuses a ratio of 0, so 1% is the least, also for a slice that has been removed."""
        cell, percent = self._cell, self._percent(tiles).tolist()
        wanted = {cell.legend.slices[s][0]: (max(percent[s], 1), self._dedicated[s]) for s in cell.present}
        wanted |= {key: (1, 1) for key in cell.memory.served_slices if key not in wanted}
        minimums = [maximum for maximum, _ in wanted.values()]
        while sum(minimums) > 100:
            minimums[minimums.index(max(minimums))] -= 1
        return tuple(
            Quota(key, minimum, maximum, minimum if all_dedicated else min(max(dedicated, 1), minimum))
            for (key, (maximum, dedicated)), minimum in zip(wanted.items(), minimums, strict=True)
        )


class RatioCommander(_ShareCommander, _CccCommander):
    def content(self, tiles: Ints, rects: Ints) -> ccc.CellControl:
        return ccc.CellControl(self._cell.key, self._quotas(tiles))


class QuotaCommander(_ShareCommander):
    """RC style 2 action 6. srsRAN takes only a control's first slice, and applies it to the header's UE."""

    def content(self, tiles: Ints, rects: Ints) -> tuple[tuple[int, tuple[Quota, ...]], ...]:
        cell = self._cell
        assert cell.offer is not None
        quotas = self._quotas(tiles, all_dedicated=cell.control == "quota_flat")
        if not quotas:
            return ()
        if cell.control == "quota_flat" or cell.offer.reports != "per_ue":
            return ((cell.offer.rule.quota_ue, quotas),)
        by_column = dict(zip(cell.present, quotas, strict=False))
        known = [ue for ue in cell.memory.ues if cell.ue_columns.get(ue) in by_column]
        return tuple((ue, (by_column[cell.ue_columns[ue]],)) for ue in known[:MOST_QUOTA_UES])

    def parts(self, grant: Grant, epoch: int, frame: int) -> Parts:
        flat = self._cell.control == "quota_flat"
        return [
            (
                rc.encode_header(rc.ControlHeader(UeId(amf=ue) if flat else UeId(f1ap=ue))),
                _encode_quotas(quotas, rc.Layout.B if flat else rc.Layout.A),
            )
            for ue, quotas in self.content(grant.tiles, grant.rects)
        ]


def commander_of(cell: Cell, dedicated: Ints) -> Commander | None:
    if cell.offer is None or cell.offer.control == "none":
        return None
    match cell.control:
        case "map":
            return MapCommander(cell)
        case "partitions":
            return PartitionCommander(cell)
        case "ratios":
            return RatioCommander(cell, dedicated)
        case "quota" | "quota_flat":
            return QuotaCommander(cell, dedicated)
    return None
