"""Where cells stand. x is east and y north, in metres; an azimuth is degrees clockwise from north."""

import itertools
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from xapp.sim.air.propagation import Environment, Floats

_AZIMUTHS = (0.0, 120.0, 240.0)
_RINGS_THAT_WRAP = {21: 1, 57: 2}  # by the number of cells
_HALL_ROWS = 3
_FARTHEST = 4  # times the usual site distance: masts further apart leave a gap in coverage
_ADJACENT = 1.5  # times the distance between the nearest cells: a square's diagonal is, a hexagon's is not


@dataclass(frozen=True)
class Sites:
    """The antennas of cells that hear each other."""

    places: Floats  # [cell, 2]
    azimuths: Floats  # NaN for an antenna that sends all round
    site_distance: float
    images: Floats = field(default_factory=lambda: np.zeros((1, 2)))  # shifts by which the layout repeats

    def centres(self) -> Floats:
        """The middle of each cell's area. A sector's is a hexagon with the mast on one corner."""
        return self.places + np.nan_to_num(heading(self.azimuths)) * self.site_distance / 3

    def offsets(self, points: Floats, origins: Floats) -> Floats:
        """[point, origin, 2]: from the nearest image of each origin."""
        plain = points[:, None] - origins
        nearest = ((plain @ self.images.T) * 2 - (self.images**2).sum(axis=1)).argmax(axis=2)
        return np.asarray(plain - self.images[nearest])

    def apart(self) -> Floats:
        """[cell, cell]: from centre to centre."""
        return np.asarray(np.linalg.norm(self.offsets(self.centres(), self.centres()), axis=2))

    def adjacent(self) -> NDArray[np.bool_]:
        apart = self.apart()
        np.fill_diagonal(apart, np.inf)
        return np.asarray(apart < _ADJACENT * apart.min())

    def chosen(self, cells: Sequence[int]) -> "Sites":
        return Sites(self.places[list(cells)], self.azimuths[list(cells)], self.site_distance, self.images)


def heading(azimuth: Floats | float) -> Floats:
    return np.stack([np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))], axis=-1)


def regular(environment: Environment, cells: int, wrap: bool = True) -> Sites:
    """TR 38.901, 7.2: rings of three-sector sites, or a hall's grid. 21 and 57 sectors wrap around."""
    pitch = environment.site_distance
    if not environment.sectored:
        rows = max(min(_HALL_ROWS, math.isqrt(cells - 1) + 1), round(math.sqrt(cells / 2)))
        places = np.array([divmod(cell, rows) for cell in range(cells)], float) * pitch
        return Sites(places, np.full(cells, np.nan), pitch)
    ways = heading(np.arange(0.0, 360, 60)) * pitch
    ring_by_ring = (
        ring * ways[side] + along * ways[(side + 2) % 6]
        for ring in itertools.count(1)
        for side in range(6)
        for along in range(ring)
    )
    masts = np.array([np.zeros(2), *itertools.islice(ring_by_ring, (cells - 1) // 3)])
    images = np.zeros((1, 2))
    if wrap and (rings := _RINGS_THAT_WRAP.get(cells)):
        images = np.vstack([images, (rings + 1) * ways + rings * np.roll(ways, -1, axis=0)])
    return Sites(masts.repeat(3, axis=0)[:cells], np.resize(_AZIMUTHS, cells), pitch, images)


def surveyed(environment: Environment, places: Floats, azimuths: Floats) -> Sites:
    """Cells whose positions are known. Each reaches as far as the usual gap between their masts suggests."""
    gaps = np.linalg.norm(places[:, None] - places, axis=2)
    nearest = np.where(gaps > 2 * environment.closest, gaps, np.inf).min(axis=1)
    pitch = float(np.median(nearest)) if np.isfinite(nearest).all() else environment.site_distance
    return Sites(places, azimuths, min(pitch, _FARTHEST * environment.site_distance))


def guessed(environment: Environment, neighbours: Sequence[Collection[int]]) -> Sites:
    """Cells of which only the neighbours are known: the regular layout, in the order that suits them best."""
    count = len(neighbours)
    linked = np.zeros((count, count))
    for cell, others in enumerate(neighbours):
        linked[cell, list(others)] = linked[list(others), cell] = 1
    wraps = bool(linked.sum(axis=1).min() >= 6)  # no cell lies on an edge
    layout = regular(environment, count, wraps)
    apart = layout.apart()
    orders = (_untangled(linked, apart, start) for start in (np.arange(count), _grown(linked, apart)))
    return layout.chosen(min(orders, key=lambda order: (linked * apart[np.ix_(order, order)]).sum()).tolist())


def _grown(linked: Floats, apart: Floats) -> NDArray[np.int64]:
    """Each cell's place: outward from the best connected, each as near as may be to its placed neighbours."""
    place = np.full(len(linked), -1)
    for _ in place:
        placed = place >= 0
        pull = linked[:, placed].sum(axis=1) * len(linked) + linked.sum(axis=1)
        cell = np.where(placed, -1, pull).argmax()
        cost = apart[:, place[placed]] @ linked[cell, placed] + 1e-6 * apart.sum(axis=1)
        cost[place[placed]] = np.inf
        place[cell] = cost.argmin()
    return place


def _untangled(linked: Floats, apart: Floats, place: NDArray[np.int64]) -> NDArray[np.int64]:
    """Swap two cells for as long as that brings neighbours closer."""
    for _ in range(4 * len(place)):
        distance = apart[np.ix_(place, place)]
        moved = linked @ distance  # [a, b]: a's distance from its neighbours, if it stood where b does
        change = moved + moved.T - moved.diagonal() - moved.diagonal()[:, None] + 2 * linked * distance
        a, b = np.unravel_index(change.argmin(), change.shape)
        if change[a, b] > -1e-6:
            break
        place[a], place[b] = place[b], place[a]
    return place
