"""Recover each UE's bytes from an OpenAirInterface whose subscriptions share their counters.

For the UE at each place in a report, most trees give its total less the last total that stood at that place
in any report, in 32 bits. With UEs in several slices that was another UE's total. But the running sum of a
place's values follows those totals, so a UE's bytes are what that sum has grown by since its last report.

Such a node gives itself away: of the differences between two totals one is negative, and wraps round to more
than a cell can carry.
"""

from typing import NamedTuple

from xapp.planning.thresholds import CONVINCING_REPORTS

_RANGE = 1 << 32


class Place(NamedTuple):
    """Sums over all the values that have stood at one place in the list of UEs."""

    total: int = 0
    values: int = 0
    impossible: int = 0


class Reading(NamedTuple):
    place: int
    sums: Place
    sent_bytes: int | None = None  # None if a UE's coming or going, or a lost report, hides them
    is_undone: bool = False  # the UE's other values are then wrong too
    turns: tuple[int, ...] = ()  # how many values its place had in each of the last few periods


class SharedCounters:
    """Of one node. It has to be told every report, in the order of their arrival."""

    def __init__(self) -> None:
        self._places: dict[int, Place] = {}
        self._proofs = 0  # impossible values that the running sum has explained

    def read(self, place: int, reported: int, most: float, before: Reading | None, is_next: bool) -> Reading:
        """`before` is the UE's last reading, which this one `is_next` to unless a report was missed.

        A cell can carry `most` bytes in a period.
        """
        most, old = min(most, _RANGE / 2), self._places.get(place, Place())
        now = Place((old.total + reported) % _RANGE, old.values + 1, old.impossible + (reported > most))
        self._places[place], is_proven = now, self._proofs >= CONVINCING_REPORTS
        if before is None or not is_next or before.place != place:
            is_right = reported <= most and not is_proven and (before is None or before.place == place)
            return Reading(place, now, reported if is_right else None, turns=before.turns if before else ())
        values = now.values - before.sums.values
        is_undone = values > 1 and (is_proven or now.impossible > before.sums.impossible)
        sent = (now.total - before.sums.total) % _RANGE if is_undone else reported
        self._proofs += reported > most >= sent
        # Fewer values than of late: another slice's report is lost, unless its UE has left.
        has_gap = (is_undone or is_proven) and values < max(before.turns, default=0)
        turns = (*before.turns, values)[-CONVINCING_REPORTS:]
        return Reading(place, now, None if has_gap or sent > most else sent, is_undone, turns)
