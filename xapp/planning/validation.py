"""Decide whether a cell's reports can be acted on. A cell in doubt falls back to its default shares."""

import enum
from dataclasses import dataclass

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.held import InEffect
from xapp.planning.load import Load
from xapp.planning.measurements import Measurements, Quantity
from xapp.planning.room import Lever, Rooms
from xapp.planning.tables import Flags, Floats, Ints, Table, all_slices, any_slice, per_cell, per_slice
from xapp.planning.terms import Terms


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
class Validity(Table):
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


def validate(
    before: Validity,
    measured: Measurements,
    terms: Terms,
    rooms: Rooms,
    limits: InEffect,
    last_load: Load,
    full_reading: Floats,
    periods: Floats,
    period_s: float,
) -> Validity:
    """`periods` [cell, 1] have passed since the cell's last round."""
    used, throughput, volume = map(measured.of, list(Quantity)[:3])
    reported = (used >= 0) | (throughput >= 0) | (measured.throughput_is_sum & (volume >= 0))
    judged = any_slice(reported) & ~measured.invalid
    reports = np.minimum(before.reports * terms.present + reported, 2)
    missed = np.where(reported, 0, before.missed_reports + periods / measured.pace) * terms.present
    is_silent = any_slice(missed > _patience(reports, measured, terms, rooms, period_s))

    excess = np.where(judged, (before.excess_reports + 1) * last_load.exceeds_limit, before.excess_reports)
    symptom = _symptom(measured, terms, rooms, limits, last_load, full_reading, excess) * judged
    bad_reports = np.where(judged, (before.bad_reports + 1) * (symptom > 0), before.bad_reports)
    is_sound, is_lasting = judged & (symptom == 0), (symptom > 0) & (bad_reports >= limit.CONVINCING_REPORTS)
    is_harm = is_lasting & (symptom >= Doubt.STALLED) & (before.probation == 0)
    penalty = np.maximum(before.penalty - (is_sound & (before.probation == 0)), 0)
    penalty = np.where(is_harm, np.clip(2 * penalty, limit.FIRST_PENALTY, limit.LONGEST_PENALTY), penalty)
    probation = np.maximum(before.probation - is_sound, np.where(is_harm, penalty, 0))
    probation = np.maximum(probation, is_lasting * limit.PROBATION_REPORTS)
    last_symptom = np.where(is_lasting, symptom, before.symptom)

    usable = is_sound | (symptom >= Doubt.STALLED)
    doubt = np.where(usable | ~any_slice(terms.present), Doubt.NONE, before.doubt)
    doubt = np.where(probation > 0, last_symptom, doubt)
    is_distrusted = measured.invalid & (before.was_invalid | (doubt != Doubt.NONE))  # one is only dropped
    doubt = np.where(is_distrusted, Doubt.DISTRUSTED, np.where(is_silent, Doubt.SILENT, doubt))
    is_telling = any_slice((used > 0) | (volume > 0) | ((used == 0) & (throughput > 0)))
    blank_reports = np.where(usable, (before.blank_reports + 1) * ~is_telling, before.blank_reports)
    return Validity(
        reported & usable,
        reports,
        missed,
        excess,
        doubt,
        last_symptom,
        bad_reports,
        probation,
        penalty,
        blank_reports,
        measured.invalid.copy(),
    )


def _patience(reports: Ints, measured: Measurements, terms: Terms, rooms: Rooms, period_s: float) -> Floats:
    """The reports that each slice may miss. While a new one can borrow, the others keep their rules."""
    is_new_and_borrows = (reports == 0) & any_slice(reports > 0) & ~(terms.exclusive | rooms.cannot_lend)
    seconds = np.where(is_new_and_borrows, limit.NEW_SLICE_SECONDS, limit.FIRST_REPORT_SECONDS)
    return np.asarray(
        np.maximum(seconds / period_s * (reports <= measured.pace_is_learnt), limit.SILENT_PERIODS)
    )


def _symptom(
    measured: Measurements,
    terms: Terms,
    rooms: Rooms,
    limits: InEffect,
    last_load: Load,
    full_reading: Floats,
    excess: Ints,
) -> Ints:
    """[cell, 1]: the first way in which this report contradicts itself or the rules."""
    used, throughput, volume, _, queue = map(measured.of, Quantity)
    least_used, traffic = used - measured.tiles_below, all_slices(np.fmax(throughput, 0))
    least_in_cell = np.fmax(
        measured.cell_tiles - measured.cell_tiles_error, all_slices(np.fmax(least_used, 0))
    )
    trace = limit.SHARE_TOLERANCE * rooms.tiles

    no_traffic = any_slice((least_used > trace) & (throughput == 0))
    no_traffic |= (measured.cell_tiles > 2 * trace) & any_slice(throughput == 0) & (traffic == 0)
    # Only a hidden bearer can fill a cell while a slice seems idle and nobody queues.
    is_filled = measured.cell_tiles >= (1 - limit.SHARE_TOLERANCE / 2) * full_reading * rooms.tiles
    no_traffic |= is_filled & any_slice(terms.present & (throughput == 0)) & ~any_slice(queue != 0)

    no_prbs = any_slice(
        (used == 0) & (throughput > np.maximum(measured.tiles_above, 1) * limit.MOST_BITS_PER_TILE)
    )
    is_empty = (measured.cell_tiles == 0) | (any_slice(used == 0) & ~any_slice(used > 0))
    no_prbs |= is_empty & (traffic > trace * limit.MOST_BITS_PER_TILE / 2)

    # Rivals may leave a slice nothing of a busy cell. A quota, though, leaves its own PRBs to it.
    has_quota = (rooms.lever == Lever.CAP) & (limits.most_allowed < 1)
    is_busy = (
        np.maximum(all_slices(last_load.used), least_in_cell / rooms.tiles) + last_load.unlisted >= limit.BUSY
    )
    has_room = ~is_busy | (limits.least_allowed <= limits.least_first_call)
    waits = terms.present & (throughput == 0) & ((volume > measured.volume_above) | (queue > 0))
    stalled = any_slice(waits & (limits.least_allowed > 0) & (has_room | has_quota))

    symptoms = {
        Doubt.OVERFULL: least_in_cell > limit.OVERFULL * rooms.tiles,
        Doubt.NO_PRBS: no_prbs,
        Doubt.NO_TRAFFIC: no_traffic,
        Doubt.STALLED: stalled,
        Doubt.EXCEEDED: any_slice(excess >= limit.EXCESS_REPORTS),
    }
    found = np.zeros(traffic.shape, np.int32)
    for doubt, shows in reversed(symptoms.items()):
        found[shows] = doubt
    return found
