"""The control loop. Events come in with the time; `poll` says what to do, and `due` when to ask again."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Mapping

from xapp.control.actions import Action
from xapp.control.cell import Cell
from xapp.control.cluster import Cluster
from xapp.control.delivery import Order, State
from xapp.control.demand import EXCESS_PATIENCE
from xapp.control.dispatcher import Dispatcher
from xapp.control.feeds import Feed
from xapp.control.network import Legacy, Network
from xapp.control.offers import Node, survey
from xapp.control.rates import limits_with_rates
from xapp.control.subscriptions import State as SubscriptionState
from xapp.control.subscriptions import Subscriptions
from xapp.e2 import e2ap, slice_map
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey
from xapp.policies.intent import Intent

log = logging.getLogger(__name__)

CHORES_EVERY = 0.05
EMPTY_AFTER = 1.5  # periods of silence from a node that reports nothing for no UEs
# Silence after which a subscription is made anew: in periods, and at least so many seconds.
SILENT_PERIODS, SILENT_SECONDS, QUIET_SECONDS = 4, 2.0, 15.0
# A map takes effect this long after it was planned, when every neighbour has had time to get its own.
_LEAD, _LEAD_PER_CELL = 0.02, 1e-4


class Controller:
    """Subscribes while it is `active`, and controls while it has a term.

    `lap` is called with a stage's name as each stage of an epoch ends, for whoever keeps a stopwatch.
    """

    def __init__(self, intent: Intent, lap: Callable[[str], None] = lambda stage: None) -> None:
        self.network = Network(intent, (), {})
        self.subscriptions = Subscriptions()
        self.dispatcher = Dispatcher(self.subscriptions)
        self.reports: Counter[str] = Counter()
        self.epochs: Counter[str] = Counter()  # by what closed them
        self.tiles_moved = 0
        self.replanned: set[Cluster] = set()  # the store empties it
        self.active = False
        self.epoch = 0  # term << 32 | count; 0 while there is no term
        self.unix_offset = 0.0  # added to the time, gives Unix time
        self.due = -math.inf
        self._lap = lap
        self._nodes: tuple[Node, ...] | None = None
        self._attempts: Counter[str] = Counter()
        self._gathering: set[Cluster] = set()
        self._stirred: set[Cluster] = set()
        self._uncounted: set[Cluster] = set()
        self._quiet: list[Feed] = []
        self._reminded: set[CellKey] = set()
        self._chores_due = -math.inf

    @property
    def period(self) -> float:
        return self.network.intent.settings.report_period_ms / 1000

    @property
    def is_gathering(self) -> bool:
        return bool(self._gathering)

    def intend(self, intent: Intent, now: float) -> None:
        if intent is not self.network.intent:
            self._rebuild(intent, now)

    def see_nodes(self, nodes: Iterable[Node], now: float) -> None:
        """These, and no others, are connected."""
        listed = tuple(sorted(nodes, key=lambda node: node.name))
        if listed != self._nodes:
            self._nodes = listed
            self._rebuild(self.network.intent, now)

    def lead(self, term: int, now: float, stored: Mapping[CellKey, Legacy] | None = None) -> None:
        """Start to control. Each cell is told its map once more, which fences off any earlier leader."""
        self.active, self.epoch = True, max(term << 32, self.epoch)
        self.dispatcher.abandon(self.network)
        self.dispatcher.fence = 0
        self._rebuild(self.network.intent, now, stored)

    def pause(self) -> None:
        """Send no more controls, and keep listening."""
        self.epoch = 0
        self.dispatcher.abandon(self.network)

    def stand_by(self, now: float) -> None:
        """Leave the cells to another instance."""
        self.pause()
        self.active = False
        self._want_feeds(now)
        self.subscriptions.drop_unclaimed()

    def take_indication(self, node: str, payload: bytes, now: float) -> None:
        self.reports[self._read_report(node, payload, now)] += 1

    def take_answer(self, node: str, payload: bytes, now: float) -> None:
        try:
            answer = e2ap.decode(payload)
        except DecodeError:
            answer = None
        if not isinstance(answer, e2ap.ControlAcknowledge | e2ap.ControlFailure):
            self.dispatcher.counts["malformed"] += 1
        elif cell := self.dispatcher.answer(self.network, node, answer, now):
            self._stirred.add(self.network.cluster_of[cell.index])

    def poll(self, now: float) -> list[Action]:
        actions: list[Action] = []
        ready = [cluster for cluster in self._gathering if cluster.gathering.due <= now]
        self._gathering.difference_update(ready)
        for cluster in ready:
            cause = "complete" if cluster.gathering.complete else "deadline"
            cluster.gathering.close(now)
            self._run_epoch(cluster, cause, now, actions)
        if now >= self._chores_due and not (ready and now < self._chores_due + CHORES_EVERY):
            self._chores_due = now + CHORES_EVERY
            self._do_chores(now, actions)
        self.due = min([self._chores_due, *(cluster.gathering.due for cluster in self._gathering)])
        return actions

    def _read_report(self, node: str, payload: bytes, now: float) -> str:
        try:
            report = e2ap.decode(payload)
        except DecodeError:
            return "malformed"
        if not isinstance(report, e2ap.Indication):
            return "malformed"
        subscription = self.subscriptions.by_instance.get((node, report.instance))
        if subscription is None or report.function != subscription.request.function_id:
            return "unmatched"
        self.subscriptions.heard(subscription, now)
        feed = self.network.feeds[subscription.request]
        outcome = feed.freshness.judge(report, now)
        if outcome != "fresh":
            return outcome
        try:
            outcome, feed.problem = "fresh" if feed.read(report.message) else "incomplete", ""
        except DecodeError as error:
            if not feed.problem:
                log.warning("a report from %s cannot be read: %s", node, error)
            outcome, feed.problem = "malformed", f"its reports cannot be read: {error}"
        for cell in feed.cells:
            if outcome == "fresh":
                self._measured(cell, now)
            cluster = self.network.cluster_of[cell.index]
            cluster.gathering.hear(feed, now)
            self._gathering.add(cluster)
            self.due = min(self.due, cluster.gathering.due)
        return outcome

    def _measured(self, cell: Cell, now: float) -> None:
        cell.memory.measured, cell.memory.heard_at = True, now
        self.network.tables.sampled_at[cell.index] = now

    def _run_epoch(self, cluster: Cluster, cause: str, now: float, actions: list[Action]) -> None:
        self._stirred.discard(cluster)
        try:
            self._plan(cluster, now, actions)
        except Exception:  # the cluster keeps its maps, and the others go on
            log.exception("cannot plan the cluster of cell %r", cluster.cells[0].name)
            cause = "failed"
        self.epochs[cause] += 1

    def _plan(self, cluster: Cluster, now: float, actions: list[Action]) -> None:
        network, lap = self.network, self._lap
        tables, rows = network.tables, cluster.rows
        lap("")
        tables.estimate(rows, self.period)
        lap("estimate")
        limits = tables.limits[rows]
        if network.targets:
            limits = limits_with_rates(
                tables.limits, tables.estimates, tables.capacity, network.targets, rows
            )
        cluster.admit(limits)
        lap("admit")
        ready = [self._can_be_told(cell) for cell in cluster.cells]
        cluster.place([k for k, is_ready in enumerate(ready) if not is_ready])
        self.replanned.add(cluster)
        self._uncounted.add(cluster)
        lap("allocate")
        if self.epoch and not network.intent.settings.observe_only:
            cluster.epoch = self.epoch = self.epoch + 1
            self._command(cluster, ready, now, actions)
        lap("encode")

    def _can_be_told(self, cell: Cell) -> bool:
        memory = cell.memory
        if cell.offer is None or memory.delivery.state is State.RESTING:
            return False
        # A cell with no slices has no subscription, and still has to hear that its map is empty.
        return not cell.present or (memory.measured and self.subscriptions.route(cell.offer.node.name) != 0)

    def _command(self, cluster: Cluster, ready: list[bool], now: float, actions: list[Action]) -> None:
        active_at = now + _LEAD + _LEAD_PER_CELL * len(ready)
        frame = slice_map.frame_at(active_at + self.unix_offset + 0.005)
        grants = self.network.tables.grants
        for k, (cell, commander) in enumerate(zip(cluster.cells, cluster.commanders, strict=True)):
            if commander is None or cell.offer is None or not ready[k]:
                continue
            delivery = cell.memory.delivery
            content = commander.content(grants[cell.index], cluster.rects_of(k))
            if content == delivery.content or not (cell.present or delivery.held_epoch):
                continue
            grant = cluster.planned(k)
            parts = commander.parts(grant, self.epoch, frame)
            if not cell.has_positions:
                grant = grant._replace(tiles=commander.allowance(grant.tiles))
            node, function = cell.offer.node.name, cell.offer.control_function
            order = Order(
                self.epoch, grant, active_at if cell.control == "map" else now, node, function, parts, now
            )
            self.dispatcher.send(cell, order, content, actions)

    def _do_chores(self, now: float, actions: list[Action]) -> None:
        self._try_other_versions(now)
        network = self.network
        for request in self.subscriptions.poll(now, actions):
            feed = network.feeds[request]
            if not feed.quiet:
                log.warning("%s has stopped reporting; subscribing anew", request.node)
                for cell in feed.cells:
                    cell.memory.delivery.content = None  # it may have restarted between two looks
        self._stirred.update(
            network.cluster_of[cell.index] for cell in self.dispatcher.poll(network, now, actions)
        )
        self._hear_silence(now)
        self._remind_exceeding_cells()
        while self._uncounted:
            self.tiles_moved += self._uncounted.pop().count_moves()
        for cluster in self._stirred - self._gathering:
            self._run_epoch(cluster, "event", now, actions)

    def _hear_silence(self, now: float) -> None:
        period = self.period
        for feed in self._quiet:
            subscription = self.subscriptions.by_request[feed.request]
            silent = now - subscription.heard_at > EMPTY_AFTER * period
            if subscription.state is SubscriptionState.ACTIVE and silent and now - feed.emptied_at >= period:
                feed.read_silence(now)
                for cell in feed.cells:
                    self._measured(cell, now)
                    cluster = self.network.cluster_of[cell.index]
                    if now - cluster.gathering.closed_at > EMPTY_AFTER * period:
                        self._stirred.add(cluster)

    def _remind_exceeding_cells(self) -> None:
        """A node that restarted unseen has lost its grant. It is told once more before it is flagged."""
        network = self.network
        exceeding = {network.cells[row].key for row in network.tables.exceeding(EXCESS_PATIENCE // 2)}
        for key in exceeding - self._reminded:
            network.by_key[key].memory.delivery.content = None
        self._reminded = exceeding

    def _try_other_versions(self, now: float) -> None:
        refusals = self.subscriptions.take_refusals()
        offers = self.network.offers if refusals else ()
        unsure = [each for each in offers if each.calls_for_other_version(refusals.get(each.node.name, 0))]
        if unsure:
            self._attempts.update(offer.node.name for offer in unsure)
            self._rebuild(self.network.intent, now)

    def _rebuild(self, intent: Intent, now: float, stored: Mapping[CellKey, Legacy] | None = None) -> None:
        legacies = {cell.key: self.network.legacy(cell) for cell in self.network.cells}
        for key, legacy in (stored or {}).items():
            if key in legacies and legacy.is_newer_than(legacies[key]):
                legacies[key] = legacy
        rule = intent.settings.node_rule
        offers = [survey(node, rule(node.name), self._attempts[node.name]) for node in self._nodes or ()]
        # Weave keeps what is in force, so another algorithm or trade would otherwise never show.
        before = self.network.intent
        afresh = bool(self.epoch) and (intent.algorithm, intent.ties) != (before.algorithm, before.ties)
        self.network = network = Network(intent, offers, legacies, afresh)
        self.dispatcher.keep_only(network)
        self._gathering, self._uncounted, self.replanned = set(), set(), set(network.clusters)
        self._stirred = set(network.clusters) if self.active else set()
        self._want_feeds(now)
        self.due = self._chores_due = now

    def _want_feeds(self, now: float) -> None:
        feeds = self.network.feeds if self.active else {}
        silence = max(SILENT_PERIODS * self.period, SILENT_SECONDS)
        quiet_silence = max(silence, QUIET_SECONDS)
        self.subscriptions.want(
            {key: quiet_silence if feed.quiet else silence for key, feed in feeds.items()}, now
        )
        self._quiet = [feed for feed in feeds.values() if feed.quiet]
        if self._nodes is not None:
            self.subscriptions.drop_unclaimed()
