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
_TOLD_AT_ONCE = 16  # cells, which take some 3 ms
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
        planner, cells = network.planner, network.cells
        self.rows = rows = _with_failed_clusters_whole(network, rows, now)
        last, network.planned_at[rows] = network.planned_at[rows], now
        self._lap("")
        failures = self._plan(network, rows, (now - np.where(last > -math.inf, last, now)) / planner.period_s)
        busy = rows if planner.advice.is_plugged else rows[planner.stale[rows] | network.unsent[rows]]
        for own in planner.by_cluster(busy).values():
            if (cluster := cells[own[0]].cluster) not in failures:
                with _noting_failure(cluster, failures):
                    self._place(network, cluster, own)
        self._lap("allocate")
        for cluster, why in failures.items():
            self.fall_back(network, cluster, why)
        network.unplanned_seconds[rows] = 0
        is_told = self.tell(network, now, actions)
        self.renew(network, [cells[row] for row in rows.tolist()], now, actions, late=False)
        self._lap("encode")
        return is_told and not failures

    def tell(self, network: Network, now: float, actions: list[Action]) -> bool:
        """Send controls to the cells that have waited longest. False if a cluster failed.

        The others wait for the next call, so that reports are read in between. Each gets its rules as they
        are by then, so a loop that is overloaded sends fewer controls, and does not fall ever further behind.
        """
        waiting, told = network.waiting, 0
        failures: dict[Cluster, str] = {}
        active_at = now + self.unix_offset + _LEAD + _LEAD_PER_CELL * len(waiting)
        timing = Timing(self.epoch and self.epoch + 1, active_at)
        while waiting and told < _TOLD_AT_ONCE:
            index, is_outdated = waiting.popitem(last=False)
            if (cell := network.cells[index]).cluster not in failures:
                with _noting_failure(cell.cluster, failures):
                    told += self._command(network, cell, is_outdated, timing, now, actions)
        for cluster, why in failures.items():
            if not cluster.failure:  # or even its default shares cannot be sent
                self.fall_back(network, cluster, why)
        return not failures

    def fall_back(self, network: Network, cluster: Cluster, why: str) -> None:
        """Have its cells given their default shares. A split that cannot be lifted stays as it is."""
        cluster.failure, network.planner.stale[cluster.planner.rows] = why, True
        network.failed.add(cluster)
        for cell in cluster.cells:
            if cell.memory.room.revocable:
                network.waiting[cell.index] = True
            else:
                network.waiting.pop(cell.index, None)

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

    def _place(self, network: Network, cluster: Cluster, rows: list[int]) -> None:
        """Some of these cells then wait for a control, and so does any whose map has moved."""
        untold, waiting = {cell.k: _held_map(cell) for cell in cluster.untold}, network.waiting
        for k in network.planner.place(cluster.planner, rows, untold):
            cell = cluster.cells[k]
            waiting[cell.index] = waiting.get(cell.index) or cell.planned is None or untold.get(k) is None
        for row in rows:
            if network.unsent[row]:
                waiting.setdefault(row, False)
        cluster.failure = ""
        network.failed.discard(cluster)

    def _command(
        self,
        network: Network,
        cell: Cell,
        is_outdated: bool,
        timing: Timing,
        now: float,
        actions: list[Action],
    ) -> bool:
        """Tell the cell its rules, if it can be told and they are news. False if that was no work."""
        planner, dialect, delivery = cell.cluster.planner, cell.dialect, cell.memory.delivery
        can_tell = bool(timing.epoch and dialect) and cell not in cell.cluster.untold
        if dialect and can_tell:
            is_outdated |= cell.planned is None or dialect.basis(cell.planned) is None
        if is_outdated:
            cell.planned = planner.default_rules(cell.k) if cell.cluster.failure else planner.rules_of(cell.k)
            if log.isEnabledFor(logging.DEBUG):
                _log_decision(network, cell)
        network.unsent[cell.index] = can_tell  # otherwise a review brings it back
        if not (dialect and can_tell and (rules := cell.planned)):
            return is_outdated
        basis = dialect.basis(rules) if dialect.follows_reports else None
        source = None if basis is None else (basis, dialect, cell.legend, rules.limits)
        is_unheard = network.planner.downlink.validity.doubt.item(cell.index) == Doubt.UNHEARD
        # Without a route no answer can come, and only a release is worth sending blind.
        can_answer = self._subscriptions.route(cell.node)
        if (
            (source and cell.told_from == (source, delivery.content))
            or (is_unheard and not cell.cluster.failure)
            or not (can_answer or (rules.resting and delivery.is_engaged))
        ):
            return is_outdated
        self._send(network, cell, rules, timing, now, actions)
        network.unsent[cell.index] = delivery.content is None or dialect.follows_reports
        cell.told_from = () if delivery.content is None else (source, delivery.content)
        return True

    def _send(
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
        failures[cluster] = why = f"its planner raised {type(error).__name__}"
        if why != cluster.logged_failure:
            cluster.logged_failure = why
            log.exception("cannot plan the cluster of cell %r", cluster.cells[0].name)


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
    log.debug("new shares for cell %r, in percent", cell.name, extra={"mdc": {"slices": slices}})
