"""Find the node that serves each configured cell, so that nobody has to type a node's name."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from xapp.config import Cell
from xapp.e2.ids import NCI_BITS, CellKey, Plmn
from xapp.errors import quote
from xapp.nodes.capabilities import Capabilities

_DUMMY_CELL = CellKey(Plmn("001", "01"), 0x66C000)  # the CCC function of every OCUDU and srsRAN DU lists it


class Match(NamedTuple):
    capabilities: Capabilities | None
    problem: str = ""
    names: tuple[str, ...] = ()  # of its node, or of those that might be; they outlast an outage


def match_cells(
    cells: Iterable[Cell], nodes: Sequence[Capabilities], before: Mapping[CellKey, tuple[str, ...]]
) -> list[Match]:
    """`before` has the `names` of earlier matches."""
    by_name = {one.node.name: one for one in nodes}
    by_map: defaultdict[CellKey, list[Capabilities]] = defaultdict(list)
    by_ccc: defaultdict[CellKey, list[Capabilities]] = defaultdict(list)
    by_gnb: defaultdict[str, list[Capabilities]] = defaultdict(list)
    for one in nodes:
        functions = one.functions
        for key in functions.maps.definition if functions.maps else ():
            by_map[key].append(one)
        for listed in functions.cell_control.definition.cells if functions.cell_control else ():
            if listed.cell != _DUMMY_CELL:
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
        listing, names = by_ccc.get(key, []), before.get(key, ())
        if stated := by_map.get(key) or [each for each in owners if each in listing]:
            return _best(stated)
        # Another DU of the same gNB does not get the cell merely because it is the only one left.
        if not by_name.keys() >= set(names):
            return Match(None, _ambiguous(names) if len(names) > 1 else _disconnected(names[0]), names)
        candidates = [each for each in owners if not each.is_central_unit] or listing
        return _best(candidates) if candidates else Match(None, _advice(cell, owners))

    return [match(cell) for cell in cells]


def _disconnected(name: str) -> str:
    return f"its node {quote(name)} is disconnected; if another has replaced it, name that as the cell's node"


def _ambiguous(names: Sequence[str]) -> str:
    return f"both {' and '.join(map(quote, names[:2]))} could serve it; name one as the cell's node"


def _advice(cell: Cell, central_units: Sequence[Capabilities]) -> str:
    if central_units:
        return f"its DU is not connected; {quote(central_units[0].node.name)} has its gNB ID, but is a CU"
    if cell.gnb_id is not None:
        return f"no connected node lists it, or has the gNB ID 0x{cell.gnb_id:x} in its PLMN"
    return (
        "no connected node lists it, or has its leading bits as gNB ID; if its NCI does not start with the "
        "gNB ID, as is usual with OAI, set the cell's `gnb_id` or `node`"
    )


def _best(candidates: list[Capabilities]) -> Match:
    def merit(one: Capabilities) -> tuple[bool, bool, bool]:
        return one.control != "none", one.reports != "none", one.is_du

    top = max(map(merit, candidates))
    best = [one for one in dict.fromkeys(candidates) if merit(one) == top]
    names = tuple(one.node.name for one in best)
    return Match(best[0], "", names) if len(best) == 1 else Match(None, _ambiguous(names), names)
