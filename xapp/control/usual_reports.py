"""The kernel that takes a batch of reports into the measurements.

A usual report is one by slice that differs from its feed's last only in its values. The kernel changes
nothing for any other, and stops there, so that `Intake` can read that one with the general codecs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.control.gathering import hear
from xapp.e2.e2ap import locate_indication
from xapp.e2.kpm.records import GAP, Octets, Values, is_at, read_to_next
from xapp.jit import kernel
from xapp.nodes.freshness import FRESH, checksum_of, judge
from xapp.nodes.layout import write_record
from xapp.nodes.records import Record, Records
from xapp.planning.thresholds import LARGEST_MEASUREMENT

Spans = NDArray[np.int64]  # for each report, where its node's name and its payload start and end

CLOCK_EVERY = 8  # reports
NAME_BYTES = 32  # RMR carries no more of a node's name

# Where a feed's `Template` lies in the pools. A width of 0 is none.
TEMPLATE_FIELDS = ("width", "head", *(GAP.names or ()), "entries", "entries_end")
WIRING = np.dtype(
    [
        ("name", np.uint8, NAME_BYTES),  # of its node
        ("name_size", np.int64),
        ("function", np.int64),
        ("cell", np.int64),
        ("source", np.int64),  # which of the cell's feeds it is
        ("is_uplink", np.int64),
        ("samples_clock", np.int64),
        # The rows whose balances add up to the cell's unlisted tiles, as a list that ends in -1:
        ("first_balance", np.int64),
        ("next_balance", np.int64),
        *((name, np.int64) for name in TEMPLATE_FIELDS),
    ]
)


class Arrays(NamedTuple):
    row_of_instance: NDArray[np.int64]
    routes: NDArray[np.int64]  # by node
    # With a row for each subscription:
    hearings: Records
    wiring: Records
    freshness: Records
    balances: Records
    # The pools of the templates:
    octets: Octets
    entries: Records
    # With a row for each cell:
    downlink: Values
    uplink: Values
    downlink_unlisted: Values
    uplink_unlisted: Values
    heard_at: Values
    sources: Records
    groups: Records
    record: Values  # room for the widest
    counts: NDArray[np.int64]  # by outcome


def report_at(data: bytes, span: Sequence[int]) -> tuple[str, bytes]:
    """Its node and its payload."""
    name, name_end, start, end = span
    return data[name:name_end].decode(errors="replace"), data[start:end]


@kernel
def take_usual(data: bytes, spans: Spans, first: int, arrays: Arrays, now: float) -> tuple[int, float]:
    """From the `first` report on. Returns the first that it has not taken, and when a round is due."""
    row_of_instance, routes, hearings, wiring, freshness, balances, octets, entries = arrays[:8]
    downlink, uplink, downlink_unlisted, uplink_unlisted, heard_at, sources, groups = arrays[8:15]
    record, counts, due = arrays.record, arrays.counts, np.inf
    for index in range(first, len(spans)):
        name, name_end, start, end = spans[index, 0], spans[index, 1], spans[index, 2], spans[index, 3]
        if not (0 <= name <= name_end <= len(data) and 0 <= start <= end <= len(data)):
            return index, due
        instance, function, sequence, header, header_end, message, end = locate_indication(data, start, end)
        row = row_of_instance[instance] if instance >= 0 else -1
        if not 0 <= row < len(wiring):
            return index, due
        wire, last = wiring[row], freshness[row]
        if (
            function != wire["function"]
            or name_end - name != wire["name_size"]
            or not is_at(data, name, wire["name"], np.int64(0), name_end - name)  # type: ignore[arg-type]
            or (wire["samples_clock"] and last["count"] % CLOCK_EVERY == 0)
            or not _read_values(data, message, end, wire, octets, record)
        ):
            return index, due
        hearings[row]["heard_at"], routes[hearings[row]["node"]] = now, instance
        checksum = checksum_of(data, message, end, checksum_of(data, header, header_end, instance))
        outcome = judge(last, instance, sequence, checksum, now)
        counts[outcome] += 1
        if outcome == FRESH:
            cell, is_uplink = wire["cell"], wire["is_uplink"]
            values = uplink[cell] if is_uplink else downlink[cell]
            write_record(record, entries[wire["entries"] : wire["entries_end"]], values, balances[row])
            write_unlisted(wiring, balances, row, uplink_unlisted if is_uplink else downlink_unlisted)
            if not is_uplink:
                heard_at[cell] = now
                due = min(due, hear(sources, groups, cell, wire["source"], last["period"], now))
    return len(spans), due


@kernel
def write_unlisted(wiring: Records, balances: Records, row: int, unlisted: Values) -> None:
    """The whole cell less the slices of all its feeds, unless rounding alone could leave that much."""
    each, rest, error = wiring[row]["first_balance"], 0.0, 0.0
    if each >= 0:
        while each >= 0:
            rest, error = rest + balances[each]["tiles"], error + balances[each]["error"]
            each = wiring[each]["next_balance"]
        unlisted[wiring[row]["cell"], 0] = rest if error < rest <= LARGEST_MEASUREMENT else 0.0


@kernel
def _read_values(data: bytes, start: int, end: int, wire: Record, octets: Octets, record: Values) -> bool:
    """False unless the message fits the feed's template."""
    head, head_end, width = wire["head"], wire["gap"], wire["width"]
    if not (0 < width <= len(record) and is_at(data, start, octets, head, head_end)):
        return False
    return read_to_next(data, start + head_end - head, record, width, octets, wire) == end
