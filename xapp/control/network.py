"""This instance's cells, clusters and feeds: built anew whenever the intent or the set of nodes changes."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xapp import config
from xapp.config import geometry
from xapp.control.actions import Request
from xapp.control.cell import Cell, Memory
from xapp.control.cluster import Cluster
from xapp.control.demand import Floats
from xapp.control.feeds import Feed, feeds_of
from xapp.control.grant import Grant, Legend
from xapp.control.matching import Match, match_cells
from xapp.control.offers import Offer
from xapp.control.tables import Tables
from xapp.e2.ids import CellKey, SliceKey
from xapp.policies.intent import Intent, RateTarget

_MOST_SERVED_SLICES = 100  # each keeps 1% of a cell


class Legacy(NamedTuple):
    """What a cell brings from the last network, or from the store."""

    memory: Memory
    legend: Legend
    estimates: Floats  # by the legend's columns
    planned: Grant | None
    node: str

    def is_newer_than(self, other: "Legacy") -> bool:
        mine, theirs = self.memory, other.memory
        return (mine.delivery.held_epoch, mine.measured) > (theirs.delivery.held_epoch, theirs.measured)


class Network:
    """With `afresh`, the next plans do not start from the maps in force."""

    def __init__(
        self,
        intent: Intent,
        offers: Sequence[Offer],
        legacies: Mapping[CellKey, Legacy],
        afresh: bool = False,
    ) -> None:
        settings = intent.settings
        self.intent, self.offers = intent, offers
        self._legacies = legacies
        self._rows = {cell.name: row for row, cell in enumerate(settings.cells)}
        self._matches = match_cells(settings.cells, offers)
        self._first_rows: dict[Offer | None, int] = {}
        for row, match in enumerate(self._matches):
            self._first_rows.setdefault(match.offer, row)
        groups = settings.shard_clusters()
        rates = np.array([item.bits_per_tile for item in intent.slices], np.float64)
        self.tables = Tables(sum(len(group.cells) for group in groups), rates)
        self.cells: list[Cell] = []
        self.clusters = [self._add_cluster(group, afresh) for group in groups]
        self.by_key = {cell.key: cell for cell in self.cells}
        self.cluster_of = [cluster for cluster in self.clusters for _ in cluster.cells]
        self.targets = list(self._own_targets())
        self.feeds: dict[Request, Feed] = {}
        self.feeds_of_cell: list[list[Feed]] = [[] for _ in self.cells]
        self.cells_by_node: dict[str, list[Cell]] = {}
        self._add_feeds()
        del self._legacies

    def place_of(self, cell: Cell) -> tuple[Cluster, int]:
        cluster = self.cluster_of[cell.index]
        return cluster, cell.index - cluster.rows.start

    def legacy(self, cell: Cell) -> Legacy:
        cluster, k = self.place_of(cell)
        planned = cluster.planned(k) if cluster.plan else None
        node = cell.offer.node.name if cell.offer else ""
        return Legacy(cell.memory, cell.legend, self.tables.estimates[cell.index], planned, node)

    def _add_cluster(self, group: config.Cluster, afresh: bool) -> Cluster:
        span = geometry.grid_span([self.intent.radios[self._rows[cell.name]] for cell in group.cells])
        cells = [self._new_cell(cell, len(self.cells) + k, span) for k, cell in enumerate(group.cells)]
        self.cells += cells
        cluster = Cluster(self.intent, cells, group.pairs, self.tables)
        grants = [self._inherit(cell) for cell in cells]
        if not afresh:
            cluster.start_from(grants)
        return cluster

    def _new_cell(self, configured: config.Cell, index: int, span: range) -> Cell:
        row = self._rows[configured.name]
        match, terms, radio = self._matches[row], self.intent.terms[row], self.intent.radios[row]
        legacy = self._legacies.get(configured.key)
        memory = legacy.memory if legacy else Memory()
        memory.control = self._control_of(match, row) or memory.control
        slices = tuple(
            zip((item.key for item in self.intent.slices), terms["numerology"].tolist(), strict=True)
        )
        present = tuple(np.flatnonzero(terms["present"]).tolist())
        ues = self._ue_columns(match, row, {slices[column][0]: column for column in present})
        place = (configured.name, configured.key, radio, row, index, span.start)
        cell = Cell(
            *place, present, Legend(slices, 0), match.offer, memory.control, ues, match.problem, memory
        )
        cell.legend = Legend(slices, _checksum(cell, span))
        return cell

    def _control_of(self, match: Match, row: int) -> str:
        if match.offer is None:
            return ""
        control = match.offer.control
        if control.startswith("quota") and row != self._first_rows[match.offer]:
            return "none"  # a quota names no cell, so the node's first speaks for all
        # An observer shows the maps that such a cell could have.
        return "map" if control == "none" and self.intent.settings.observe_only else control

    def _ue_columns(self, match: Match, row: int, columns: Mapping[SliceKey, int]) -> dict[int, int]:
        if match.offer is None or match.offer.reports != "per_ue":
            return {}
        keys = {item.name: item.key for item in self.intent.settings.slices}
        table = {ue: keys[name] for ue, name in match.offer.rule.ues.items()} | self.intent.ues.get(row, {})
        return {ue: columns[key] for ue, key in table.items() if key in columns}

    def _inherit(self, cell: Cell) -> Grant | None:
        """Carry over what still holds. Returns the grant that the next plan should start from."""
        served = cell.memory.served_slices
        for column in cell.present:
            key = cell.legend.slices[column][0]
            served[key] = served.pop(key, None)
        while len(served) > _MOST_SERVED_SLICES:
            del served[next(iter(served))]
        legacy = self._legacies.get(cell.key)
        if legacy is None:
            return None
        before = {
            key: column for column, (key, _) in enumerate(legacy.legend.slices[: len(legacy.estimates)])
        }
        for column in cell.present:
            if (old := before.get(cell.legend.slices[column][0])) is not None:
                self.tables.estimates[cell.index, column] = legacy.estimates[old]
        delivery = cell.memory.delivery
        newest = delivery.open[-1].grant if delivery.open else delivery.held
        if cell.offer is None or cell.offer.node.name != legacy.node:
            delivery.content = None  # a node that was away may have restarted
        elif cell.legend != legacy.legend and delivery.content is not None:
            same = newest and newest.under(cell.legend)
            if not (same and newest and same.tiles.sum() == newest.tiles.sum()):
                delivery.content = None
            elif cell.control == "map":
                delivery.content = same.rects.tobytes()
        delivery.held = delivery.held and delivery.held.under(cell.legend)
        self.tables.hold(cell, -np.inf)
        start = legacy.planned or newest
        return start and start.under(cell.legend)

    def _own_targets(self) -> Iterator[RateTarget]:
        """Shards do not see each other's demand, so each takes a part of a rate by its number of cells."""
        rows = [cell.row for cell in self.cells]
        for column, cells, guaranteed, maximum, policy in self.intent.targets:
            if part := cells[rows].sum() / cells.sum():
                yield RateTarget(column, cells[rows], guaranteed * part, maximum * part, policy)

    def _add_feeds(self) -> None:
        for cell in self.cells:
            if cell.offer:
                self.cells_by_node.setdefault(cell.offer.node.name, []).append(cell)
        period = self.intent.settings.report_period_ms
        for offer in self.offers:
            for feed in feeds_of(
                offer, self.cells_by_node.get(offer.node.name, ()), period, self.tables.samples
            ):
                self.feeds[feed.request] = feed
                for cell in feed.cells:
                    self.feeds_of_cell[cell.index].append(feed)


def _checksum(cell: Cell, span: range) -> int:
    areas = cell.reserved(range(span.start, cell.radio.band.stop)) if cell.has_positions else None
    return zlib.crc32(repr((cell.control, span.start, cell.radio.band, cell.radio.tdd, areas)).encode())
