"""Find the node that serves each configured cell, so that nobody has to type a node's name."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from xapp.config import Cell
from xapp.control.offers import Offer
from xapp.e2.ids import NCI_BITS, CellKey
from xapp.errors import quote


class Match(NamedTuple):
    offer: Offer | None
    problem: str = ""


def match_cells(cells: Iterable[Cell], offers: Sequence[Offer]) -> list[Match]:
    by_name = {offer.node.name: offer for offer in offers}
    by_map: defaultdict[CellKey, list[Offer]] = defaultdict(list)
    by_ccc: defaultdict[CellKey, list[Offer]] = defaultdict(list)
    by_gnb: defaultdict[str, list[Offer]] = defaultdict(list)
    for offer in offers:
        functions = offer.functions
        for key in functions.maps.definition if functions.maps else ():
            by_map[key].append(offer)
        for listed in functions.cell_control.definition.cells if functions.cell_control else ():
            by_ccc[listed.cell].append(offer)
        if offer.node.gnb_id and not functions.maps:  # that function lists all the cells it has
            by_gnb[offer.node.gnb_id].append(offer)
    lengths = sorted({len(gnb_id) for gnb_id in by_gnb})

    def match(cell: Cell) -> Match:
        if cell.node is not None:
            found = by_name.get(cell.node)
            return Match(found, "" if found else f"its node {quote(cell.node)} is not connected")
        key, digits = cell.key, f"{cell.nci:0{NCI_BITS}b}"
        owners = [offer for length in lengths for offer in by_gnb.get(digits[:length], ())]
        owners = [offer for offer in owners if offer.node.plmn in (None, key.plmn)]
        # srsRAN's CCC function lists one made-up cell, so that list counts for less than the gNB ID.
        listing = by_ccc.get(key, [])
        return _best(by_map.get(key) or [each for each in owners if each in listing] or owners or listing)

    return [match(cell) for cell in cells]


def _best(candidates: list[Offer]) -> Match:
    """A split gNB's CU and DU share its ID; the DU is the one with something to offer."""
    if not candidates:
        return Match(None, "no connected node lists it, or has its leading bits as gNB ID")

    def merit(offer: Offer) -> tuple[bool, bool, bool]:
        return offer.control != "none", offer.reports != "none", offer.node.name.startswith("gnbd_")

    top = max(map(merit, candidates))
    best = [offer for offer in dict.fromkeys(candidates) if merit(offer) == top]
    if len(best) == 1:
        return Match(best[0])
    names = " and ".join(quote(offer.node.name) for offer in best[:2])
    return Match(None, f"both {names} could serve it; name one as the cell's node")
