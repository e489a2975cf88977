"""Find the node that serves each configured cell, so that nobody has to type a node's name."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from xapp.config import Cell
from xapp.e2.ids import NCI_BITS, CellKey
from xapp.errors import quote
from xapp.nodes.capabilities import Capabilities


class Match(NamedTuple):
    capabilities: Capabilities | None
    problem: str = ""


def match_cells(cells: Iterable[Cell], nodes: Sequence[Capabilities]) -> list[Match]:
    by_name = {one.node.name: one for one in nodes}
    by_map: defaultdict[CellKey, list[Capabilities]] = defaultdict(list)
    by_ccc: defaultdict[CellKey, list[Capabilities]] = defaultdict(list)
    by_gnb: defaultdict[str, list[Capabilities]] = defaultdict(list)
    for one in nodes:
        functions = one.functions
        for key in functions.maps.definition if functions.maps else ():
            by_map[key].append(one)
        for listed in functions.cell_control.definition.cells if functions.cell_control else ():
            by_ccc[listed.cell].append(one)
        if one.node.gnb_id and not functions.maps:  # that function lists all the cells it has
            by_gnb[one.node.gnb_id].append(one)
    by_number: defaultdict[int, list[Capabilities]] = defaultdict(list)
    for gnb_id, members in by_gnb.items():
        by_number[int(gnb_id, 2)] += members
    lengths = sorted({len(gnb_id) for gnb_id in by_gnb})

    def match(cell: Cell) -> Match:
        if cell.node is not None:
            found = by_name.get(cell.node)
            return Match(found, "" if found else f"its node {quote(cell.node)} is not connected")
        key, digits = cell.key, f"{cell.nci:0{NCI_BITS}b}"
        if cell.gnb_id is None:
            owners = [one for length in lengths for one in by_gnb.get(digits[:length], ())]
        else:
            owners = by_number.get(cell.gnb_id, [])
        owners = [one for one in owners if one.node.plmn in (None, key.plmn)]
        # srsRAN's CCC function lists one made-up cell, so that list counts for less than the gNB ID.
        listing = by_ccc.get(key, [])
        candidates = by_map.get(key) or [each for each in owners if each in listing] or owners or listing
        return _best(candidates) if candidates else Match(None, _advice(cell))

    return [match(cell) for cell in cells]


def _advice(cell: Cell) -> str:
    if cell.gnb_id is not None:
        return f"no connected node lists it, or has the gNB ID 0x{cell.gnb_id:x} in its PLMN"
    return (
        "no connected node lists it, or has its leading bits as gNB ID; if its NCI does not start with the "
        "gNB ID, as is usual with OAI, set the cell's `gnb_id` or `node`"
    )


def _best(candidates: list[Capabilities]) -> Match:
    """A split gNB's CU and DU share its ID; the DU is the one with something to offer."""

    def merit(one: Capabilities) -> tuple[bool, bool, bool]:
        return one.control != "none", one.reports != "none", one.node.name.startswith("gnbd_")

    top = max(map(merit, candidates))
    best = [one for one in dict.fromkeys(candidates) if merit(one) == top]
    if len(best) == 1:
        return Match(best[0])
    names = " and ".join(quote(one.node.name) for one in best[:2])
    return Match(None, f"both {names} could serve it; name one as the cell's node")
