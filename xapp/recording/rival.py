"""Another algorithm or configuration, which is shown a recording's reports and says what it would decide.

The loop is open. It is told the rules that the nodes really held, since those shaped the reports, and its own
decisions reach nobody.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from xapp import config
from xapp.config import Settings
from xapp.control.cell import Cell
from xapp.control.grant import Grant
from xapp.control.network import Network
from xapp.errors import InputError, quote
from xapp.planning.network import NetworkPlanner
from xapp.planning.rules import CellRules
from xapp.planning.tables import Indices
from xapp.plugins.plugin import Advisers
from xapp.policies.intent import Intent
from xapp.recording import forms
from xapp.recording.playback import Playback


class Rival:
    """With no `settings` it has the recording's. An `algorithm` also overrides the recorded policies."""

    def __init__(self, settings: Settings | None, algorithm: str | None, plugins: Advisers) -> None:
        self._settings, self._algorithm, self._plugins = settings, algorithm, plugins
        self._playback: Playback | None = None
        self._followed: Intent | None = None  # the recording's
        self.planner: NetworkPlanner
        self.cells: list[Cell] = []  # the recording's, in the order of the planner's rows
        self.row_of: dict[Cell, int] = {}
        self._planned_at = np.zeros(0)
        self.columns: list[int] = []  # the recording's column of each slice, or -1
        self.rules: list[CellRules | None] = []

    def plan(self, playback: Playback, now: float) -> None:
        """Take the reports of a round that is about to begin."""
        if playback.network.intent is not self._followed:
            self._follow(playback)
        planner, recorded = self.planner, playback.network
        cells = (recorded.cells[row] for row in playback.rounds.rows.tolist())
        rows = np.array(sorted(self.row_of[cell] for cell in cells if cell in self.row_of), np.intp)
        if self._waiting[rows].any():  # its cluster can wait no longer for the cells that have not reported
            self._plan(np.flatnonzero(self._waiting), now)
        theirs = [self.cells[row].index for row in rows.tolist()]
        columns = (
            np.array([pair for pair in enumerate(self.columns) if pair[1] >= 0], np.intp).reshape(-1, 2).T
        )
        for own, link in (
            (planner.downlink, recorded.planner.downlink),
            (planner.uplink, recorded.planner.uplink),
        ):
            # A slice that the recording lacks is idle whenever its cell reports.
            is_silent = np.isnan(link.measurements.values[theirs]).all(axis=1, keepdims=True)
            own.measurements.values[rows] = np.where(is_silent, np.nan, 0.0)
            own.measurements.carry_over(link.measurements, np.array([rows, theirs], np.intp), columns)
        for row in rows.tolist():
            self._mirror(row, self.cells[row])
        self._waiting[rows] = True
        if planner.plans_whole_clusters and not recorded.planner.plans_whole_clusters:
            whole = [each.rows for each in planner.by_cluster(rows) if self._waiting[each.rows].all()]
            rows = np.array([row for each in whole for row in range(each.start, each.stop)], np.intp)
        self._plan(rows, now)

    def _plan(self, rows: Indices, now: float) -> None:
        planner, last = self.planner, self._planned_at[rows]
        self._planned_at[rows], self._waiting[rows] = now, False
        planner.plan(rows, (now - np.where(last > -math.inf, last, now)) / planner.period_s)
        for cluster, own in planner.by_cluster(rows).items():
            for k in planner.place(cluster, own, {}):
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
        before, last = network.planner, {}
        if not is_new:
            before, last = self.planner, dict(zip(self.planner.index_of, self._planned_at, strict=True))
        self.planner = NetworkPlanner(
            intent, groups, lambda cell: network.by_key[cell.key].memory.room, before, self._plugins
        )
        self.cells = [network.by_key[key] for key in self.planner.index_of]
        self._planned_at = np.array([last.get(cell.key, -math.inf) for cell in self.cells])
        self._waiting = np.zeros(len(self.cells), np.bool_)  # the cells whose reports no round has taken
        self.row_of = {cell: row for row, cell in enumerate(self.cells)}
        self._held: list[Any] = [()] * len(self.cells)
        self._playback, self._followed, self.rules = playback, network.intent, [None] * len(self.cells)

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
        held = cell.memory.delivery.held
        if self.planner.equip(row, cell.memory.room) or held is not self._held[row]:
            self._held[row] = held
            keys = (item.key for item in self.planner.intent.slices)
            legend = cell.legend._replace(
                slices=tuple(zip(keys, self.planner.downlink.rooms.numerology[row].tolist(), strict=True))
            )
            grant: Grant | None = held and held.under(legend)
            self.planner.hold(row, grant.rules if grant else None)


def _recorded_part(group: config.Cluster, network: Network) -> config.Cluster:
    kept = [k for k, cell in enumerate(group.cells) if cell.key in network.by_key]
    index = {k: number for number, k in enumerate(kept)}
    pairs = ((index[a], index[b]) for a, b in group.pairs if a in index and b in index)
    return config.Cluster(tuple(group.cells[k] for k in kept), tuple(pairs))
