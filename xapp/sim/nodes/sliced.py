"""Nodes that measure each slice of each cell themselves."""

from collections.abc import Mapping
from typing import ClassVar

from xapp.e2 import kpm
from xapp.e2.ids import SliceKey
from xapp.sim.fluid import Flow
from xapp.sim.nodes.base import Node, Refused, check_room, report_rows
from xapp.sim.nodes.meters import Column, Formula, Probe, Reporter
from xapp.sim.queues import Queues


class SlicedNode(Node):
    """Offers one report style, whose labels or conditions name the slices."""

    style: ClassVar[int]
    formulas: Mapping[str, Formula]
    takes_no_label = True  # the first release of the OCUDU adapter refuses it

    def _reporter(self, action: kpm.Action, period_ms: int) -> Reporter:
        if action.style != self.style:
            raise Refused(f"report style {action.style} is not offered")
        if action.cell and action.cell not in self.cells:
            raise Refused(f"no cell {action.cell}")
        if any(not one.snssai for item in action.measurements for one in item.conditions):
            raise Refused("only conditions on the slice are supported")
        cells = [self.cells[action.cell]] if action.cell else list(self.cells.values())
        probes: dict[tuple[kpm.Label, bool], Probe] = {}
        columns = []
        for name, label, _ in kpm.columns(action.measurements):
            if not isinstance(name, str) or name not in self.formulas:
                raise Refused(f"no measurement {name}")
            if label == kpm.NO_LABEL and not self.takes_no_label:
                raise Refused("every label has to name a slice")
            uplink = name.lower().endswith("ul")
            if (label, uplink) not in probes:
                probes[label, uplink] = _probe([cell.uplink if uplink else cell for cell in cells], label)
            columns.append(Column(self.formulas[name], probes[label, uplink]))
        encoder = kpm.ReportEncoder(
            action.measurements,
            action.granularity_ms,
            format=2 if self.style == 3 else 1,
            version=self.version,
            reals=["DRB.UEThpDl", "DRB.UEThpUl", "DRB.MeanActiveUeDl"],
        )
        return Reporter(encoder, columns, action.granularity_ms, report_rows(action, period_ms))


class _WholeCells(Probe):
    __slots__ = ()

    def flows(self) -> list[Flow]:
        """None, since a total does not duplicate another subscription's report of a slice."""
        return []


def _probe(cells: list[Queues], label: kpm.Label) -> Probe:
    if label == kpm.NO_LABEL:
        return _WholeCells((cell, cell.flows.values()) for cell in cells)
    if label != kpm.Label(label.snssai, label.plmn) or label.snssai is None:
        raise Refused("a label names a slice, with or without its PLMN, and nothing else")

    def flows(cell: Queues, key: SliceKey) -> list[Flow]:
        known = [flow for other, flow in cell.flows.items() if other.snssai == key.snssai and not label.plmn]
        check_room(cell, key)
        return known or [cell.flow(key)]

    return Probe(
        (cell, flows(cell, SliceKey(label.plmn or cell.spec.key.plmn, label.snssai))) for cell in cells
    )
