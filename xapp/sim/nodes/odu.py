"""Like the slicing fork of the O-RAN SC O-DU: KPM v2.00 style 3. It also takes CCC's partitionList."""

from collections import defaultdict
from collections.abc import Mapping

from xapp.e2 import cause as causes
from xapp.e2 import ccc, kpm
from xapp.e2.errors import DecodeError
from xapp.e2.ids import FunctionName, SliceKey
from xapp.sim.cell import Cell
from xapp.sim.grid import InvalidMap
from xapp.sim.nodes import meters
from xapp.sim.nodes.base import KPM_FUNCTION, Control, RanFunction, Refused, ccc_outcome
from xapp.sim.nodes.sliced import SlicedNode
from xapp.sim.rules import NOTHING, Allocation, Layout, Place, Share

CCC_FUNCTION = 5


class OduNode(SlicedNode):
    version, clock, style = kpm.Version.V2_00, kpm.Clock.NTP_SECONDS, 3
    formulas: Mapping[str, meters.Formula] = {
        "DRB.UEThpDl.SNSSAI": lambda sample, span: meters.floor(sample.served_kbps),
        "RRU.PrbUsedDl.SNSSAI": meters.nearest_prbs,
    }

    def describe(self) -> tuple[RanFunction, ...]:
        name = FunctionName(kpm.SHORT_NAME, kpm.OID_V2, "KPM Monitor")
        reports = kpm.FunctionDefinition(name, (kpm.ReportStyle.standard(3, self.formulas),))
        offers = tuple(ccc.CellOffer(cell, partitions=True) for cell in self.cells)
        return (
            RanFunction(KPM_FUNCTION, name.oid, kpm.encode_definition(reports)),
            RanFunction(CCC_FUNCTION, ccc.OID, ccc.encode_definition(ccc.FunctionDefinition(offers))),
        )

    def _start(self) -> None:
        self._handlers = {CCC_FUNCTION: self._take_partitions}

    def _take_partitions(self, control: Control) -> bytes:
        try:
            style, requests = ccc.decode_header(control.header), ccc.decode_message(control.message)
        except DecodeError as error:
            self.tally["controls_malformed"] += 1
            raise Refused(str(error), causes.CONTROL_MESSAGE_INVALID) from None
        if style != ccc.CELL_STYLE or any(one.quotas or one.partitions is None for one in requests):
            raise Refused("only a cell's partitionList can be written", causes.ACTION_NOT_SUPPORTED)
        checked = []
        for request in requests:
            if (cell := self.cells.get(request.cell)) is None:
                outcome = ccc_outcome(requests, "NotAvailable")
                raise Refused(f"no cell {request.cell}", causes.CONTROL_MESSAGE_INVALID, outcome)
            try:
                checked.append((cell, _allocation(cell, request.partitions or ())))
            except InvalidMap as error:
                outcome = ccc_outcome(requests, "SemanticError")
                raise Refused(self._invalid(cell, error), causes.CONTROL_MESSAGE_INVALID, outcome) from None
        for cell, allocation in checked:
            control.apply(cell, allocation, control.now_ms)
        return ccc.encode_outcome(requests)


def _allocation(cell: Cell, partitions: tuple[ccc.Partition, ...]) -> Allocation:
    """Slices that share a partition take from it as they need. One that no partition names gets nothing."""
    sizes = [len(partitions), *(len(partition.slices) for partition in partitions)]
    if not all(1 <= size <= ccc.MAX_PARTITIONS for size in sizes):  # E2SM-CCC, 9.3.20 and 9.3.21
        raise InvalidMap(f"a list of partitions, or of a partition's slices, has 1 to {ccc.MAX_PARTITIONS}")
    places: dict[SliceKey | None, Place] = {None: Place(0, 0)}
    ranges: dict[SliceKey, list[tuple[int, int]]] = defaultdict(list)
    areas = cell.grid.check_ranges((offset, rbs) for offset, rbs, _ in partitions)
    for (offset, rbs, slices), area in zip(partitions, areas, strict=True):
        for key in slices:
            owned, allowed = places.get(key, places[None])
            places[key] = Place(owned | area if len(slices) == 1 else owned, allowed | area)
            ranges[key].append((offset, rbs))
    shares = {}
    for key in ranges:
        own, most = map(cell.grid.tiles_in, places[key])
        shares[key] = Share(0, own, most, own)
    shared = max(sizes[1:]) > 1
    detail = {key: {"ranges": sorted(own)} for key, own in ranges.items()}
    layout = Layout(cell.grid, lambda: places)
    return Allocation("partitions", shares, not shared, None, detail, layout, NOTHING)
