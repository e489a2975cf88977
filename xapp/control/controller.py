"""The control loop. Events come in with the time; `poll` says what to do, and `due` when to ask again."""

import dataclasses
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from xapp.control import promises
from xapp.control.actions import Action, Request
from xapp.control.cell import Cell, CellState
from xapp.control.delivery import Delivery, State
from xapp.control.dispatcher import Dispatcher
from xapp.control.intake import EMPTY_AFTER, Intake
from xapp.control.network import Network
from xapp.control.releases import Releases, release_of
from xapp.control.rounds import Rounds
from xapp.control.subscriptions import Subscriptions, digest
from xapp.control.usual_reports import Spans, report_at
from xapp.e2 import e2ap
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey
from xapp.nodes.capabilities import Capabilities, survey
from xapp.nodes.feed import Feed
from xapp.nodes.functions import E2Node
from xapp.planning.audit import Audit
from xapp.planning.promises import BrokenPromise
from xapp.planning.tables import Flags, Floats, Indices
from xapp.planning.thresholds import EXCESS_REPORTS
from xapp.plugins.plugin import Advisers
from xapp.policies.intent import Intent

log = logging.getLogger(__name__)

UPKEEP_EVERY = 0.05
# Silence after which a subscription is made anew: in periods, and at least so many seconds.
SILENT_PERIODS, SILENT_SECONDS, QUIET_SECONDS = 4, 2.0, 15.0
_AFTER_A_ROUND = 0.01
_RENEWALS_WAIT = 1 / 30  # of a map's lifetime, for their cell's next round
_REVIEW_EVERY = 0.25  # seconds at most


class Controller:
    """Subscribes while it is `active`, and controls while it has a term.

    `lap` is called with a stage's name as each stage of a round ends, for whoever keeps a stopwatch.
    """

    def __init__(
        self,
        intent: Intent,
        lap: Callable[[str], None] = lambda stage: None,
        plugins: Advisers | None = None,
        subscriptions: Subscriptions | None = None,
    ) -> None:
        self.network = Network(intent, {}, plugins=plugins)
        self.subscriptions = subscriptions or Subscriptions()
        self.intake = Intake(self.subscriptions, self.network)
        self.dispatcher = Dispatcher(self.subscriptions)
        self.releases = Releases(self.dispatcher)
        self.reports: Counter[str] = Counter()
        self.epochs: Counter[str] = Counter()  # rounds, by what closed them
        self.tiles_moved = 0
        self.active = False
        self.is_compiled: Callable[[str], bool] = lambda algorithm: True  # else the first use waits for that
        self.due = -math.inf
        self.rounds = Rounds(self.subscriptions, self.dispatcher, lap)
        self._plugins = plugins
        self._audit = Audit()
        self._nodes: dict[str, E2Node] | None = None
        self._attempts: Counter[str] = Counter()
        self.reminded: set[CellKey] = set()
        self._releasing = False
        self._upkeep_due = self._review_due = -math.inf

    @property
    def period(self) -> float:
        return self.network.intent.settings.report_period_ms / 1000

    @property
    def epoch(self) -> int:
        """0 while there is no term."""
        return self.rounds.epoch

    @property
    def unix_offset(self) -> float:
        """Added to the time, gives Unix time."""
        return self.rounds.unix_offset

    @unix_offset.setter
    def unix_offset(self, seconds: float) -> None:
        self.rounds.unix_offset = seconds

    @property
    def next_round(self) -> float:
        """Infinite until a report has come."""
        return self.network.gathering.next_round(self.network.planner.round_seconds)

    @property
    def is_released(self) -> bool:
        """After `release`: every cell has answered, or is among `releases.failed`."""
        return self._releasing and not self.releases.pending

    def intend(self, intent: Intent, now: float) -> None:
        """An algorithm that is not yet compiled takes over at a later call. All else does so at once."""
        running = self.network.intent.algorithm
        if intent.algorithm != running and not self.is_compiled(intent.algorithm):
            intent = dataclasses.replace(intent, algorithm=running)
        if self._releasing or (intent.terms is self.network.intent.terms and intent.algorithm == running):
            return
        if self.network.can_follow(intent):
            cells, has_new_feeds = self.network.follow(intent)
            self._follow(cells, now, has_new_feeds)
        else:
            self.network = network = Network(intent, self._survey(intent), self.network, self._plugins)
            self._follow(network.cells, now)

    def see_nodes(self, nodes: Iterable[E2Node], now: float) -> None:
        """These, and no others, are connected."""
        listed = {node.name: node for node in sorted(nodes, key=lambda node: node.name)}
        if listed != self._nodes:
            self._nodes = listed
            for name in self._attempts.keys() - listed.keys():  # it may come back as another release
                del self._attempts[name]
            self._follow(self.network.see(self._survey(self.network.intent)), now)

    def lead(self, term: int, now: float, stored: Mapping[CellKey, CellState] | None = None) -> None:
        """Start to control. Each cell is told its rules once more, which fences off any earlier leader."""
        epoch = max(term << 32, self.epoch)
        self.pause()
        self.active, self.rounds.epoch, self.dispatcher.fence = True, epoch, 0
        if self._releasing:
            self._releasing, self.releases.pending = False, []
        self.network.restore(stored or {}, now)
        self._follow(self.network.cells, now)

    def pause(self) -> None:
        """Send no more controls, and keep listening."""
        self.rounds.epoch = 0
        self.dispatcher.abandon(release.delivery for release in self.releases.pending)
        self.dispatcher.abandon(cell.memory.delivery for cell in self.network.cells)
        for cell in self.network.cells:
            self.network.review(cell)

    def stand_by(self, now: float) -> None:
        """Leave the cells to another instance."""
        self.pause()
        self.active, self.releases.pending, self._audit = False, [], Audit()
        self.network.planned_at[:] = -math.inf
        self._want_feeds(now)
        self.subscriptions.drop_unclaimed()

    def release(self, now: float) -> None:
        """Give every cell its resting rules, and send nothing else until the next `lead`."""
        if self.epoch and not self._releasing:
            self.releases.pending += filter(None, map(release_of, self.network.cells))
        self.dispatcher.abandon(cell.memory.delivery for cell in self.network.cells)
        self._releasing = True
        self.due = self._upkeep_due = now

    def broken_promises(self) -> list[BrokenPromise]:
        return self._audit.broken

    def capacity_seen(self) -> Floats:
        """[row, column] of the intent: the bits that the whole cell carries in 10 ms; NaN if unknown."""
        link, seen = self.network.planner.downlink, np.full(self.network.intent.terms.shape, np.nan)
        bits = link.load.bits_per_tile * link.rooms.tiles
        seen[self.network.planner.intent_rows] = np.where(link.load.learnt, bits, np.nan)
        return seen

    def take_indication(self, node: str, payload: bytes, now: float) -> None:
        self._take_any(node, payload, now)
        self.due = min(self.due, self.next_round)

    def take_indications(self, data: bytes, spans: Spans, now: float) -> None:
        """As `take_indication` for each, and much faster. One that raises costs no other its turn."""
        index, failure = 0, None
        while index < len(spans):
            index = self.intake.take_usual(data, spans, index, now, self.reports)
            if index < len(spans):
                try:
                    self._take_any(*report_at(data, spans[index].tolist()), now)
                except Exception as error:
                    failure = error
                index += 1
        self.due = min(self.due, self.next_round)
        if failure:
            raise failure

    def take_answer(self, node: str, payload: bytes, now: float) -> None:
        try:
            answer = e2ap.decode(payload)
        except DecodeError:
            answer = None
        if not isinstance(answer, e2ap.ControlAcknowledge | e2ap.ControlFailure):
            self.dispatcher.counts["malformed"] += 1
        elif delivery := self.dispatcher.answer(node, answer, now, now + self.unix_offset):
            self._follow_delivery(delivery)

    def poll(self, now: float) -> list[Action]:
        actions: list[Action] = []
        if ready := now >= self.next_round:
            rows, is_complete = self.network.gathering.close_due(now)
            self._run_round(rows, "complete" if is_complete else "deadline", now, actions)
        elif self.network.waiting and not self._releasing:
            self.rounds.tell(self.network, now, actions)
        if now >= self._upkeep_due and not (ready and now < self._upkeep_due + UPKEEP_EVERY):
            self._upkeep_due = now + UPKEEP_EVERY
            self._keep_up(now, actions)
        elif ready and self._upkeep_due < now + UPKEEP_EVERY * 0.8:
            self._upkeep_due = min(self._upkeep_due, now + _AFTER_A_ROUND)  # and so not amid the next reports
        is_waited_for = self.network.waiting and not self._releasing
        self.due = now if is_waited_for else min(self._upkeep_due, self.next_round)
        return actions

    def _take_any(self, node: str, payload: bytes, now: float) -> None:
        self.reports[self.intake.take(node, payload, now, self.unix_offset)] += 1

    def _run_round(self, rows: Indices, cause: str, now: float, actions: list[Action]) -> None:
        self.network.stirred[rows] = False
        if len(rows) and not self._releasing:
            self.epochs[cause if self.rounds.run(self.network, rows, now, actions) else "failed"] += 1

    def _keep_up(self, now: float, actions: list[Action]) -> None:
        """All that is driven by time and not by reports."""
        network = self.network
        self._try_other_requests(now)
        for request in self.subscriptions.poll(now, actions):
            feed, cells = network.feeds.get(request, (None, ()))
            if feed and not feed.quiet:
                log.warning("%s has stopped reporting, so slicemap subscribes again", request.node)
                self._tell_again(() if feed.is_uplink else cells)  # it may have restarted between two looks
        for delivery in self.dispatcher.poll(now, actions):
            self._follow_delivery(delivery)
        self._let_go(now, actions)
        if not self.active or self._releasing:
            return
        for request, feed in self.intake.take_new_paces():
            self.subscriptions.allow_silence(request, self._longest_silence(feed))
        self.intake.hear_silence(now)
        network.stirred |= network.planned_at < now - EMPTY_AFTER * self.period
        if network.stirred.any():
            self._run_round(network.gathering.unless_open(network.stirred), "event", now, actions)
        if now >= self._review_due:
            self._review_due = now + (step := min(self.period / 2, _REVIEW_EVERY))
            self._watch_rounds(step, now, actions)
            self._remind_exceeding_cells()
            self.tiles_moved += network.planner.count_moves()
            promises.review(self._audit, network, bool(self.epoch), now / self.period)

    def _watch_rounds(self, seconds: float, now: float, actions: list[Action]) -> None:
        """Only time in which the loop ran counts, so a process that was frozen blames no cluster."""
        network, unplanned = self.network, self.network.unplanned_seconds
        unplanned += seconds
        stalled = self._cells_where(unplanned > max(SILENT_PERIODS * self.period, SILENT_SECONDS))
        for cluster in dict.fromkeys(cell.cluster for cell in stalled):
            why = cluster.failure or "its planner has stopped running"
            self.rounds.fall_back(network, cluster, why)
        idle = self._cells_where(unplanned > _RENEWALS_WAIT * network.intent.settings.map_lifetime_s)
        self.rounds.renew(network, idle, now, actions, late=True)

    def _cells_where(self, chosen: Flags) -> list[Cell]:
        return [self.network.cells[index] for index in np.flatnonzero(chosen).tolist()]

    def _let_go(self, now: float, actions: list[Action]) -> None:
        if self.releases.pending and self.epoch:
            self.rounds.epoch += 1
            self.releases.poll(self.epoch, now, now + self.unix_offset, actions)
        ended = self.releases.take_ended(self.network.nodes)
        for release in ended if self._releasing else ():
            if release.delivery.held and (cell := self.network.by_key.get(release.delivery.key)):
                cell.memory.delivery.restore(release.delivery.held, release.delivery.held_epoch, now)
                self.network.hold(cell)
                self.dispatcher.changed.add(cell.key)
        if ended and not self._releasing:
            self._want_feeds(now)

    def _remind_exceeding_cells(self) -> None:
        """A node that restarted unseen has lost its rules. It is told once more before it is flagged."""
        network = self.network
        rows = (network.planner.downlink.validity.excess_reports >= EXCESS_REPORTS // 2).any(axis=1)
        exceeding = {network.cells[index].key for index in np.flatnonzero(rows).tolist()}
        self._tell_again(network.by_key[key] for key in exceeding - self.reminded)
        self.reminded = exceeding

    def _tell_again(self, cells: Iterable[Cell]) -> None:
        for cell in cells:
            cell.memory.delivery.doubt()
            self.network.review(cell)

    def _follow_delivery(self, delivery: Delivery) -> None:
        cell = self.network.by_key.get(delivery.key)
        if cell and cell.memory.delivery is delivery:
            if delivery.held is not cell.planned_around:  # a renewal changes nothing
                self.network.hold(cell)
            if delivery.state is State.PAUSED or delivery.content is None:
                self.network.review(cell)
                self.network.stirred[cell.index] = True

    def _try_other_requests(self, now: float) -> None:
        refusals, nodes = self.subscriptions.take_refusals(), self.network.nodes
        if unsure := [
            name
            for name, count in refusals.items()
            if name in nodes and nodes[name].calls_for_other_attempt(count)
        ]:
            self._attempts.update(unsure)
            self._follow(self.network.see(self._survey(self.network.intent)), now)

    def _survey(self, intent: Intent) -> dict[str, Capabilities]:
        """A node that is as it was keeps its object, by which the network tells what has changed."""
        known, same_rules = self.network.nodes, intent.settings is self.network.intent.settings
        return {
            name: known[name]
            if same_rules
            and name in known
            and (known[name].node, known[name].attempt) == (node, self._attempts[name])
            else survey(node, intent.settings.node_rule(name), self._attempts[name])
            for name, node in (self._nodes or {}).items()
        }

    def _follow(self, cells: Iterable[Cell], now: float, has_new_feeds: bool = True) -> None:
        """These cells have other nodes or terms."""
        network = self.network
        self.dispatcher.abandon(network.dropped)
        self.releases.pending += network.releases * self.active
        network.dropped, network.releases = [], []
        for cell in cells:
            network.review(cell)
            network.stirred[cell.index] = True
        if has_new_feeds:
            self._want_feeds(now)
        self.due = self._upkeep_due = now

    def _want_feeds(self, now: float) -> None:
        feeds = self.network.feeds if self.active else {}
        wanted = {request: self._longest_silence(feed) for request, (feed, _) in feeds.items()}
        if self.subscriptions.has_inherited:
            self._keep_earlier_subscriptions(feeds.keys() - self.subscriptions.by_request.keys())
        self.subscriptions.want(dict.fromkeys(self.releases.requests(), math.inf) | wanted, now)
        self.subscriptions.optional = {request for request, (feed, _) in feeds.items() if feed.is_uplink}
        self.intake.wire(self.network)
        if self._nodes is not None:
            self.subscriptions.drop_unclaimed()

    def _longest_silence(self, feed: Feed) -> float:
        least = QUIET_SECONDS if feed.quiet else SILENT_SECONDS
        return max(SILENT_PERIODS * self.period * int(feed.freshness["pace"]), least)

    def _keep_earlier_subscriptions(self, new: Iterable[Request]) -> None:
        """One that an earlier process left, and that lacks only a detail, is not worth a delete."""
        lesser = ((self.network.feeds[request][0].lesser_action(), request) for request in new)
        if wanted := {
            digest(request._replace(action=old)): digest(request) for old, request in lesser if old
        }:
            found = [each for each in self.subscriptions.receipts() if each.digest in wanted]
            self.subscriptions.inherit(
                (each._replace(digest=wanted[each.digest]) for each in found), ours=True
            )
