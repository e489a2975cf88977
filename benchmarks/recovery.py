"""How long a restart, a takeover and SIGTERM take, with real processes.

Run with `python -m benchmarks.recovery`; it takes about five minutes.
"""

import contextlib
import statistics
import time
from collections.abc import Iterator

from benchmarks.common import print_table
from benchmarks.loop import Case
from tests.service.harness import Xapp
from tests.sim.harness import Simulator

CASES = (Case(13, 15, 20, 250), Case(64, 8, 100, 250), Case(1000, 8, 100, 1000))
RUNS = 3
PATIENCE = 300


def until_in_control(xapp: Xapp, case: Case) -> None:
    while True:
        status = xapp.status()
        if status["cells"]["controlled"] == case.cells <= status["controls"]["acknowledged"]:
            return
        time.sleep(0.05 + case.cells / 4000)  # a status is slow work for the xApp


def restarts(case: Case) -> Iterator[float]:
    """Seconds from a kill to control of every cell, and last those that SIGTERM takes."""
    with Simulator(*case.options(), prefix=()) as sim:
        for run in range(RUNS + 1):
            killed = time.monotonic()
            with Xapp(sim.config, prefix=()) as xapp:
                until_in_control(xapp, case)
                if run:
                    yield time.monotonic() - killed
                time.sleep(2)
                if run == RUNS:
                    stopped = time.monotonic()
                    xapp.process.terminate()
                    xapp.process.wait(PATIENCE)
                    yield time.monotonic() - stopped


def takeovers(case: Case) -> Iterator[float]:
    """Seconds from the leader's kill to its standby's control of every cell."""
    for _ in range(RUNS):
        with Simulator(*case.options(), prefix=()) as sim, contextlib.ExitStack() as stack:
            leader = stack.enter_context(Xapp(sim.config, sim.instance("first", failover=True), prefix=()))
            until_in_control(leader, case)
            standby = stack.enter_context(Xapp(sim.config, sim.instance("second", failover=True), prefix=()))
            standby.wait_for(lambda status: status["nodes"] == case.cells and status["uptime_s"] > 2)
            killed = time.monotonic()
            leader.kill()
            until_in_control(standby, case)
            yield time.monotonic() - killed


def rows() -> Iterator[list[str]]:
    yield ["network", "restart after a kill", "takeover by a standby", "SIGTERM"]
    for case in CASES:
        *resumed, stopped = restarts(case)
        spans = resumed, list(takeovers(case))
        times = (f"{statistics.median(each):.1f} s, at most {max(each):.1f}" for each in spans)
        yield [str(case), *times, f"{stopped:.1f} s"]


if __name__ == "__main__":
    print_table(rows())
