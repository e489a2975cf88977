"""UEs dropped among the cells, and what each hears from them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from xapp.errors import InputError, quote
from xapp.sim.air.mcs import BEST_SINR, SHANNON_SHARE, WORST_SINR
from xapp.sim.air.propagation import Band, Environment, Floats, sector_gain
from xapp.sim.air.sites import Sites, heading

UES_A_SLICE = 10  # in each cell, as in the calibration of TR 38.901
INTERFERERS = 20  # the strongest at each UE; in a network of 21 cells, all
_THERMAL_DBM_HZ, _NOISE_FIGURE_DB = -174.0, 9.0
_OCCUPIED_HZ = 51 * 12 * 30e3  # of a 20 MHz channel. Other widths keep its power density
_ATTACH_SINR = 10 ** (-6 / 10)  # with every cell sending
_BATCH, _MOST_BATCHES = 16, 64  # UEs tried at a time in each cell
_DRAWS = 64


class Links(NamedTuple):
    """Received powers in units of the noise. The first three axes are cell, slice and UE."""

    signal: NDArray[np.float32]
    interferers: NDArray[np.uint32]  # [..., INTERFERERS]: cells
    interference: NDArray[np.float32]  # from each of them, while it sends

    @classmethod
    def of(cls, heard: Floats) -> Self:
        """From [cell, slice, UE, sending cell]."""
        own = np.eye(len(heard), dtype=bool)[:, None, None]
        others = np.where(own, 0, heard)
        loudest = np.argsort(-others, axis=3, kind="stable")[..., : min(INTERFERERS, len(heard) - 1)]
        return cls(
            (heard * own).sum(axis=3).astype(np.float32),
            np.ascontiguousarray(loudest, np.uint32),
            np.take_along_axis(others, loudest, axis=3).astype(np.float32),
        )

    def efficiency(self, load: float) -> Floats:
        """[cell, slice, UE] in bit/s/Hz, where every other cell sends on this share of the PRBs."""
        sending = np.random.default_rng(0).random((self.interference.shape[3], _DRAWS)) < load
        sinr = self.signal[..., None] / (1 + self.interference @ sending.astype(np.float32))
        each = SHANNON_SHARE * np.log2(1 + np.minimum(sinr, BEST_SINR)) * (sinr >= WORST_SINR)
        return np.asarray(each.mean(axis=3), np.float64)


def coupling_gains(
    environment: Environment, sites: Sites, ues_a_cell: int, band: Band, random: Generator
) -> Floats:
    """[UE, cell] in dB, for UEs spread evenly over the cells' areas."""
    masts, mast_of = np.unique(sites.places.round(3), axis=0, return_inverse=True)
    rays = sites.offsets(_scatter(sites, ues_a_cell, random), masts)
    ground = np.linalg.norm(rays, axis=2)
    allowed = ground.min(axis=1) >= environment.closest
    rays, ground, mast_of = rays[allowed], ground[allowed], mast_of.ravel()
    ues = environment.terminals(len(ground), band, random)
    loss = environment.loss(ground, ues, band, random)[:, mast_of]
    bearing = np.degrees(np.arctan2(rays[..., 0], rays[..., 1]))[:, mast_of]
    zenith = 90 + np.degrees(np.arctan2(environment.mast - ues.height, ground))[:, mast_of]
    antenna = sector_gain((bearing - sites.azimuths + 180) % 360 - 180, zenith)
    return np.asarray(np.nan_to_num(antenna) - loss)  # without an azimuth it is isotropic


def attach(
    environment: Environment, sites: Sites, names: Sequence[str], slices: int, random: Generator
) -> Floats:
    """[cell, slice, UE, sending cell]. UEs choose their strongest cell, until each cell has its number."""
    noise_dbm = _THERMAL_DBM_HZ + _NOISE_FIGURE_DB + 10 * np.log10(_OCCUPIED_HZ)
    wanted, cells = slices * UES_A_SLICE, len(names)
    heard, attached = np.zeros((cells, wanted, cells)), np.zeros(cells, int)
    for _ in range(_MOST_BATCHES * slices):
        gains = random.permutation(coupling_gains(environment, sites, _BATCH, Band(), random))
        powers = 10 ** ((environment.dbm + gains - noise_dbm) / 10)
        best = powers.max(axis=1)
        serving = np.where(best >= _ATTACH_SINR * (1 + powers.sum(axis=1) - best), powers.argmax(axis=1), -1)
        for cell in np.flatnonzero(attached < wanted):
            joining = powers[serving == cell][: wanted - attached[cell]]
            heard[cell, attached[cell] : attached[cell] + len(joining)] = joining
            attached[cell] += len(joining)
        if attached.min() == wanted:
            return heard.reshape(cells, UES_A_SLICE, slices, cells).swapaxes(1, 2)
    raise InputError(
        f"hardly any UE would attach to {quote(names[int(attached.argmin())])}: "
        "is another cell in the same position, with the same azimuth?"
    )


def _scatter(sites: Sites, each: int, random: Generator) -> Floats:
    """Points in a square round each cell without an azimuth, and in the hexagon of each with one."""
    azimuths, count = sites.azimuths.repeat(each), len(sites.azimuths) * each
    along, across = random.random((2, count, 1))
    square = (np.hstack([along, across]) - 0.5) * sites.site_distance
    rhombus = azimuths + 120 * random.integers(3, size=count)  # a hexagon is three of them
    hexagon = (along * heading(rhombus) + across * heading(rhombus + 120)) * sites.site_distance / 3
    return np.asarray(sites.centres().repeat(each, axis=0) + np.where(np.isnan(hexagon), square, hexagon))
