"""Plan some clusters of cells under one intent."""

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from xapp import config
from xapp.e2.ids import CellKey
from xapp.planning.cluster import ClusterPlanner
from xapp.planning.plugged import PluggedCluster
from xapp.planning.rates import spread_rates
from xapp.planning.room import Room
from xapp.planning.shards import Need, need_of, own_part
from xapp.planning.tables import Tables
from xapp.plugins.plugin import Advisers
from xapp.policies.intent import EXCLUSIVE, NO_GAP, PROTECTED, Intent, RateTarget
from xapp.policies.types import PolicyId


class NetworkPlanner:
    """A round is `estimate` of each cluster that has reports, `spread_rates`, then their `share` and `place`.

    What a `previous` planner has learnt of the same cells and slices carries over.
    """

    def __init__(
        self,
        intent: Intent,
        groups: Sequence[config.Cluster],
        room_of: Callable[[config.Cell], Room],
        previous: "NetworkPlanner | None" = None,
        plugins: Advisers | None = None,
    ) -> None:
        cells = [cell for group in groups for cell in group.cells]
        row_of = {cell.name: row for row, cell in enumerate(intent.settings.cells)}
        self.intent = intent
        self.intent_rows = [row_of[cell.name] for cell in cells]
        self.index_of: dict[CellKey, int] = {cell.key: index for index, cell in enumerate(cells)}
        self.tables = Tables(len(cells), np.array([item.bits_per_tile for item in intent.slices], np.float64))
        if previous is not None:
            self._carry_over(previous)
        self._set_terms()
        self.clusters: list[ClusterPlanner] = []
        self.cluster_of: list[ClusterPlanner] = []
        kind: Callable[..., ClusterPlanner] = (
            functools.partial(PluggedCluster, plugins) if plugins else ClusterPlanner
        )
        for group in groups:
            rows = slice(len(self.cluster_of), len(self.cluster_of) + len(group.cells))
            rooms = list(map(room_of, group.cells))
            cluster = kind(intent, self.tables, rows, self.intent_rows[rows], group.pairs, rooms)
            self.clusters.append(cluster)
            self.cluster_of += [cluster] * len(rooms)
        self.split_rates(())
        slices = self.tables.slices
        limited = (slices["minimum"] > 0) | slices["priority"] | (slices["present"] & (slices["maximum"] < 1))
        self.has_promises = bool(self.targets or limited.any() or intent.removed.any())

    def rate_needs(self) -> dict[PolicyId, Need]:
        return {target.policy: need_of(self.tables, target) for target in self.targets}

    def split_rates(self, needs: Sequence[Mapping[PolicyId, Need]]) -> None:
        """Take this shard's part of each rate, by the `rate_needs` of every shard, its own first.

        Without them, it takes a part by its number of cells.
        """
        self.targets: list[RateTarget] = []
        for target in self.intent.targets:
            own, known = (
                target.cells[self.intent_rows],
                [each[target.policy] for each in needs if target.policy in each],
            )
            if part := own.sum() / target.cells.sum():
                rates = target.guaranteed * part, target.maximum * part
                if part < 1 and len(known) > 1 and target.policy in needs[0]:
                    rates = own_part(target, known)
                self.targets.append(RateTarget(target.column, own, *rates, target.policy))

    def spread_rates(self) -> None:
        if self.targets:
            spread_rates(self.tables, self.targets)

    def _carry_over(self, previous: "NetworkPlanner") -> None:
        columns = {item.key: column for column, item in enumerate(previous.intent.slices)}
        slices = [
            (new, columns[item.key]) for new, item in enumerate(self.intent.slices) if item.key in columns
        ]
        cells = [
            (new, previous.index_of[key]) for key, new in self.index_of.items() if key in previous.index_of
        ]
        (new_rows, old_rows), (new, old) = (
            np.array(pairs, np.intp).reshape(-1, 2).T for pairs in (cells, slices)
        )
        self.tables.cells[new_rows] = previous.tables.cells[old_rows]
        self.tables.slices[np.ix_(new_rows, new)] = previous.tables.slices[np.ix_(old_rows, old)]
        self.tables.samples[np.ix_(new_rows, new)] = previous.tables.samples[np.ix_(old_rows, old)]

    def _set_terms(self) -> None:
        slices, terms = self.tables.slices, self.intent.terms[self.intent_rows]
        slices["silence"] *= slices["present"]
        slices["added"] |= self.tables.cells["heard"][:, None] & ~slices["present"]
        slices["present"], slices["weight"] = terms["present"], terms["weight"]
        slices["priority"] = terms["max_gap"] != NO_GAP
        slices["isolated"] = terms["present"] & (terms["isolation"] == EXCLUSIVE)
        slices["protected"] = terms["present"] & (terms["isolation"] == PROTECTED)
        for name in ("dedicated", "minimum", "maximum"):
            slices[name] = terms[name] / 100
        slices["guarantee"], slices["rate_cap"], slices["home"], slices["fence"] = 0, 1, 0, 0
        self.tables.cells["near_flood"] = self.tables.cells["flooded"] = False
