"""The numbers of all cells and slices, as the records that the kernels work on.

A share is a fraction of the cell's downlink. Bits and tiles are those of one window, a 10 ms frame.
"""

import enum
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Records = NDArray[np.void]

# A sample is what one report says of one slice; NaN where it does not say. A step is a value's resolution.
USED_TILES, THROUGHPUT_BITS, VOLUME_BITS, ACTIVE_UES, UPLINK_SHARE, USED_STEP, VOLUME_STEP = range(7)
SAMPLE_VALUES, SAMPLE_FIELDS = 5, 7
STORED_ESTIMATES = 6
BUSY, FULL = 0.85, 0.965  # of a cell or a limit: a queue may build; nothing is left


class Doubt(enum.IntEnum):
    """Why a cell's figures cannot be acted on."""

    NONE = 0
    UNHEARD = 1  # its first report is still to come
    SILENT = 2
    DISTRUSTED = 3  # by whoever read the report
    NO_TRAFFIC = 4  # PRBs are in use, and carry nothing
    NO_PRBS = 5  # traffic flows on no PRBs
    OVERFULL = 6
    STALLED = 7  # data arrives, and nothing is served
    EXCEEDED = 8  # a slice uses more than the node agreed to


BELIEVED = (Doubt.NONE, Doubt.STALLED, Doubt.EXCEEDED)  # the last two are faults that sound reports reveal


class Limit(enum.IntEnum):
    """What decided the size of a slice's share in a cell."""

    UNKNOWN = 0
    NEED = enum.auto()  # it has all that it needs
    DEDICATED = enum.auto()  # it has more than it needs, since that share is its alone
    MINIMUM = enum.auto()  # the cell is short, and it keeps its minimum share
    MAXIMUM = enum.auto()
    GUARANTEE = enum.auto()  # the cell is short, and it keeps its guaranteed rate
    RATE_CAP = enum.auto()
    WEIGHT = enum.auto()  # the cell is short, and it has its part by weight
    DELAY = enum.auto()  # its delay bound takes more places than its traffic
    FENCE = enum.auto()
    HOME = enum.auto()  # it is protected, and its home is larger than its need
    RESTING = enum.auto()


def _record(*groups: tuple[type, str]) -> np.dtype[np.void]:
    return np.dtype([(name, kind) for kind, names in groups for name in names.split()], align=True)


SLICE = _record(
    # The operator's terms. A slice with a delay bound has priority.
    (bool, "present isolated protected priority"),
    (bool, "added"),  # to a cell that was already being planned
    (bool, "exclusive"),  # demand.py: isolated, and its cell's reports would show if that held it back
    (float, "dedicated minimum maximum weight"),
    # Where it is placed: the part of the cell that its numerology can reach, and what rounding may cost it
    (float, "reach grain"),
    # The last sample, and the report periods since. `fresh` holds for the round that took it.
    (float, "used_tiles throughput_bits volume_bits active_ues silence"),
    (bool, "heard fresh"),
    # demand.py: its traffic, and the bits that a tile carries for it
    (float, "served_bits offered_bits backlog_bits bits_per_tile"),
    (bool, "learnt"),
    # demand.py: the shares that it used, that would just carry its traffic, and the same with headroom
    (float, "load need wanted"),
    (float, "sure_need"),  # the part of its need that is more than a guess
    # demand.py: whether a queue was seen to build; whether it would, or might, have used more
    (bool, "queueing hungry"),
    # demand.py: how far below a limit it has to stay for reports to show that it does
    (float, "blur"),
    (float, "low_peak"),
    (np.int32, "low_reports hungry_reports excess_reports"),
    # throughput.py: how many UEs the node's throughput is the mean of, and the evidence for another number
    (float, "ues ues_seen"),
    (np.int32, "ues_reports"),
    # rates.py: this cell's part of the guaranteed and the maximum rate, as shares, and which targets set them
    (float, "guarantee rate_cap"),
    (np.int32, "guarantee_target rate_cap_target"),
    # protection.py: its home here, and the share that it is kept out of as a flooder
    (float, "home fence fence_periods flood_evidence idle_periods usual_load"),
    (bool, "flooding exposed"),
    # sharing.py: what promises come to, and its fair share now
    (float, "promised fair"),
    # limits.py: the rules in force. It has first call on `share`, and the node keeps it in floor to ceiling
    (float, "share floor ceiling"),
    (np.int32, "limit"),
    # What the node has acknowledged, and what it allowed at the start of the period being measured
    (float, "first_call unlent allowed allowed_before"),
    (bool, "borrows"),
    # The same for the audit: the dedicated share that it holds, and the longest gap in ticks
    (float, "held_dedicated held_gap"),
)

CELL = _record(
    (float, "tiles step"),  # of its downlink; see Room
    (np.int32, "lever"),
    (bool, "optional revocable"),
    # From whoever reads its reports. `used_tiles` is a sample for nodes that count PRBs by cell alone
    (bool, "distrusted throughput_is_sum"),
    (float, "used_tiles"),
    # demand.py. Some nodes count volume as it enters their queues, and so tell the offered load
    (bool, "heard fresh volume_leads"),
    (float, "load top_load"),
    (np.int32, "blank_reports"),
    # doubt.py: the verdict, the last contradiction, and the reports until it counts, or no longer does
    (np.int32, "doubt symptom bad_reports probation relapses"),
    # sharing.py and limits.py
    (bool, "near_flood flooded"),  # protection.py: a home here is fenced; a slice here is
    (bool, "short contended resting split changed"),
    (np.int32, "short_reports calm_reports"),
)


class Tables:
    """A cluster is a run of rows."""

    def __init__(self, cells: int, bits_per_tile: Floats) -> None:
        shape = cells, len(bits_per_tile)
        self.samples: Floats = np.zeros((*shape, SAMPLE_FIELDS))
        self.samples[:, :, :SAMPLE_VALUES] = np.nan
        self.slices: Records = np.zeros(shape, SLICE)
        self.slices["bits_per_tile"] = bits_per_tile
        for name in ("used_tiles", "throughput_bits", "volume_bits", "active_ues"):
            self.slices[name] = np.nan
        for name in ("reach", "ues", "rate_cap", "borrows", "allowed", "allowed_before"):
            self.slices[name] = 1
        self.slices["idle_periods"] = self.slices["held_gap"] = np.inf
        self.cells: Records = np.zeros(cells, CELL)
        self.cells["used_tiles"], self.cells["doubt"] = np.nan, Doubt.UNHEARD
        self.cells["throughput_is_sum"] = True
        self.cells["resting"] = True

    def estimates_of(self, row: int) -> Floats:
        """[slice, STORED_ESTIMATES], as proto/state.proto has them; no rows before anything is known."""
        cell, items = self.cells[row], self.slices[row]
        if not (cell["heard"] or items["learnt"].any()):
            return np.empty((0, STORED_ESTIMATES))
        rate, leads = items["bits_per_tile"], np.full(len(items), cell["volume_leads"])
        return np.array(
            [
                items["wanted"] * cell["tiles"],
                rate,
                rate,
                items["learnt"],
                leads,
                items["need"] * cell["tiles"],
            ]
        ).T

    def restore_estimates(self, row: int, by_column: Mapping[int, Floats]) -> None:
        cell = self.cells[row]
        for column, (wanted, rate, _, learnt, leads, need) in by_column.items():
            item = self.slices[row, column]
            item["wanted"], item["need"] = min(wanted / cell["tiles"], 1), min(need / cell["tiles"], 1)
            item["sure_need"] = item["need"]
            item["bits_per_tile"], item["learnt"], cell["volume_leads"] = rate, learnt, leads
