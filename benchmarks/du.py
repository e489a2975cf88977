"""The DU library's times, on a 100 MHz cell. It needs a C++ compiler."""

import os
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai
from xapp.e2.slice_map import MapEncoder, SliceTerms

DU = Path(__file__).parents[1] / "du"
PLMN = Plmn("001", "01")
PRBS, STRIPS, SLOTS = 273, 4, 20
STEPS = (
    "Take a control",
    "`slicemap_begin_slot`",
    "`slicemap_place_of`, and count the PRBs",
    "The same answer from the rectangles",
    "Divide a slot, with every slice backlogged",
)


def controls(slices: int) -> str:
    """Slices take turns on four strips. Every other one is exclusive, and the first is fenced."""
    high = PRBS // STRIPS * 2
    turns = [(slot, strip) for slot in range(SLOTS) for strip in range(STRIPS)]
    rects = np.array([(k % slices, strip * high, 2 * slot, high, 2) for k, (slot, strip) in enumerate(turns)])
    terms = [SliceTerms(50 / slices, lends=k % 2 == 0, borrows=k % 2 == 0) for k in range(slices)]
    encoder = MapEncoder(
        CellKey(PLMN, 0x66C000), [(SliceKey(PLMN, Snssai(1, k + 1)), 1) for k in range(slices)]
    )
    fence = np.array([(0, 2 * high, 0, 2 * high, 40)])
    maps = (encoder.encode(rects, epoch, None, keep_out=fence, terms=terms)[0] for epoch in range(1, 1001))
    return "".join(f"{header.hex()}:{message.hex()}\n" for header, message in maps)


def rows(program: Path) -> Iterator[Sequence[str]]:
    counts = (4, 16, 64)
    yield ["ns, median (99th percentile)", *(f"{count} slices" for count in counts)]
    printed = [
        subprocess.check_output([program, str(count), str(PRBS)], input=controls(count), text=True)
        for count in counts
    ]
    for step, *lines in zip(STEPS, *map(str.splitlines, printed), strict=True):
        yield [step, *("{:,.0f} ({:,.0f})".format(*map(float, line.split())) for line in lines)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "benchmark"
        sources = [DU / "checks" / "benchmark.cpp", *sorted(DU.glob("src/*.cpp"))]
        compiler = os.environ.get("CXX", "c++")
        subprocess.run(
            [compiler, "-std=c++17", "-O2", f"-I{DU}/include", *sources, "-o", program], check=True
        )
        print_table(rows(program))
