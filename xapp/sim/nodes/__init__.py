"""Simulated E2 nodes, one module for each family."""

from xapp.sim.nodes.base import Abort, Node, RanFunction, Refused, Unanswered, Uplink
from xapp.sim.nodes.native import (
    FourGrantNode,
    HardMapNode,
    NativeNode,
    NativeNodeWithoutUplink,
    NativeNodeWithoutVolume,
)
from xapp.sim.nodes.oai import OaiDuNode, OaiFixedNode, OaiForkNode, OaiNode
from xapp.sim.nodes.odu import OduNode
from xapp.sim.nodes.srsran import SrsranNode, SrsranNodeWithoutCcc

KINDS: dict[str, type[Node]] = {
    "native": NativeNode,
    "native-novolume": NativeNodeWithoutVolume,
    "native-4grants": FourGrantNode,
    "native-v1": HardMapNode,
    "srsran": SrsranNode,
    "srsran-rc": SrsranNodeWithoutCcc,
    "oai": OaiNode,
    "oai-fork": OaiForkNode,
    "odu": OduNode,
}
VARIANTS: dict[str, type[Node]] = {
    "native-nouplink": NativeNodeWithoutUplink,
    "oai-du": OaiDuNode,
    "oai-fixed": OaiFixedNode,
}

__all__ = ["KINDS", "VARIANTS", "Abort", "Node", "RanFunction", "Refused", "Unanswered", "Uplink"]
