"""The paper's heuristics beside rectpack's skyline packer, the measures, and the exact model.

Run with `python -m benchmarks.allocation`; it takes about a minute.
"""

import statistics
import time
from collections.abc import Iterator
from functools import partial

from rectpack import SkylineBlWm

from benchmarks.common import cpu_seconds, print_table
from xapp import Profile, allocate
from xapp.allocation import Measures, warm_up
from xapp.allocation.exact import exact
from xapp.allocation.grid import SHAPES
from xapp.allocation.heuristics import HEURISTICS
from xapp.evaluation.families import generate

CASES = (("paper", 13, 15, 30), ("city", 64, 8, 2))  # family, cells, slices, profiles
EXACT_CASES = (("paper", 3, 3, True, 10), ("paper", 3, 3, False, 10), ("hotspot", 5, 9, True, 3))


def pack_with_rectpack(profile: Profile, cell: int) -> None:
    """Every tile of a cell, slice by slice, with no rotation and no alignment."""
    packer = SkylineBlWm(profile.channels, profile.slots, rot=False)
    for numerology, tiles in zip(profile.numerology.tolist(), profile.demand[cell].tolist(), strict=True):
        for _ in range(tiles):
            packer.add_rect(*SHAPES[numerology])


def race(profile: Profile) -> dict[str, float]:
    """Seconds for a whole profile. Ours are timed between rectpack's cells, so both meet the same noise."""
    samples: dict[str, list[float]] = {name: [] for name in (*HEURISTICS, "measures")}
    plan, peer = allocate(profile, "hmf"), 0.0
    for cell in range(len(profile.cell_ids)):
        peer += cpu_seconds(partial(pack_with_rectpack, profile, cell))
        for algorithm in HEURISTICS:
            samples[algorithm].append(cpu_seconds(partial(allocate, profile, algorithm), 3))
        samples["measures"].append(cpu_seconds(lambda: Measures(plan).to_dict(), 3))
    return {"rectpack": peer} | {name: statistics.median(times) for name, times in samples.items()}


def speed_rows() -> Iterator[list[str]]:
    yield ["profile", "rectpack", *HEURISTICS, "all measures of hmf's plan"]
    for family, cells, slices, count in CASES:
        races = [race(generate(family, cells, slices, seed)) for seed in range(count)]
        mean = {name: statistics.fmean(times[name] for times in races) for name in races[0]}
        yield [
            f"`{family}` {cells} x {slices}",
            f"{1e3 * mean['rectpack']:,.0f} ms",
            *(f"{1e6 * mean[name]:,.0f} us ({mean['rectpack'] / mean[name]:,.0f}x)" for name in HEURISTICS),
            f"{1e6 * mean['measures']:,.0f} us",
        ]


def exact_rows() -> Iterator[list[str]]:
    """Wall time, because the solver has a process of its own."""
    yield ["profile", "start", "proven", "median", "longest"]
    exact(generate("paper", 2, 2, 0))
    for family, cells, slices, aligned, count in EXACT_CASES:
        for start in ("default", "hmf"):
            proven, times = 0, []
            for seed in range(count):
                profile = generate(family, cells, slices, seed, aligned=aligned)
                began = time.perf_counter()
                plan = exact(
                    profile, time_limit=10, start=allocate(profile, start) if start == "hmf" else None
                )
                times.append(time.perf_counter() - began)
                proven += bool(plan.proof and plan.proof.optimal)
            name = f"`{family}` {cells} x {slices}, {'aligned' if aligned else 'unaligned'}"
            yield [
                name,
                start,
                f"{proven} of {count}",
                f"{statistics.median(times):.3f} s",
                f"{max(times):.3f} s",
            ]


if __name__ == "__main__":
    warm_up()
    print_table(speed_rows())
    print_table(exact_rows())
