"""Decide whether a cell's reports can be acted on. A cell in doubt falls back to its default shares."""

import enum
from dataclasses import dataclass

import numpy as np

from xapp.jit import helper, kernel
from xapp.planning import thresholds as limit
from xapp.planning.room import Lever
from xapp.planning.tables import (
    Cells,
    Flags,
    Floats,
    Indices,
    Ints,
    Record,
    Records,
    Slices,
    per_cell,
    per_slice,
)


class Doubt(enum.IntEnum):
    """Why a cell's reports cannot be acted on."""

    NONE = 0
    UNHEARD = 1  # its first report is still to come
    SILENT = 2
    DISTRUSTED = 3  # a known fault of its node spoils them
    NO_TRAFFIC = 4  # PRBs are in use, and the traffic does not explain them
    NO_PRBS = 5  # traffic flows on no PRBs
    OVERFULL = 6
    # In the last two the reports are true, and show that our rules do harm or are ignored.
    STALLED = 7  # data waits, and nothing is served
    EXCEEDED = 8  # a slice uses more than the node agreed to


@dataclass(eq=False)
class Validity(Records):
    fresh: Flags = per_slice(False)  # this round has a usable report of the slice
    reports: Ints = per_slice(0)  # so far, up to the two that tell its node's pace
    missed_reports: Floats = per_slice(0.0)
    excess_reports: Ints = per_slice(0)  # in a row
    doubt: Ints = per_cell(Doubt.UNHEARD)
    symptom: Ints = per_cell(Doubt.NONE)  # the last that lasted
    bad_reports: Ints = per_cell(0)  # in a row
    probation: Floats = per_cell(0.0)  # the sound reports that it still takes to end the doubt
    penalty: Floats = per_cell(0.0)  # the last probation for harm; it shrinks while the cell is sound
    blank_reports: Ints = per_cell(0)  # in a row, with nothing but zeros or with throughput alone
    was_invalid: Flags = per_cell(False)

    @property
    def heard(self) -> Flags:
        return self.reports > 0

    @property
    def is_sound(self) -> Flags:
        return np.asarray(self.doubt == Doubt.NONE)

    @property
    def is_believed(self) -> Flags:
        return np.asarray((self.doubt == Doubt.NONE) | (self.doubt >= Doubt.STALLED))


@kernel
def validate(
    validity: Cells,
    rows: Indices,
    periods: Floats,
    period_s: float,
    reports: Cells,
    limits: Cells,
    terms: Cells,
    rooms: Cells,
    last_load: Cells,
    calibration: Cells,
) -> None:
    """`periods` have passed since each cell's last round."""
    for k, row in enumerate(rows):
        slices, report, room, is_reported, has_slices = validity[row], reports[k], rooms[row, 0], False, False
        is_silent = _count_reports(slices, report, terms[row], room, periods[k], period_s)
        for s in range(len(slices)):
            is_reported |= slices[s].fresh
            has_slices |= terms[row, s].present
        cell, invalid, symptom = slices[0], report[0].invalid, Doubt.NONE.value
        is_judged = is_reported and not invalid
        if is_judged:
            full_reading = calibration[row, 0].full_reading
            symptom = _symptom(report, terms[row], room, limits[k], last_load[row], full_reading)
            if _keeps_exceeding(slices, last_load[row]) and not symptom:
                symptom = Doubt.EXCEEDED.value
            _pass_sentence(cell, symptom)

        is_usable = is_judged and (not symptom or symptom >= Doubt.STALLED.value)
        if cell.probation > 0:
            cell.doubt = cell.symptom
        elif is_usable or not has_slices:
            cell.doubt = Doubt.NONE.value
        if invalid and (cell.was_invalid or cell.doubt):  # a single one is only dropped
            cell.doubt = Doubt.DISTRUSTED.value
        elif is_silent:
            cell.doubt = Doubt.SILENT.value
        cell.was_invalid = invalid
        if is_usable:
            cell.blank_reports = 0 if _is_telling(report) else cell.blank_reports + 1
        for s in range(len(slices)):
            slices[s].fresh &= is_usable


@helper
def _count_reports(
    slices: Slices, reports: Slices, terms: Slices, room: Record, periods: float, period_s: float
) -> bool:
    """Mark the slices that were reported as fresh. True if one has missed more reports than it may."""
    node, is_any_heard, is_silent = reports[0], False, False
    for s in range(len(slices)):
        own, report, present = slices[s], reports[s], terms[s].present
        own.fresh = (
            report.used_tiles >= 0
            or report.throughput >= 0
            or (node.throughput_is_sum and report.volume >= 0)
        )
        own.reports = min(own.reports * present + own.fresh, 2)
        own.missed_reports = own.missed_reports + periods / node.pace if present and not own.fresh else 0.0
        is_any_heard |= own.reports > 0
    for s in range(len(slices)):
        own, patience = slices[s], float(limit.SILENT_PERIODS)
        if own.reports <= node.pace_is_learnt:
            # While a new slice can borrow, the others keep their rules.
            borrows = not (terms[s].exclusive or room.lever == Lever.SPLIT.value)
            is_new = own.reports == 0 and is_any_heard and borrows
            patience = max(
                (limit.NEW_SLICE_SECONDS if is_new else limit.FIRST_REPORT_SECONDS) / period_s, patience
            )
        is_silent |= own.missed_reports > patience
    return is_silent


@helper
def _symptom(
    reports: Slices, terms: Slices, room: Record, limits: Slices, last_load: Slices, full_reading: float
) -> int:
    """The first way in which this report contradicts itself or the rules."""
    cell_tiles, trace = reports[0].cell_tiles, limit.SHARE_TOLERANCE * room.tiles
    traffic = least_tiles = last_used = 0.0
    counts_none = counts_some = has_idle = has_idle_slice = may_queue = no_traffic = no_prbs = False
    for s in range(len(reports)):
        report = reports[s]
        least, is_idle = report.used_tiles - report.tiles_below, report.throughput == 0
        traffic += report.throughput if report.throughput > 0 else 0.0
        least_tiles += least if least > 0 else 0.0
        last_used += last_load[s].used
        counts_none |= report.used_tiles == 0
        counts_some |= report.used_tiles > 0
        has_idle |= is_idle
        has_idle_slice |= is_idle & terms[s].present
        may_queue |= report.queue_stands != 0
        no_traffic |= is_idle & (least > trace)
        hidden_bits = max(report.tiles_above, 1.0) * limit.MOST_BITS_PER_TILE
        no_prbs |= (report.used_tiles == 0) & (report.throughput > hidden_bits)
    if cell_tiles - reports[0].cell_tiles_error > least_tiles:
        least_tiles = cell_tiles - reports[0].cell_tiles_error

    if least_tiles > limit.OVERFULL * room.tiles:
        return Doubt.OVERFULL.value
    is_empty = cell_tiles == 0 or (counts_none and not counts_some)
    if no_prbs or (is_empty and traffic > trace * limit.MOST_BITS_PER_TILE / 2):
        return Doubt.NO_PRBS.value
    # Only a hidden bearer can fill a cell while a slice seems idle and nobody queues.
    is_filled = cell_tiles >= (1 - limit.SHARE_TOLERANCE / 2) * full_reading * room.tiles
    no_traffic |= is_filled and has_idle_slice and not may_queue
    if no_traffic or (cell_tiles > 2 * trace and has_idle and traffic == 0):
        return Doubt.NO_TRAFFIC.value
    is_busy = max(last_used, least_tiles / room.tiles) + last_load[0].unlisted >= limit.BUSY
    for s in range(len(reports)):
        if terms[s].present and _is_stalled(reports[s], limits[s], room, is_busy):
            return Doubt.STALLED.value
    return Doubt.NONE.value


@helper
def _is_stalled(report: Record, limits: Record, room: Record, is_busy: bool) -> bool:
    """Rivals may leave a slice nothing of a busy cell. A quota, though, leaves its own PRBs to it."""
    waits = report.throughput == 0 and (report.volume > report.volume_above or report.queue_stands > 0)
    has_quota = room.lever == Lever.CAP.value and limits.most_allowed < 1
    has_room = has_quota or not is_busy or limits.least_allowed <= limits.least_first_call
    return bool(waits and has_room and limits.least_allowed > 0)


@helper
def _keeps_exceeding(slices: Slices, last_load: Slices) -> bool:
    longest = 0
    for s in range(len(slices)):
        slices[s].excess_reports = (slices[s].excess_reports + 1) * last_load[s].exceeds_limit
        longest = max(longest, slices[s].excess_reports)
    return longest >= limit.EXCESS_REPORTS


@helper
def _pass_sentence(cell: Record, symptom: int) -> None:
    """A symptom that lasts puts the cell on probation, for ever longer if our own rules did harm."""
    cell.bad_reports = cell.bad_reports + 1 if symptom else 0
    if not symptom and cell.probation > 0:
        cell.probation = max(cell.probation - 1, 0.0)
    elif not symptom:
        cell.penalty = max(cell.penalty - 1, 0.0)
    elif cell.bad_reports >= limit.CONVINCING_REPORTS:
        if symptom >= Doubt.STALLED.value and cell.probation == 0:
            cell.penalty = min(max(2 * cell.penalty, limit.FIRST_PENALTY), limit.LONGEST_PENALTY)
            cell.probation = cell.penalty
        cell.probation, cell.symptom = max(cell.probation, limit.PROBATION_REPORTS), symptom


@helper
def _is_telling(reports: Slices) -> bool:
    """Whether it could have shown a slice that is held back."""
    found = False
    for s in range(len(reports)):
        used = reports[s].used_tiles
        found |= used > 0 or reports[s].volume > 0 or (used == 0 and reports[s].throughput > 0)
    return found
