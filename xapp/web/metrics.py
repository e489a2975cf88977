"""Prometheus metrics. No label names a cell, a node or a policy, so a large network adds no series."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from statistics import fmean
from typing import Any

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.utils import floatToGoString

from xapp.control.health import Fault
from xapp.control.snapshot import Snapshot
from xapp.web import shapes
from xapp.web.pace import Pacer
from xapp.web.promises import KINDS, KINDS_OF_UPLINK
from xapp.web.stages import BOUNDS, Stages
from xapp.web.status import Figures

PATH = "/ric/v1/metrics"
CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
ROLES = ("leading", "paused", "standby")

_MEASURES = {
    "linked": (
        "linked_srbs",
        "Counts the sRBs that two neighbouring cells give to the same slice, over all pairs",
    ),
    "linked_bound": ("linked_bound_srbs", "Gives the highest value that slicemap_linked_srbs could have"),
    "conflicts": (
        "conflict_srbs",
        "Counts the sRBs that two neighbouring cells give to different slices, over all pairs",
    ),
    "ttr": ("tied_srbs", "Gives the paper's total tied sRBs (TTR), for clusters of up to 64 cells"),
    "ttr_bound": ("tied_bound_srbs", "Gives the highest value that slicemap_tied_srbs could have"),
    "lcus": ("largest_free_srbs", "Counts the sRBs in each cell's largest connected free region"),
    "lcus_bound": ("free_srbs", "Counts the sRBs that no slice owns"),
    "spare": ("spare_tiles", "Counts the tiles that still fit, summed over the three numerologies"),
    "spare_bound": ("spare_bound_tiles", "Gives the highest value that slicemap_spare_tiles could have"),
    "gap_misses": ("gap_misses", "Counts the slices, in each cell, that wait longer than their max_gap"),
}


class _Single:
    def __init__(self, family: Metric) -> None:
        self._family = family

    def collect(self) -> Iterable[Metric]:
        return [self._family]


class Metrics:
    def __init__(self, figures: Figures) -> None:
        self._figures = figures
        self._process = ProcessCollector(registry=None)
        self._ever_out: dict[str, None] = {}  # an outage that ends reads 0, and does not vanish

    async def exposition(self, pacer: Pacer) -> str:
        figures = self._figures
        status, census = await figures.status(pacer), await figures.census.get(pacer)
        self._ever_out |= dict.fromkeys(status["outages"])
        outages = {name: name in status["outages"] for name in self._ever_out}
        alarms = Counter(fault for fault, _ in figures.view.alarms.raised)
        families = itertools.chain(
            _of_instance(status),
            _of_loop(status, figures.stages),
            _of_traffic(status),
            _of_promises(census.snapshot),
            _of_restraints(census.snapshot),
            _of_plans(status),
            [
                _gauge("outage", "Is 1 while a RIC component cannot be used", "component", outages),
                _gauge("cell_faults", "Counts the cells with each kind of warning", "fault", census.faults),
                _gauge(
                    "alarms",
                    "Counts the alarms that are raised",
                    "fault",
                    {f: alarms[f] for f in Fault if f != Fault.SETUP},
                ),
            ],
            self._process.collect(),
        )
        return b"".join([generate_latest(_Single(each)) async for each in pacer.through(families)]).decode()


def _of_instance(status: shapes.Status) -> Iterator[Metric]:
    labels = {
        "version": status["version"],
        "name": status["instance"],
        "algorithm": status["algorithm"],
        "transport": str(status["rmr"]["transport"]),
    }
    info = GaugeMetricFamily(
        "slicemap_info", "Is always 1; its labels say what is running", labels=list(labels)
    )
    info.add_metric(list(labels.values()), 1)
    yield info
    yield _gauge(
        "role",
        "Is 1 for the instance's present role",
        "role",
        {role: role == status["role"] for role in ROLES},
    )
    cells = status["cells"]
    for name, text, value in (
        ("observe_only", "Is 1 if the instance plans but sends no control", status["observe_only"]),
        ("cells", "Counts the cells of this instance", cells["total"]),
        ("cells_troubled", "Counts the cells with a warning", cells["troubled"]),
        (
            "cells_controlled",
            "Counts the cells that have acknowledged a control and accept more",
            cells["controlled"],
        ),
        ("cells_short", "Counts the congested cells, where a slice gets less than it needs", cells["short"]),
        ("cells_resting", "Counts the cells that are on their default shares", cells["resting"]),
        ("cells_fenced", "Counts the cells with interference mitigation of any kind", cells["fenced"]),
        (
            "cells_completed_singly",
            "Counts the cells that had to be placed without their neighbours",
            cells["completed_singly"],
        ),
        ("nodes", "Counts the connected E2 nodes", status["nodes"]),
    ):
        yield GaugeMetricFamily(f"slicemap_{name}", text, value)
    yield _gauge("subscriptions", "Counts the KPM subscriptions", "state", status["subscriptions"])
    yield _gauge("policies", "Counts the A1 policies", "state", status["policies"])


def _of_loop(status: shapes.Status, stages: Stages) -> Iterator[Metric]:
    times = HistogramMetricFamily(
        "slicemap_stage_seconds", "Measures how long each stage of the control loop takes", labels=["stage"]
    )
    bounds = [*map(floatToGoString, BOUNDS), "+Inf"]
    for name, stage in stages.items():
        buckets = zip(bounds, itertools.accumulate(stage.counts), strict=True)
        times.add_metric([name], list(buckets), stage.seconds)
    yield times
    yield _counter("reports", "Counts the KPM reports received", "outcome", status["reports"])
    yield _counter(
        "controls", "Counts the control requests and their outcomes", "outcome", status["controls"]
    )
    yield _counter(
        "epochs", "Counts the rounds of the control loop, by what triggered them", "cause", status["epochs"]
    )
    yield _counter(
        "failures",
        "Counts the exceptions that the xApp caught and survived",
        "task",
        {"loop": 0, **status["failures"]},
    )
    rmr = {name: count for name, count in status["rmr"].items() if isinstance(count, int)}
    messages = {direction: rmr.pop(direction) for direction in ("received", "sent")}
    yield _counter("rmr_messages", "Counts the RMR messages", "direction", messages)
    yield _counter("rmr_faults", "Counts dropped RMR messages and closed connections", "kind", rmr)


def _of_traffic(status: shapes.Status) -> Iterator[Metric]:
    """A slice of which no report tells has no sample: it is not known to be 0."""
    slices = status["slices"]
    for name, text in (
        ("offered", "Gives the downlink traffic that arrives"),
        ("served", "Gives the downlink traffic that is served"),
        ("user", "Gives the mean downlink rate of a UE that has data"),
        ("uplink_offered", "Gives the uplink traffic that arrives in the UEs' buffers"),
        ("uplink_served", "Gives the uplink traffic that is received"),
    ):
        rates: dict[str, Any] = {item["name"]: item.get(f"{name}_mbps") for item in slices}
        known = {key: 1e6 * mbps for key, mbps in rates.items() if mbps is not None}
        yield _gauge(f"slice_{name}_bits_per_second", text, "slice", known)


def _of_promises(snapshot: Snapshot) -> Iterator[Metric]:
    broken = dict.fromkeys(KINDS + KINDS_OF_UPLINK, 0) | Counter(promise.kind for promise in snapshot.broken)
    yield _gauge("broken_promises", "Counts the SLA violations", "kind", broken)


def _of_restraints(snapshot: Snapshot) -> Iterator[Metric]:
    names, restraints = [item.name for item in snapshot.intent.slices], snapshot.restraints
    by_flooder = {(each.cell, each.slice): each for each in restraints}.values()
    cells = dict.fromkeys(names, 0) | Counter(names[each.slice] for each in by_flooder)
    yield _gauge(
        "slice_fenced_cells",
        "Counts the cells where interference mitigation limits the slice",
        "slice",
        cells,
    )
    means = dict.fromkeys(("power", "fence", "cap"), 0) | Counter(each.means for each in by_flooder)
    yield _gauge(
        "restraints", "Counts the slices under interference mitigation, summed over the cells", "means", means
    )
    for name, text, estimates in (
        (
            "gain",
            "Estimates the fraction that a slice gains from mitigation in neighbouring cells",
            [(r.protected, r.gain) for r in restraints],
        ),
        (
            "cost",
            "Estimates the fraction of its rate that a slice loses to mitigation",
            [(r.slice, r.cost) for r in by_flooder],
        ),
    ):
        by_slice: defaultdict[str, list[float]] = defaultdict(list)
        for column, percent in estimates:
            by_slice[names[column]].append(percent / 100)
        ratios = dict.fromkeys(names, 0.0) | {key: fmean(values) for key, values in by_slice.items()}
        yield _gauge(f"slice_restraint_{name}_ratio", text, "slice", ratios)


def _of_plans(status: shapes.Status) -> Iterator[Metric]:
    slices = status["slices"]
    for name, text, tiles in (
        ("demand", "needed", {item["name"]: item["demand"] for item in slices}),
        ("granted", "owned", {item["name"]: item["granted"] for item in slices}),
        (
            "shortfall",
            "needed and not served",
            {item["name"]: item["shortfall"] for item in slices},
        ),
    ):
        yield _gauge(
            f"slice_{name}_tiles",
            f"Counts the tiles per frame that are {text}, over all cells",
            "slice",
            tiles,
        )
    for measure, (name, text) in _MEASURES.items():
        yield GaugeMetricFamily(f"slicemap_{name}", text, status["measures"][measure])
    text = "Counts the tiles that moved although their slice's demand would have let them stay"
    yield CounterMetricFamily("slicemap_tiles_moved", text, status["tiles_moved"])


def _gauge(name: str, text: str, label: str, values: Mapping[Any, float]) -> Metric:
    return _filled(GaugeMetricFamily(f"slicemap_{name}", text, labels=[label]), values)


def _counter(name: str, text: str, label: str, values: Mapping[str, int]) -> Metric:
    return _filled(CounterMetricFamily(f"slicemap_{name}", text, labels=[label]), values)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[Any, float]) -> Metric:
    for key, value in values.items():
        family.add_metric([str(key)], value)
    return family
