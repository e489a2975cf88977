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
    "linked": ("linked_srbs", "Over neighbour pairs, sRBs that both give to the same slice"),
    "linked_bound": ("linked_bound_srbs", "The most sRBs that could be linked"),
    "conflicts": ("conflict_srbs", "Over neighbour pairs, sRBs that they give to different slices"),
    "ttr": ("tied_srbs", "The paper's total tied sRBs, of clusters of up to 64 cells"),
    "ttr_bound": ("tied_bound_srbs", "The most sRBs that could be tied"),
    "lcus": ("largest_free_srbs", "Each cell's largest connected free region, summed"),
    "lcus_bound": ("free_srbs", "All free sRBs"),
    "spare": ("spare_tiles", "Tiles that still fit, summed over the three numerologies"),
    "spare_bound": ("spare_bound_tiles", "The most tiles that could fit in as much free space"),
    "gap_misses": ("gap_misses", "Slices in cells that wait longer than their max_gap"),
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
                _gauge("outage", "1 while a platform component fails", "component", outages),
                _gauge("cell_faults", "Cells with each fault", "fault", census.faults),
                _gauge("alarms", "Raised alarms", "fault", {f: alarms[f] for f in Fault if f != Fault.SETUP}),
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
    info = GaugeMetricFamily("slicemap_info", "What runs", labels=list(labels))
    info.add_metric(list(labels.values()), 1)
    yield info
    yield _gauge("role", "1 for its role", "role", {role: role == status["role"] for role in ROLES})
    cells = status["cells"]
    for name, text, value in (
        ("observe_only", "1 if it plans and sends nothing", status["observe_only"]),
        ("cells", "Cells of this instance", cells["total"]),
        ("cells_troubled", "Cells with any trouble", cells["troubled"]),
        ("cells_controlled", "Cells that hold a grant and take controls", cells["controlled"]),
        ("cells_short", "Cells where a slice has a shortfall", cells["short"]),
        ("cells_resting", "Cells with only the operator's own shares", cells["resting"]),
        ("cells_fenced", "Cells where a flood is restrained, by any means", cells["fenced"]),
        ("cells_completed_singly", "Cells that the heuristic placed alone", cells["completed_singly"]),
        ("nodes", "Connected E2 nodes", status["nodes"]),
    ):
        yield GaugeMetricFamily(f"slicemap_{name}", text, value)
    yield _gauge("subscriptions", "KPM subscriptions", "state", status["subscriptions"])
    yield _gauge("policies", "A1 policies", "state", status["policies"])


def _of_loop(status: shapes.Status, stages: Stages) -> Iterator[Metric]:
    times = HistogramMetricFamily("slicemap_stage_seconds", "Time of each stage of a round", labels=["stage"])
    bounds = [*map(floatToGoString, BOUNDS), "+Inf"]
    for name, stage in stages.items():
        buckets = zip(bounds, itertools.accumulate(stage.counts), strict=True)
        times.add_metric([name], list(buckets), stage.seconds)
    yield times
    yield _counter("reports", "KPM reports", "outcome", status["reports"])
    yield _counter("controls", "Control requests, and what came of them", "outcome", status["controls"])
    yield _counter("epochs", "Rounds, by what closed them", "cause", status["epochs"])
    yield _counter("failures", "Exceptions that were survived", "task", {"loop": 0, **status["failures"]})
    rmr = {name: count for name, count in status["rmr"].items() if isinstance(count, int)}
    messages = {direction: rmr.pop(direction) for direction in ("received", "sent")}
    yield _counter("rmr_messages", "RMR messages", "direction", messages)
    yield _counter("rmr_faults", "RMR messages dropped and connections closed", "kind", rmr)


def _of_traffic(status: shapes.Status) -> Iterator[Metric]:
    """A slice of which no report tells has no sample: it is not known to be 0."""
    slices = status["slices"]
    for name, text in (
        ("offered", "Traffic that arrives"),
        ("served", "Traffic that is served"),
        ("user", "The mean rate of a UE that has data"),
        ("uplink_offered", "Uplink traffic that arrives in the UEs' buffers"),
        ("uplink_served", "Uplink traffic that is received"),
    ):
        rates: dict[str, Any] = {item["name"]: item.get(f"{name}_mbps") for item in slices}
        known = {key: 1e6 * mbps for key, mbps in rates.items() if mbps is not None}
        yield _gauge(f"slice_{name}_bits_per_second", text, "slice", known)


def _of_promises(snapshot: Snapshot) -> Iterator[Metric]:
    broken = dict.fromkeys(KINDS + KINDS_OF_UPLINK, 0) | Counter(promise.kind for promise in snapshot.broken)
    yield _gauge("broken_promises", "Promises that are not kept", "kind", broken)


def _of_restraints(snapshot: Snapshot) -> Iterator[Metric]:
    names, restraints = [item.name for item in snapshot.intent.slices], snapshot.restraints
    by_flooder = {(each.cell, each.slice): each for each in restraints}.values()
    cells = dict.fromkeys(names, 0) | Counter(names[each.slice] for each in by_flooder)
    yield _gauge("slice_fenced_cells", "Cells where it is restrained, by any means", "slice", cells)
    means = dict.fromkeys(("power", "fence", "cap"), 0) | Counter(each.means for each in by_flooder)
    yield _gauge("restraints", "Slices that are restrained, summed over cells", "means", means)
    for name, text, estimates in (
        ("gain", "What it gains from restraints next door", [(r.protected, r.gain) for r in restraints]),
        ("cost", "What it loses where it is restrained", [(r.slice, r.cost) for r in by_flooder]),
    ):
        by_slice: defaultdict[str, list[float]] = defaultdict(list)
        for column, percent in estimates:
            by_slice[names[column]].append(percent / 100)
        ratios = dict.fromkeys(names, 0.0) | {key: fmean(values) for key, values in by_slice.items()}
        yield _gauge(f"slice_restraint_{name}_ratio", f"{text}, as estimated", "slice", ratios)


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
        yield _gauge(f"slice_{name}_tiles", f"Tiles a frame {text}, summed over cells", "slice", tiles)
    for measure, (name, text) in _MEASURES.items():
        yield GaugeMetricFamily(f"slicemap_{name}", text, status["measures"][measure])
    text = "Tiles that moved though their slice's demand let them stay"
    yield CounterMetricFamily("slicemap_tiles_moved", text, status["tiles_moved"])


def _gauge(name: str, text: str, label: str, values: Mapping[Any, float]) -> Metric:
    return _filled(GaugeMetricFamily(f"slicemap_{name}", text, labels=[label]), values)


def _counter(name: str, text: str, label: str, values: Mapping[str, int]) -> Metric:
    return _filled(CounterMetricFamily(f"slicemap_{name}", text, labels=[label]), values)


def _filled(family: GaugeMetricFamily | CounterMetricFamily, values: Mapping[Any, float]) -> Metric:
    for key, value in values.items():
        family.add_metric([str(key)], value)
    return family
