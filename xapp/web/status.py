"""The figures of the whole instance, which the status API and the metrics share."""

import dataclasses
import itertools
import time
from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from xapp import __version__
from xapp.control.subscriptions import State, Subscription
from xapp.web import shapes
from xapp.web.census import take_census
from xapp.web.history import History
from xapp.web.measuring import measure_network
from xapp.web.pace import Kept, Pacer
from xapp.web.stages import Stages
from xapp.web.view import View

# Listed from the start: a counter that first appears at 1 has no rate.
REPORTS = ("fresh", "incomplete", "late", "repeated", "unmatched", "malformed")
CONTROLS = ("sent", "acknowledged", "refused", "timed_out", "repeated", "unmatched", "malformed")
EPOCHS = ("complete", "deadline", "event", "failed")
MOST_ALARMS = 1000


class Figures:
    """What the web side remembers between requests."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.stages = Stages()
        self.history = History(view.controller.network)
        self.census = Kept(view, take_census)
        self.measures = Kept(view, measure_network)
        self._started = time.monotonic()

    async def status(self, pacer: Pacer) -> shapes.Status:
        view, controller = self.view, self.view.controller
        measures, census = await self.measures.get(pacer), await self.census.get(pacer)
        stages = await self._stage_times(pacer)
        await pacer.pause()
        subscriptions = count_states(controller.subscriptions.by_request.values())
        alarms = itertools.islice(view.alarms.raised.values(), MOST_ALARMS)
        await pacer.pause()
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
            "reports": _with_zeros(REPORTS, controller.reports),
            "controls": _with_zeros(CONTROLS, controller.dispatcher.counts),
            "epochs": _with_zeros(EPOCHS, controller.epochs),
            "tiles_moved": int(controller.tiles_moved),
            "cells": {
                "total": len(census.entries),
                "troubled": census.troubled,
                "controlled": census.controlled,
            },
            "nodes": len(controller.network.offers),
            "subscriptions": subscriptions,
            "policies": self._policy_counts(),
            "slices": self._slices(),
            "measures": measures,
            "stages_ms": stages,
        }

    async def _stage_times(self, pacer: Pacer) -> dict[str, shapes.StageTimes]:
        await self.stages.take_laps(self.view, pacer)
        times: dict[str, shapes.StageTimes] = {}
        async for name, stage in pacer.through(list(self.stages.items())):
            p50, p99, longest = stage.percentiles_ms(50, 99, 100)
            times[name] = {"p50": p50, "p99": p99, "max": longest, "count": sum(stage.counts)}
        return times

    def _slices(self) -> list[shapes.Slice]:
        network = self.view.controller.network
        demand, granted = network.tables.demand, network.tables.grants
        tables = network.tables.capacity > 0, demand, granted, np.maximum(demand - granted, 0)
        sums = zip(network.intent.slices, *(table.sum(axis=0).tolist() for table in tables), strict=True)
        return [
            {"name": item.name, "id": str(item.key), "cells": n, "demand": d, "granted": g, "shortfall": s}
            for item, n, d, g, s in sums
        ]

    def _policy_counts(self) -> dict[str, int]:
        book = self.view.book
        accepted, suspended = sum(1 for entry in book.entries.values() if entry.text), len(book.suspended)
        return {"in_force": accepted - suspended, "suspended": suspended, "refused": len(book.refusals)}


def count_states(subscriptions: Iterable[Subscription]) -> dict[str, int]:
    return _with_zeros(State, Counter(subscription.state for subscription in subscriptions))


def _with_zeros(names: Iterable[str], counts: Mapping[str, int]) -> dict[str, int]:
    return {**dict.fromkeys(map(str, names), 0), **counts}
