"""The figures of the whole instance, which the status API and the metrics share."""

import dataclasses
import functools
import itertools
import time
from collections.abc import Iterable, Mapping

import numpy as np

from xapp import __version__
from xapp.control.snapshot import Snapshot
from xapp.policies.intent import PROTECTED
from xapp.web import network, shapes
from xapp.web.census import Census, take_census
from xapp.web.history import History
from xapp.web.measuring import measure_network
from xapp.web.pace import Kept, Pacer
from xapp.web.stages import Stages
from xapp.web.traffic import figure, known_sum, offered_sum, user_terms
from xapp.web.view import View

# Listed from the start: a counter that first appears at 1 has no rate.
REPORTS = ("fresh", "incomplete", "late", "repeated", "unmatched", "malformed")
CONTROLS = ("sent", "acknowledged", "refused", "timed_out", "repeated", "unmatched", "malformed")
ROUNDS = ("complete", "deadline", "event", "failed")
MOST_ALARMS = 1000


class Figures:
    """What the web side remembers between requests."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.stages = Stages()
        self.history = History()
        self.census = Kept(view, functools.partial(take_census, view))
        self.measures = Kept(view, self._measure)
        self._layout: tuple[object, shapes.Layout] | None = None
        self._started = time.monotonic()

    async def status(self, pacer: Pacer) -> shapes.Status:
        view = self.view
        measures, census = await self.measures.get(pacer), await self.census.get(pacer)
        stages = await self._stage_times(pacer)
        snapshot = census.snapshot
        await pacer.pause()
        alarms = itertools.islice(view.alarms.raised.values(), MOST_ALARMS)
        intent = view.book.intent
        settings, instance = intent.settings, intent.settings.instance
        return {
            "version": __version__,
            "instance": instance.name,
            "shard": instance.shard,
            "shards": instance.shards,
            "role": view.role,
            "ready": view.ready,
            "uptime_s": round(time.monotonic() - self._started, 1),
            "algorithm": intent.algorithm,
            "ties": intent.ties,
            "observe_only": settings.observe_only,
            "report_period_ms": settings.report_period_ms,
            "rmr": {"transport": view.endpoint.transport, **dataclasses.asdict(view.endpoint.counters)},
            "outages": dict(view.outages),
            "failures": dict(view.failures),
            "alarms": [{"fault": fault, "subject": subject, "reason": why} for fault, subject, why in alarms],
            "alarm_count": len(view.alarms.raised),
            "reports": _with_zeros(REPORTS, snapshot.reports),
            "controls": _with_zeros(CONTROLS, snapshot.controls),
            "epochs": _with_zeros(ROUNDS, snapshot.rounds),
            "tiles_moved": snapshot.tiles_moved,
            "cells": {
                "total": len(snapshot.cells),
                "troubled": census.troubled,
                "controlled": census.controlled,
                "short": int(census.traffic.shortfall.any(axis=1).sum()),
                "resting": sum(bool(cell.resting) for cell in snapshot.cells),
                "fenced": len({each.cell for each in snapshot.restraints}),
                "completed_singly": sum(cell.completed_singly for cell in snapshot.cells),
            },
            "nodes": len(snapshot.nodes),
            "subscriptions": dict(snapshot.subscriptions),
            "policies": self._policy_counts(),
            "slices": _slices(census),
            "broken_promises": len(snapshot.broken),
            "measures": measures,
            "stages_ms": stages,
        }

    async def layout(self, snapshot: Snapshot, pacer: Pacer) -> shapes.Layout:
        settings = snapshot.intent.settings
        if self._layout is None or self._layout[0] is not settings:
            self._layout = settings, await network.layout(snapshot, pacer)
        return self._layout[1]

    async def _stage_times(self, pacer: Pacer) -> dict[str, shapes.StageTimes]:
        await self.stages.take_laps(self.view, pacer)
        times: dict[str, shapes.StageTimes] = {}
        async for name, stage in pacer.through(list(self.stages.items())):
            p50, p99, longest = stage.percentiles_ms(50, 99, 100)
            times[name] = {"p50": p50, "p99": p99, "max": longest, "count": sum(stage.counts)}
        return times

    async def _measure(self, pacer: Pacer) -> dict[str, int]:
        return await measure_network((await self.census.get(pacer)).snapshot, pacer)

    def _policy_counts(self) -> dict[str, int]:
        book = self.view.book
        accepted, suspended = sum(1 for entry in book.entries.values() if entry.text), len(book.suspended)
        return {"in_force": accepted - suspended, "suspended": suspended, "refused": len(book.refusals)}


def _slices(census: Census) -> list[shapes.Slice]:
    tables, traffic = census.snapshot.tables, census.traffic
    counted = (
        tables.capacity > 0,
        tables.need,
        tables.granted,
        traffic.shortfall,
        tables.terms["isolation"] == PROTECTED,
    )
    cells, need, granted, shortfall, protected = (table.sum(axis=0).tolist() for table in counted)
    served, offered = known_sum(traffic.served, axis=0), offered_sum(traffic.offered, traffic.served)
    to_users, users = user_terms(traffic.served, traffic.users)
    user_rate = to_users / np.where(users > 0, users, np.nan)
    uplink_served = uplink_offered = np.full(len(served), np.nan)
    if uplink := census.uplink:
        uplink_served, uplink_offered = (
            known_sum(uplink.served, 0),
            offered_sum(uplink.offered, uplink.served),
        )
    return [
        {
            "name": item.name,
            "id": str(item.key),
            "cells": cells[column],
            "protected_cells": protected[column],
            "demand": need[column],
            "granted": granted[column],
            "shortfall": shortfall[column],
            "offered_mbps": figure(offered[column]),
            "served_mbps": figure(served[column]),
            "user_mbps": figure(user_rate[column]),
            "active_ues": figure(users[column]),
            "uplink_offered_mbps": figure(uplink_offered[column]),
            "uplink_served_mbps": figure(uplink_served[column]),
        }
        for column, item in enumerate(census.snapshot.intent.slices)
    ]


def _with_zeros(names: Iterable[str], counts: Mapping[str, int]) -> dict[str, int]:
    return {**dict.fromkeys(map(str, names), 0), **counts}
