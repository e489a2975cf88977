"""This instance's cells and clusters under one intent, and the nodes that serve them."""

import copy
import zlib
from collections import OrderedDict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from xapp.config import geometry
from xapp.control.actions import Request
from xapp.control.cell import STORED_ESTIMATES, Cell, CellState, Cluster, Memory
from xapp.control.delivery import Delivery, State
from xapp.control.gathering import Gathering
from xapp.control.grant import Grant, Legend
from xapp.control.releases import Release, release_of
from xapp.e2.ids import CellKey, SliceKey
from xapp.nodes.capabilities import Capabilities
from xapp.nodes.catalogue import dialect_of, feeds_of
from xapp.nodes.feed import Feed
from xapp.nodes.matching import Match, match_cells
from xapp.nodes.site import VALID, Site, with_numerologies
from xapp.planning.measurements import Measurements
from xapp.planning.network import NetworkPlanner
from xapp.planning.room import NO_CONTROL, Lever, Room
from xapp.planning.thresholds import HEADROOM
from xapp.plugins.plugin import Advisers
from xapp.policies.intent import Intent

_MOST_FORMER_SLICES = 16
_OBSERVED = Room(Lever.OWNERSHIP, "map", clips=True)  # an observer shows the maps that a cell could have


class Network:
    """What was known under a `previous` intent carries over."""

    planner: NetworkPlanner
    by_key: dict[CellKey, Cell]
    intent: Intent

    def __init__(
        self,
        intent: Intent,
        nodes: Mapping[str, Capabilities],
        previous: "Network | None" = None,
        plugins: Advisers | None = None,
    ) -> None:
        settings, before = intent.settings, previous.by_key if previous else {}
        groups = settings.shard_clusters()
        self.intent = intent
        self.planner = planner = NetworkPlanner(
            intent,
            groups,
            lambda cell: before[key].memory.room if (key := cell.key) in before else NO_CONTROL,
            previous.planner if previous else None,
            plugins,
        )
        self.clusters = list(map(Cluster, planner.clusters))
        self.failed: set[Cluster] = set()  # those with a failure
        sizes = [len(group.cells) for group in groups]
        self.gathering = Gathering(
            planner.period_s, sizes if planner.plans_whole_clusters else [1] * sum(sizes)
        )
        self.cells: list[Cell] = []
        for cluster in self.clusters:
            for k, row in enumerate(planner.intent_rows[cluster.planner.rows]):
                name, key = settings.cells[row].name, settings.cells[row].key
                memory = before[key].memory if key in before else Memory(Delivery(name, key))
                cluster.cells.append(
                    Cell(name, key, intent.radios[row], row, len(self.cells) + k, cluster, k, memory)
                )
            self.cells += cluster.cells
        self.by_key = {cell.key: cell for cell in self.cells}
        self.heard_at = np.full(len(self.cells), -np.inf)  # when each cell last gave usable figures
        self.planned_at = self.heard_at.copy()  # when its last round began
        self.unplanned_seconds = np.zeros(len(self.cells))  # of running since one last succeeded
        self.stirred = np.zeros(len(self.cells), np.bool_)  # it needs a round, whether or not it reports
        self.unsent = self.stirred.copy()  # its node may not hold what is planned
        # The cells that are next to be told, by index, and whether their rules must be made anew first.
        self.waiting: OrderedDict[int, bool] = OrderedDict()
        for cell in self.cells:
            if previous and (old := before.get(cell.key)):
                self.heard_at[cell.index] = previous.heard_at[old.index]
                self.planned_at[cell.index] = previous.planned_at[old.index]
        self.nodes: Mapping[str, Capabilities] = nodes
        self.cells_by_node: dict[str, list[Cell]] = {}
        self.feeds: dict[Request, tuple[Feed, list[Cell]]] = {}
        self.releases: list[Release] = []  # of cells that it has let go of; the controller empties it
        self.dropped: list[Delivery] = []  # whose open orders mean nothing any more; the same
        self._by_row = {cell.row: cell for cell in self.cells}
        self._slices = tuple(item.key for item in intent.slices)
        self._unread = Measurements.blank(1, len(self._slices))  # for all sites whose uplink is not planned
        # The nodes that each cell was last matched to, unless it has since been given another gNB.
        self.bindings: dict[CellKey, tuple[str, ...]] = {}
        if previous:
            ids = {(each.key, each.gnb_id, each.node) for each in previous.intent.settings.cells}
            same = (each.key for each in settings.cells if (each.key, each.gnb_id, each.node) in ids)
            self.bindings = {key: previous.bindings.get(key, ()) for key in same}
        self._matches = self._match(range(len(settings.cells)), nodes)
        self._connect(range(len(settings.cells)), before, previous.feeds if previous else {})
        if previous:
            self._go_on_from(previous)

    def see(self, nodes: Mapping[str, Capabilities]) -> list[Cell]:
        """These nodes, and no others, are connected. Returns the cells that this concerns."""
        arrived = any(self.nodes.get(name) is not node for name, node in nodes.items())
        rows = [
            row
            for row, (node, _, _) in enumerate(self._matches)
            if arrived or node is None or node.node.name not in nodes
        ]
        matches = self._match(rows, nodes)
        changed = {
            row: match for row, match in zip(rows, matches, strict=True) if match != self._matches[row]
        }
        stirred = {match.capabilities for row in changed for match in (changed[row], self._matches[row])} - {
            None
        }
        self.nodes = nodes
        for row, match in changed.items():
            self._matches[row] = match
        rows = [
            row for row, match in enumerate(self._matches) if row in changed or match.capabilities in stirred
        ]
        return self._reconnect(rows)

    def can_follow(self, intent: Intent) -> bool:
        """Whether the intent is for the same cells and slices, as after most policies."""
        is_alike = [(each.key, each.name) for each in intent.slices] == [
            (each.key, each.name) for each in self.intent.slices
        ]
        is_alike &= (intent.algorithm == "exact") == (self.intent.algorithm == "exact")  # see `gathering`
        return is_alike and intent.settings is self.intent.settings

    def follow(self, intent: Intent) -> tuple[list[Cell], bool]:
        """Take such an intent in place. Returns the cells that it concerns, and whether any has new feeds."""
        before, self.intent = self.intent, intent
        cells = [self.cells[index] for index in self.planner.intend(intent)]
        told = ["present", "numerology"]
        differs = ((intent.terms[told] != before.terms[told]) | (intent.removed != before.removed)).any(
            axis=1
        )
        rows = {*np.flatnonzero(differs | (intent.sliced_uplinks() != before.sliced_uplinks())).tolist()}
        rows |= {
            row for row in intent.ues.keys() | before.ues.keys() if intent.ues.get(row) != before.ues.get(row)
        }
        if nodes := {self._matches[row].capabilities for row in rows} - {None}:
            rows |= {row for row, match in enumerate(self._matches) if match.capabilities in nodes}
        return cells + self._reconnect(sorted(rows)), bool(rows)

    def _match(self, rows: Iterable[int], nodes: Mapping[str, Capabilities]) -> list[Match]:
        cells = [self.intent.settings.cells[row] for row in rows]
        matches = match_cells(cells, list(nodes.values()), self.bindings)
        self.bindings.update((cell.key, match.names) for cell, match in zip(cells, matches, strict=True))
        return matches

    def _reconnect(self, rows: Sequence[int]) -> list[Cell]:
        cells = [self._by_row[row] for row in rows if row in self._by_row]
        requests = {Request(*feed.subscription) for cell in cells for feed in cell.feeds}
        for cell in cells:
            self.cells_by_node.pop(cell.node, None)
        self._connect(
            rows,
            {cell.key: copy.copy(cell) for cell in cells},
            {each: self.feeds.pop(each) for each in requests},
        )
        return cells

    def hold(self, cell: Cell) -> None:
        """Tell the planner what the cell's node has acknowledged."""
        delivery = cell.memory.delivery
        delivery.follow(cell.legend)
        cell.planned_around = delivery.held
        self.planner.hold(cell.index, delivery.held.rules if delivery.held else None)

    def review(self, cell: Cell) -> None:
        """Its node or its delivery has changed."""
        cluster, self.unsent[cell.index] = cell.cluster, True
        if cell.site is None or cell.memory.delivery.state is State.PAUSED:
            cluster.untold.add(cell)
        else:
            cluster.untold.discard(cell)

    def last_heard(self, cell: Cell) -> float | None:
        heard_at: float = self.heard_at.item(cell.index)
        return heard_at if heard_at > -np.inf else None

    def state_of(self, cell: Cell) -> CellState:
        delivery, planned = cell.memory.delivery, cell.planned and Grant(cell.legend, cell.planned)
        load, estimates = (
            self.planner.downlink.load[cell.index : cell.index + 1],
            np.empty((0, STORED_ESTIMATES)),
        )
        if self.last_heard(cell) is not None or load.learnt.any():
            tiles, rate = self.planner.downlink.rooms.tiles[cell.index], load.bits_per_tile
            fields = load.wanted * tiles, rate, rate, load.learnt, load.tells_offer, load.need * tiles
            estimates = np.concatenate(fields, dtype=np.float64).T
        return CellState(
            cell.legend, cell.memory.control, estimates, planned, delivery.held, delivery.held_epoch
        )

    def restore(self, stored: Mapping[CellKey, CellState], now: float) -> None:
        """Take in what another process knew, where that is newer."""
        columns = {key: column for column, key in enumerate(self._slices)}
        for key, state in stored.items():
            cell = self.by_key.get(key)
            if cell is None or (
                self.last_heard(cell) is not None and state.held_epoch <= cell.memory.delivery.held_epoch
            ):
                continue
            load, tiles = self.planner.downlink.load, self.planner.downlink.rooms.tiles[cell.index, 0]
            for (name, _), (wanted, rate, _, learnt, _, need) in zip(
                state.legend.slices, state.estimates, strict=False
            ):
                if name in columns:
                    at = cell.index, columns[name]
                    load.arriving[at] = load.need[at] = load.enough[at] = min(need / tiles, 1)
                    load.wanted[at], load.peak[at] = min(wanted / tiles, 1), min(wanted / tiles, 1) / HEADROOM
                    load.bits_per_tile[at], load.learnt[at] = rate, learnt
            memory = cell.memory
            if cell.site is None:
                memory.control = state.control
                cell.legend = self._legend(cell)
            if state.held:
                memory.served_slices = (
                    dict.fromkeys(key for key, _ in state.legend.slices) | memory.served_slices
                )
            memory.delivery.restore(state.held, state.held_epoch, now)
            self.hold(cell)
            self._start_from_held(cell)

    def _connect(
        self,
        rows: Iterable[int],
        before: Mapping[CellKey, Cell],
        feeds: Mapping[Request, tuple[Feed, list[Cell]]],
    ) -> None:
        """Give these rows of the intent their nodes. They are all the rows of those nodes."""
        by_node: dict[Capabilities | None, list[int]] = {}
        for row in rows:
            by_node.setdefault(self._matches[row].capabilities, []).append(row)
        for node, own_rows in by_node.items():
            sites = [self._site(row, node) for row in own_rows] if node else []
            cells = [self._by_row[row] for row in own_rows if row in self._by_row]
            by_key = {site.key: site for site in sites}
            for site in sites:
                site.siblings = sites
            for cell in cells:
                self._attach(cell, by_key.get(cell.key), self._matches[cell.row], before.get(cell.key))
            if node and cells:
                self.cells_by_node[node.node.name] = cells
                self._add_feeds(cells, before, feeds)

    def _attach(self, cell: Cell, site: Site | None, match: Match, old: Cell | None) -> None:
        memory, observing = cell.memory, self.intent.settings.observe_only
        dialect = dialect_of(site) if site else None
        same_node = bool(old and site and old.node == site.capabilities.node.name)
        if old and old.site and site and same_node:
            site.ues, site.knows_ues = old.site.ues, old.site.knows_ues
        if old and old.dialect and same_node and type(old.dialect) is type(dialect) and not observing:
            assert dialect is not None
            dialect.inherit(old.dialect)
        elif old and old.site:
            if old.node in self.nodes and (release := release_of(old)):
                self.releases.append(release)
                memory.delivery.restore(None, memory.delivery.held_epoch, 0.0)
            self.dropped.append(memory.delivery)  # a node that was away may also have restarted
        cell.site, cell.dialect, cell.problem, cell.feeds = (
            site,
            None if observing else dialect,
            match.problem,
            (),
        )
        if site:
            memory.control = site.capabilities.control if dialect else "map" if observing else "none"
            memory.room = dialect.room() if dialect else _OBSERVED if observing else NO_CONTROL
            site.judge(VALID)
            site.downlink.throughput_is_sum[:], site.downlink.unlisted_tiles[:] = True, 0
        equipped = self.planner.equip(cell.index, memory.room)
        cell.legend = self._legend(cell)
        self.hold(cell)
        self.review(cell)
        if equipped:
            self._start_from_held(cell)

    def _site(self, row: int, node: Capabilities) -> Site:
        intent, cell = self.intent, self._by_row.get(row)
        named = tuple(np.flatnonzero(intent.terms["present"][row] | intent.removed[row]).tolist())
        keys = {self._slices[column]: column for column in named}
        served = cell.memory.served_slices if cell else {}
        former = [key for key in served if key not in keys][-_MOST_FORMER_SLICES:]
        served.clear()
        served.update(dict.fromkeys((*former, *keys)))
        # A cell of another shard still counts among its node's, and its figures go nowhere.
        rows = slice(cell.index, cell.index + 1) if cell else None
        downlink = (
            self.planner.downlink.measurements[rows] if rows else Measurements.blank(1, len(self._slices))
        )
        slices_uplink = bool(cell and self.planner.slices_uplink[cell.index])
        reports_uplink = slices_uplink or node.reports == "per_ue"
        uplink = self.planner.uplink.measurements[rows] if rows and reports_uplink else self._unread
        return Site(
            key=intent.settings.cells[row].key,
            radio=intent.radios[row],
            origin=cell.cluster.planner.span.start if cell else 0,
            capabilities=node,
            slices=self._slices,
            named=named,
            former=tuple(former),
            ue_columns={ue: keys[key] for ue, key in self._ue_table(row, node).items() if key in keys},
            lifetime=intent.settings.map_lifetime_s,
            gnb_slices=intent.gnb_slices(row),
            downlink=downlink,
            uplink=uplink,
            slices_uplink=slices_uplink,
        )

    def _ue_table(self, row: int, node: Capabilities) -> Mapping[int, SliceKey]:
        if node.reports != "per_ue":
            return {}
        keys = {item.name: item.key for item in self.intent.settings.slices}
        return {ue: keys[name] for ue, name in node.rule.ues.items()} | self.intent.ues.get(row, {})

    def _add_feeds(
        self,
        cells: Sequence[Cell],
        before: Mapping[CellKey, Cell],
        feeds: Mapping[Request, tuple[Feed, list[Cell]]],
    ) -> None:
        settings, sites = self.intent.settings, [cell.site for cell in cells if cell.site]
        old = {cell.key: before[cell.key].feeds for cell in cells if cell.key in before}
        for feed in feeds_of(sites, len(settings.slices), settings.report_period_ms, old):
            request, fed = Request(*feed.subscription), [self.by_key[site.key] for site in feed.sites]
            if request in feeds:
                feed.inherit(feeds[request][0])
            self.feeds[request] = feed, fed
            for cell in fed:
                cell.feeds = (*cell.feeds, feed)

    def _go_on_from(self, previous: "Network") -> None:
        configured = {cell.key for cell in self.intent.settings.cells}
        for cell in previous.cells:
            if cell.key not in self.by_key:
                # One that is still configured goes to another shard, as it would to a standby.
                if cell.key not in configured and cell.node in self.nodes and (release := release_of(cell)):
                    self.releases.append(release)
                self.dropped.append(cell.memory.delivery)
        for cell in () if self.intent.redraws_maps_of(previous.intent) else self.cells:
            self._start_from_held(cell)

    def _start_from_held(self, cell: Cell) -> None:
        if held := cell.memory.delivery.held:
            self.planner.start_from(cell.index, held.rules)

    def _legend(self, cell: Cell) -> Legend:
        planner, radio, control = cell.cluster.planner, cell.radio, cell.memory.control
        span, areas = range(planner.span.start, radio.band.stop), None
        if control in ("map", "partitions"):
            areas = geometry.reserved_areas(
                radio, self.intent.numerologies(cell.row), span, ssb=control == "map"
            )
        checksum = zlib.crc32(repr((control, span.start, radio.band, radio.tdd, areas)).encode())
        numerologies = self.planner.downlink.rooms.numerology[cell.index].tolist()
        return Legend(with_numerologies(self._slices, tuple(numerologies)), checksum)
