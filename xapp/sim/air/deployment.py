"""A network as the radio sees it: carriers, kinds of traffic, and the links of its UEs."""

from dataclasses import dataclass

import numpy as np

from xapp.sim.air.adaptation import STOCK, Adaptation
from xapp.sim.air.links import Links
from xapp.sim.air.propagation import Floats
from xapp.sim.carrier import Carrier

TILE_HZ_S = 180e3 * 1e-3  # a PRB for a slot, at any numerology


@dataclass(frozen=True)
class Deployment:
    carriers: tuple[Carrier, ...]  # of each cell
    numerologies: frozenset[int]  # of the slices
    packets: tuple[bool, ...]  # of each slice: whether it sends packets, or else files
    links: Links
    adaptation: Adaptation = STOCK
    cqi_offsets: Floats | float = 0.0  # [cell, slice, UE]: where the outer loops start

    def bits_per_tile(self, load: float) -> Floats:
        """[cell, slice]: an estimate, where each UE gets as many bits and other cells are `load` full."""
        return np.asarray(TILE_HZ_S / (1 / self.links.efficiency(load)).mean(axis=2))
