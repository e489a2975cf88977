"""Another algorithm or configuration, which is shown a recording's reports and says what it would decide.

The loop is open. It is told the rules that the nodes really held, since those shaped the reports, and its own
decisions reach nobody.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from xapp import config
from xapp.config import Settings
from xapp.control.cell import Cell, Cluster
from xapp.control.grant import Grant
from xapp.control.network import Network
from xapp.control.rounds import first_wait
from xapp.errors import InputError, quote
from xapp.planning.network import NetworkPlanner
from xapp.planning.rules import CellRules
from xapp.planning.tables import SAMPLE_VALUES
from xapp.plugins.plugin import Advisers
from xapp.policies.intent import Intent
from xapp.recording import forms
from xapp.recording.playback import Playback

_FROM_REPORTS = ("distrusted", "throughput_is_sum", "used_tiles", "volume_leads")  # of a cell's record


class Rival:
    """With no `settings` it has the recording's. An `algorithm` also overrides the recorded policies."""

    def __init__(self, settings: Settings | None, algorithm: str | None, plugins: Advisers) -> None:
        self._settings, self._algorithm, self._plugins = settings, algorithm, plugins
        self._playback: Playback | None = None
        self._network: Network | None = None
        self.planner: NetworkPlanner
        self.cells: list[Cell] = []  # the recording's, in the order of the planner's rows
        self.row_of: dict[Cell, int] = {}
        self.columns: list[int] = []  # the recording's column of each slice, or -1
        self.rules: list[CellRules | None] = []

    def look(self, playback: Playback) -> None:
        """Take the samples of a round that is about to begin."""
        network = playback.network
        if network is not self._network:
            self._follow(playback)
        rows, tables = [cell.index for cell in self.cells], network.planner.tables
        samples = tables.samples[rows]
        # A slice that the recording lacks is idle whenever its cell reports.
        idle = np.where(np.isnan(samples).all(axis=1, keepdims=True), np.nan, 0.0)
        idle[:, :, SAMPLE_VALUES:] = 0
        self._samples = np.concatenate([samples, idle], axis=1)[:, self.columns]
        self._records = tables.cells[rows]
        for row, cell in enumerate(self.cells):
            self._mirror(row, cell)

    def plan(self, clusters: Sequence[Cluster], now: float) -> None:
        """The round in which the recording planned these."""
        planner, period = self.planner, self.planner.intent.settings.report_period_ms / 1000
        rows = [self.row_of[cell] for each in clusters for cell in each.cells if cell in self.row_of]
        planner.tables.samples[rows] = self._samples[rows]
        for name in _FROM_REPORTS:
            planner.tables.cells[name][rows] = self._records[name][rows]
        due = list(dict.fromkeys(planner.cluster_of[row] for row in rows))
        for cluster in due:
            before = self._planned_at.get(key := self.cells[cluster.rows.start].key, math.inf)
            cluster.estimate(max(now - before, 0) / period, first_wait(period))
            self._planned_at[key] = now
        planner.spread_rates()
        for cluster in due:
            cluster.share()
            for k in cluster.place({}):
                self.rules[cluster.rows.start + k] = cluster.rules_of(k)

    def _follow(self, playback: Playback) -> None:
        network, is_new = playback.network, playback is not self._playback
        intent = self._intent(playback)
        columns = {item.key: column for column, item in enumerate(network.intent.slices)}
        self.columns = [columns.get(item.key, -1) for item in intent.slices]
        groups = [
            group for each in intent.settings.clusters() if (group := _recorded_part(each, network)).cells
        ]
        if self._playback is None and self.columns and max(self.columns) < 0:
            raise InputError(f"the recording has no slice with the S-NSSAI of {quote(intent.slices[0].name)}")
        before = network.planner if is_new else self.planner
        self.planner = NetworkPlanner(
            intent, groups, lambda cell: network.by_key[cell.key].memory.room, before, self._plugins
        )
        self.cells = [network.by_key[key] for key in self.planner.index_of]
        if is_new:
            self._planned_at = {
                c.key: c.cluster.planned_at for c in self.cells if c.cluster.planned_at > -math.inf
            }
        else:
            for cluster in self.planner.clusters:
                if (row := before.index_of.get(self.cells[cluster.rows.start].key)) is not None:
                    cluster.continue_from(before.cluster_of[row])
        self.row_of = {cell: row for row, cell in enumerate(self.cells)}
        self._held: list[Any] = [()] * len(self.cells)
        self._playback, self._network, self.rules = playback, network, [None] * len(self.cells)

    def _intent(self, playback: Playback) -> Intent:
        recorded = playback.network.intent.settings
        settings = self._settings or recorded
        if settings.report_period_ms != recorded.report_period_ms:
            periods = (
                f"every {recorded.report_period_ms} ms, and the configuration has {settings.report_period_ms}"
            )
            raise InputError(f"the recording has reports {periods}")
        if self._playback is None and all(cell.key not in playback.network.by_key for cell in settings.cells):
            raise InputError(f"the recording has no cell with the NCI of {quote(settings.cells[0].name)}")
        changes = {"ric": recorded.ric, "algorithm": self._algorithm or settings.algorithm}
        settings = settings.model_copy(update=changes)
        intent = forms.read_intent(settings, playback.policies)
        is_forced = self._algorithm or "allocator" in self._plugins
        return dataclasses.replace(intent, algorithm=settings.algorithm) if is_forced else intent

    def _mirror(self, row: int, cell: Cell) -> None:
        """Give the cell its recorded node, and the rules that this held."""
        cluster, held = self.planner.cluster_of[row], cell.memory.delivery.held
        k = row - cluster.rows.start
        if cluster.equip(k, cell.memory.room) or held is not self._held[row]:
            self._held[row] = held
            keys = (item.key for item in self.planner.intent.slices)
            legend = cell.legend._replace(
                slices=tuple(zip(keys, cluster.numerologies[k].tolist(), strict=True))
            )
            grant: Grant | None = held and held.under(legend)
            cluster.hold(k, grant.rules if grant else None)


def _recorded_part(group: config.Cluster, network: Network) -> config.Cluster:
    kept = [k for k, cell in enumerate(group.cells) if cell.key in network.by_key]
    index = {k: number for number, k in enumerate(kept)}
    pairs = ((index[a], index[b]) for a, b in group.pairs if a in index and b in index)
    return config.Cluster(tuple(group.cells[k] for k in kept), tuple(pairs))
