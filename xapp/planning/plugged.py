"""A cluster in which plug-ins estimate, share or place. Whatever they leave undone is done as ever."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from xapp.allocation import Profile
from xapp.planning import demand, doubt
from xapp.planning.cluster import ClusterPlanner
from xapp.planning.tables import Floats, Ints
from xapp.plugins.finding import Cluster
from xapp.plugins.plugin import Adviser, Advisers
from xapp.plugins.questions import Claims, Grid, Load
from xapp.policies.intent import BITS_PER_KBPS, Intent

_START_SHARE = 0.01  # with none at all, an idle slice might never show that it has traffic


class _Allocator:
    """Outlives its planner, as the placement that calls it does."""

    def __init__(self, adviser: Adviser, cluster: Cluster) -> None:
        self._adviser, self._cluster = adviser, cluster
        self.has_failed = False

    def __call__(self, profile: Profile, least: Ints, slice_of: Ints) -> Sequence[Ints] | None:
        slices = [self._cluster[1][column] for column in slice_of.tolist()]
        maps = self._adviser.ask(self._cluster, Grid.of(profile, slices, least))
        self.has_failed = maps is None
        return None if maps is None else list(maps)


class PluggedCluster(ClusterPlanner):
    def __init__(self, advisers: Advisers, intent: Intent, *arguments: Any) -> None:
        super().__init__(intent, *arguments)
        self._advisers = dict(advisers)
        if intent.algorithm != intent.settings.algorithm:  # a policy has asked for a built-in one
            self._advisers.pop("allocator", None)
        self._cluster: Cluster = tuple(self._names), tuple(item.name for item in intent.slices)
        self._neighbours = tuple(tuple(ring[1:]) for ring in self.around)
        rated = [target.column for target in intent.targets if target.guaranteed]
        self._is_rated = np.isin(np.arange(len(intent.slices)), rated)

    def continue_from(self, before: ClusterPlanner) -> bool:
        if before.allocator and not (isinstance(before, PluggedCluster) and before._cluster == self._cluster):
            return False
        if alike := super().continue_from(before):
            self.allocator = before.allocator
        return alike

    def estimate(self, periods: float, first_wait: float = doubt.SILENT_PERIODS) -> None:
        super().estimate(periods, first_wait)
        items, fresh = self.slices, self.slices["fresh"] & self.slices["present"]
        if not (fresh.any() and (adviser := self._due("estimator"))):
            return
        load = Load(
            *self._cluster,
            period_s=self._intent.settings.report_period_ms / 1000,
            reported=fresh.copy(),
            used=items["load"].copy(),
            served_kbps=items["served_bits"] / BITS_PER_KBPS,
            offered_kbps=items["offered_bits"] / BITS_PER_KBPS,
            capacity_kbps=self._capacity_kbps(),
            active_ues=items["active_ues"].copy(),
            allowed=items["allowed"].copy(),
            hungry=items["hungry"].copy(),
            builtin=items["need"].copy(),
        )
        if (answer := adviser.ask(self._cluster, load)) is not None:
            # A promise holds while the slice needs it, so too low an estimate would break it unseen.
            owed = np.minimum(
                items["need"], np.where(items["priority"] | self._is_rated, 1, items["minimum"])
            )
            need = np.maximum(answer, owed)[fresh]
            items["need"][fresh] = items["sure_need"][fresh] = need
            items["wanted"][fresh] = np.minimum(need * demand.HEADROOM, 1)

    def place(self, untold: Mapping[int, Ints | None]) -> list[int]:
        builtin_maps = None if self.allocator else self._owns
        takes_maps = "allocator" in self._advisers and any(room.form == "map" for room in self.rooms)
        if takes_maps and not self.allocator and (adviser := self._due("allocator")):
            self._place_by(_Allocator(adviser, self._cluster))
        dirty = super().place(untold)
        if not (isinstance(self.allocator, _Allocator) and self.allocator.has_failed):
            return dirty
        self._place_by(None)
        if builtin_maps:
            self._found = {k: rects for k, rects in enumerate(builtin_maps) if len(rects)}
        return sorted({*dirty, *super().place(untold)})

    def _share_fairly(self) -> None:
        super()._share_fairly()
        items = self.slices
        if not (items.size and (adviser := self._due("sharing"))):
            return
        fair, start = items["fair"], np.maximum(self.cells["step"], _START_SHARE)[:, None]
        claims = Claims(
            *self._cluster,
            neighbours=self._neighbours,
            need=items["need"] * items["present"],
            weight=items["weight"].copy(),
            capacity_kbps=self._capacity_kbps(),
            least=np.minimum(fair, np.maximum(items["promised"], start)),
            most=np.maximum(np.minimum(items["maximum"], items["rate_cap"]) * items["present"], fair),
            builtin=fair.copy(),
        )
        if (answer := adviser.ask(self._cluster, claims)) is not None:
            items["fair"] = answer

    def resume_allocator(self) -> None:
        """As if it had last answered well."""
        self._place_by(_Allocator(self._advisers["allocator"], self._cluster))

    def _place_by(self, allocator: _Allocator | None) -> None:
        self.allocator, self._placement, self._kept = allocator, None, None

    def _due(self, role: str) -> Adviser | None:
        adviser = self._advisers.get(role)
        return adviser if adviser and adviser.is_due(self._cluster) else None

    def _capacity_kbps(self) -> Floats:
        return np.asarray(self.slices["bits_per_tile"] * self.cells["tiles"][:, None] / BITS_PER_KBPS)

    def _layout(self) -> tuple[object, ...]:
        return *super()._layout(), "allocator" in self._advisers
