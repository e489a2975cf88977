"""Traffic served and time in the queue on each kind of node, with slicemap and with no xApp.

Run with `python -m benchmarks.traffic [TRACE...]`; the demo's traffic always comes first. The loop runs in
virtual time, so the figures are the same on every machine.
"""

import argparse
import logging
from pathlib import Path
from typing import NamedTuple

from tests.control.loop import START, Loop
from xapp.sim.network import Network

KINDS = ("native", "native-novolume", "native-4grants", "srsran", "srsran-rc", "oai-fork", "odu", "native-v1")


class Outcome(NamedTuple):
    served: float  # of what was offered
    delay_ms: float
    controls_a_report: float = 0.0


def without_xapp(seconds: float, **options: object) -> Outcome:
    ran = Network.of(START, **options)
    ran.advance(START + seconds)
    return _outcome(ran)


def with_slicemap(seconds: float, **options: object) -> Outcome:
    loop = Loop(**{"traffic": "bursty", "load": None} | options).run(seconds)
    loop.assert_nodes_unharmed()
    return _outcome(loop.ran)._replace(
        controls_a_report=loop.sent / len(loop.ran.cells) / seconds * loop.period
    )


def _outcome(ran: Network) -> Outcome:
    total = ran.total()
    return Outcome(total.served_bits / total.offered_bits, total.delay_ms)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="*", type=Path)
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--nodes", nargs="+", default=KINDS)
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    print(
        "| Traffic | Nodes | Served: no xApp | slicemap | Queueing: no xApp | slicemap | Controls a report |"
    )
    print("| --- | --- | ---: | ---: | ---: | ---: | ---: |")
    for trace in (None, *arguments.traces):
        for kind in arguments.nodes:
            bare, ours = (
                run(arguments.seconds, trace=trace, nodes=kind) for run in (without_xapp, with_slicemap)
            )
            print(
                f"| {trace.stem if trace else 'demo'} | {kind} | {bare.served:.1%} | {ours.served:.1%} "
                f"| {bare.delay_ms:,.1f} ms | {ours.delay_ms:,.1f} ms | {ours.controls_a_report:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
