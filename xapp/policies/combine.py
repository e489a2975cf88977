"""Lay policies over the configuration, in an order that does not depend on when they came.

Steering policies go first, field by field: those for all cells, then those for some, each group in the order
of their IDs, and the later wins. SLA targets follow, and each of them holds.
"""

import contextlib
import dataclasses
import math
from collections.abc import Iterator, Mapping, Sequence
from difflib import SequenceMatcher
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.allocation import DEFAULT_TIES
from xapp.config import MOST_SLICES, Radio, Settings, Slice, geometry
from xapp.config.radio import FRAME_SLOTS
from xapp.e2.ids import CellKey, Plmn, SliceKey
from xapp.errors import InputError, KeyPath, quote, unknown
from xapp.policies.conflicts import Conflict, Conflicting, lasting_conflicts
from xapp.policies.intent import (
    BITS_PER_KBPS,
    CONFIGURATION,
    DEFAULT_BITS_PER_TILE,
    ISOLATIONS,
    NO_GAP,
    SHARED,
    SOURCES,
    TERMS,
    TICKS_PER_MS,
    Intent,
    RateTarget,
    SliceIntent,
)
from xapp.policies.types import SLICE_KEYS, UPLINK_KEYS, Policy, PolicyId, SlaTarget, SliceName, Steering

Rows = NDArray[np.bool_]

_TOP_PRIORITY_WEIGHT = 10.0  # priority p weighs 10 / p
_NO_TERMS = np.array([(False, 0, 0, 0, 100, 1.0, SHARED, NO_GAP, math.inf)], TERMS)
_NO_SOURCES = np.full(1, CONFIGURATION, SOURCES)


def combine(settings: Settings, policies: Mapping[PolicyId, Policy]) -> Intent:
    """Raises Conflicting if the policies name what does not exist, contradict each other or can never fit."""
    names = tuple(sorted(policies))
    builder = _IntentBuilder(settings, names)
    numbered = [(index, policies[name]) for index, name in enumerate(names)]
    steerings = [(index, policy) for index, policy in numbered if isinstance(policy, Steering)]
    for index, steering in sorted(steerings, key=lambda item: item[1].cells is not None):
        with builder.blaming(index):
            builder.apply_steering(steering, index)
    builder.derive_terms()
    targets = [(index, policy) for index, policy in numbered if isinstance(policy, SlaTarget)]
    # Last goes the highest priority, so that it wins.
    targets.sort(key=lambda item: -(item[1].slice_sla_objectives.dl_slice_priority or 0))
    for index, target in targets:
        with builder.blaming(index):
            builder.apply_sla(target, index)
    if builder.conflicts:
        raise Conflicting(builder.conflicts)
    targets.sort(key=lambda item: -(item[1].slice_sla_objectives.ul_slice_priority or 0))
    for index, target in targets:
        builder.rank_uplink(target, index)
    intent = builder.build()
    # What the configuration alone gets wrong is no reason to refuse a policy.
    if policies and (conflicts := [each for each in lasting_conflicts(intent) if each.policies]):
        raise Conflicting(conflicts)
    return intent


class _Clash(InputError):
    """A policy does not fit what others have set."""

    def __init__(self, cause: str, path: KeyPath, sources: Sequence[int]) -> None:
        super().__init__(cause, path)
        self.sources = sources


class _Cells(NamedTuple):
    """What follows from the configuration alone. Cells with equal radios share one."""

    settings: Settings
    radios: tuple[Radio, ...]
    numerologies: NDArray[np.int32]
    rows: dict[str, int]
    rows_by_key: dict[CellKey, int]


_last_cells: list[_Cells] = []


def _cells_of(settings: Settings) -> _Cells:
    """Those of the last settings are kept, since working them out takes longer than all of a policy."""
    for cells in _last_cells:
        if cells.settings is settings:
            return cells
    distinct: dict[Radio, Radio] = {}
    radios = tuple(distinct.setdefault(radio, radio) for radio in map(settings.radio, settings.cells))
    rows = {cell.name: row for row, cell in enumerate(settings.cells)}
    rows_by_key = {cell.key: row for row, cell in enumerate(settings.cells)}
    numerologies = np.array([radio.numerology for radio in radios], np.int32)
    _last_cells[:] = [cells := _Cells(settings, radios, numerologies, rows, rows_by_key)]
    return cells


class _Terms:
    """Of one slice in all cells, in one direction."""

    def __init__(self, cells: int) -> None:
        self.terms, self.sources = _NO_TERMS.repeat(cells), _NO_SOURCES.repeat(cells)

    def set(self, key: str, rows: Rows, value: object, source: int) -> None:
        self.terms[key][rows], self.sources[key][rows] = value, source


class _Column(_Terms):
    """One slice in all cells. Its own terms are the downlink's."""

    def __init__(self, item: SliceIntent, numerologies: NDArray[np.int32], configured: Slice | None) -> None:
        super().__init__(len(numerologies))
        self.item, self.is_added, self.uplink, terms = (
            item,
            configured is None,
            _Terms(len(numerologies)),
            self.terms,
        )
        self.removed = np.zeros(len(numerologies), bool)
        # A minimum that was named after the dedicated share does not rise with it.
        self.minimum_is_fixed = np.zeros(len(numerologies), bool)
        if configured is None or configured.numerology is None:
            terms["numerology"] = numerologies
        if configured:
            terms["present"], terms["isolation"] = True, ISOLATIONS.index(configured.isolation)
            for key in ("numerology", "dedicated", "maximum", "weight", "max_gap"):
                if (value := getattr(configured, key)) is not None:
                    terms[key] = value
            if "minimum" in configured.model_fields_set:
                terms["minimum"] = configured.minimum
            for key in UPLINK_KEYS:
                self.uplink.terms[key] = getattr(configured.uplink, key)

    def add_to(self, rows: Rows, source: int) -> None:
        self.set("present", rows & ~self.terms["present"] & ~self.removed, True, source)


class _IntentBuilder:
    def __init__(self, settings: Settings, policies: tuple[PolicyId, ...]) -> None:
        self._settings, self._policies = settings, policies
        _, self._radios, self._numerologies, self._rows, self._rows_by_key = _cells_of(settings)
        self._columns: dict[SliceKey, _Column] = {}
        self._rates: list[tuple[SliceKey, Rows, float, float, PolicyId, bool]] = []
        self.conflicts: list[Conflict] = []
        self._ues: dict[int, dict[int, SliceKey]] = {}
        self._algorithm: str = settings.algorithm
        self._ties = DEFAULT_TIES if settings.ties is None else settings.ties
        self._protection = settings.protection
        self._has_uplink = any(item.uplink.model_fields_set for item in settings.slices)
        for item in settings.slices:
            described = SliceIntent(item.name, item.key, item.bits_per_tile or DEFAULT_BITS_PER_TILE)
            self._columns[item.key] = _Column(described, self._numerologies, item)

    @contextlib.contextmanager
    def blaming(self, source: int) -> Iterator[None]:
        """Note a policy's error and go on, so that one pass finds all that do not fit."""
        try:
            yield
        except InputError as error:
            sources = {source, *(error.sources if isinstance(error, _Clash) else ())} - {CONFIGURATION}
            self.conflicts.append(Conflict(str(error), frozenset(self._policies[each] for each in sources)))

    def apply_steering(self, policy: Steering, source: int) -> None:
        self._algorithm = policy.algorithm or self._algorithm
        self._ties = self._ties if policy.ties is None else policy.ties
        self._protection = self._protection if policy.protection is None else policy.protection
        if policy.slice is None:
            return
        column, rows = self._named_slice(policy, policy.slice), self._named_cells(policy.cells)
        if "remove" in policy.model_fields_set:
            column.removed[rows] = policy.remove
        if policy.remove:
            column.set("present", rows, False, source)
        column.add_to(rows, source)
        for key in SLICE_KEYS:
            if (value := getattr(policy, key)) is not None:
                column.set(key, rows, ISOLATIONS.index(value) if key == "isolation" else value, source)
        for key in UPLINK_KEYS if policy.uplink else ():
            self._has_uplink = True
            if (value := getattr(policy.uplink, key)) is not None:
                column.uplink.set(key, rows, value, source)
        if policy.minimum is not None or policy.dedicated is not None:
            column.minimum_is_fixed[rows] = policy.minimum is not None
        if policy.ues:
            for row in np.flatnonzero(rows).tolist():
                self._ues.setdefault(row, {}).update(dict.fromkeys(policy.ues, column.item.key))

    def derive_terms(self) -> None:
        """Fill in what follows from other terms, now that those are final."""
        for column in self._columns.values():
            terms, sources = column.terms, column.sources
            raised = (terms["minimum"] < terms["dedicated"]) & ~column.minimum_is_fixed
            for table in (terms, sources):
                table["minimum"][raised] = table["dedicated"][raised]
            bounded = terms["max_gap"] != NO_GAP
            terms["delay_ms"][bounded] = (terms["max_gap"] + _tile_ticks(terms))[bounded] / TICKS_PER_MS

    def apply_sla(self, policy: SlaTarget, source: int) -> None:
        key, goals = policy.scope.slice_id.key, policy.slice_sla_objectives
        rows = self._listed_cells(policy)
        column = self._columns.get(key) or self._add_slice(key, None, ("scope", "sliceId", "plmnId"))
        column.add_to(rows, source)
        if column.removed[rows].all():
            cause = f"a steering policy removes slice {quote(column.item.name)} from all of these cells"
            raise _Clash(cause, (), column.sources["present"][rows].tolist())
        rows &= ~column.removed
        if goals.dl_slice_priority is not None:
            column.set("weight", rows, _TOP_PRIORITY_WEIGHT / goals.dl_slice_priority, source)
        if goals.max_dl_packet_delay_per_ue is not None:
            self._limit_delay(column, rows, goals.max_dl_packet_delay_per_ue, source)
        for is_uplink, least, most in (
            (False, goals.gua_dl_thpt_per_slice or 0.0, goals.max_dl_thpt_per_slice),
            (True, goals.gua_ul_thpt_per_slice or 0.0, goals.max_ul_thpt_per_slice),
        ):
            if least or most is not None:
                bits = least * BITS_PER_KBPS, math.inf if most is None else most * BITS_PER_KBPS
                self._rates.append((key, rows, *bits, self._policies[source], is_uplink))
                self._has_uplink |= is_uplink

    def rank_uplink(self, policy: SlaTarget, source: int) -> None:
        if (priority := policy.slice_sla_objectives.ul_slice_priority) is not None:
            column, self._has_uplink = self._columns[policy.scope.slice_id.key], True
            column.uplink.set("weight", self._listed_cells(policy), _TOP_PRIORITY_WEIGHT / priority, source)

    def build(self) -> Intent:
        # Added slices go by their identity, so that the columns do not depend on the policies' IDs.
        keys = sorted(self._columns, key=lambda key: str(key) if self._columns[key].is_added else "")
        columns = [self._columns[key] for key in keys]
        terms, sources = self._side_by_side(columns)
        removed = np.array([column.removed for column in columns], bool).reshape(terms.shape[::-1]).T
        absent = ~terms["present"]
        for key, value in (("dedicated", 0), ("minimum", 0), ("maximum", 0), ("max_gap", NO_GAP)):
            terms[key][absent], sources[key][absent] = value, sources["present"][absent]
        terms["delay_ms"][absent] = math.inf
        targets = [RateTarget(keys.index(rate[0]), *rate[1:]) for rate in self._rates]
        intent = Intent(
            settings=self._settings,
            radios=self._radios,
            slices=[column.item for column in columns],
            terms=terms,
            targets=[target for target in targets if not target.is_uplink],
            ues=self._ues,
            algorithm=self._algorithm,
            ties=self._ties,
            protection=self._protection,
            removed=removed,
            sources=sources,
            policies=self._policies,
        )
        if self._has_uplink:
            intent.uplink = self._uplink_of(intent, columns, [each for each in targets if each.is_uplink])
        return intent

    def _uplink_of(self, downlink: Intent, columns: Sequence[_Column], targets: list[RateTarget]) -> Intent:
        """A slice that is absent from a cell has no terms there, so its UEs can still signal and leave."""
        terms, sources = self._side_by_side([column.uplink for column in columns])
        absent, free = ~downlink.terms["present"], _Terms(1)
        terms[absent], sources[absent] = free.terms, free.sources
        terms["present"], terms["numerology"] = ~absent, downlink.terms["numerology"]
        nowhere = np.zeros_like(absent)
        return dataclasses.replace(
            downlink, terms=terms, sources=sources, targets=targets, removed=nowhere, is_uplink=True
        )

    def _side_by_side(self, columns: Sequence[_Terms]) -> tuple[NDArray[np.void], NDArray[np.void]]:
        shape = len(self._rows), len(columns)
        terms, sources = np.zeros(shape, TERMS), np.zeros(shape, SOURCES)
        for index, column in enumerate(columns):
            terms[:, index], sources[:, index] = column.terms, column.sources
        return terms, sources

    def _named_slice(self, policy: Steering, named: SliceName) -> _Column:
        key = policy.slice_key(self._settings.plmn.key)
        if key is None:
            configured = {item.name: item.key for item in self._settings.slices}
            if named.name not in configured:
                cause = unknown("configured slice", named.name, configured)
                raise InputError(f"{cause} (to add a slice, give its sst)", ("slice", "name"))
            return self._columns[configured[named.name]]
        column = self._columns.get(key) or self._add_slice(key, named.name, ("slice", "plmn"))
        if named.name not in (None, column.item.name):
            if column.item.name != str(key):
                raise InputError(
                    f"slice {key} is already called {quote(column.item.name)}", ("slice", "name")
                )
            column.item.name = self._unused(named.name or "")
        return column

    def _add_slice(self, key: SliceKey, name: str | None, plmn_path: KeyPath) -> _Column:
        if len(self._columns) >= MOST_SLICES:
            raise InputError(f"there would be more than the limit of {MOST_SLICES} slices")
        # A shared cell also broadcasts the PLMNs of the configured slices.
        plmns = {cell.plmn for cell in self._rows_by_key} | {item.key.plmn for item in self._settings.slices}
        if key.plmn not in plmns:
            raise InputError(f"no cell has the PLMN {key.plmn}; {self._nearest_to(key, plmns)}", plmn_path)
        self._columns[key] = _Column(
            SliceIntent(self._unused(name or str(key)), key), self._numerologies, None
        )
        return self._columns[key]

    def _nearest_to(self, key: SliceKey, plmns: set[Plmn]) -> str:
        def likeness(item: Slice) -> tuple[bool, float]:
            return item.key.snssai == key.snssai, SequenceMatcher(None, str(item.key), str(key)).ratio()

        if nearest := max(self._settings.slices, key=likeness, default=None):
            return f"did you mean slice {quote(nearest.name)}, which is {nearest.key}?"
        return f"did you mean {min(plmns)}?"

    def _unused(self, name: str) -> str:
        if any(column.item.name == name for column in self._columns.values()):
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

    def _limit_delay(self, column: _Column, rows: Rows, delay_ms: float, source: int) -> None:
        """A packet may wait out a whole gap, and then takes one tile's time."""
        terms = column.terms
        gaps = min(int(delay_ms * TICKS_PER_MS), 2 * FRAME_SLOTS) - _tile_ticks(terms)
        for row in np.flatnonzero(rows).tolist():
            numerology = int(terms["numerology"][row])
            if gaps[row] < (shortest := geometry.shortest_gap(self._radios[row], numerology)):
                best = (shortest + (4 >> numerology)) / TICKS_PER_MS
                raise _Clash(
                    f"cell {quote(self._settings.cells[row].name)} cannot serve numerology {numerology} "
                    f"within {delay_ms:g} ms; its slots allow {best:g} ms at best",
                    ("sliceSlaObjectives", "maxDlPacketDelayPerUe"),
                    [int(column.sources["numerology"][row])],
                )
        tighter = rows & (delay_ms < terms["delay_ms"])
        column.set("max_gap", tighter, np.minimum(gaps, FRAME_SLOTS)[tighter], source)
        terms["delay_ms"][tighter] = delay_ms


def _tile_ticks(terms: NDArray[np.void]) -> NDArray[np.int32]:
    return np.asarray(4 >> terms["numerology"])
