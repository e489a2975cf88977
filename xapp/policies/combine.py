"""Lay policies over the configuration, in an order that does not depend on when they came.

Steering policies go first, field by field: those for all cells, then those for some, each group in the order
of their IDs, and the later wins. SLA targets follow, and each of them holds.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from xapp.allocation import DEFAULT_TIES
from xapp.config import MOST_SLICES, Settings, geometry
from xapp.config.radio import FRAME_SLOTS
from xapp.e2.ids import CellKey, SliceKey, Snssai
from xapp.errors import InputError, quote, unknown
from xapp.policies.guarantees import check_guarantees
from xapp.policies.intent import (
    BITS_PER_KBPS,
    DEFAULT_BITS_PER_TILE,
    ISOLATIONS,
    SHARED,
    TERMS,
    Intent,
    RateTarget,
    SliceIntent,
)
from xapp.policies.types import Policy, PolicyId, SlaTarget, SliceName, Steering

Rows = NDArray[np.bool_]

_TOP_PRIORITY_WEIGHT = 10.0  # priority p weighs 10 / p
_SLOTS_PER_MS = 4


def combine(settings: Settings, policies: Mapping[PolicyId, Policy]) -> Intent:
    """Raises InputError if the policies name what does not exist, contradict each other or cannot fit."""
    draft = _Draft(settings)
    ordered = [policies[name] for name in sorted(policies)]
    steerings = [policy for policy in ordered if isinstance(policy, Steering)]
    for steering in sorted(steerings, key=lambda policy: policy.cells is not None):
        draft.steer(steering)
    targets = [policy for policy in ordered if isinstance(policy, SlaTarget)]
    # Last goes the highest priority, so that it wins.
    for target in sorted(targets, key=lambda policy: -(policy.slice_sla_objectives.dl_slice_priority or 0)):
        draft.aim(target)
    intent = draft.finish()
    if policies:
        check_guarantees(intent)
    return intent


class _Draft:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._radios = tuple(map(settings.radio, settings.cells))
        self._rows = {cell.name: row for row, cell in enumerate(settings.cells)}
        self._rows_by_key = {cell.key: row for row, cell in enumerate(settings.cells)}
        self._slices: dict[SliceKey, SliceIntent] = {}
        self._terms: dict[SliceKey, NDArray[np.void]] = {}
        self._added: set[SliceKey] = set()
        self._removed: set[SliceKey] = set()
        self._rates: list[tuple[SliceKey, Rows, float, float]] = []
        self._ues: dict[int, dict[int, SliceKey]] = {}
        self._algorithm: str = settings.algorithm
        self._ties = DEFAULT_TIES if settings.ties is None else settings.ties
        for item in settings.slices:
            rate = item.bits_per_tile or DEFAULT_BITS_PER_TILE
            self._slices[item.key] = SliceIntent(item.name, item.key, item.max_gap, rate)
            shares = (item.dedicated, item.minimum, item.maximum, item.weight)
            terms = (True, item.numerology, *shares, ISOLATIONS.index(item.isolation))
            self._terms[item.key] = np.full(len(self._rows), np.array(terms, TERMS))

    def steer(self, policy: Steering) -> None:
        self._algorithm = policy.algorithm or self._algorithm
        self._ties = self._ties if policy.ties is None else policy.ties
        if policy.slice is None:
            return
        key, rows = self._named_slice(policy.slice), self._named_cells(policy.cells)
        terms = self._terms[key]
        terms["present"][rows] = not policy.remove
        if policy.remove:
            self._removed.add(key)
        for field in ("numerology", "dedicated", "minimum", "maximum", "weight"):
            if (value := getattr(policy, field)) is not None:
                terms[field][rows] = value
        if policy.minimum is None:
            terms["minimum"][rows] = np.maximum(terms["minimum"], terms["dedicated"])[rows]
        if policy.ues:
            for row in np.flatnonzero(rows).tolist():
                self._ues.setdefault(row, {}).update(dict.fromkeys(policy.ues, key))

    def aim(self, policy: SlaTarget) -> None:
        key, goals = policy.scope.slice_id.key, policy.slice_sla_objectives
        rows = self._listed_cells(policy)
        if key not in self._slices:
            self._add_slice(key, None)
        item, terms = self._slices[key], self._terms[key]
        if key in self._added and key not in self._removed:
            terms["present"][rows] = True
        rows &= terms["present"]
        if not rows.any():
            raise InputError(f"a steering policy removes slice {quote(item.name)} from all of these cells")
        if goals.dl_slice_priority is not None:
            terms["weight"][rows] = _TOP_PRIORITY_WEIGHT / goals.dl_slice_priority
        if goals.max_dl_packet_delay_per_ue is not None:
            self._limit_delay(item, rows, goals.max_dl_packet_delay_per_ue)
        least, most = goals.gua_dl_thpt_per_slice, goals.max_dl_thpt_per_slice
        if least or most is not None:
            self._rates.append((key, rows, least or 0.0, math.inf if most is None else most))

    def finish(self) -> Intent:
        # Added slices go by their identity, so that the columns do not depend on the policies' IDs.
        keys = [key for key in self._slices if key not in self._added] + sorted(self._added, key=str)
        keys = [key for key in keys if self._terms[key]["present"].any()]
        terms = np.zeros((len(self._rows), len(keys)), TERMS)
        for column, key in enumerate(keys):
            terms[:, column] = self._terms[key]
        for field in ("dedicated", "minimum", "maximum"):
            terms[field][~terms["present"]] = 0
        targets = [
            RateTarget(keys.index(key), rows, least * BITS_PER_KBPS, most * BITS_PER_KBPS)
            for key, rows, least, most in self._rates
        ]
        slices = [self._slices[key] for key in keys]
        return Intent(
            self._settings, self._radios, slices, terms, targets, self._ues, self._algorithm, self._ties
        )

    def _named_slice(self, named: SliceName) -> SliceKey:
        if named.sst is None:
            configured = {item.name: item.key for item in self._settings.slices}
            if named.name not in configured:
                cause = unknown("configured slice", named.name, configured)
                raise InputError(f"{cause} (to add a slice, give its sst)", ("slice", "name"))
            return configured[named.name]
        key = SliceKey((named.plmn or self._settings.plmn).key, Snssai.of(named.sst, named.sd))
        if key not in self._slices:
            self._add_slice(key, named.name)
        elif named.name not in (None, self._slices[key].name):
            if self._slices[key].name != str(key):
                cause = f"slice {key} is already called {quote(self._slices[key].name)}"
                raise InputError(cause, ("slice", "name"))
            self._slices[key].name = self._unused(named.name or "")
        return key

    def _add_slice(self, key: SliceKey, name: str | None) -> None:
        if len(self._slices) >= MOST_SLICES:
            raise InputError(f"there would be more than the limit of {MOST_SLICES} slices")
        self._slices[key] = SliceIntent(self._unused(name or str(key)), key)
        self._terms[key] = np.array(
            [(False, each.numerology, 0, 0, 100, 1.0, SHARED) for each in self._radios], TERMS
        )
        self._added.add(key)

    def _unused(self, name: str) -> str:
        if any(item.name == name for item in self._slices.values()):
            raise InputError(f"another slice is called {quote(name)}", ("slice", "name"))
        return name

    def _named_cells(self, names: tuple[str, ...] | None) -> Rows:
        rows = np.full(len(self._rows), names is None)
        for index, name in enumerate(names or ()):
            if name not in self._rows:
                raise InputError(unknown("cell", name, self._rows), ("cells", index))
            rows[self._rows[name]] = True
        return rows

    def _listed_cells(self, policy: SlaTarget) -> Rows:
        listed = policy.slice_sla_resources.cell_id_list if policy.slice_sla_resources else None
        rows = np.full(len(self._rows), listed is None)
        for index, cell in enumerate(listed or ()):
            path = ("sliceSlaResources", "cellIdList", index)
            if cell.c_id.nc_i is None:
                raise InputError("slicemap controls NR cells; give an ncI", (*path, "cId"))
            key = CellKey(cell.plmn_id.key, cell.c_id.nc_i)
            if key not in self._rows_by_key:
                raise InputError(f"no configured cell is {key}", path)
            rows[self._rows_by_key[key]] = True
        return rows

    def _limit_delay(self, item: SliceIntent, rows: Rows, delay_ms: float) -> None:
        """A packet may wait out a whole gap, and then takes one tile's time."""
        numerologies = self._terms[item.key]["numerology"]
        gap = FRAME_SLOTS if item.max_gap is None else item.max_gap
        for row in np.flatnonzero(rows).tolist():
            numerology = int(numerologies[row])
            length = 4 >> numerology
            shortest = geometry.shortest_gap(self._radios[row], numerology) + length
            if delay_ms * _SLOTS_PER_MS < shortest:
                raise InputError(
                    f"cell {quote(self._settings.cells[row].name)} cannot serve numerology {numerology} "
                    f"within {delay_ms:g} ms; its slots allow {shortest / _SLOTS_PER_MS:g} ms at best",
                    ("sliceSlaObjectives", "maxDlPacketDelayPerUe"),
                )
            gap = min(gap, int(delay_ms * _SLOTS_PER_MS) - length)
        item.max_gap = gap if gap < FRAME_SLOTS else item.max_gap
