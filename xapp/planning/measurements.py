"""What the nodes have reported since the last round. `xapp.nodes` writes it, and estimates nothing."""

import enum
from dataclasses import dataclass

import numpy as np

from xapp.planning.tables import Flags, Floats, Table, per_cell, per_slice


class Quantity(enum.IntEnum):
    USED_TILES = 0
    THROUGHPUT_BITS = 1
    VOLUME_BITS = 2  # that entered the slice's queues; a full queue may take no more than leaves it
    ACTIVE_UES = 3  # the mean number with data waiting
    QUEUE_STANDS = 4  # 1 or 0, from a node that tells how long data waited


@dataclass(eq=False)
class Measurements(Table):
    """NaN is what no report has told."""

    values: Floats = per_slice(np.nan, len(Quantity))
    # How far the true value may lie below and above the reported one, since nodes round.
    tiles_below: Floats = per_slice(0.0)
    tiles_above: Floats = per_slice(0.0)
    volume_above: Floats = per_slice(0.0)
    cell_tiles: Floats = per_cell(np.nan)  # the tiles in use, from a node that does not count them by slice
    cell_tiles_error: Floats = per_cell(0.0)
    unlisted_tiles: Floats = per_cell(0.0)  # as last reported: those of slices that slicemap does not know
    throughput_is_sum: Flags = per_cell(True)  # otherwise it may be a mean over UEs, as in TS 28.552
    invalid: Flags = per_cell(False)  # a known fault of the node spoils its figures
    lag: Floats = per_cell(0.0)  # further reports that may still describe older rules
    pace: Floats = per_cell(1.0)  # report periods between two reports: more than one where its clock is slow
    pace_is_learnt: Flags = per_cell(False)  # from its reports, so that it is unknown before the second

    def of(self, quantity: Quantity) -> Floats:
        return self.values[:, :, quantity]
