"""What one round knows of its cells' last report period. Row k is the k-th cell of the round."""

from dataclasses import dataclass

import numpy as np

from xapp.jit import helper, kernel
from xapp.planning.measurements import Measurements, Quantity
from xapp.planning.tables import Cells, Flags, Floats, Indices, Records, per_cell, per_slice
from xapp.planning.thresholds import LARGEST_MEASUREMENT


@dataclass(eq=False)
class Reports(Records):
    # As in `Measurements`.
    used_tiles: Floats = per_slice(np.nan)
    throughput: Floats = per_slice(np.nan)
    volume: Floats = per_slice(np.nan)
    active_ues: Floats = per_slice(np.nan)
    queue_stands: Floats = per_slice(np.nan)
    tiles_below: Floats = per_slice(0.0)
    tiles_above: Floats = per_slice(0.0)
    volume_above: Floats = per_slice(0.0)
    cell_tiles: Floats = per_cell(np.nan)
    cell_tiles_error: Floats = per_cell(0.0)
    unlisted_tiles: Floats = per_cell(0.0)
    throughput_is_sum: Flags = per_cell(True)
    invalid: Flags = per_cell(False)
    lag: Floats = per_cell(0.0)
    pace: Floats = per_cell(1.0)
    pace_is_learnt: Flags = per_cell(False)
    # What `calibration.py` and `cell_totals.py` make of that: the bits served, and the share used with the
    # range in which it lies. The shares are NaN where nothing counts PRBs.
    served: Floats = per_slice(np.nan)
    used: Floats = per_slice(np.nan)
    least_used: Floats = per_slice(np.nan)
    most_used: Floats = per_slice(np.nan)
    is_sure: Flags = per_slice(False)  # enough to learn the slice's bits per tile from
    has_only_total: Flags = per_cell(False)  # of its PRBs, and may have traffic among which to apportion that


_REPORT = Reports.record_type()


def collect(measured: Measurements, rows: Indices) -> Cells:
    """Take these cells' figures out, without any that no radio could produce."""
    reports = np.empty((len(rows), max(measured.values.shape[1], 1)), _REPORT)
    _collect_slices(
        reports, rows, measured.values, measured.tiles_below, measured.tiles_above, measured.volume_above
    )
    totals = measured.cell_tiles, measured.cell_tiles_error, measured.unlisted_tiles
    flags = measured.throughput_is_sum, measured.invalid, measured.pace_is_learnt
    _collect_cells(reports, rows, *totals, measured.lag, measured.pace, *flags)
    return reports


@kernel
def _collect_slices(
    reports: Cells, rows: Indices, values: Floats, below: Floats, above: Floats, volume_above: Floats
) -> None:
    for k, row in enumerate(rows):
        for s in range(reports.shape[1]):
            report, exists = reports[k, s], s < values.shape[1]
            report.used_tiles = _take(values, row, s, Quantity.USED_TILES)
            report.throughput = _take(values, row, s, Quantity.THROUGHPUT_BITS)
            report.volume = _take(values, row, s, Quantity.VOLUME_BITS)
            report.active_ues = _take(values, row, s, Quantity.ACTIVE_UES)
            report.queue_stands = _take(values, row, s, Quantity.QUEUE_STANDS)
            report.tiles_below = below[row, s] if exists else 0.0
            report.tiles_above = above[row, s] if exists else 0.0
            report.volume_above = volume_above[row, s] if exists else 0.0


@helper
def _take(values: Floats, row: int, s: int, quantity: Quantity) -> float:
    if s >= values.shape[1]:  # a network without slices still has one record a cell
        return np.nan
    value, values[row, s, quantity.value] = values[row, s, quantity.value], np.nan
    return value if 0 <= value <= LARGEST_MEASUREMENT else np.nan


@kernel
def _collect_cells(
    reports: Cells,
    rows: Indices,
    tiles: Floats,
    tiles_error: Floats,
    unlisted_tiles: Floats,
    lag: Floats,
    pace: Floats,
    throughput_is_sum: Flags,
    invalid: Flags,
    pace_is_learnt: Flags,
) -> None:
    for k, row in enumerate(rows):
        cell = reports[k, 0]
        cell.cell_tiles, tiles[row, 0] = tiles[row, 0], np.nan
        cell.cell_tiles_error, cell.unlisted_tiles = tiles_error[row, 0], unlisted_tiles[row, 0]
        cell.lag, cell.pace, cell.pace_is_learnt = lag[row, 0], pace[row, 0], pace_is_learnt[row, 0]
        cell.throughput_is_sum, cell.invalid = throughput_is_sum[row, 0], invalid[row, 0]
