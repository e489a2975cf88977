"""Make up a network from a few numbers: its slices, carriers, neighbours and nodes."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Sequence

from xapp.e2.ids import NCI_BITS, CellKey, Plmn, SliceKey, Snssai
from xapp.errors import InputError
from xapp.sim.carrier import SSB_RBS, Carrier
from xapp.sim.options import Options
from xapp.sim.scenario import CellSpec, NodeSpec, SliceSpec, attach_ues, node_name

TEST_NETWORK = Plmn("001", "01")
_SERVICE_TYPES = {"embb": 1, "urllc": 2, "mmtc": 3}
_LARGEST_AUTO_CLIQUE = 13
_LARGEST_CLIQUE = 256  # its neighbour lists grow as the square
_FIRST_GNB_ID = 411
_NARROWER_MHZ = (90, 80, 60, 50, 40, 30, 20, 15, 10, 5)


def slice_names(count: int, given: Sequence[str] = ()) -> list[str]:
    """The names given, or the three service types, and then numbered copies of them."""
    stems = list(given or _SERVICE_TYPES)
    copies = (f"{stem}-{copy}" for copy in itertools.count(2) for stem in stems)
    return [*itertools.islice(itertools.chain(stems, (name for name in copies if name not in stems)), count)]


def cell_names(count: int, given: Sequence[str] = ()) -> list[str]:
    taken = set(given)
    numbered = (name for number in itertools.count(len(given)) if (name := f"cell-{number}") not in taken)
    return [*itertools.islice(itertools.chain(given, numbered), count)]


def make_slices(names: Sequence[str], carrier: Carrier) -> tuple[SliceSpec, ...]:
    """URLLC gets shorter slots than the carrier's, mMTC the longest, and any other the carrier's own."""
    numerology = {1: carrier.numerology, 2: min(carrier.numerology + 1, 2), 3: 0}
    slices = []
    for sd, name in enumerate(names, 1):
        sst = next((sst for stem, sst in _SERVICE_TYPES.items() if name.casefold().startswith(stem)), 1)
        slices.append(SliceSpec(name, SliceKey(TEST_NETWORK, Snssai(sst, sd)), numerology[sst]))
    return tuple(slices)


def make_nodes(
    options: Options, names: Sequence[str], carrier: Carrier, slices: tuple[SliceSpec, ...]
) -> tuple[NodeSpec, ...]:
    """Nodes of each kind in turn. No node has cells in two clusters."""
    if options.clusters > (cells := len(names)):
        raise InputError(f"{cells} cells do not make {options.clusters} clusters")
    kinds = itertools.cycle(options.node_kinds())
    nodes: list[NodeSpec] = []
    for cluster in range(options.clusters):
        members = range(cluster * cells // options.clusters, (cluster + 1) * cells // options.clusters)
        waiting = zip(members, _neighbours(members, options.topology), strict=True)
        for first in waiting:
            kind, size = next(kinds)
            gnb_id, bits = _FIRST_GNB_ID + len(nodes), 22
            if kind.startswith("oai"):  # gNB IDs come in several lengths
                gnb_id, bits = gnb_id << 6 | 1, 28
            specs = tuple(
                CellSpec(
                    names[index],
                    CellKey(TEST_NETWORK, gnb_id << NCI_BITS - bits | local),
                    _carrier_of(index, carrier, options),
                    tuple(names[other] for other in near),
                )
                for local, (index, near) in enumerate([first, *itertools.islice(waiting, size - 1)])
            )
            if kind == "oai-du":  # it gives its DU's ID for the gNB's, so its cells' NCIs start otherwise
                gnb_id, bits = gnb_id + 1, 32
            name = node_name(kind, TEST_NETWORK, gnb_id)
            nodes.append(NodeSpec(name, kind, gnb_id, bits, specs, attach_ues(kind, specs, slices)))
    return tuple(nodes)


def _neighbours(members: range, topology: str) -> Iterator[list[int]]:
    count = len(members)
    if topology == "clique" and count > _LARGEST_CLIQUE:
        raise InputError(f"a clique has at most {_LARGEST_CLIQUE} cells, not {count}")
    clique = topology == "clique" or (topology == "auto" and count <= _LARGEST_AUTO_CLIQUE)
    width = math.isqrt(count - 1) + 1
    for place in range(count):
        if clique:
            near = [other for other in range(count) if other != place]
        else:
            row, column = divmod(place, width)
            slant = column - 1 + row % 2  # odd rows lie half a cell to the right
            around = [(row, column - 1), (row, column + 1)]
            around += itertools.product((row - 1, row + 1), (slant, slant + 1))
            near = sorted(r * width + c for r, c in around if 0 <= c < width and 0 <= r * width + c < count)
        yield [members[other] for other in near]


def _carrier_of(index: int, base: Carrier, options: Options) -> Carrier:
    carrier = dataclasses.replace(base, name=f"carrier-{index % options.carriers}")
    variant = index % 5 if options.varied else 0
    if variant in (2, 4):
        carrier = _narrowed(carrier)
    if variant in (1, 3, 4):
        carrier = dataclasses.replace(carrier, tdd=options.tdd or ("DDDDDDDSUU" if variant == 4 else "DDDSU"))
    if options.ssb or (variant in (3, 4) and carrier.prbs >= SSB_RBS):
        middle = max(carrier.prbs - SSB_RBS, 0) // 2
        carrier = dataclasses.replace(carrier, ssb_first_rb=middle, ssb_slots=(0, 1))
    return carrier


def _narrowed(carrier: Carrier) -> Carrier:
    """The next narrower carrier, at an odd offset so that the numerologies' PRBs start apart."""
    for bandwidth in _NARROWER_MHZ:
        if 5 << carrier.numerology <= bandwidth < carrier.bandwidth_mhz:
            return dataclasses.replace(carrier, bandwidth_mhz=bandwidth, offset_rb=3)
    return dataclasses.replace(carrier, offset_rb=3)
