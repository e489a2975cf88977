"""The numbers of all cells and slices, as arrays that kernels work on. A cluster is a run of rows."""

import numpy as np

from xapp.control import admission, demand
from xapp.control.admission import Floats, Ints
from xapp.control.cell import Cell
from xapp.jit import kernel


class Tables:
    def __init__(self, cells: int, bits_per_tile: Floats) -> None:
        shape = cells, len(bits_per_tile)
        self.samples = np.zeros((*shape, demand.SAMPLE_FIELDS))
        self.samples[:, :, : demand.ARRIVED_BITS + 1] = np.nan
        self.sampled_at = np.zeros(cells)
        self.estimates = demand.new_estimates(cells, bits_per_tile)
        self.capacity = np.zeros(shape, np.int32)
        self.limits = np.zeros((*shape, admission.LIMIT_FIELDS), np.int32)
        self.grants = np.zeros(shape, np.int32)
        # What the node holds, and held before that; inf where nothing is known to limit the slice.
        self.held = np.full(shape, np.inf)
        self._held_before = np.full(shape, np.inf)
        self._held_since = np.zeros(cells)

    @property
    def wanted(self) -> Floats:
        return self.estimates[:, :, demand.WANTED_TILES]

    @property
    def demand(self) -> Ints:
        """In tiles. A slice has none where it is absent."""
        return (self.wanted * (self.capacity > 0)).astype(np.int32)

    def exceeding(self, reports: int) -> list[int]:
        """The rows in which a slice has used more than it holds, for so many reports in a row."""
        return np.nonzero(self.estimates[:, :, demand.EXCESS_REPORTS] >= reports)[0].tolist()

    def hold(self, cell: Cell, since: float) -> None:
        """Note the grant that the cell has acknowledged."""
        row, grant = cell.index, cell.memory.delivery.held
        self._held_before[row] = self.held[row]
        self.held[row] = np.inf if grant is None else cell.usable_tiles(grant)
        self._held_since[row] = since

    def estimate(self, rows: slice, period: float) -> None:
        held = _mean_held(
            self._held_before[rows], self.held[rows], self._held_since[rows], self.sampled_at[rows], period
        )
        demand.update_estimates(self.estimates[rows], self.samples[rows], held, self.capacity[rows])


@kernel
def _mean_held(before: Floats, after: Floats, since: Floats, sampled_at: Floats, period: float) -> Floats:
    """A map takes effect a little into the period that the next report covers."""
    held = after.copy()
    for cell in range(len(held)):
        early = min((since[cell] - sampled_at[cell]) / period + 1, 1.0)
        if early > 0:
            for index in range(held.shape[1]):
                old, new = before[cell, index], after[cell, index]
                held[cell, index] = np.inf if max(old, new) == np.inf else new + early * (old - new)
    return held
