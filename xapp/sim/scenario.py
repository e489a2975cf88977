"""What is simulated: slices, cells, the nodes that serve them, and their traffic."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from xapp.config import GnbSlice
from xapp.e2.ids import CellKey, Plmn, SliceKey
from xapp.sim.carrier import Carrier
from xapp.sim.traffic import Traffic

NODE_KINDS = (
    "native",
    "native-novolume",
    "native-4grants",
    "native-v1",
    "srsran",
    "srsran-rc",
    "oai",
    "oai-fork",
    "odu",
)
# Each differs from one of those kinds in a single point.
NODE_VARIANTS = ("native-nouplink", "oai-du", "oai-fixed")


@dataclass(frozen=True)
class SliceSpec:
    name: str
    key: SliceKey
    numerology: int
    bits_per_tile: float | None = None  # nominal; None: by the slice's service type


@dataclass(frozen=True)
class CellSpec:
    name: str
    key: CellKey
    carrier: Carrier
    neighbours: tuple[str, ...] = ()
    gnb_slices: Mapping[SliceKey, GnbSlice] | None = field(default=None, hash=False)  # in the gNB's own file


@dataclass(frozen=True)
class Ue:
    cell: CellKey
    slice: SliceKey


@dataclass(frozen=True)
class NodeSpec:
    name: str
    kind: str
    gnb_id: int
    gnb_id_bits: int
    cells: tuple[CellSpec, ...]
    ues: Mapping[int, Ue] = field(default_factory=dict)  # by F1AP ID

    @property
    def plmn(self) -> Plmn:
        return self.cells[0].key.plmn


@dataclass(frozen=True)
class Scenario:
    period_ms: int
    slices: tuple[SliceSpec, ...]
    nodes: tuple[NodeSpec, ...]
    traffic: Traffic  # its rows follow `cells`, its columns `slices`
    seed: int = 0
    warnings: tuple[str, ...] = ()  # of options and files that may not say what their author meant
    uplink_traffic: Traffic | None = None

    @functools.cached_property
    def cells(self) -> tuple[CellSpec, ...]:
        return tuple(cell for node in self.nodes for cell in node.cells)

    @functools.cached_property
    def nominal_bits(self) -> dict[SliceKey, float | None]:
        return {item.key: item.bits_per_tile for item in self.slices}

    def with_gnb_slices(self, own: Mapping[SliceKey, GnbSlice]) -> "Scenario":
        nodes = (
            replace(node, cells=tuple(replace(cell, gnb_slices=own) for cell in node.cells))
            for node in self.nodes
        )
        return replace(self, nodes=tuple(nodes))


def node_name(kind: str, plmn: Plmn, gnb_id: int) -> str:
    """As e2term names a node: OAI runs as a whole gNB, the others as a DU."""
    network = f"{plmn.mcc}_{plmn.mnc:0>3}"
    if kind == "oai-du":  # its gNB_DU_ID stands for the gNB ID, and is here one more than its gNB_ID
        return f"gnbd_{network}_{gnb_id:08x}_{max(gnb_id - 1, 0):x}"
    return f"gnb_{network}_{gnb_id:08x}" if kind.startswith("oai") else f"gnbd_{network}_{gnb_id:06x}_0"


def attach_ues(kind: str, cells: tuple[CellSpec, ...], slices: tuple[SliceSpec, ...]) -> dict[int, Ue]:
    """One UE for each cell and slice of a srsRAN-like node, whose reports and quotas go by UE."""
    if not kind.startswith("srsran"):
        return {}
    return dict(enumerate(Ue(cell.key, item.key) for cell in cells for item in slices))
