"""The paper's evaluation (sections V and VII): every algorithm on the same random profiles."""

import contextlib
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any, NamedTuple

from xapp.allocation.dispatch import ALGORITHMS, allocate
from xapp.allocation.exact import MODELS, exact
from xapp.allocation.feasibility import Infeasible
from xapp.allocation.plan import Plan
from xapp.allocation.profile import Profile
from xapp.evaluation.families import generate

EXACT = tuple(f"esrp-{model}" for model in MODELS)
CONTENDERS = (*(name for name in ALGORITHMS if name != "exact"), *EXACT)

# The paper sweeps one axis and holds the other at these values.
_HELD_SLICES = (3, 9)
_HELD_CELLS = (3, 5, 9)


@dataclass(frozen=True)
class Study:
    """What to run. The defaults are the paper's, but for the exact models' runs and time."""

    family: str = "paper"
    aligned: bool = False
    cells: tuple[int, ...] = (2, 3, 5, 7, 9, 11, 13)
    slices: tuple[int, ...] = (3, 5, 7, 9, 11, 13, 15)
    algorithms: tuple[str, ...] = CONTENDERS
    runs: int = 100
    exact_runs: int = 3
    time_limit: float = 5.0
    from_hmf: bool = False  # start the exact models from HMF's plan, which leaves the work to the solver
    first_seed: int = 0

    def points(self) -> list[tuple[int, int]]:
        """(cells, slices): the sweeps of the figures, and the largest case, which the paper discusses."""
        by_cells = {(cells, s) for s in nearest(_HELD_SLICES, self.slices) for cells in self.cells}
        by_slices = {(k, slices) for k in nearest(_HELD_CELLS, self.cells) for slices in self.slices}
        return sorted(by_cells | by_slices | {(max(self.cells), max(self.slices))})

    def profile(self, cells: int, slices: int, run: int) -> Profile:
        return generate(self.family, cells, slices, self.first_seed + run, aligned=self.aligned)


class Run(NamedTuple):
    """One algorithm on one profile. The measures are None if it did not place the demand."""

    cells: int
    slices: int
    seed: int
    algorithm: str
    milliseconds: float
    ttr: int | None = None
    ttr_bound: int | None = None
    optimum_bound: int | None = None  # ttr_bound, or a lower one that ESRP-v1 proved
    optimal: bool | None = None  # it meets that bound; for an exact model, the bound of its own objective
    linked: int | None = None
    linked_bound: int | None = None
    lcus: int | None = None
    lcus_bound: int | None = None
    spare: int | None = None
    spare_bound: int | None = None


class Summary(NamedTuple):
    """One algorithm at one point, over the runs that it placed. A percentage is a ratio of sums."""

    cells: int
    slices: int
    algorithm: str
    runs: int
    placed: int
    optimal: int
    milliseconds: float
    ttr: float
    optimum_bound: float
    gap_percent: float
    linked_percent: float
    lcus: float
    lcus_bound: float
    lcus_percent: float
    spare_percent: float


def nearest(wanted: Iterable[int], available: Sequence[int]) -> list[int]:
    return sorted({min(available, key=lambda value: abs(value - target)) for target in wanted})


def evaluate(study: Study) -> Iterator[list[Run]]:
    """For each profile in turn, every algorithm's run."""
    for cells, slices in study.points():
        # As in the control loop, the network stays and is prepared for once; only its demand changes.
        network = study.profile(cells, slices, 0)
        for algorithm in study.algorithms:
            _timed(network, algorithm, replace(study, time_limit=0))
        for run in range(study.runs):
            profile, timed = network.with_demand(study.profile(cells, slices, run).demand), {}
            for algorithm in study.algorithms:
                if algorithm not in EXACT or run < study.exact_runs:
                    timed[algorithm] = _timed(profile, algorithm, study)
            proven = timed.get(EXACT[0], (None, 0.0))[0]
            bound = proven.proof.bound if proven and proven.proof else None
            yield [
                _measured(Run(cells, slices, study.first_seed + run, algorithm, milliseconds), plan, bound)
                for algorithm, (plan, milliseconds) in timed.items()
            ]


def summarise(runs: Iterable[Run]) -> list[Summary]:
    groups = defaultdict(list)
    for run in runs:
        groups[run.cells, run.slices, run.algorithm].append(run)
    return [_summary(group) for group in groups.values()]


def _solve(profile: Profile, algorithm: str, study: Study) -> Plan:
    if algorithm in EXACT:
        start = allocate(profile, "hmf") if study.from_hmf else None
        return exact(profile, model=MODELS[EXACT.index(algorithm)], time_limit=study.time_limit, start=start)
    return allocate(profile, algorithm)


def _timed(profile: Profile, algorithm: str, study: Study) -> tuple[Plan | None, float]:
    # CPU time ignores other load, but would miss the solver, which has a process of its own.
    clock = time.perf_counter if algorithm in EXACT else time.thread_time
    plan, began = None, clock()
    with contextlib.suppress(Infeasible):
        plan = _solve(profile, algorithm, study)
    return plan, round(1000 * (clock() - began), 4)


def _measured(run: Run, plan: Plan | None, proven_bound: int | None) -> Run:
    if plan is None:
        return run
    metrics: dict[str, Any] = {name: value for name, value in plan.metrics.items() if name in Run._fields}
    bound = metrics["ttr_bound"] if proven_bound is None else proven_bound
    optimal = plan.proof.optimal if plan.proof else metrics["ttr"] == bound
    return run._replace(optimum_bound=bound, optimal=optimal, **metrics)


def _summary(runs: list[Run]) -> Summary:
    placed = [run for run in runs if run.ttr is not None]

    def mean(name: str) -> float:
        return fmean(getattr(run, name) for run in placed) if placed else float("nan")

    def percent(name: str, bound: str) -> float:
        return 100 * mean(name) / mean(bound) if mean(bound) else 100.0

    return Summary(
        cells=runs[0].cells,
        slices=runs[0].slices,
        algorithm=runs[0].algorithm,
        runs=len(runs),
        placed=len(placed),
        optimal=sum(bool(run.optimal) for run in runs),
        milliseconds=fmean(run.milliseconds for run in runs),
        ttr=mean("ttr"),
        optimum_bound=mean("optimum_bound"),
        gap_percent=100 - percent("ttr", "optimum_bound"),
        linked_percent=percent("linked", "linked_bound"),
        lcus=mean("lcus"),
        lcus_bound=mean("lcus_bound"),
        lcus_percent=percent("lcus", "lcus_bound"),
        spare_percent=percent("spare", "spare_bound"),
    )
