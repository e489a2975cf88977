"""How long a restart, a takeover and SIGTERM take, with real processes.

Run with `python -m benchmarks.recovery`; it takes about three minutes.
"""

import statistics
import time
from collections.abc import Iterator

from benchmarks.common import print_table
from benchmarks.loop import Case
from tests.service.harness import Xapp
from tests.service.rig import Rig
from tests.sim.harness import eventually

CASES = (Case(13, 15, 20, 250), Case(64, 8, 100, 250), Case(1000, 8, 100, 500))
RUNS = 3


def until_in_control(xapp: Xapp, case: Case) -> None:
    def has_all() -> bool:
        status = xapp.status()
        return status["cells"]["controlled"] == case.cells <= status["controls"]["acknowledged"]

    eventually(has_all)


def restarts(case: Case) -> Iterator[tuple[float, float, int]]:
    """Seconds from a kill to control of every cell; seconds to obey SIGTERM; the subscriptions left then."""
    with Rig(*case.options()) as rig:
        for _ in range(RUNS):
            until_in_control(xapp := rig.start(), case)
            time.sleep(2)
            killed = time.monotonic()
            xapp.kill()
            until_in_control(xapp := rig.start(), case)
            resumed = time.monotonic()
            xapp.stop()
            yield resumed - killed, time.monotonic() - resumed, rig.sim.stats()["e2_subscriptions"]


def takeovers(case: Case) -> Iterator[float]:
    """Seconds from the leader's kill to its standby's control of every cell."""
    with Rig(*case.options()) as rig:
        until_in_control(leader := rig.start(rig.sim.instance("first", failover=True)), case)
        for run in range(RUNS):
            standby = rig.start(rig.sim.instance(f"standby{run}", failover=True))
            standby.wait_for(lambda status: status["nodes"] == case.cells and status["uptime_s"] > 2)
            killed = time.monotonic()
            leader.kill()
            until_in_control(leader := standby, case)
            yield time.monotonic() - killed


def rows() -> Iterator[list[str]]:
    yield ["network", "restart after a kill", "takeover by a standby", "SIGTERM", "subscriptions left"]
    for case in CASES:
        resumed, stopped, left = zip(*restarts(case), strict=True)
        spans = resumed, list(takeovers(case)), stopped
        times = (f"{statistics.median(each):.1f} s, at most {max(each):.1f}" for each in spans)
        yield [str(case), *times, str(max(left))]


if __name__ == "__main__":
    print_table(rows())
