"""The pipeline over some clusters of cells. `plan` is a round, for the xApp, the library and replay alike."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp import config
from xapp.e2.ids import CellKey
from xapp.planning.cluster import ClusterPlanner
from xapp.planning.coupling import Coupling, learn_coupling
from xapp.planning.direction import Direction
from xapp.planning.figures import Figures, figures_of
from xapp.planning.floods import Floods, detect_floods
from xapp.planning.held import Held, held_under
from xapp.planning.limits import Limits
from xapp.planning.neighbours import Neighbours
from xapp.planning.plugged import Advice
from xapp.planning.protection import Protection, protect
from xapp.planning.room import NO_CONTROL, Lever, Room, rooms_row
from xapp.planning.rules import NO_RECTS, CellRules, SliceRules
from xapp.planning.shards import Need, need_of, own_part
from xapp.planning.tables import Indices, Ints, Rows, Table, any_slice
from xapp.planning.terms import Terms, terms_of
from xapp.planning.validation import Validity
from xapp.plugins.plugin import Advisers
from xapp.policies.intent import Intent, RateTarget
from xapp.policies.types import PolicyId

Untold = Mapping[ClusterPlanner, Mapping[int, Ints | None]]
RateId = tuple[PolicyId, bool]  # and whether it is of the uplink


class Way(NamedTuple):
    """One direction of a planner's cells, with what is asked of it."""

    link: Direction
    intent: Intent
    intent_rows: list[int]
    targets: Sequence[RateTarget]


class NetworkPlanner:
    """A row of its tables is a cell, and a cluster is a run of rows.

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
        self.intent, self.period_s = intent, intent.settings.report_period_ms / 1000
        self.intent_rows = [row_of[cell.name] for cell in cells]
        self.index_of: dict[CellKey, int] = {cell.key: index for index, cell in enumerate(cells)}
        self.downlink, self.uplink = (Direction.blank(len(cells), len(intent.slices)) for _ in range(2))
        shape = len(cells), len(intent.slices)
        self.floods, self.coupling = Floods.blank(*shape), Coupling.blank(*shape)  # of the downlink
        self.stale = np.ones(len(cells), np.bool_)  # the cells whose rules must be made anew
        self.slices_uplink = np.zeros(len(cells), np.bool_)  # the cells whose uplink has terms
        self.clusters: list[ClusterPlanner] = []
        self.cluster_of: list[ClusterPlanner] = []
        for group in groups:
            rows = slice(len(self.cluster_of), len(self.cluster_of) + len(group.cells))
            rooms = list(map(room_of, group.cells))
            links = self.downlink, self.uplink
            cluster = ClusterPlanner(intent, *links, rows, self.intent_rows[rows], group.pairs, rooms)
            self.clusters.append(cluster)
            self.cluster_of += [cluster] * len(rooms)
        pairs = [(each.rows.start + a, each.rows.start + b) for each in self.clusters for a, b in each.pairs]
        self._neighbours = _as_indices(pairs)
        self.advice = Advice(plugins or {}, self.downlink)
        self.downlink.load.bits_per_tile[:] = [item.bits_per_tile for item in intent.slices]
        if previous is not None:
            self._carry_over(previous)
        self._take_terms(list(range(len(cells))))

    @property
    def tables(self) -> Figures:
        """A copy of the downlink's results, by name."""
        return figures_of(self.downlink)

    @property
    def ways(self) -> list[Way]:
        """The downlink, and the uplink if it has terms."""
        intents = [self.intent, *filter(None, [self.intent.uplink])]
        return [
            Way(
                link,
                intent,
                self.intent_rows,
                [each for each in self.targets if each.is_uplink == intent.is_uplink],
            )
            for link, intent in zip((self.downlink, self.uplink), intents, strict=False)
        ]

    def plan(
        self,
        periods: Mapping[ClusterPlanner, float],
        untold: Untold,
        lap: Callable[[str], None] = lambda stage: None,
    ) -> dict[ClusterPlanner, list[int]]:
        """One round of these clusters, in the order of their rows, so many `periods` after their last.

        Returns the cells of each whose rules have changed. `untold` is as for `ClusterPlanner.place`.
        """
        downlink, uplink, rows = self.downlink, self.uplink, _rows_of(list(periods))
        elapsed = np.repeat(list(periods.values()), [len(each.rooms) for each in periods])[:, None]
        downlink.estimate(rows, elapsed, self.period_s)
        slices_uplink = self.slices_uplink[rows].any()
        if slices_uplink or (uplink.measurements.values[rows] > 0).any() or uplink.load.used[rows].any():
            uplink.estimate(rows, elapsed, self.period_s)
        self.advice.estimate(periods)
        lap("estimate")
        self._protect(rows)
        for way in self.ways:
            if way.targets:
                way.link.spread_rates(way.targets)
        if slices_uplink:
            uplink.share(rows)
            self.stale[rows] |= uplink.limit(rows, downlink, elapsed, self.period_s, is_downlink=False)
        downlink.share(rows)
        self.advice.share(periods)
        self.stale[rows] |= downlink.limit(rows, uplink, elapsed, self.period_s)
        lap("admit")
        changed = {
            each: self.advice.place(each, self.stale[each.rows], untold.get(each, {})) for each in periods
        }
        self.stale[rows] = False
        lap("allocate")
        return changed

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
        self.downlink.held[index : index + 1] = held_under(rules, room, *place)
        if self.slices_uplink[index]:
            uplink = rules.in_uplink(room.lever is Lever.BINDING_MINIMUM)
            self.uplink.held[index : index + 1] = held_under(uplink, room.uplink, *place)

    def save(self) -> dict[str, Any]:
        """A copy of the stages' memories, by name, without those that are as they began."""
        return {name: array.copy() for name, array, blank in self._arrays() if not _is_blank(array, blank)}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """From the `save` of a planner of the same cells and slices."""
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
        self.targets: list[RateTarget] = []
        for target in self.intent.all_targets:
            own, name = target.cells[self.intent_rows], (target.policy, target.is_uplink)
            known = [each[name] for each in needs if name in each]
            if part := own.sum() / target.cells.sum():
                rates = target.guaranteed * part, target.maximum * part
                if part < 1 and len(known) > 1 and name in needs[0]:
                    rates = own_part(target, known)
                self.targets.append(RateTarget(target.column, own, *rates, *name))

    def _memories(self) -> dict[str, Table]:
        tables: dict[str, Table] = {"downlink.floods": self.floods, "downlink.coupling": self.coupling}
        for direction, link in ("downlink", self.downlink), ("uplink", self.uplink):
            tables |= {f"{direction}.{stage}": table for stage, table in link.memories().items()}
        return tables

    def _arrays(self) -> Iterator[tuple[str, NDArray[Any], float]]:
        yield "stale", self.stale, True
        for stage, table in self._memories().items():
            for field in dataclasses.fields(table):
                yield f"{stage}.{field.name}", getattr(table, field.name), field.metadata["blank"]

    def _protect(self, rows: Rows) -> None:
        link, period_s = self.downlink, self.period_s
        terms, before = link.terms[rows], link.protection[rows]
        if terms.protected.any():
            validity, load, held = link.validity[rows], link.load[rows], link.held[rows]
            neighbours, fresh = self._neighbours_among(rows), validity.fresh
            floods = detect_floods(self.floods[rows], validity, load, before.fence, before.cost, period_s)
            inputs = terms, link.rooms[rows], held, fresh, load, floods
            coupling = learn_coupling(self.coupling[rows], *inputs, neighbours, period_s)
            rest = link.rates.owed[rows], neighbours, self.intent.protection, period_s
            new = protect(before, *inputs, coupling, *rest)
        elif self.floods.usual_share[rows].any() or before.home.any():
            shape = terms.protected.shape
            floods, coupling, new = Floods.blank(*shape), Coupling.blank(*shape), Protection.blank(*shape)
        else:
            return
        differs = (new.fence != before.fence) | (new.power_db != before.power_db)
        differs |= (new.spares != before.spares) & any_slice(new.fence > 0)
        self.stale[rows] |= differs.any(axis=1)
        self.floods[rows], self.coupling[rows], link.protection[rows] = floods, coupling, new

    def _neighbours_among(self, rows: Rows) -> Neighbours:
        place = np.full(len(self.stale), -1)
        place[rows] = np.arange(count := len(place[rows]))
        return Neighbours(place[self._neighbours[:, place[self._neighbours[0]] >= 0]], count)

    def _take_terms(self, cells: list[int]) -> None:
        intent, rows, shape = self.intent, np.array(cells, np.intp), (len(cells), len(self.intent.slices))
        intent_rows = [self.intent_rows[index] for index in cells]
        self.downlink.terms[rows] = terms = terms_of(intent, intent_rows)
        is_sliced = intent.sliced_uplinks()[intent_rows]
        # Nobody has asked for their reports so far, so they have missed none.
        self.uplink.validity[rows[is_sliced & ~self.slices_uplink[rows]]] = Validity.blank(1, shape[1])
        self.slices_uplink[rows] = is_sliced
        self.uplink.terms[rows] = dataclasses.replace(Terms.blank(*shape), present=terms.present)
        if intent.uplink:
            self.uplink.terms[rows[is_sliced]] = terms_of(intent.uplink, intent_rows)[is_sliced]
        free = rows[~is_sliced]
        self.uplink.limits[free], self.uplink.held[free] = Limits.blank(1, shape[1]), Held.blank(1, shape[1])
        self.downlink.rates[rows] = self.uplink.rates[rows] = self.downlink.rates.blank(*shape)
        for index in cells:
            self._take_room(index)
        self.split_rates(())

    def _take_room(self, index: int) -> None:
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
        self.uplink.rooms.tiles[index] = radio.uplink_tiles
        self.stale[index] = True

    def _carry_over(self, previous: "NetworkPlanner") -> None:
        columns = {item.key: column for column, item in enumerate(previous.intent.slices)}
        slices = [
            (new, columns[each.key]) for new, each in enumerate(self.intent.slices) if each.key in columns
        ]
        cells = [
            (new, previous.index_of[key]) for key, new in self.index_of.items() if key in previous.index_of
        ]
        for table, known in zip(self._memories().values(), previous._memories().values(), strict=True):
            table.carry_over(known, _as_indices(cells), _as_indices(slices))


def _is_blank(array: NDArray[Any], blank: float) -> bool:
    return bool((np.isnan(array) if np.isnan(blank) else array == blank).all())


def _as_indices(pairs: Sequence[tuple[int, int]]) -> Indices:
    return np.array(pairs, np.intp).reshape(-1, 2).T


def _rows_of(clusters: Sequence[ClusterPlanner]) -> Rows:
    """A slice where that will do, since it takes no copies."""
    first, end = clusters[0].rows.start, clusters[-1].rows.stop
    if end - first == sum(len(cluster.rooms) for cluster in clusters):
        return slice(first, end)
    return np.concatenate([np.arange(cluster.rows.start, cluster.rows.stop) for cluster in clusters])
