"""The planner as a library: counters in, rules out."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from xapp.config import Settings, load_settings, parse
from xapp.errors import InputError, quote, unknown
from xapp.planning import areas
from xapp.planning.measurements import Quantity
from xapp.planning.network import NetworkPlanner
from xapp.planning.room import standard_room
from xapp.planning.rules import CellRules
from xapp.planning.tables import Floats, Ints
from xapp.plugins.plugin import load_plugins
from xapp.policies.combine import combine
from xapp.policies.intent import Intent

_WINDOW_MS = 10
_CONTROLS = ("map", "map-without-power", "ratios", "partitions")


class Rules:
    """Of all cells. Arrays are [cell, slice] in the configuration's order. Shares are in percent."""

    def __init__(self, intent: Intent, cells: list[CellRules], spans: list[range]) -> None:
        self._intent, self._cells, self._spans = intent, cells, spans

    @property
    def minimum(self) -> Floats:
        return self._array("minimum") * 100

    @property
    def maximum(self) -> Floats:
        return self._array("maximum") * 100

    @property
    def share(self) -> Floats:
        """On which each slice has first call."""
        return self._array("share") * 100

    @property
    def power_db(self) -> Floats:
        """0 or less, against the cell's normal PDSCH power."""
        return self._array("power_db")

    def to_dict(self) -> dict[str, Any]:
        """Rectangles are [f, t, channels, slots] in sRBs, with channels counted from point A."""
        names = [item.name for item in self._intent.slices]
        cells = zip(self._intent.settings.cells, self._intent.radios, self._cells, self._spans, strict=True)
        return {
            "cells": {
                cell.name: {
                    name: _describe(rules, column, radio.band, span) for column, name in enumerate(names)
                }
                for cell, radio, rules, span in cells
            }
        }

    def _array(self, field: str) -> Floats:
        return np.array([[getattr(each, field) for each in cell.slices] for cell in self._cells], np.float64)


class Planner:
    """Decides what each slice may use in each cell, as the running xApp does.

    `settings` is the xApp's configuration, as a dict or a path. `control` is what the nodes take: "map",
    "map-without-power", "ratios" or "partitions".
    `rules` are those in force; before any report they are the resting rules.
    `estimator`, `sharing` and `allocator` are plug-ins, as classes or names, in place of the configured ones.
    """

    def __init__(
        self,
        settings: Mapping[str, Any] | str | os.PathLike[str],
        control: str = "map",
        *,
        estimator: str | type | None = None,
        sharing: str | type | None = None,
        allocator: str | type | None = None,
    ) -> None:
        if control not in _CONTROLS:
            raise InputError(unknown("control", control, _CONTROLS))
        if isinstance(settings, str | os.PathLike):
            parsed = load_settings(settings, {})
        else:
            parsed = parse(Settings, dict(settings) if isinstance(settings, Mapping) else settings)
        self._plugins = load_plugins(
            parsed.plugins, estimator=estimator, sharing=sharing, allocator=allocator
        )
        self._network = network = NetworkPlanner(
            combine(parsed, {}),
            parsed.clusters(),
            lambda cell: standard_room(control, parsed.radio(cell)),
            plugins=self._plugins,
        )
        self._windows = parsed.report_period_ms / _WINDOW_MS
        self._cells: list[CellRules] = [CellRules(())] * len(parsed.cells)
        self._spans = [network.cluster_of[index].span for index in np.argsort(network.intent_rows).tolist()]
        self.rules = self._plan(0.0)

    @property
    def troubles(self) -> list[str]:
        """One for each plug-in that has ever failed, so that a built-in one stood in."""
        return [plugin.verdict for plugin in self._plugins.values() if plugin.failures]

    def step(self, used_tiles: ArrayLike, served_bits: ArrayLike, arrived_bits: ArrayLike) -> Rules:
        """The new rules, from one report period's sums: each [cell, slice], with NaN for unknown."""
        given = {
            Quantity.USED_TILES: self._checked("used_tiles", used_tiles),
            Quantity.THROUGHPUT_BITS: self._checked("served_bits", served_bits),
            Quantity.VOLUME_BITS: self._checked("arrived_bits", arrived_bits),
        }
        measured, rows = self._network.downlink.measurements, self._network.intent_rows
        for quantity, values in given.items():
            measured.of(quantity)[:] = values[rows] / self._windows
        self.rules = self._plan(1.0)
        return self.rules

    def _plan(self, periods: float) -> Rules:
        network, count = self._network, len(self._cells)
        network.plan(np.arange(count), np.full(count, periods))
        for cluster in network.clusters:
            for k in network.place(cluster, range(count)[cluster.rows], {}):
                self._cells[network.intent_rows[cluster.rows.start + k]] = rules = cluster.rules_of(k)
                network.hold(cluster.rows.start + k, rules)
        return Rules(network.intent, list(self._cells), self._spans)

    def _checked(self, name: str, values: ArrayLike) -> Floats:
        shape = self._network.downlink.terms.present.shape
        try:
            array = np.asarray(values, np.float64)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be an array of numbers, not {quote(values)}") from None
        if array.shape != shape:
            raise InputError(f"{name} has the shape {array.shape}, and [cell, slice] is {shape}")
        return array


def _describe(rules: CellRules, column: int, band: range, span: range) -> dict[str, Any]:
    own, keep_out = rules.slices[column], areas.of_slice(rules.keep_out, column)
    owns = areas.of_slice(rules.owns, column)
    if len(rules.owns) and not all(each.lends and each.borrows for each in rules.slices):
        unlent = [other for other, each in enumerate(rules.slices) if not each.lends and other != column]
        barred = areas.covered(
            np.concatenate([keep_out, rules.owns[np.isin(rules.owns[:, 0], unlent)]]), span
        )
        if not own.borrows:
            barred[band.start - span.start : band.stop - span.start] = True
            barred &= ~areas.covered(owns, span)
        keep_out = areas.outline(barred, column)
    return {
        "owns": _from_point_a(owns, span),
        "keep_out": _from_point_a(keep_out, span),
        "minimum": _percent(own.minimum),
        "maximum": _percent(own.maximum),
        "priority": own.priority,
        "lends": own.lends,
        "borrows": own.borrows,
        "power_db": int(own.power_db),
    }


def _from_point_a(rects: Ints, span: range) -> list[list[int]]:
    return [[f + span.start, t, channels, slots] for _, f, t, channels, slots in rects.tolist()]


def _percent(share: float) -> float:
    percent = round(share * 100, 4)
    return int(percent) if percent.is_integer() else percent
