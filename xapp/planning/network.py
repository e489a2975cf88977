"""The pipeline over some clusters of cells. `plan` is a round, for the xApp, the library and replay alike."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp import config
from xapp.e2.ids import CellKey
from xapp.planning.cluster import ClusterPlanner
from xapp.planning.direction import Direction
from xapp.planning.figures import Figures, figures_of
from xapp.planning.held import Held, held_under
from xapp.planning.interference import Interference
from xapp.planning.limits import Limits
from xapp.planning.measurements import Measurements
from xapp.planning.plugged import Advice
from xapp.planning.rates import Packed, pack
from xapp.planning.room import NO_CONTROL, Lever, Room, rooms_row
from xapp.planning.rules import NO_RECTS, CellRules, SliceRules
from xapp.planning.shards import Need, need_of, own_part
from xapp.planning.tables import Floats, Indices, Ints, Table
from xapp.planning.terms import Terms, terms_of
from xapp.planning.validation import Validity
from xapp.plugins.plugin import Advisers
from xapp.policies.intent import Intent, RateTarget
from xapp.policies.types import PolicyId

_SECONDS_A_CELL, _SECONDS_OF_TURNS = 1e-6, 5e-3

RateId = tuple[PolicyId, bool]  # and whether it is of the uplink


class Way(NamedTuple):
    """One direction of a planner's cells, with what is asked of it."""

    link: Direction
    intent: Intent
    intent_rows: list[int]
    targets: Sequence[RateTarget]
    packed: Packed  # the same


class NetworkPlanner:
    """A row of its tables is a cell, and a cluster is a run of rows.

    What a `previous` planner has learnt of the same cells and slices carries over.
    """

    targets: list[RateTarget]
    ways: list[Way]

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
        self.intent, self.period_s = intent, intent.settings.report_period_ms / 1000
        self.intent_rows = [row_of[cell.name] for cell in cells]
        self.index_of: dict[CellKey, int] = {cell.key: index for index, cell in enumerate(cells)}
        self.downlink = Direction.blank(len(cells), len(intent.slices))
        # Most networks never plan their uplink, so its tables have no rows until `_open_uplink`.
        self.uplink = Direction.blank(0, len(intent.slices))
        self.uplink.measurements = Measurements.blank(len(cells), len(intent.slices))
        self.stale = np.ones(len(cells), np.bool_)  # the cells whose rules must be made anew
        self.slices_uplink = np.zeros(len(cells), np.bool_)  # the cells whose uplink has terms
        self.clusters: list[ClusterPlanner] = []
        self._moved: set[ClusterPlanner] = set()
        self.cluster_of: list[ClusterPlanner] = []
        for group in groups:
            rows = slice(len(self.cluster_of), len(self.cluster_of) + len(group.cells))
            rooms = list(map(room_of, group.cells))
            links = self.downlink, self.uplink
            cluster = ClusterPlanner(intent, *links, rows, self.intent_rows[rows], group.pairs, rooms)
            self.clusters.append(cluster)
            self.cluster_of += [cluster] * len(rooms)
        pairs = [(each.rows.start + a, each.rows.start + b) for each in self.clusters for a, b in each.pairs]
        self.interference = Interference(self.downlink, _as_indices(pairs))
        self.advice = Advice(plugins or {}, self.downlink)
        self.downlink.load.bits_per_tile[:] = [item.bits_per_tile for item in intent.slices]
        self._protects, self._takes_turns, self._is_uplink_open = True, False, False
        if previous is not None:
            self._carry_over(previous)
        self._take_terms(list(range(len(cells))))

    @property
    def tables(self) -> Figures:
        """A copy of the downlink's results, by name."""
        return figures_of(self.downlink)

    @property
    def plans_whole_clusters(self) -> bool:
        """Plug-ins and `exact` take all cells of a cluster at once. The built-in stages take any cells."""
        return self.advice.is_plugged or self.intent.algorithm == "exact"

    @property
    def round_seconds(self) -> float:
        """About what a round costs however few cells it has: the rates, and the stages that are NumPy."""
        return _SECONDS_A_CELL * len(self.stale) + _SECONDS_OF_TURNS * self._takes_turns

    def plan(self, rows: Indices, periods: Floats, lap: Callable[[str], None] = lambda stage: None) -> None:
        """Take these cells from their reports to their limits, so many `periods` after their last round.

        The rows are in order. Those whose rules must then be made anew are `stale`, and `place` does that.
        """
        downlink, uplink, period_s = self.downlink, self.uplink, self.period_s
        clusters = self.by_cluster(rows) if self.advice.is_plugged else {}
        downlink.estimate(rows, periods, period_s)
        if self.intent.uplink or self._takes_turns:  # where a limit binds both ways, it must spare uploads
            uplink.estimate(rows, periods, period_s)
        self.advice.estimate(clusters)
        lap("estimate")
        if self._protects:
            self.interference.protect(self.stale, rows, period_s, float(self.intent.protection))
        for way in self.ways:
            if way.targets:
                way.link.spread_rates(way.packed)
        if self.intent.uplink:
            uplink.share(rows)
            uplink.limit(self.stale, rows, periods, period_s, downlink, is_downlink=False)
        downlink.share(rows)
        self.advice.share(clusters)
        downlink.limit(self.stale, rows, periods, period_s, uplink)
        lap("admit")

    def place(
        self, cluster: ClusterPlanner, rows: Sequence[int], untold: Mapping[int, Ints | None]
    ) -> list[int]:
        """After `plan`, for these of its rows in one cluster. As `ClusterPlanner.place`."""
        stale = [row for row in rows if self.stale[row]]
        changed = self.advice.place(cluster, [row - cluster.rows.start for row in stale], untold)
        self.stale[stale] = False
        if changed and cluster.is_placed:
            self._moved.add(cluster)
        return changed

    def count_moves(self) -> int:
        """The tiles that moved since the last count, though their slices' shares let them stay."""
        moved, self._moved = self._moved, set()
        return sum(cluster.placement.count_moves() for cluster in moved if cluster.is_placed)

    def by_cluster(self, rows: Indices) -> dict[ClusterPlanner, list[int]]:
        grouped = itertools.groupby(rows.tolist(), self.cluster_of.__getitem__)
        return {cluster: list(own) for cluster, own in grouped}

    def intend(self, intent: Intent) -> list[int]:
        """Take an intent for the same cells and slices in place. Returns the cells that it concerns."""
        before, self.intent, rows = self.intent, intent, self.intent_rows
        concerned = intent.differs_from(before)
        layout = ["present", "numerology", "max_gap"]
        is_relaid = (intent.terms[layout] != before.terms[layout]).any(axis=1)[rows]
        respaced = (intent.terms["numerology"] != before.terms["numerology"]).any(axis=1)[rows]
        afresh = intent.redraws_maps_of(before)
        concerned |= afresh or intent.protection != before.protection
        for cluster in self.clusters:
            cluster.intent = intent
            if afresh:
                cluster.allocator = None
            if afresh or is_relaid[cluster.rows].any():
                cluster.start_afresh(keep_maps=not afresh)
                cluster.in_force = {
                    k: rects for k, rects in cluster.in_force.items() if not respaced[cluster.rows][k]
                }
        cells = np.flatnonzero(concerned[rows]).tolist()
        self._take_terms(cells)
        return cells

    def equip(self, index: int, room: Room) -> bool:
        """The cell has this kind of node. True if that is news."""
        cluster = self.cluster_of[index]
        k, limits = index - cluster.rows.start, self.downlink.limits
        if room == cluster.rooms[k]:
            return False
        cluster.rooms[k], cluster.owns[k] = room, NO_RECTS
        cluster.in_force.pop(k, None)
        cluster.start_afresh()
        limits[index : index + 1] = self.uplink.limits[index : index + 1] = limits.blank(
            1, len(self.intent.slices)
        )
        self._take_room(index)
        return True

    def start_from(self, index: int, rules: CellRules) -> None:
        """Take these as the cell's rules in force, so that the next ones move little."""
        cluster, limits = self.cluster_of[index], self.downlink.limits
        k, tiles = index - cluster.rows.start, self.downlink.rooms.tiles[index, 0]
        is_split = cluster.rooms[k].lever is Lever.SPLIT
        if rules.resting or (is_split and any(each.lends and each.tiles for each in rules.slices)):
            return
        if limits.resting[index]:
            limits.resting[index], self.stale[index] = False, True
            for column, each in enumerate(rules.slices):
                at = index, column
                limits.share[at], limits.helped[at] = each.share or each.tiles / tiles, each.minimum > 0
                limits.floor[at], limits.ceiling[at], limits.priority[at] = (
                    each.minimum,
                    each.maximum,
                    each.priority,
                )
        alike = np.array([each.numerology for each in rules.slices]) == self.downlink.rooms.numerology[index]
        if len(owns := rules.owns[alike[rules.owns[:, 0]]]):
            cluster.in_force[k] = owns

    def hold(self, index: int, rules: CellRules | None) -> None:
        """Note what the cell's node has acknowledged, and will really enforce."""
        cluster = self.cluster_of[index]
        k = index - cluster.rows.start
        rules = rules or CellRules([SliceRules()] * len(self.intent.slices), resting=True)
        room, place = cluster.rooms[k], (cluster.radios[k], cluster.span)
        count = len(rules.slices)
        self.downlink.held.records[index, :count] = held_under(rules, room, *place)
        if self.slices_uplink[index]:
            uplink = rules.in_uplink(room.lever is Lever.BINDING_MINIMUM)
            self.uplink.held.records[index, :count] = held_under(uplink, room.uplink, *place)

    def save(self) -> dict[str, Any]:
        """A copy of the stages' memories, by name, without those that are as they began."""
        return {name: array.copy() for name, array, blank in self._arrays() if not _is_blank(array, blank)}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """From the `save` of a planner of the same cells and slices."""
        if any(name.startswith("uplink.") and "measurements" not in name for name in saved):
            self._open_uplink()
        for name, array, blank in self._arrays():
            array[:] = np.reshape(saved[name], array.shape) if name in saved else blank

    def rate_needs(self) -> dict[RateId, Need]:
        return {
            (each.policy, each.is_uplink): need_of(way.link, each)
            for way in self.ways
            for each in way.targets
        }

    def split_rates(self, needs: Sequence[Mapping[RateId, Need]]) -> None:
        """Take this shard's part of each rate, by the `rate_needs` of every shard, its own first.

        Without them, it takes a part by its number of cells.
        """
        targets = []
        for target in self.intent.all_targets:
            own, name = target.cells[self.intent_rows], (target.policy, target.is_uplink)
            known = [each[name] for each in needs if name in each]
            if part := own.sum() / target.cells.sum():
                rates = target.guaranteed * part, target.maximum * part
                if part < 1 and len(known) > 1 and name in needs[0]:
                    rates = own_part(target, known)
                targets.append(RateTarget(target.column, own, *rates, *name))
        self.aim_at(targets)

    def aim_at(self, targets: list[RateTarget]) -> None:
        """Take these as this shard's part of the intent's `all_targets`."""
        self.targets, self.ways = targets, []  # the downlink, and the uplink if it has terms
        for link, intent in (self.downlink, self.intent), (self.uplink, self.intent.uplink):
            if intent:
                own = [target for target in targets if target.is_uplink == intent.is_uplink]
                self.ways.append(Way(link, intent, self.intent_rows, own, pack(own)))

    def _memories(self) -> dict[str, Table]:
        tables: dict[str, Table] = {
            "downlink.floods": self.interference.floods,
            "downlink.coupling": self.interference.coupling,
        }
        for direction, link in ("downlink", self.downlink), ("uplink", self.uplink):
            stages = link.memories()
            if link is self.uplink and not self._is_uplink_open:
                stages = {"measurements": link.measurements}
            tables |= {f"{direction}.{stage}": table for stage, table in stages.items()}
        return tables

    def _arrays(self) -> Iterator[tuple[str, NDArray[Any], float]]:
        yield "stale", self.stale, True
        for stage, table in self._memories().items():
            for field in dataclasses.fields(table):
                yield f"{stage}.{field.name}", getattr(table, field.name), field.metadata["blank"]

    def _take_terms(self, cells: list[int]) -> None:
        intent, rows = self.intent, np.array(cells, np.intp)
        self.downlink.terms[rows] = terms_of(intent, [self.intent_rows[index] for index in cells])
        self.downlink.rates[rows] = self.downlink.rates.blank(len(cells), len(intent.slices))
        if self._is_uplink_open:
            self._take_uplink_terms(cells)
        elif intent.uplink:
            self._open_uplink()
        for index in cells:
            self._take_room(index)
        self.split_rates(())
        for cluster in self.by_cluster(rows):
            cluster.take_terms()
        protected, self._protects = self._protects, bool(self.downlink.terms.protected.any())
        if protected and not self._protects:
            self.interference.forget(self.stale)

    def _open_uplink(self) -> None:
        if not self._is_uplink_open:
            self._make_uplink_tables()
            self._take_uplink_terms(cells := list(range(len(self.stale))))
            for index in cells:
                self._write_rooms(index)

    def _make_uplink_tables(self) -> None:
        """In place, since the clusters hold the direction and the feeds its measurements."""
        whole = Direction.blank(len(self.stale), len(self.intent.slices))
        vars(self.uplink).update(vars(whole), measurements=self.uplink.measurements)
        self._is_uplink_open = True

    def _take_uplink_terms(self, cells: list[int]) -> None:
        intent, rows, shape = self.intent, np.array(cells, np.intp), (len(cells), len(self.intent.slices))
        intent_rows = [self.intent_rows[index] for index in cells]
        is_sliced, present = intent.sliced_uplinks()[intent_rows], intent.terms["present"][intent_rows]
        # Nobody has asked for their reports so far, so they have missed none.
        self.uplink.validity[rows[is_sliced & ~self.slices_uplink[rows]]] = Validity.blank(1, shape[1])
        self.slices_uplink[rows] = is_sliced
        self.uplink.terms[rows] = dataclasses.replace(Terms.blank(*shape), present=present)
        if intent.uplink:
            self.uplink.terms[rows[is_sliced]] = terms_of(intent.uplink, intent_rows)[is_sliced]
        free = rows[~is_sliced]
        self.uplink.limits[free], self.uplink.held[free] = Limits.blank(1, shape[1]), Held.blank(1, shape[1])
        self.uplink.rates[rows] = self.uplink.rates.blank(*shape)

    def _take_room(self, index: int) -> None:
        cluster = self.cluster_of[index]
        if cluster.rooms[index - cluster.rows.start].takes_turns:
            self._takes_turns = True
            self._open_uplink()
        self._write_rooms(index)
        self.stale[index] = True

    def _write_rooms(self, index: int) -> None:
        cluster, terms = self.cluster_of[index], self.intent.terms[self.intent_rows[index]]
        k, asked, present = (
            index - cluster.rows.start,
            terms["numerology"].tolist(),
            terms["present"].tolist(),
        )
        room, radio = cluster.rooms[k], cluster.radios[k]
        for link, own in (
            (self.downlink, room),
            (self.uplink, room.uplink if self.slices_uplink[index] else NO_CONTROL),
        ):
            link.rooms[index : index + 1] = rooms_row(own, radio, tuple(asked), tuple(present))
        self.uplink.rooms.tiles[index : index + 1] = radio.uplink_tiles

    def _carry_over(self, previous: "NetworkPlanner") -> None:
        columns = {item.key: column for column, item in enumerate(previous.intent.slices)}
        slices = [
            (new, columns[each.key]) for new, each in enumerate(self.intent.slices) if each.key in columns
        ]
        cells = [
            (new, previous.index_of[key]) for key, new in self.index_of.items() if key in previous.index_of
        ]
        if previous._is_uplink_open:
            self._make_uplink_tables()
        for table, known in zip(self._memories().values(), previous._memories().values(), strict=True):
            table.carry_over(known, _as_indices(cells), _as_indices(slices))


def _is_blank(array: NDArray[Any], blank: float) -> bool:
    return bool((np.isnan(array) if np.isnan(blank) else array == blank).all())


def _as_indices(pairs: Sequence[tuple[int, int]]) -> Indices:
    return np.array(pairs, np.intp).reshape(-1, 2).T
