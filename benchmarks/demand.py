"""Traffic served, queueing delay and tiles held on a trace, beside a static split and an oracle.

Run with `python -m benchmarks.demand TRACE...`. The loop runs in virtual time, so the figures are the same on
every machine.
"""

import argparse
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from tests.control.loop import START, Loop
from xapp.control.rates import water_level
from xapp.sim.network import Network
from xapp.sim.radio import Usage

Split = Callable[[np.ndarray, float], np.ndarray]  # from each slice's need and the cell's tiles


def equal_split(need: np.ndarray, tiles: float) -> np.ndarray:
    return np.full(len(need), tiles // len(need))


def oracle(need: np.ndarray, tiles: float) -> np.ndarray:
    """Knows what will arrive and what is queued, switches without delay, and shares max-min."""
    return np.minimum(np.ceil(need), water_level(np.ceil(need), tiles))


def run_split(split: Split, seconds: float, **options: object) -> Usage:
    ran = Network.of(START, **options)
    period = ran.scenario.traffic.step_ms / 1000
    for step in range(math.ceil(seconds / period)):
        now = START + step * period
        for (name, cell), offered in zip(ran.cells.items(), ran.scenario.traffic.tiles(step), strict=True):
            usages = [ran.usage(name, item) for item in ran.slices]
            queued = np.array([usage.queued_bits / usage.bits_per_tile for usage in usages])
            tiles = split(offered + queued / (period * 100), cell.grid.tiles)
            ran.impose(name, dict(zip(ran.slices, tiles.tolist(), strict=True)), now)
        ran.advance(now + period)
    return ran.total()


def run_slicemap(seconds: float, **options: object) -> tuple[Usage, int]:
    loop = Loop(traffic="bursty", **options).run(seconds)
    loop.assert_nodes_unharmed()
    return loop.ran.total(), loop.sent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="+", type=Path)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--loads", type=float, nargs="+", default=[1.0, 2.0], help="factors on the trace")
    arguments = parser.parse_args()
    seconds = arguments.seconds
    print("| trace | load | sharing | served, of offered | of the oracle's | delay | tiles held | controls |")
    print("| --- | --- | --- | ---: | ---: | ---: | ---: | ---: |")
    for trace in arguments.traces:
        for load in arguments.loads:
            options = {"trace": trace, "load": load}
            cells = Network.of(START, **options).cells.values()
            all_tiles = sum(cell.grid.tiles for cell in cells) * seconds * 100
            best = run_split(oracle, seconds, **options)
            rows = {
                "oracle": (best, None),
                "slicemap": run_slicemap(seconds, **options),
                "slicemap, no volume": run_slicemap(seconds, nodes="native-novolume", **options),
                "equal split": (run_split(equal_split, seconds, **options), None),
            }
            for name, (usage, controls) in rows.items():
                rate = "" if controls is None else f"{controls / len(cells) / seconds:.1f}/s"
                print(
                    f"| {trace.stem} | x{load:g} | {name} | {usage.served_bits / usage.offered_bits:.1%} "
                    f"| {usage.served_bits / best.served_bits:.1%} | {usage.delay_ms:,.0f} ms "
                    f"| {usage.held_tiles / all_tiles:.0%} | {rate} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
