"""One pass of the loop: from the reports of some clusters to their controls."""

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
from xapp.planning.figures import Limit, figures_of
from xapp.planning.tables import Ints
from xapp.planning.validation import Doubt

log = logging.getLogger(__name__)

# A map takes effect this long after it was planned, when every neighbour has had time to get its own.
_LEAD, _LEAD_PER_CELL = 0.02, 1e-4
_RENEW_AFTER, _RENEW_BY = 0.35, 0.5  # of a lifetime, so that one renewal can be lost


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
        """Returns those that failed. Their cells fall back, and the others go on."""
        planner, period = network.planner, network.planner.period_s
        periods = {
            each.planner: (now - each.planned_at) / period if each.planned_at > -math.inf else 0.0
            for each in clusters
        }
        untold = {each.planner: {cell.k: _held_map(cell) for cell in each.untold} for each in clusters}
        for cluster in clusters:
            cluster.planned_at = now
        self._lap("")
        try:
            changed = planner.plan(periods, untold, self._lap)
        except Exception:  # each is tried alone, to find those to blame
            changed = {}
            for cluster in clusters:
                planner.stale[cluster.planner.rows] = True
        for cluster in clusters:
            try:
                if cluster.planner not in changed:
                    changed |= planner.plan({cluster.planner: 0.0}, untold)
                self._note_rules(network, cluster, changed[cluster.planner])
                self._command(network, cluster, now, actions)
                self.renew(network, cluster.cells, now, actions, late=False)
                cluster.failure, cluster.unplanned_seconds = "", 0.0
            except Exception as error:
                if not cluster.failure:
                    log.exception("cannot plan the cluster of cell %r", cluster.cells[0].name)
                self.fall_back(network, cluster, f"its planner raised {type(error).__name__}", now, actions)
        self._lap("encode")
        return {cluster for cluster in clusters if cluster.failure}

    def fall_back(
        self, network: Network, cluster: Cluster, why: str, now: float, actions: list[Action]
    ) -> None:
        """Give its cells their default shares. A split that cannot be lifted stays as it is."""
        cluster.failure, network.planner.stale[cluster.planner.rows] = why, True
        for cell in cluster.cells:
            if cell.memory.room.revocable:
                cell.planned = cluster.planner.default_rules(cell.k)
                cluster.unsent.add(cell)
        try:
            self._command(network, cluster, now, actions, falling_back=True)
        except Exception:
            log.exception("cannot give the cluster of cell %r its default shares", cluster.cells[0].name)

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

    def _note_rules(self, network: Network, cluster: Cluster, changed: Sequence[int]) -> None:
        for cell in map(cluster.cells.__getitem__, changed):
            if cell.planned is None or cell not in cluster.untold or _held_map(cell) is None:
                cell.planned = cluster.planner.rules_of(cell.k)
            cluster.unsent.add(cell)
            if log.isEnabledFor(logging.DEBUG):
                _log_decision(network, cell)

    def _command(
        self,
        network: Network,
        cluster: Cluster,
        now: float,
        actions: list[Action],
        falling_back: bool = False,
    ) -> None:
        due = sorted(cluster.unsent - cluster.untold, key=lambda cell: cell.k)
        if not (due and self.epoch):
            return
        self.epoch += 1
        timing = Timing(self.epoch, now + self.unix_offset + _LEAD + _LEAD_PER_CELL * len(due))
        for cell in due:
            dialect, delivery = cell.dialect, cell.memory.delivery
            if dialect is None or (falling_back and not cell.memory.room.revocable):
                cluster.unsent.discard(cell)
                continue
            if cell.planned is None or (dialect.follows_reports and not falling_back):
                cell.planned = cluster.planner.rules_of(cell.k)
            rules = cell.planned
            is_unheard = network.planner.downlink.validity.doubt[cell.index, 0] == Doubt.UNHEARD
            # Without a route no answer can come, and only a release is worth sending blind.
            can_answer = self._subscriptions.route(cell.node)
            if (is_unheard and not falling_back) or not (
                can_answer or (rules.resting and delivery.is_engaged)
            ):
                continue
            grant = Grant(cell.legend, dialect.enforced(rules))
            if (content := dialect.content(rules)) != delivery.content:
                parts = [] if delivery.is_best_left_alone(dialect, rules) else dialect.encode(rules, timing)
                self._dispatcher.send(
                    delivery, self._order(cell, self.epoch, grant, parts, now), content, actions
                )
                if delivery.state is State.SETTLED:
                    network.hold(cell)
            elif delivery.restate(grant):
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


def _held_map(cell: Cell) -> Ints | None:
    held = cell.memory.delivery.held
    return held.rules.owns if held and not held.rules.resting else None


def _log_decision(network: Network, cell: Cell) -> None:
    figures = figures_of(network.planner.downlink, slice(cell.index, cell.index + 1)).slices
    shown = "load", "need", "share", "floor", "ceiling", "fence"
    slices = {
        item.name: {name: round(100 * float(figures[name][0, column]), 1) for name in shown}
        | {"limit": Limit(figures["limit"][0, column]).name.lower()}
        for column, item in enumerate(network.intent.slices)
    }
    log.debug("new rules for cell %r, in percent", cell.name, extra={"mdc": {"slices": slices}})
