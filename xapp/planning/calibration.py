"""Learn what a node's figures mean: whether its throughput is a mean over UEs, and what a full cell reads."""

from dataclasses import dataclass

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.held import Held, InEffect
from xapp.planning.load import Load
from xapp.planning.measurements import Measurements, Quantity
from xapp.planning.tables import Floats, Table, all_slices, any_slice, per_cell, per_slice


@dataclass(eq=False)
class Calibration(Table):
    # Fading sums over periods in which all that came was served. Their ratio is the number of UEs.
    volume_sum: Floats = per_slice(0.0)
    throughput_sum: Floats = per_slice(0.0)
    last_volume: Floats = per_slice(0.0)
    last_throughput: Floats = per_slice(0.0)
    # Parts of its PRBs. Broadcasts and slots that the scheduler never uses keep a full cell below the whole.
    highest_reading: Floats = per_cell(0.0)
    full_reading: Floats = per_cell(1.0)


def served_bits(calibration: Calibration, measured: Measurements, last_load: Load) -> Floats:
    """TS 28.552, 5.1.1.3.1 defines DRB.UEThpDl as a mean over the UEs that have data. Some give a sum."""
    _, throughput, volume, active_ues, _ = map(measured.of, Quantity)
    ratio = (calibration.volume_sum + limit.TINY) / (calibration.throughput_sum + limit.TINY)
    ues = np.where(measured.throughput_is_sum | (ratio < limit.SEVERAL_UES), 1, ratio)
    served = throughput * np.where(np.isnan(active_ues), ues, active_ues)
    # UEs that are mostly idle report their speed while they are not, which says nothing of their traffic.
    is_speed = (ratio < limit.MOSTLY_IDLE) & np.isnan(active_ues) & ~measured.throughput_is_sum
    return np.where(np.isnan(served) | (is_speed & ~last_load.saturated), volume, served)


def calibrate(
    before: Calibration,
    measured: Measurements,
    last_load: Load,
    load: Load,
    held: Held,
    limits: InEffect,
    tiles: Floats,
) -> Calibration:
    throughput, volume = measured.of(Quantity.THROUGHPUT_BITS), measured.of(Quantity.VOLUME_BITS)
    is_even = (
        ~(load.hindered | last_load.saturated)
        & (throughput > 0)
        & (measured.volume_above < limit.NOISE * volume)
    )
    # Another number of UEs changes the throughput on the same PRBs. A queue that we cannot explain does not.
    carried = load.used * last_load.bits_per_tile * tiles
    fits_prbs = abs(volume - carried) <= abs(load.served_bits - carried) + limit.NOISE * volume
    is_even &= fits_prbs | (before.volume_sum == 0)
    fading = np.where(is_even, limit.MEMORY, 1)

    reading = np.fmin(
        all_slices(load.most_used * (load.counted_tiles >= 0)) * before.full_reading + load.unlisted, 1
    )
    reading = np.where(
        measured.cell_tiles >= 0, (measured.cell_tiles + measured.cell_tiles_error) / tiles, reading
    )
    highest = np.maximum(before.highest_reading, reading * (reading <= limit.OVERFULL))
    is_unlimited = limits.is_settled & (limits.allowed >= 1) & (held.minimum == 0)
    stands = load.queueing & last_load.queueing & ~(load.offered_bits < load.served_bits)
    was_full = any_slice(stands & is_unlimited) & (reading >= limit.BUSY)
    return Calibration(
        # A period counts once the next has shown that it left no queue.
        volume_sum=before.volume_sum * fading + before.last_volume * is_even,
        throughput_sum=before.throughput_sum * fading + before.last_throughput * is_even,
        last_volume=np.where(is_even, volume, 0),
        last_throughput=np.where(is_even, throughput, 0),
        highest_reading=highest,
        full_reading=np.where(was_full | (before.full_reading < 1), np.minimum(highest, 1), 1),
    )
