"""The whole loop through real sockets, with the xApp on one core and the simulator on another.

Run with `python -m benchmarks.loop`, which takes about four minutes, or `--scale` for 1,000 cells over ten.
"""

import argparse
import contextlib
import os
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.allocation import pack_with_rectpack
from benchmarks.common import cpu_seconds, print_table
from benchmarks.e2 import MESSAGE, official, records, report_encoder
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
SCALE = Case(1000, 8, 100, 500)


@contextlib.contextmanager
def running(case: Case, *options: str) -> Iterator[tuple[Simulator, Xapp]]:
    """Both processes, once every cell is under control."""
    cores = os.sched_getaffinity(0)
    first, last = min(cores), max(cores)
    with (
        Simulator(*case.options(), *options, prefix=("taskset", "-c", str(last))) as sim,
        Xapp(sim.config, prefix=("taskset", "-c", str(first))) as xapp,
    ):
        os.sched_setaffinity(0, {last})
        try:
            sim.wait_for(lambda stats: stats["cells_controlled"] == case.cells)
            time.sleep(3)
            yield sim, xapp
        finally:
            os.sched_setaffinity(0, cores)


def peer_seconds(case: Case, xapp: Xapp) -> float:
    """asn1tools on an epoch's reports, and rectpack on the tiles that are granted now. Nothing is encoded."""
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
    if asn1 := official("e2sm-kpm-v3.00.asn"):
        report = report_encoder(case.slices).encode(records(case.slices)[0])
        seconds += cpu_seconds(partial(asn1.decode, MESSAGE, report), 20)
    return float(seconds * case.cells)


def stage_times(status: dict[str, Any]) -> list[str]:
    return [f"{status['stages_ms'][name]['p50']:.2f}" for name in STAGES]


def stolen_seconds() -> float:
    """For which a hypervisor has kept this machine's cores waiting. It shows in the tail."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


@contextlib.contextmanager
def cores_awake() -> Iterator[None]:
    """A core that sleeps between epochs is slow to wake, so each gets a loop of the lowest priority."""
    with contextlib.ExitStack() as stack:
        for core in os.sched_getaffinity(0):
            command = ["taskset", "-c", str(core), "chrt", "--idle", "0", sys.executable, "-c", "while 1: 0"]
            stack.callback(stack.enter_context(subprocess.Popen(command)).kill)
        yield


def loop_rows(seconds: float, options: list[str]) -> Iterator[list[str]]:
    yield ["network", "epochs", "p50", "p99", "stolen", *STAGES, "asn1tools and rectpack"]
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
            f"{1e3 * peer:,.0f} ms ({1e3 * peer / loop['p50']:,.0f}x)",
        ]


def usage(xapp: Xapp) -> tuple[float, float]:
    """Resident megabytes, and CPU seconds so far."""
    folder = Path(f"/proc/{xapp.process.pid}")
    kibibytes = int(re.findall(r"VmRSS:\s+(\d+)", (folder / "status").read_text())[0])
    ticks = sum(map(int, (folder / "stat").read_text().rpartition(")")[2].split()[11:13]))
    return kibibytes * 1024 / 1e6, ticks / os.sysconf("SC_CLK_TCK")


def balance(sim: Simulator, xapp: Xapp) -> tuple[int, int]:
    """Reports sent, and reports that the xApp has used, counted while none is on its way."""
    while True:
        sent = sim.stats()["indications"]
        time.sleep(0.1)
        used = xapp.status()["reports"]["fresh"]
        if sim.stats()["indications"] == sent:
            return sent, used


def scale_rows(minutes: int, options: list[str]) -> Iterator[list[str]]:
    yield ["minute", "reports", "dropped", "memory", "CPU", "p50", "p99", *STAGES]
    with running(SCALE, *options) as (sim, xapp):
        began, (sent_before, used_before), cpu_before = time.monotonic(), balance(sim, xapp), usage(xapp)[1]
        for minute in range(1, minutes + 1):
            time.sleep(began + 60 * minute - time.monotonic())
            (sent, used), (megabytes, cpu), stats = balance(sim, xapp), usage(xapp), sim.stats()
            assert not stats["invalid_maps"] + stats["ticks_missed"], stats
            yield [
                *(str(minute), f"{sent - sent_before:,}", f"{sent - sent_before - used + used_before:,}"),
                *(f"{megabytes:.0f} MB", f"{(cpu - cpu_before) / (time.monotonic() - began):.0%}"),
                *(f"{stats['loop_ms'][name]:.0f} ms" for name in ("p50", "p99")),
                *stage_times(xapp.status()),
            ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to the simulator.")
    parser.add_argument("--scale", action="store_true", help=f"run {SCALE}")
    parser.add_argument("--minutes", type=float, help="for each network")
    parser.add_argument("--awake", action="store_true", help="keep idle cores from sleeping")
    arguments, rest = parser.parse_known_args()
    with cores_awake() if arguments.awake else contextlib.nullcontext():
        if arguments.scale:
            print_table(scale_rows(round(arguments.minutes or 10), rest))
        else:
            print_table(loop_rows(60 * arguments.minutes if arguments.minutes else 100, rest))
