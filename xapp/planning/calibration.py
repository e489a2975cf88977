"""Learn what a node's figures mean: whether its throughput is a mean over UEs, and what a full cell reads."""

import math
from dataclasses import dataclass

from xapp.jit import helper, kernel
from xapp.planning import thresholds as limit
from xapp.planning.tables import Cells, Floats, Indices, Record, Records, per_cell, per_slice


@dataclass(eq=False)
class Calibration(Records):
    # Fading sums over periods in which all that came was served. Their ratio is the number of UEs.
    volume_sum: Floats = per_slice(0.0)
    throughput_sum: Floats = per_slice(0.0)
    last_volume: Floats = per_slice(0.0)
    last_throughput: Floats = per_slice(0.0)
    # Parts of its PRBs. Broadcasts and slots that the scheduler never uses keep a full cell below the whole.
    highest_reading: Floats = per_cell(0.0)
    full_reading: Floats = per_cell(1.0)


@kernel
def interpret(reports: Cells, rows: Indices, calibration: Cells, last_load: Cells, rooms: Cells) -> bool:
    """Fill in what each slice was served and used. True if some cell `has_only_total`."""
    has_totals = False
    for k, row in enumerate(rows):
        cell, full, is_idle = reports[k, 0], rooms[row, 0].tiles * calibration[row, 0].full_reading, True
        for s in range(reports.shape[1]):
            report = reports[k, s]
            is_idle &= not (report.throughput > 0 or report.queue_stands >= 0)
            report.served = _served_bits(
                report, cell.throughput_is_sum, calibration[row, s], last_load[row, s].saturated
            )
            count, least = report.used_tiles, report.used_tiles - report.tiles_below
            report.least_used = 0.0 if least < 0 else least / full
            report.most_used = (count + report.tiles_above * (count > 0 or report.served > 0)) / full
            report.used, report.is_sure = (report.least_used + report.most_used) / 2, least > 0
        cell.has_only_total = cell.cell_tiles >= 0 and not is_idle
        has_totals |= cell.has_only_total
    return has_totals


@helper
def _served_bits(report: Record, is_sum: bool, learnt: Record, was_saturated: bool) -> float:
    """TS 28.552, 5.1.1.3.1 defines DRB.UEThpDl as a mean over the UEs that have data. Some give a sum."""
    ues = report.active_ues
    if math.isnan(ues):
        ratio = 1.0 if is_sum else (learnt.volume_sum + limit.TINY) / (learnt.throughput_sum + limit.TINY)
        # UEs that are mostly idle report their speed while they are not, which says nothing of their traffic.
        if ratio < limit.MOSTLY_IDLE and not was_saturated and report.volume >= 0:
            return float(report.volume)
        ues = 1.0 if ratio < limit.SEVERAL_UES else ratio
    return float(report.throughput * ues if report.throughput >= 0 else report.volume)


@kernel
def calibrate(
    calibration: Cells,
    rows: Indices,
    reports: Cells,
    limits: Cells,
    last_load: Cells,
    validity: Cells,
    load: Cells,
    held: Cells,
    rooms: Cells,
) -> None:
    """`last_load` is a copy of these rows from before their reports."""
    for k, row in enumerate(rows):
        cell, tiles, counted, is_fresh, was_full = calibration[row, 0], rooms[row, 0].tiles, 0.0, False, False
        for s in range(reports.shape[1]):
            now, last, own = load[row, s], last_load[k, s], limits[k, s]
            if validity[row, s].fresh:
                _count_ues(calibration[row, s], reports[k, s], last, now, tiles)
                is_fresh = True
            counted += now.most_used if now.counted_tiles >= 0 else 0.0
            stands = now.queueing and last.queueing and not now.offered_bits < now.served_bits
            was_full |= stands and own.is_settled and own.allowed >= 1 and held[row, s].minimum == 0
        if not is_fresh:
            continue
        reading = min(counted * cell.full_reading + load[row, 0].unlisted, 1.0)
        if reports[k, 0].cell_tiles >= 0:
            reading = (reports[k, 0].cell_tiles + reports[k, 0].cell_tiles_error) / tiles
        if reading <= limit.OVERFULL:
            cell.highest_reading = max(cell.highest_reading, reading)
        if (was_full and reading >= limit.BUSY) or cell.full_reading < 1:
            cell.full_reading = min(cell.highest_reading, 1.0)


@helper
def _count_ues(learnt: Record, report: Record, last: Record, now: Record, tiles: float) -> None:
    """A period counts once the next has shown that it left no queue."""
    volume, carried = report.volume, now.used * last.bits_per_tile * tiles
    is_calm = not (now.hindered or last.saturated)
    is_exact = report.throughput > 0 and report.volume_above < limit.NOISE * volume
    # Another number of UEs changes the throughput on the same PRBs. A queue that we cannot explain does not.
    fits_prbs = abs(volume - carried) <= abs(now.served_bits - carried) + limit.NOISE * volume
    if is_calm and is_exact and (fits_prbs or learnt.volume_sum == 0):
        learnt.volume_sum = learnt.volume_sum * limit.MEMORY + learnt.last_volume
        learnt.throughput_sum = learnt.throughput_sum * limit.MEMORY + learnt.last_throughput
        learnt.last_volume, learnt.last_throughput = volume, report.throughput
    else:
        learnt.last_volume = learnt.last_throughput = 0.0
