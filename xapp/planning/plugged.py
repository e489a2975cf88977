"""Let plug-ins estimate, share or place. Wherever one gives no answer, the built-in stage's result stands."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from xapp.allocation import Profile
from xapp.planning.cluster import ClusterPlanner
from xapp.planning.direction import Direction
from xapp.planning.tables import Floats, Ints
from xapp.planning.thresholds import HEADROOM, START_SHARE
from xapp.plugins.finding import Cluster
from xapp.plugins.plugin import Adviser, Advisers
from xapp.plugins.questions import Claims, Grid, Load
from xapp.policies.intent import BITS_PER_KBPS


class PluggedAllocator:
    def __init__(self, adviser: Adviser, cluster: ClusterPlanner) -> None:
        self._adviser, self._names = adviser, _names(cluster)
        self.has_failed = False

    def __call__(self, profile: Profile, least: Ints, slice_of: Ints) -> Sequence[Ints] | None:
        slices = [self._names[1][column] for column in slice_of.tolist()]
        maps = self._adviser.ask(self._names, Grid.of(profile, slices, least))
        self.has_failed = maps is None
        return None if maps is None else list(maps)


class Advice:
    def __init__(self, advisers: Advisers, downlink: Direction) -> None:
        self._advisers, self._link = advisers, downlink
        self.is_plugged = bool(advisers)

    def estimate(self, clusters: Iterable[ClusterPlanner]) -> None:
        for cluster in clusters if "estimator" in self._advisers else ():
            load, terms = self._link.load[cluster.rows], self._link.terms[cluster.rows]
            fresh = self._link.validity.fresh[cluster.rows] & terms.present
            if not (fresh.any() and (adviser := self._due("estimator", cluster))):
                continue
            question = Load(
                *_names(cluster),
                period_s=cluster.intent.settings.report_period_ms / 1000,
                reported=fresh.copy(),
                used=load.used.copy(),
                served_kbps=load.served_bits / BITS_PER_KBPS,
                offered_kbps=load.offered_bits / BITS_PER_KBPS,
                capacity_kbps=self._capacity_kbps(cluster),
                active_ues=load.active_ues.copy(),
                allowed=self._link.held.allowed[cluster.rows].copy(),
                hungry=load.saturated.copy(),
                builtin=load.need.copy(),
            )
            if (answer := adviser.ask(_names(cluster), question)) is not None:
                # A promise holds while the slice needs it, so too low an estimate would break it unseen.
                rated = [target.column for target in cluster.intent.targets if target.guaranteed]
                is_rated = np.isin(np.arange(fresh.shape[1]), rated)
                owed = np.minimum(load.enough, np.where(terms.has_delay_bound | is_rated, 1, terms.minimum))
                load.arriving[fresh] = load.need[fresh] = load.enough[fresh] = np.maximum(answer, owed)[fresh]
                load.wanted[fresh] = np.minimum(load.need[fresh] * HEADROOM, 1)

    def share(self, clusters: Iterable[ClusterPlanner]) -> None:
        for cluster in clusters if "sharing" in self._advisers else ():
            shares, terms = self._link.shares[cluster.rows], self._link.terms[cluster.rows]
            if not (shares.fair.size and (adviser := self._due("sharing", cluster))):
                continue
            to_start = np.maximum(self._link.rooms.step[cluster.rows], START_SHARE)
            question = Claims(
                *_names(cluster),
                neighbours=tuple(tuple(ring[1:]) for ring in cluster.around),
                need=self._link.load.need[cluster.rows] * terms.present,
                weight=terms.weight.copy(),
                capacity_kbps=self._capacity_kbps(cluster),
                least=np.minimum(shares.fair, np.maximum(shares.promised, to_start)),
                most=np.maximum(shares.ceiling * terms.present, shares.fair),
                builtin=shares.fair.copy(),
            )
            if (answer := adviser.ask(_names(cluster), question)) is not None:
                shares.fair[:] = shares.if_all_busy[:] = answer

    def place(
        self, cluster: ClusterPlanner, changed: Sequence[int], untold: Mapping[int, Ints | None]
    ) -> list[int]:
        """As `ClusterPlanner.place`. A policy that names a built-in algorithm overrides the plug-in."""
        if "allocator" not in self._advisers:
            return cluster.place(changed, untold)
        intent, builtin_maps = cluster.intent, None if cluster.allocator else list(cluster.owns)
        is_wanted = intent.algorithm == intent.settings.algorithm
        is_wanted &= not cluster.allocator and any(room.form == "map" for room in cluster.rooms)
        if is_wanted and self._due("allocator", cluster):
            self.plug_allocator(cluster)
        dirty = cluster.place(changed, untold)
        if not (isinstance(cluster.allocator, PluggedAllocator) and cluster.allocator.has_failed):
            return dirty
        cluster.allocator = None
        cluster.start_afresh(keep_maps=False)
        cluster.in_force = {k: rects for k, rects in enumerate(builtin_maps or ()) if len(rects)}
        return sorted({*dirty, *cluster.place(changed, untold)})

    def plug_allocator(self, cluster: ClusterPlanner) -> None:
        cluster.allocator = PluggedAllocator(self._advisers["allocator"], cluster)
        cluster.start_afresh(keep_maps=False)

    def _due(self, role: str, cluster: ClusterPlanner) -> Adviser | None:
        return self._advisers[role] if self._advisers[role].is_due(_names(cluster)) else None

    def _capacity_kbps(self, cluster: ClusterPlanner) -> Floats:
        link, rows = self._link, cluster.rows
        return np.asarray(link.load.bits_per_tile[rows] * link.rooms.tiles[rows] / BITS_PER_KBPS)


def _names(cluster: ClusterPlanner) -> Cluster:
    return cluster.names, tuple(item.name for item in cluster.intent.slices)
