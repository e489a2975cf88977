"""Ties, fidelity and speed of the running xApp's placement: python -m benchmarks.placement"""

import time
from collections.abc import Callable

import numpy as np

from xapp.allocation import Measures, Profile
from xapp.config import Radio
from xapp.evaluation.families import generate
from xapp.planning.placement import Placement, Shapes

SEEDS, TILES = 10, 5460
FDD = Radio("carrier", 1, 100)
TDD = Radio("carrier", 1, 100, tdd="DDDDDDDSUU", special_symbols=6, ssb_first_rb=120, ssb_slots=(0, 1))
CASES = (  # radio, slices, three numerologies, full cells
    (FDD, 4, False, False),
    (FDD, 8, False, False),
    (FDD, 8, True, False),
    (TDD, 8, False, False),
    (TDD, 8, False, True),
    (TDD, 15, False, False),
)


def placement_of(city: Profile, radio: Radio, mixed: bool, algorithm: str) -> Placement:
    cells, shape = len(city.cell_ids), city.demand.shape
    pairs = [(a, b) for a in range(cells) for b in city.neighbours_of(a).tolist() if a < b]
    numerologies = np.broadcast_to(city.numerology if mixed else np.int32(radio.numerology), shape)
    slices = numerologies, np.ones(shape, np.bool_), np.full(shape, -1, np.int32)
    nodes = [radio] * cells, [Shapes("map", clips=True)] * cells
    return Placement(city.cell_ids, *nodes, pairs, *slices, algorithm=algorithm, ties=0.5, period=0.1)


def quality(radio: Radio, slices: int, mixed: bool, full: bool, algorithm: str) -> tuple[float, float]:
    """Percent linked; and the 99th percentile of what a slice lacks of its share, in percent of the cell."""
    linked, lacking = np.zeros(3), []
    for seed in range(SEEDS):
        city = generate("city", 64, slices, seed)
        shares = city.demand / (city.demand.sum(axis=1, keepdims=True) if full else TILES)
        placement = placement_of(city, radio, mixed, algorithm)
        placement.place(shares, 0 * shares, np.zeros(slices, np.bool_), {})
        assert placement.plan is not None
        linked += Measures(placement.plan).linked()
        lacking.append(np.maximum(shares - placement.tiles / placement.capacity, 0))
    return 100 * linked[0] / linked[1], 100 * float(np.percentile(lacking, 99))


def milliseconds(cells: int, changing: int, algorithm: str) -> float:
    city = generate("city", cells, 8, 0)
    placement, shares = placement_of(city, TDD, False, algorithm), city.demand / TILES

    def place() -> None:
        shares[:changing] *= 0.98
        placement.place(shares, 0 * shares, np.zeros(8, np.bool_), {})

    return 1000 * float(np.median([_timed(place) for _ in range(9)]))


def _timed(work: Callable[[], None]) -> float:
    began = time.thread_time()
    work()
    return time.thread_time() - began


def main() -> None:
    print("| Carrier | Slices | Load | `linked`: HMF | strips | A slice lacks, p99: HMF | strips |")
    print("| --- " * 7 + "|")
    for case in CASES:
        radio, slices, mixed, full = case
        figures = np.transpose([quality(*case, "hmf"), quality(*case, "strips")]).ravel()
        what = f"{'FDD' if radio is FDD else 'TDD'} | {slices}{', of 3 numerologies' * mixed}"
        print(f"| {what} | {'Full' if full else '30 to 90%'} |", *(f"{each:.1f}% |" for each in figures))
    print("\n| Cells | Changed | HMF | Strips |\n" + "| --- " * 4 + "|")
    for cells, changing in ((64, 1), (64, 64), (1000, 1), (1000, 1000)):
        strips, hmf = (milliseconds(cells, changing, algorithm) for algorithm in ("strips", "hmf"))
        print(f"| {cells:,} | {changing:,} | {hmf:.1f} ms | {strips:.1f} ms |")


if __name__ == "__main__":
    main()
