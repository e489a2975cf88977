"""Weave's ties, free space, movement, time and memory, beside HMF's.

Run with `python -m benchmarks.weave [--seed N]`; it takes under a minute.
"""

import argparse
import statistics
import tracemalloc
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from benchmarks.common import cpu_seconds, print_table
from xapp import Plan, Profile, allocate
from xapp.allocation import Measures, warm_up
from xapp.evaluation.families import generate

CASES = (
    *(("paper", cells, slices) for cells, slices in ((2, 3), (5, 9), (13, 3), (13, 9), (13, 15))),
    *(("hotspot", 5, 9), ("hotspot", 13, 15), ("city", 64, 8), ("city", 256, 8)),
)
SEEDS, DRIFT, DRIFT_STEPS = 50, 0.05, 100


def title(family: str, cells: int, slices: int) -> str:
    return f"`{family}` {cells} x {slices}"


def quality(plans: Sequence[Plan]) -> str:
    """Ties, lcus and spare, each summed over the plans and divided by its summed bound."""
    totals: Counter[str] = Counter()
    for plan in plans:
        totals.update(plan.metrics)
    names = ("ttr" if plans[0].profile.clique else "linked", "lcus", "spare")
    return " / ".join(f"{100 * totals[name] / totals[f'{name}_bound']:.1f}" for name in names)


def seconds(profiles: Sequence[Profile], algorithm: str) -> float:
    def place_all() -> None:
        for profile in profiles:
            allocate(profile, algorithm)

    return statistics.median(cpu_seconds(place_all) for _ in range(5)) / len(profiles)


def quality_rows(seeds: range) -> Iterator[list[str]]:
    yield ["profiles", "HMF", "weave", "auto", "weave's time", "of HMF's"]
    for case in CASES:
        profiles = [generate(*case, seed) for seed in seeds]
        figures = [quality([allocate(each, name) for each in profiles]) for name in ("hmf", "weave", "auto")]
        ours, hmf = seconds(profiles, "weave"), seconds(profiles, "hmf")
        yield [title(*case), *figures, f"{1e6 * ours:,.0f} us", f"{ours / hmf:.1f}x"]


def trade_rows(seeds: range) -> Iterator[list[str]]:
    settings = (0, 0.25, 0.5, 0.75, 1)
    yield ["profiles", *(f"`ties` {ties}" for ties in settings)]
    for case in (("hotspot", 5, 9), ("hotspot", 13, 15), ("city", 64, 8)):
        profiles = [generate(*case, seed) for seed in seeds]
        plans = ([allocate(each, "weave", ties=ties) for each in profiles] for ties in settings)
        yield [title(*case), *map(quality, plans)]


def drifted(profile: Profile, algorithm: str, steps: int) -> tuple[Plan, int, int]:
    """Each step moves every demand by up to 5%. The last plan, the tiles moved, and those that could stay."""
    random, plan = np.random.default_rng(profile.demand.ravel()), allocate(profile, algorithm)
    demand, moved, movable = profile.demand.astype(float), 0, 0
    for _ in range(steps):
        demand *= random.uniform(1 - DRIFT, 1 + DRIFT, demand.shape)
        demand *= np.minimum(profile.demand.sum(axis=1) / demand.sum(axis=1), 1)[:, None]
        previous = plan
        plan = allocate(profile.with_demand(demand.round().astype(int)), algorithm, previous=previous)
        step = Measures(plan).moved(previous)
        moved, movable = moved + step[0], movable + step[1]
    return plan, moved, movable


def drift_rows(seeds: range) -> Iterator[list[str]]:
    names = ("hmf", "weave", "auto")
    yield ["profiles", *(f"{name} moves" for name in names), *(f"{name}'s last plan" for name in names)]
    for case in (("paper", 13, 15), ("hotspot", 5, 9), ("hotspot", 13, 15), ("city", 64, 8)):
        profiles = [generate(*case, seed) for seed in seeds[:10]]
        runs = [[drifted(each, name, DRIFT_STEPS) for each in profiles] for name in names]
        moves = (sum(run[1] for run in each) / sum(run[2] for run in each) for each in runs)
        last = (quality([run[0] for run in each]) for each in runs)
        yield [title(*case), *(f"{share:.2%}" for share in moves), *last]


def growth_rows(seeds: range) -> Iterator[list[str]]:
    yield ["`city` cells", "time", "a cell", "of HMF's", "peak memory", "a cell"]
    for cells in (100, 300, 1000):
        profiles = [generate("city", cells, 8, seed) for seed in seeds[:3]]
        ours, hmf = seconds(profiles, "weave"), seconds(profiles, "hmf")
        place = partial(allocate, profiles[0], "weave")
        tracemalloc.start()
        place()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        times = f"{1e3 * ours:.1f} ms", f"{1e6 * ours / cells:.0f} us", f"{ours / hmf:.1f}x"
        yield [f"{cells:,}", *times, f"{peak / 1e6:.2f} MB", f"{peak / cells / 1e3:.1f} kB"]


if __name__ == "__main__":
    warm_up()
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    first = parser.parse_args().seed
    for rows in (quality_rows, trade_rows, drift_rows, growth_rows):
        print_table(rows(range(first, first + SEEDS)))
