"""The control core in virtual time: the ties of the running loop, and what it costs when a node leaves.

Run with `python -m benchmarks.rounds`.
"""

import logging
import time
from collections import Counter
from collections.abc import Iterator

from benchmarks.common import print_table
from tests.control.loop import Loop, described

MEASURES = ("ttr", "linked", "lcus")


def ties() -> Iterator[list[str]]:
    """Of each measure's bound, summed over a minute of the demo's traffic."""
    yield ["network", "algorithm", *MEASURES]
    for cells, slices, bandwidth in ((13, 15, 20), (64, 8, 100)):
        for algorithm in ("hmf", "auto"):
            options = {"cells": cells, "slices": slices, "bandwidth": bandwidth, "load": 0.4}
            loop = Loop(lambda data, name=algorithm: data.update(algorithm=name), traffic="bursty", **options)
            sums = Counter()
            for _ in range(20):
                sums.update(loop.run(3).controller.network.clusters[0].planner.placement.plan.metrics)
            figures = (f"{sums[name] / sums[name + '_bound']:.0%}" for name in MEASURES)
            yield [f"{cells} x {slices}, {bandwidth} MHz", algorithm, *figures]


def leaving() -> Iterator[list[str]]:
    """CPU time, as the least of five nodes that leave in turn."""
    yield ["network", "one node leaves", "a round of all clusters", "ratio"]
    loop = Loop(cells=300, clusters=100, traffic="bursty", load=0.7).run(8)
    controller, nodes = loop.controller, [described(node) for node in loop.ran.nodes.values()]
    leaves, rounds = [], []
    for _ in range(5):
        loop.run_to_next_report().run(loop.period - 0.01)
        loop.now += 0.01
        loop._deliver(loop.ran.advance(loop.now))
        began = time.process_time()
        controller.poll(loop.now)
        rounds.append(time.process_time() - began)
        loop.disconnect(nodes.pop().name)
        began = time.process_time()
        controller.see_nodes(nodes, loop.now)
        controller.poll(loop.now + 1e-3)
        leaves.append(time.process_time() - began)
    yield [
        "300 nodes, 100 clusters",
        *(f"{1e3 * min(each):.1f} ms" for each in (leaves, rounds)),
        f"{min(leaves) / min(rounds):.2f}",
    ]


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    print_table(leaving())
    print_table(ties())
