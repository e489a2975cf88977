"""What the benchmarks share: a stopwatch, and tables as the docs show them."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence


def cpu_seconds(work: Callable[[], object], repeats: int = 1) -> float:
    began = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - began) / repeats


def print_table(rows: Iterator[Sequence[str]]) -> None:
    """As Markdown; the first row is the header."""
    header = next(rows)
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print("|", " | ".join(row), "|", flush=True)
    print()
