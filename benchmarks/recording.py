"""What recording costs, as processor time in the closed loop of the tests, beside the same loop without it.

python -m benchmarks.recording [CELLS [SLICES]]
"""

import gc
import pickle
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from unittest import mock

from tests.control import loop
from tests.recording.rig import replayed
from xapp.control.controller import Controller
from xapp.recording.tape import Tape
from xapp.recording.writer import Writer

SECONDS = 6


def timed(spent, name, call):
    def run(*arguments):
        began = time.thread_time()
        result = call(*arguments)
        spent[name] += time.thread_time() - began
        return result

    return run


def start(make, spent, name, **options):
    class Loop(loop.Loop):
        def _start(self, *arguments):
            with mock.patch.object(loop, "Controller", lambda intent: make(self.book)):
                super()._start(*arguments)

    run = Loop(traffic="bursty", load=0.6, **options).run(3)
    for method in "take_indication", "take_answer", "poll":
        setattr(run.controller, method, timed(spent, name, getattr(run.controller, method)))
    return run


def main(cells=100, slices=8):
    spent = Counter()
    plain = start(lambda book: Controller(book.intent), spent, "plain", cells=cells, slices=slices)
    taped = start(Tape, spent, "taped", cells=cells, slices=slices)
    gc.collect()
    gc.freeze()
    with tempfile.TemporaryDirectory() as folder:
        writer, tape = Writer(Path(folder), 1 << 40), taped.controller
        tape.take()
        timed(spent, "checkpoint", lambda: tape.note_start(taped.now))()
        writer.write(pickle.loads(timed(spent, "checkpoint", lambda: pickle.dumps(tape.take()))()))
        for _ in range(SECONDS * 20):
            plain.run(0.05)
            taped.run(0.05)
            batch = timed(spent, "handing over", lambda: pickle.dumps(tape.take()))()
            timed(spent, "writer", lambda batch=batch: writer.write(pickle.loads(batch)))()
        size = sum(path.stat().st_size for path in Path(folder).glob("*/*") if path.name != "start.json")
        tally = timed(spent, "replay", replayed)(Path(folder))
    print(f"{cells} cells x {slices} slices, {SECONDS} s. Without: {spent['plain'] / SECONDS:.1%} of a CPU")
    for name in "taped", "handing over", "writer":
        print(f"{name}: {spent[name] / spent['plain']:.2f} x that, {spent[name] / SECONDS:.1%} of a CPU")
    print(f"a checkpoint: {spent['checkpoint'] * 1000:.1f} ms; on disk: {size / SECONDS / 1e6:.2f} MB/s")
    print(f"replay: {SECONDS / spent['replay']:.0f} x real time; {tally}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
