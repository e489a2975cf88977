"""One pass of the loop: from the reports of some cells to their controls."""

import contextlib
import logging
import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from xapp.control.actions import Action
from xapp.control.cell import Cell, Cluster
from xapp.control.delivery import Order, State
from xapp.control.dispatcher import Dispatcher
from xapp.control.grant import Grant
from xapp.control.network import Network
from xapp.control.subscriptions import Subscriptions
from xapp.nodes.dialect import Timing
from xapp.planning.figures import Limit, figures_of
from xapp.planning.rules import CellRules
from xapp.planning.tables import Floats, Indices, Ints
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
        self.rows: Indices = np.zeros(0, np.intp)  # the cells of the last round
        self._subscriptions, self._dispatcher, self._lap = subscriptions, dispatcher, lap

    def run(self, network: Network, rows: Indices, now: float, actions: list[Action]) -> bool:
        """For these cells. False if a cluster failed: its cells fall back, and the others go on."""
        planner, cells, epoch = network.planner, network.cells, self.epoch and self.epoch + 1
        self.rows = rows = _with_failed_clusters_whole(network, rows, now)
        last, network.planned_at[rows] = network.planned_at[rows], now
        self._lap("")
        failures = self._plan(network, rows, (now - np.where(last > -math.inf, last, now)) / planner.period_s)
        busy = rows if planner.advice.is_plugged else rows[planner.stale[rows] | network.unsent[rows]]
        due: dict[Cluster, list[Cell]] = {}
        for own in planner.by_cluster(busy).values():
            if (cluster := cells[own[0]].cluster) not in failures:
                with _noting_failure(cluster, failures):
                    due[cluster] = self._place(network, cluster, own)
        self._lap("allocate")
        for cluster, unsent in due.items():
            with _noting_failure(cluster, failures):
                self._command(network, unsent, epoch, now, actions)
                cluster.failure = ""
                network.failed.discard(cluster)
        self.renew(network, [cells[row] for row in rows.tolist()], now, actions, late=False)
        network.unplanned_seconds[rows] = 0
        for cluster, why in failures.items():
            self.fall_back(network, cluster, why, now, actions)
        self._lap("encode")
        return not failures

    def fall_back(
        self, network: Network, cluster: Cluster, why: str, now: float, actions: list[Action]
    ) -> None:
        """Give its cells their default shares. A split that cannot be lifted stays as it is."""
        cluster.failure, network.planner.stale[cluster.planner.rows] = why, True
        network.failed.add(cluster)
        cells = [cell for cell in cluster.cells if cell.memory.room.revocable]
        try:
            for cell in cells:
                cell.planned = cluster.planner.default_rules(cell.k)
            self._command(network, cells, self.epoch and self.epoch + 1, now, actions, falling_back=True)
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

    def _plan(self, network: Network, rows: Indices, periods: Floats) -> dict[Cluster, str]:
        """Returns the clusters that failed."""
        failures: dict[Cluster, str] = {}
        try:
            network.planner.plan(rows, periods, self._lap)
        except Exception:  # each is tried alone, to find those to blame
            for own in network.planner.by_cluster(rows).values():
                with _noting_failure(network.cells[own[0]].cluster, failures):
                    network.planner.plan(np.array(own), np.zeros(len(own)))
        return failures

    def _place(self, network: Network, cluster: Cluster, rows: list[int]) -> list[Cell]:
        """Returns the cells that may need a control: some of these, and any whose map has moved."""
        untold = {cell.k: _held_map(cell) for cell in cluster.untold}
        changed = [cluster.cells[k] for k in network.planner.place(cluster.planner, rows, untold)]
        for cell in changed:
            if cell.planned is None or untold.get(cell.k) is None:
                cell.planned = cluster.planner.rules_of(cell.k)
            network.unsent[cell.index] = True
            if log.isEnabledFor(logging.DEBUG):
                _log_decision(network, cell)
        indices = sorted({*rows, *(cell.index for cell in changed)})
        return [network.cells[index] for index in indices if network.unsent[index]]

    def _command(
        self,
        network: Network,
        cells: Sequence[Cell],
        epoch: int,
        now: float,
        actions: list[Action],
        falling_back: bool = False,
    ) -> None:
        """With an `epoch` of 0, nothing is sent."""
        timing = Timing(epoch, now + self.unix_offset + _LEAD + _LEAD_PER_CELL * len(cells))
        for cell in cells if epoch else ():
            dialect, delivery = cell.dialect, cell.memory.delivery
            if dialect is None or cell in cell.cluster.untold:  # a review brings it back
                network.unsent[cell.index] = False
                continue
            if cell.planned is None or (not falling_back and dialect.basis(cell.planned) is None):
                cell.planned = cell.cluster.planner.rules_of(cell.k)
            rules = cell.planned
            source = id(rules), dialect.basis(rules), dialect, cell.legend
            if cell.told_from[:-1] == (*source, delivery.content):
                continue
            is_unheard = network.planner.downlink.validity.doubt.item(cell.index) == Doubt.UNHEARD
            # Without a route no answer can come, and only a release is worth sending blind.
            can_answer = self._subscriptions.route(cell.node)
            if (is_unheard and not falling_back) or not (
                can_answer or (rules.resting and delivery.is_engaged)
            ):
                network.unsent[cell.index] = True
                continue
            self._tell(network, cell, rules, timing, now, actions)
            network.unsent[cell.index] = delivery.content is None or dialect.follows_reports
            if dialect.follows_reports and delivery.content is not None:
                cell.told_from = *source, delivery.content, rules  # which keeps its id from being used again

    def _tell(
        self,
        network: Network,
        cell: Cell,
        rules: CellRules,
        timing: Timing,
        now: float,
        actions: list[Action],
    ) -> None:
        dialect, delivery = cell.dialect, cell.memory.delivery
        assert dialect is not None
        grant = Grant(cell.legend, dialect.enforced(rules))
        if (content := dialect.content(rules)) != delivery.content:
            parts = [] if delivery.is_best_left_alone(dialect, rules) else dialect.encode(rules, timing)
            self.epoch = timing.epoch
            self._dispatcher.send(
                delivery, self._order(cell, timing.epoch, grant, parts, now), content, actions
            )
            if delivery.state is State.SETTLED:
                network.hold(cell)
        elif delivery.restate(grant):
            network.hold(cell)

    def _order(
        self, cell: Cell, epoch: int, grant: Grant, parts: list[tuple[bytes, bytes]], now: float
    ) -> Order:
        assert cell.site is not None and cell.dialect is not None
        return Order(
            epoch, grant, cell.node, cell.site.capabilities.control_function, cell.dialect, parts, now
        )


def _with_failed_clusters_whole(network: Network, rows: Indices, now: float) -> Indices:
    """A cluster that has failed is tried again as a whole, and not for each of its reports."""
    for cluster in network.failed:
        own = cluster.planner.rows
        if len(others := rows[(rows < own.start) | (rows >= own.stop)]) < len(rows):
            is_due = now - network.planned_at[own].max() >= network.planner.period_s / 2
            rows = np.union1d(others, np.arange(own.start, own.stop)) if is_due else others
    return rows


@contextlib.contextmanager
def _noting_failure(cluster: Cluster, failures: dict[Cluster, str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if not cluster.failure:
            log.exception("cannot plan the cluster of cell %r", cluster.cells[0].name)
        failures[cluster] = f"its planner raised {type(error).__name__}"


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
