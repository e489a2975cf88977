"""The whole loop through real sockets, with the xApp on one core and the simulator on another.

Run with `python -m benchmarks.loop`, which takes about four minutes, or `--scale` for 1,000 cells over ten.
"""

import argparse
import contextlib
import json
import os
import re
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml

from benchmarks.allocation import pack_with_rectpack
from benchmarks.common import cpu_seconds, print_table
from tests.service.harness import Xapp
from tests.sim.harness import Simulator
from xapp import Profile

STAGES = ("decode", "estimate", "admit", "allocate", "encode", "send")
_PEER_CELLS = 13  # rectpack is timed on so many, and the time scaled up


class Case(NamedTuple):
    cells: int
    slices: int
    bandwidth: int
    period_ms: int

    def __str__(self) -> str:
        return f"{self.cells:,} x {self.slices}, {self.bandwidth} MHz"

    def options(self) -> list[str]:
        values = self._asdict() | {"traffic": "bursty", "load": 0.7}
        return [f"--{name.replace('_', '-')}={value}" for name, value in values.items()]


CASES = (Case(13, 15, 20, 100), Case(64, 8, 100, 100))
SCALE = Case(1000, 8, 100, 100)


@contextlib.contextmanager
def running(case: Case, *options: str) -> Iterator[tuple[Simulator, Xapp]]:
    """Both processes, once every cell is under control."""
    cores = os.sched_getaffinity(0)
    first, last = min(cores), max(cores)
    with contextlib.ExitStack() as stack:
        sim = stack.enter_context(Simulator(*case.options(), *options, prefix=("taskset", "-c", str(last))))
        settings = yaml.safe_load(sim.config.read_text())
        settings["slices"][1] |= {"isolation": "protected", "minimum": 10}  # fences and the audit are at work
        config = sim.config.with_name("protected.json")
        config.write_text(json.dumps(settings))
        xapp = stack.enter_context(Xapp(config, prefix=("taskset", "-c", str(first))))
        os.sched_setaffinity(0, {last})
        stack.callback(os.sched_setaffinity, 0, cores)
        sim.wait_for(lambda stats: stats["cells_controlled"] == case.cells)
        time.sleep(3)
        yield sim, xapp


def peer_seconds(case: Case, xapp: Xapp) -> float:
    """What rectpack takes merely to pack the tiles that are granted now."""
    names = [cell["name"] for cell in xapp.get("cells", limit=_PEER_CELLS)["cells"]]
    cells = [xapp.get("cell", name=name) for name in names]
    profile = Profile.from_dict(
        {
            "grid": {key: cells[0]["map"][key] for key in ("channels", "slots")},
            "slices": [{"id": each["name"], "numerology": each["numerology"]} for each in cells[0]["slices"]],
            "cells": [{"id": cell["name"], "demand": cell["granted"]} for cell in cells],
        }
    )
    seconds = np.mean([cpu_seconds(partial(pack_with_rectpack, profile, k)) for k in range(len(cells))])
    return float(seconds * case.cells)


def stage_times(status: dict[str, Any]) -> list[str]:
    return [f"{status['stages_ms'][name]['p50']:.2f}" for name in STAGES]


def stolen_seconds() -> float:
    """For which a hypervisor has kept this machine's cores waiting. It shows in the tail."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def loop_rows(seconds: float, options: list[str]) -> Iterator[list[str]]:
    yield [
        "network",
        "rounds with controls",
        "p50",
        "p99",
        "stolen",
        *STAGES,
        "rectpack, and its ratio to p99",
    ]
    for case in CASES:
        with running(case, *options) as (sim, xapp):
            sim.reset()
            stolen = stolen_seconds()
            time.sleep(seconds)
            stats, status, stolen = sim.stats(), xapp.status(), stolen_seconds() - stolen
            assert not stats["invalid_maps"], stats["problems"]
            loop, peer = stats["loop_ms"], peer_seconds(case, xapp)
        yield [
            *(str(case), f"{loop['samples']:,}", f"{loop['p50']:.1f} ms", f"{loop['p99']:.1f} ms"),
            f"{stolen / seconds:.1%}",
            *stage_times(status),
            f"{1e3 * peer:,.0f} ms ({1e3 * peer / loop['p99']:,.0f}x)",
        ]


def usage(program: Xapp | Simulator) -> tuple[float, float]:
    """Resident megabytes, and CPU seconds so far."""
    folder = Path(f"/proc/{program.process.pid}")
    kibibytes = int(re.findall(r"VmRSS:\s+(\d+)", (folder / "status").read_text())[0])
    ticks = sum(map(int, (folder / "stat").read_text().rpartition(")")[2].split()[11:13]))
    return kibibytes * 1024 / 1e6, ticks / os.sysconf("SC_CLK_TCK")


def scale_rows(case: Case, seconds: float, options: list[str]) -> Iterator[list[str]]:
    yield [
        "reports",
        "of those due",
        "dropped",
        "unanswered",
        "memory",
        "CPU",
        "simulator",
        "p50",
        "p99",
        *STAGES,
    ]
    with running(case, *options) as (sim, xapp):
        sim.reset()
        began, before = time.monotonic(), xapp.status()
        (first_memory, cpu_before), sim_before = usage(xapp), usage(sim)[1]
        time.sleep(seconds)
        stats, status, spent = sim.stats(), xapp.status(), time.monotonic() - began
        assert not stats["invalid_maps"], stats["problems"]
        reports, controls = (Counter(status[key]) - Counter(before[key]) for key in ("reports", "controls"))
        (memory, cpu), due = usage(xapp), case.cells * spent * 1000 / case.period_ms
        yield [
            *(
                f"{reports['fresh']:,}",
                f"{reports['fresh'] / due:.1%}",
                f"{reports.total() - reports['fresh']:,}",
            ),
            *(f"{controls['timed_out'] + controls['repeated']:,}", f"{first_memory:.0f} to {memory:.0f} MB"),
            *(f"{(cpu - cpu_before) / spent:.0%}", f"{(usage(sim)[1] - sim_before) / spent:.0%}"),
            *(f"{stats['loop_ms'][name]:.0f} ms" for name in ("p50", "p99")),
            *stage_times(status),
        ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to the simulator.")
    parser.add_argument("--scale", action="store_true", help=f"run {SCALE}")
    parser.add_argument("--minutes", type=float, help="for each network")
    parser.add_argument("--period-ms", type=int, default=SCALE.period_ms, help="with --scale")
    arguments, rest = parser.parse_known_args()
    seconds = 60 * arguments.minutes if arguments.minutes else 600 if arguments.scale else 100
    large = SCALE._replace(period_ms=arguments.period_ms)
    print_table(scale_rows(large, seconds, rest) if arguments.scale else loop_rows(seconds, rest))
