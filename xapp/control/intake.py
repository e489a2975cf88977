"""The way of a report from its bytes to the measurements, and all that is noted of it on that way.

There are two paths over the same state. `take` reads any report with the general codecs. `take_usual` hands
a batch to a kernel, which reads the reports that fit the template that `take` has left for their feed.
"""

import logging
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from xapp.control import usual_reports
from xapp.control.actions import Request
from xapp.control.cell import Cell
from xapp.control.gathering import Gathering, hear
from xapp.control.network import Network
from xapp.control.subscriptions import State, Subscriptions
from xapp.control.usual_reports import CLOCK_EVERY, NAME_BYTES, TEMPLATE_FIELDS, WIRING, Spans
from xapp.e2 import e2ap
from xapp.e2.asn.bits import FRAGMENT
from xapp.e2.errors import DecodeError
from xapp.jit import kernel
from xapp.nodes.feed import Feed
from xapp.nodes.freshness import FRESH, FRESHNESS, OUTCOMES, checksum_of, judge
from xapp.nodes.layout import BALANCE, ENTRY, Template, write_record
from xapp.nodes.records import Records, gather_records

log = logging.getLogger(__name__)

EMPTY_AFTER = 1.5  # periods of silence from a node that reports nothing for no UEs
# Room for some 20,000 different templates of 8 slices. It takes memory only as it is used.
_MOST_TEMPLATES, _POOLED_OCTETS, _POOLED_ENTRIES = 20_000, 16 << 20, 1 << 20
_NO_TEMPLATE = (0,) * len(TEMPLATE_FIELDS)


class _Pools:
    """Each template once, however many feeds have it."""

    def __init__(self) -> None:
        self.octets, self.entries = np.zeros(_POOLED_OCTETS, np.uint8), np.zeros(_POOLED_ENTRIES, ENTRY)
        self.clear()

    def clear(self) -> None:
        self.places: dict[Template | None, tuple[int, ...]] = {None: _NO_TEMPLATE}  # as TEMPLATE_FIELDS
        self._octets_used = self._entries_used = 0

    def add(self, template: Template) -> bool:
        """False if there is no room."""
        (head, spare, tail), entries = template.outline, np.frombuffer(template.entries, ENTRY)
        start, first = self._octets_used, self._entries_used
        end, last = start + len(head) + len(tail), first + len(entries)
        if end > len(self.octets) or last > len(self.entries) or len(self.places) > _MOST_TEMPLATES:
            return False
        self.octets[start:end], self.entries[first:last] = np.frombuffer(head + tail, np.uint8), entries
        self.places[template] = (
            template.width,
            start,
            start + len(head),
            end,
            *(spare or (-1, 0)),
            first,
            last,
        )
        self._octets_used, self._entries_used = end, last
        return True


class Intake:
    """Its arrays have a row for each subscription, in the order of `subscriptions.by_request`."""

    def __init__(self, subscriptions: Subscriptions, network: Network) -> None:
        self._subscriptions, self._pools = subscriptions, _Pools()
        self._record, self._counts = np.zeros(FRAGMENT), np.zeros(len(OUTCOMES), np.int64)
        self.wire(network)

    def wire(self, network: Network) -> None:
        """To be called whenever the network's feeds or the wanted subscriptions have changed."""
        subscriptions, gathering = self._subscriptions, network.gathering
        self._network, self._requests = network, list(subscriptions.by_request)
        self._fed: list[tuple[Feed | None, Sequence[Cell]]] = [
            network.feeds.get(request, (None, ())) for request in self._requests
        ]
        feeds = [feed for feed, _ in self._fed]
        gathering.expect([len(cell.feeds) for cell in network.cells])
        # When the silence of each quiet feed was last read. No other is ever due.
        self.silence_read_at = np.array([-math.inf if feed and feed.quiet else math.inf for feed in feeds])
        wiring = self._wiring()
        self._templates = wiring.view(np.int64).reshape(-1, WIRING.itemsize // 8)[:, -len(TEMPLATE_FIELDS) :]
        downlink, uplink = network.planner.downlink.measurements, network.planner.uplink.measurements
        by_cell = len(downlink.values), math.prod(downlink.values.shape[1:])
        self._arrays = usual_reports.Arrays(
            row_of_instance=subscriptions.row_of_instance,
            routes=subscriptions.route_of_node,
            hearings=subscriptions.hearings,
            wiring=wiring,
            freshness=gather_records(feeds, "freshness", FRESHNESS),
            balances=gather_records(feeds, "balance", BALANCE),
            octets=self._pools.octets,
            entries=self._pools.entries,
            downlink=downlink.values.reshape(by_cell),
            uplink=uplink.values.reshape(by_cell),
            downlink_unlisted=downlink.unlisted_tiles,
            uplink_unlisted=uplink.unlisted_tiles,
            heard_at=network.heard_at,
            sources=gathering.sources,
            groups=gathering.groups,
            record=self._record,
            counts=self._counts,
        )
        self._write_paces()

    def take(self, node: str, payload: bytes, now: float, unix_offset: float) -> str:
        """Any report. Returns what became of it."""
        try:
            report = e2ap.decode(payload)
        except DecodeError:
            return "malformed"
        if not isinstance(report, e2ap.Indication):
            return "malformed"
        subscription = self._subscriptions.by_instance.get((node, report.instance))
        if subscription is None or report.function != subscription.request.function_id:
            return "unmatched"
        self._subscriptions.heard(subscription, now)
        feed, cells = self._fed[subscription.row]
        if feed is None:  # it only routes the answer to a release
            return "unmatched"
        header, message, sequence = report.header, report.message, report.sequence
        number = -1 if sequence is None else sequence
        judged = _judge(
            self._arrays.freshness, subscription.row, report.instance, number, header, message, now
        )
        if judged != FRESH:
            return OUTCOMES[judged]
        outcome = self._read(subscription.row, feed, message)
        gathering = self._network.gathering
        for cell in () if feed.is_uplink else cells:
            if outcome == "fresh":
                self._network.heard_at[cell.index] = now
            if cell.dialect and cell.dialect.hears and feed.freshness["count"] % CLOCK_EVERY == 1:
                cell.dialect.hear(header, now + unix_offset, gathering.period)
            source = cell.feeds.index(feed)
            due = hear(gathering.sources, gathering.groups, cell.index, source, gathering.period, now)
            gathering.due = min(gathering.due, due)
        return outcome

    def take_usual(self, data: bytes, spans: Spans, first: int, now: float, counts: Counter[str]) -> int:
        """From the `first` of these reports on. Returns the first that is left for `take`."""
        if len(self._pools.places) == 1:  # no feed has a template, as where all nodes report by UE
            return first
        gathering = self._network.gathering
        left, due = usual_reports.take_usual(data, spans, first, self._arrays, now)
        if left > first:
            gathering.due = min(gathering.due, due)
            for outcome, count in zip(OUTCOMES, self._counts.tolist(), strict=True):
                if count:
                    counts[outcome] += count
            self._counts.fill(0)
        return left

    def take_new_paces(self) -> list[tuple[Request, Feed]]:
        """Tell the planner of the feeds whose pace has changed since the last call, and return them."""
        is_new = self._arrays.freshness["has_new_pace"]
        rows = np.flatnonzero(is_new).tolist()
        if rows:
            is_new[:] = False
            self._write_paces()
        return [(self._requests[row], feed) for row in rows if (feed := self._fed[row][0])]

    def hear_silence(self, now: float) -> None:
        """Some feeds mean by silence that there is nothing to report."""
        period, read_at = self._network.gathering.period, self.silence_read_at
        seconds = now - self._subscriptions.hearings["heard_at"]
        for row in np.flatnonzero((seconds > EMPTY_AFTER * period) & (now - read_at >= period)).tolist():
            feed, cells = self._fed[row]
            paced = period * max(each.freshness["pace"] for each in cells[0].feeds)
            is_active = self._subscriptions.by_request[self._requests[row]].state is State.ACTIVE
            is_due = is_active and seconds[row] > EMPTY_AFTER * paced and now - read_at[row] >= paced
            if feed and is_due and feed.read_silence():
                read_at[row] = self._network.heard_at[[cell.index for cell in cells]] = now

    def _read(self, row: int, feed: Feed, message: bytes) -> str:
        before, feed.template = feed.template, None
        try:
            outcome, feed.problem = "fresh" if feed.read(message) else "incomplete", ""
        except DecodeError as error:
            if not feed.problem:
                log.warning("a report from %s cannot be read: %s", self._requests[row].node, error)
            outcome, feed.problem = "malformed", f"its reports cannot be read: {error}"
        finally:
            if before or feed.template:
                self._templates[row] = self._place(feed.template)
        if feed.template:
            arrays = self._arrays
            unlisted = arrays.uplink_unlisted if feed.is_uplink else arrays.downlink_unlisted
            usual_reports.write_unlisted(arrays.wiring, arrays.balances, row, unlisted)
        return outcome

    def _place(self, template: Template | None) -> tuple[int, ...]:
        pools = self._pools
        if template and template not in pools.places and not pools.add(template):
            pools.clear()  # each feed's next report then brings its template back
            self._templates[:] = 0
        return pools.places.get(template, _NO_TEMPLATE)

    def _wiring(self) -> np.ndarray:
        names, numbers, places = [], [], self._pools.places
        row_of = {feed: row for row, (feed, _) in enumerate(self._fed)}
        for request, (feed, cells) in zip(self._requests, self._fed, strict=True):
            names.append((name := request.node.encode(errors="surrogatepass"))[:NAME_BYTES].ljust(NAME_BYTES))
            to_cell = _to_cell(feed, cells[0], row_of) if feed and cells else (0, 0, 0, 0, -1, -1)
            template = places.get(feed.template if feed else None, _NO_TEMPLATE)
            numbers.append(
                (len(name) if len(name) <= NAME_BYTES else -1, request.function_id, *to_cell, *template)
            )
        wiring = np.zeros(len(names), WIRING)
        if names:
            wiring["name"] = np.frombuffer(b"".join(names), np.uint8).reshape(-1, NAME_BYTES)
            wiring.view(np.int64).reshape(len(names), -1)[:, NAME_BYTES // 8 :] = numbers
        return wiring

    def _write_paces(self) -> None:
        planner = self._network.planner
        for measured in planner.downlink.measurements, planner.uplink.measurements:
            measured.pace[:], measured.pace_is_learnt[:] = 1, True
        for row in np.flatnonzero(self._arrays.freshness["pace"] > 1).tolist():
            if feed := self._fed[row][0]:
                feed.write_pace()


@kernel
def _judge(
    freshness: Records, row: int, instance: int, sequence: int, header: bytes, message: bytes, now: float
) -> int:
    checksum = checksum_of(message, 0, len(message), checksum_of(header, 0, len(header), instance))
    return judge(freshness[row], instance, sequence, checksum, now)


def _to_cell(feed: Feed, cell: Cell, row_of: dict[Feed | None, int]) -> Sequence[int]:
    """The fields of WIRING from `cell` to `next_balance`."""
    samples_clock = bool(cell.dialect and cell.dialect.hears)
    first = following = -1
    if feed.sites[0].capabilities.asks_for_whole_cell:
        rows = [row_of[each] for each in cell.feeds if each.is_uplink == feed.is_uplink and each in row_of]
        first, following = rows[0], [*rows, -1][rows.index(row_of[feed]) + 1]
    source = cell.feeds.index(feed)
    return cell.index, source, feed.is_uplink, samples_clock and not feed.is_uplink, first, following


def warm_up() -> None:
    """Load or compile the kernels of both paths, so that no report waits for them."""
    gathering, values = Gathering(1.0, [1]), np.zeros((1, 1))
    hear(gathering.sources, gathering.groups, 0, 0, 1.0, 0.0)
    gathering.recount()
    gathering.close_due(1.0)
    _judge(np.ones(1, FRESHNESS), 0, 0, 0, b"", b"", 0.0)
    entries, wiring, balances = np.zeros(0, ENTRY), np.zeros(1, WIRING), np.zeros(1, BALANCE)
    wiring["first_balance"] = -1
    write_record(values[0], entries, values[0], balances[0])
    usual_reports.write_unlisted(wiring, balances, 0, values)
    subscriptions = Subscriptions()
    arrays = usual_reports.Arrays(
        row_of_instance=subscriptions.row_of_instance,
        routes=subscriptions.route_of_node,
        hearings=subscriptions.hearings,
        wiring=wiring,
        freshness=np.zeros(0, FRESHNESS),
        balances=balances,
        octets=np.zeros(0, np.uint8),
        entries=entries,
        downlink=values,
        uplink=values,
        downlink_unlisted=values,
        uplink_unlisted=values,
        heard_at=values[0],
        sources=gathering.sources,
        groups=gathering.groups,
        record=values[0],
        counts=np.zeros(0, np.int64),
    )
    usual_reports.take_usual(b"", np.zeros((0, 4), np.int64), 0, arrays, 0.0)
