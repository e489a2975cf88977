"""Large-scale propagation by 3GPP TR 38.901. Distances are metres, gains and losses dB."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_LIGHT = 3e8  # m/s
_HANDHELD = 1.5
_STOREY = 3.0


class Band(NamedTuple):
    ghz: float = 3.5
    high_loss_buildings: float = 0.2  # the share of the indoor UEs behind coated glass


class Terminals(NamedTuple):
    """A column for each property of some UEs."""

    height: Floats
    indoors: NDArray[np.bool_]
    metres_inside: Floats
    building_loss: Floats


@dataclass(frozen=True)
class Environment:
    """A deployment scenario. Its methods take [UE, site] distances on the ground."""

    site_distance: float
    mast: float
    closest: float  # no UE is nearer to a mast
    dbm: float  # a cell's power in 20 MHz

    sectored: ClassVar[bool]
    usual_cells: ClassVar[int]

    def terminals(self, count: int, band: Band, random: Generator) -> Terminals:
        raise NotImplementedError

    def loss(self, ground: Floats, ues: Terminals, band: Band, random: Generator) -> Floats:
        """Path loss, shadowing and buildings. The sectors of a site share them."""
        in_sight = random.random(ground.shape) < self._chance_of_sight(ground - ues.metres_inside, ues.height)
        direct = np.hypot(ground, self.mast - ues.height)
        free = self._loss_in_sight(ground, direct, ues.height, band.ghz)
        hidden = np.maximum(self._loss_out_of_sight(direct, ues.height, band.ghz), free)
        shadowing = random.normal(0, self._shadowing(in_sight, ues.indoors))
        return np.asarray(np.where(in_sight, free, hidden) + shadowing + ues.building_loss)

    def _chance_of_sight(self, outdoors: Floats, height: Floats) -> Floats:
        """Table 7.4.2-1."""
        raise NotImplementedError

    def _loss_in_sight(self, ground: Floats, direct: Floats, height: Floats, ghz: float) -> Floats:
        """Table 7.4.1-1, as is the next."""
        raise NotImplementedError

    def _loss_out_of_sight(self, direct: Floats, height: Floats, ghz: float) -> Floats:
        raise NotImplementedError

    def _shadowing(self, in_sight: NDArray[np.bool_], indoors: NDArray[np.bool_]) -> Floats:
        """Its standard deviation: table 7.5-6."""
        raise NotImplementedError


class _Urban(Environment):
    sectored, usual_cells = True, 21
    _INDOORS = 0.8  # table 7.2-1
    _SURELY_IN_SIGHT = 18.0

    def terminals(self, count: int, band: Band, random: Generator) -> Terminals:
        column = (count, 1)
        indoors = random.random(column) < self._INDOORS
        storeys = random.integers(4, 8, column, endpoint=True)
        floor = random.integers(1, storeys, endpoint=True)
        inside = np.minimum(random.uniform(0, 25, column), random.uniform(0, 25, column))
        # Tables 7.4.3-1 and 7.4.3-2.
        concrete = 5 + 4 * band.ghz
        low = random.normal(_wall((0.3, 2 + 0.2 * band.ghz), (0.7, concrete)), 4.4, column)
        high = random.normal(_wall((0.7, 23 + 0.3 * band.ghz), (0.3, concrete)), 6.5, column)
        wall = np.where(random.random(column) < band.high_loss_buildings, high, low)
        return Terminals(
            height=np.where(indoors, _STOREY * (floor - 1) + _HANDHELD, _HANDHELD),
            indoors=indoors,
            metres_inside=np.where(indoors, inside, 0),
            building_loss=np.where(indoors, wall + 0.5 * inside, 0),
        )

    def _street_level_chance(self, outdoors: Floats, fading_metres: float) -> Floats:
        near = self._SURELY_IN_SIGHT / np.maximum(outdoors, self._SURELY_IN_SIGHT)
        return np.asarray(near + (1 - near) * np.exp(-outdoors / fading_metres))

    def _breakpoint(self, height: Floats, ghz: float) -> tuple[Floats, Floats]:
        """Its distance, and the logarithm that PL2 takes of it. The environment is 1 m high."""
        distance = 4 * (self.mast - 1) * (height - 1) * ghz * 1e9 / _LIGHT
        return distance, np.log10(distance**2 + (self.mast - height) ** 2)


class UrbanMacro(_Urban):
    def _chance_of_sight(self, outdoors: Floats, height: Floats) -> Floats:
        above_roofs = np.clip((height - 13) / 10, 0, None) ** 1.5
        bonus = above_roofs * 5 / 4 * (np.abs(outdoors) / 100) ** 3 * np.exp(-outdoors / 150)
        return np.asarray(self._street_level_chance(outdoors, 63) * (1 + bonus))

    def _loss_in_sight(self, ground: Floats, direct: Floats, height: Floats, ghz: float) -> Floats:
        distance, term = self._breakpoint(height, ghz)
        pl1, pl2 = 22 * np.log10(direct), 40 * np.log10(direct) - 9 * term
        return np.asarray(28 + 20 * np.log10(ghz) + np.where(ground <= distance, pl1, pl2))

    def _loss_out_of_sight(self, direct: Floats, height: Floats, ghz: float) -> Floats:
        return np.asarray(13.54 + 39.08 * np.log10(direct) + 20 * np.log10(ghz) - 0.6 * (height - _HANDHELD))

    def _shadowing(self, in_sight: NDArray[np.bool_], indoors: NDArray[np.bool_]) -> Floats:
        return np.select([indoors, in_sight], [7.0, 4.0], 6.0)


class StreetCanyon(_Urban):
    def _chance_of_sight(self, outdoors: Floats, height: Floats) -> Floats:
        return self._street_level_chance(outdoors, 36)

    def _loss_in_sight(self, ground: Floats, direct: Floats, height: Floats, ghz: float) -> Floats:
        distance, term = self._breakpoint(height, ghz)
        pl1, pl2 = 21 * np.log10(direct), 40 * np.log10(direct) - 9.5 * term
        return np.asarray(32.4 + 20 * np.log10(ghz) + np.where(ground <= distance, pl1, pl2))

    def _loss_out_of_sight(self, direct: Floats, height: Floats, ghz: float) -> Floats:
        return np.asarray(35.3 * np.log10(direct) + 22.4 + 21.3 * np.log10(ghz) - 0.3 * (height - _HANDHELD))

    def _shadowing(self, in_sight: NDArray[np.bool_], indoors: NDArray[np.bool_]) -> Floats:
        return np.select([indoors, in_sight], [7.0, 4.0], 7.82)


class FactoryHall(Environment):
    """InF-SH: sparse clutter, and antennas above it (table 7.8-7)."""

    sectored, usual_cells = False, 18
    _CLUTTER_DENSITY, _CLUTTER_SIZE, _CLUTTER_HEIGHT = 0.2, 10.0, 2.0

    def terminals(self, count: int, band: Band, random: Generator) -> Terminals:
        nothing = np.zeros((count, 1))
        return Terminals(nothing + _HANDHELD, nothing.astype(bool), nothing, nothing)

    def _chance_of_sight(self, outdoors: Floats, height: Floats) -> Floats:
        between_obstacles = -self._CLUTTER_SIZE / np.log(1 - self._CLUTTER_DENSITY)
        k = between_obstacles * (self.mast - height) / (self._CLUTTER_HEIGHT - height)
        return np.asarray(np.exp(-outdoors / k))

    def _loss_in_sight(self, ground: Floats, direct: Floats, height: Floats, ghz: float) -> Floats:
        return np.asarray(31.84 + 21.5 * np.log10(direct) + 19 * np.log10(ghz))

    def _loss_out_of_sight(self, direct: Floats, height: Floats, ghz: float) -> Floats:
        return np.asarray(32.4 + 23 * np.log10(direct) + 20 * np.log10(ghz))

    def _shadowing(self, in_sight: NDArray[np.bool_], indoors: NDArray[np.bool_]) -> Floats:
        return np.where(in_sight, 4.3, 5.9)


ENVIRONMENTS: dict[str, Environment] = {  # tables 7.8-1 and 7.8-7
    "uma": UrbanMacro(site_distance=500, mast=25, closest=35, dbm=49),
    "umi": StreetCanyon(site_distance=200, mast=10, closest=10, dbm=44),
    "factory": FactoryHall(site_distance=50, mast=8, closest=1, dbm=23),
}


def sector_gain(off_boresight: Floats, zenith: Floats) -> Floats:
    """A column of ten elements of table 7.3-1, half a wavelength apart and steered to 102 degrees."""
    elements, tilt, beamwidth, floor = 10, 102.0, 65.0, 30.0
    vertical = np.minimum(12 * ((zenith - 90) / beamwidth) ** 2, floor)
    horizontal = np.minimum(12 * (off_boresight / beamwidth) ** 2, floor)
    turns = (np.cos(np.radians(zenith)) - np.cos(np.radians(tilt))) / 2  # of phase, between two elements
    array = elements * (np.sinc(elements * turns) / np.sinc(turns)) ** 2
    return np.asarray(8 - np.minimum(vertical + horizontal, floor) + 10 * np.log10(array + 1e-12))


def _wall(*materials: tuple[float, float]) -> float:
    """Of a wall with so much of each (share, loss)."""
    return float(5 - 10 * np.log10(sum(share * 10 ** (-loss / 10) for share, loss in materials)))
