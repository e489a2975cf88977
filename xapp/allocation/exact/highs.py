"""Run HiGHS so that a time limit holds.

HiGHS looks at its clock only between steps, and on a large programme one step can take a minute. So this file
is also a script, which reports each improvement as it comes and can be killed at the deadline. It imports
nothing of this project, in order to start quickly.
"""

import contextlib
import io
import math
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float64]
Report = tuple[Values | None, float]  # a better solution, if there is one, and a bound

_MOST_COEFFICIENTS_IN_PROCESS = 25_000  # with so few, no step takes over 0.1 s
_GRACE = 0.25  # seconds for a solver that stops by itself to say so


class Problem(NamedTuple):
    """Maximise gain @ x, with x in [0, 1] and least <= A @ x <= most. A is stored by columns."""

    gain: Values
    binary: NDArray[np.int32]
    start: Values
    least: Values
    most: Values
    column_starts: NDArray[np.int32]
    rows: NDArray[np.int32]
    coefficients: Values


def search(problem: Problem, seconds: float) -> list[Report]:
    """All that HiGHS reports within the time."""
    if len(problem.rows) <= _MOST_COEFFICIENTS_IN_PROCESS:
        reports: list[Report] = []
        _solve(problem, seconds, reports.append)
        return reports
    seconds = min(seconds, 1e6)  # the system's timers overflow
    job = pickle.dumps((tuple(problem), time.time() + seconds))
    command = [sys.executable, "-P", __file__]
    try:
        done = subprocess.run(command, input=job, capture_output=True, timeout=seconds + _GRACE)
    except subprocess.TimeoutExpired as late:
        return list(_unpickled(late.stdout or b""))
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise ChildProcessError(f"HiGHS ended with code {done.returncode}: {last_words or 'out of memory?'}")
    return list(_unpickled(done.stdout))


def _unpickled(output: bytes) -> Iterator[Report]:
    stream = io.BytesIO(output)
    with contextlib.suppress(EOFError, pickle.UnpicklingError):  # the last report may be cut off
        while True:
            yield pickle.load(stream)


def _solve(problem: Problem, seconds: float, report: Callable[[Report], None]) -> None:
    count = len(problem.gain)
    solver = highspy.Highs()
    solver.silent()
    solver.setOptionValue("time_limit", max(seconds, 0.0))
    solver.setOptionValue("presolve", "off")  # it finds little in a packing, and takes longer than the search
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("mip_abs_gap", 0.99)  # the best gain is a whole number
    solver.passModel(
        count,
        len(problem.most),
        len(problem.rows),
        int(highspy.MatrixFormat.kColwise),
        int(highspy.ObjSense.kMaximize),
        0.0,
        problem.gain,
        np.zeros(count),
        np.ones(count),
        problem.least,
        problem.most,
        problem.column_starts,
        problem.rows,
        problem.coefficients,
        problem.binary,
    )
    solver.setSolution(count, np.arange(count, dtype=np.int32), problem.start)
    bound = math.inf

    def on_solution(event: Any) -> None:
        report((np.array(event.data_out.mip_solution), math.inf))

    def on_pause(event: Any) -> None:
        nonlocal bound
        if 0 <= event.data_out.mip_dual_bound < bound:
            bound = event.data_out.mip_dual_bound
            report((None, bound))

    solver.cbMipImprovingSolution.subscribe(on_solution)
    solver.cbMipInterrupt.subscribe(on_pause)
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal:
        info = solver.getInfo()
        report(
            (
                np.array(solver.getSolution().col_value),
                max(info.mip_dual_bound, info.objective_function_value),
            )
        )


def _send(report: Report) -> None:
    pickle.dump(report, sys.stdout.buffer)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    arrays, deadline = pickle.load(sys.stdin.buffer)
    _solve(Problem(*arrays), deadline - time.time(), _send)
