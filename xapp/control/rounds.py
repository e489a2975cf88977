"""One pass of the loop: from the samples of some clusters to their controls."""

import logging
import math
from collections.abc import Callable, Sequence

from xapp.control.actions import Action
from xapp.control.cell import Cell, Cluster
from xapp.control.delivery import Order, State
from xapp.control.dispatcher import Dispatcher
from xapp.control.grant import Grant
from xapp.control.network import Network
from xapp.control.subscriptions import Subscriptions
from xapp.nodes.dialect import Timing
from xapp.planning.doubt import SILENT_PERIODS
from xapp.planning.tables import Doubt, Limit

log = logging.getLogger(__name__)

_FIRST_REPORT_WAIT = 5.0  # seconds: its subscription has to be made first
# A map takes effect this long after it was planned, when every neighbour has had time to get its own.
_LEAD, _LEAD_PER_CELL = 0.02, 1e-4
_RENEW_AFTER, _RENEW_BY = 0.35, 0.5  # of a lifetime, so that one renewal can be lost


def first_wait(period: float) -> float:
    """The periods that a cell's first report may take."""
    return max(SILENT_PERIODS, _FIRST_REPORT_WAIT / period)


class Rounds:
    """`lap` is called with a stage's name as each stage ends, for whoever keeps a stopwatch."""

    def __init__(
        self, subscriptions: Subscriptions, dispatcher: Dispatcher, lap: Callable[[str], None]
    ) -> None:
        self.epoch = 0  # term << 32 | count; 0 while there is no term
        self.unix_offset = 0.0
        self._subscriptions, self._dispatcher, self._lap = subscriptions, dispatcher, lap

    def run(
        self, network: Network, clusters: Sequence[Cluster], now: float, actions: list[Action]
    ) -> set[Cluster]:
        """Returns those that failed. They keep their rules, and the others go on."""
        period, failed = network.intent.settings.report_period_ms / 1000, set[Cluster]()

        def estimate(cluster: Cluster) -> None:
            periods = (now - cluster.planned_at) / period if cluster.planned_at > -math.inf else 0.0
            cluster.planner.estimate(periods, first_wait(period))
            cluster.planned_at = now

        def each(step: Callable[[Cluster], None]) -> None:
            for cluster in clusters:
                try:
                    if cluster not in failed:
                        step(cluster)
                except Exception:
                    log.exception("cannot plan the cluster of cell %r", cluster.cells[0].name)
                    failed.add(cluster)

        self._lap("")
        each(estimate)
        self._lap("estimate")
        network.planner.spread_rates()
        each(lambda cluster: cluster.planner.share())
        self._lap("admit")
        each(lambda cluster: self._place(network, cluster))
        self._lap("allocate")
        if self.epoch:
            each(lambda cluster: self._command(network, cluster, now, actions))
            each(lambda cluster: self.renew(network, cluster.cells, now, actions, late=False))
        self._lap("encode")
        return failed

    def renew(
        self, network: Network, cells: Sequence[Cell], now: float, actions: list[Action], late: bool
    ) -> None:
        """Keep the maps with a lifetime alive, and note those that have ended.

        Renewals leave with a round's other controls. Those that are `late` have had no round to go with.
        """
        lifetime = network.intent.settings.map_lifetime_s
        earliest = now - lifetime * (_RENEW_BY if late else _RENEW_AFTER)
        for cell in [cell for cell in cells if cell.memory.delivery.held_since < earliest]:
            delivery, dialect = cell.memory.delivery, cell.dialect
            age = (now - delivery.held_since) / lifetime
            # A little later for each cell, or maps that began together would be renewed together for ever.
            turn = _RENEW_AFTER + (_RENEW_BY - _RENEW_AFTER) * (cell.index % 16) / 20
            if age < turn or not delivery.held or delivery.held.rules.resting or not cell.memory.room.expires:
                continue
            if age > 1:
                delivery.expire()
                network.hold(cell)
                network.review(cell)
            elif self.epoch and dialect and delivery.state is State.SETTLED and delivery.content is not None:
                parts = dialect.renewal(delivery.held_epoch)
                if self._subscriptions.route(cell.node):
                    order = self._order(cell, delivery.held_epoch, delivery.held, parts, now)
                    self._dispatcher.send(delivery, order, delivery.content, actions)

    def _place(self, network: Network, cluster: Cluster) -> None:
        planner = cluster.planner
        untold = {
            cell.k: held.rules.owns
            if (held := cell.memory.delivery.held) and not held.rules.resting
            else None
            for cell in cluster.untold
        }
        for k in planner.place(untold):
            cell = cluster.cells[k]
            if untold.get(k) is None or cell.planned is None:
                cell.planned = planner.rules_of(k)
            cluster.unsent.add(cell)
            if log.isEnabledFor(logging.DEBUG):
                _log_decision(network, cell)

    def _command(self, network: Network, cluster: Cluster, now: float, actions: list[Action]) -> None:
        due = sorted(cluster.unsent - cluster.untold, key=lambda cell: cell.k)
        if not due:
            return
        self.epoch += 1
        timing = Timing(self.epoch, now + self.unix_offset + _LEAD + _LEAD_PER_CELL * len(due))
        for cell in due:
            dialect, delivery = cell.dialect, cell.memory.delivery
            if dialect is None:
                cluster.unsent.discard(cell)
                continue
            if cell.planned is None or dialect.follows_reports:
                cell.planned = cluster.planner.rules_of(cell.k)
            rules = cell.planned
            # Without a route no answer can come, and only a release is worth sending blind.
            if cluster.planner.cells[cell.k]["doubt"] == Doubt.UNHEARD or not (
                self._subscriptions.route(cell.node) or (rules.resting and delivery.is_engaged)
            ):
                continue
            if (content := dialect.content(rules)) != delivery.content:
                grant = Grant(cell.legend, dialect.enforced(rules))
                order = self._order(cell, self.epoch, grant, dialect.encode(rules, timing), now)
                self._dispatcher.send(delivery, order, content, actions)
                if delivery.state is State.SETTLED:
                    network.hold(cell)
            elif not dialect.follows_reports:
                delivery.restate(Grant(cell.legend, dialect.enforced(rules)))
                network.hold(cell)
            if delivery.content is not None and not dialect.follows_reports:
                cluster.unsent.discard(cell)

    def _order(
        self, cell: Cell, epoch: int, grant: Grant, parts: list[tuple[bytes, bytes]], now: float
    ) -> Order:
        assert cell.site is not None and cell.dialect is not None
        return Order(
            epoch, grant, cell.node, cell.site.capabilities.control_function, cell.dialect, parts, now
        )


def _log_decision(network: Network, cell: Cell) -> None:
    slices = {
        item.name: {
            **{
                name: round(100 * float(record[name]), 1)
                for name in ("load", "need", "share", "floor", "ceiling", "fence")
            },
            "limit": Limit(int(record["limit"])).name.lower(),
        }
        for item, record in zip(network.intent.slices, network.planner.tables.slices[cell.index], strict=True)
    }
    log.debug("new rules for cell %r, in percent", cell.name, extra={"mdc": {"slices": slices}})
