"""Random faults, policies, reloads and restarts against the control core, in virtual time.

For a long run: `python -m tests.control.soak --minutes 30`.
"""

import argparse
import itertools
import logging
import random
import time

from tests.control.loop import Loop
from xapp.sim.faults import FAULT_KINDS
from xapp.sim.rules import NOTHING
from xapp.sim.scenario import NODE_KINDS

ALGORITHMS = ("auto", "weave", "hmf", "ima", "hsf", "skyline")
FAULTS = [kind for kind in FAULT_KINDS if kind != "controls_ignored"]  # which no xApp can mend


def run(seed, steps):
    """No node may ever be harmed and no policy lost; once the faults end, all must come right."""
    rng = random.Random(seed)
    kinds = ",".join(f"{rng.choice(NODE_KINDS + ('native',) * 4)}:{rng.choice([1, 1, 2])}" for _ in range(5))
    loop = Loop(
        lambda data: data.update(algorithm=rng.choice(ALGORITHMS)),
        seed=seed,
        nodes=kinds,
        traffic="bursty",
        load=rng.choice([0.3, 0.7, 1.5]),
        cells=rng.randint(2, 9),
        slices=rng.randint(1, 5),
        varied=rng.random() < 0.5,
    )
    accepted = set()
    for _ in range(steps):
        _disturb(loop, rng, accepted)
        loop.run(rng.choice([0.01, 0.2, 1, 3])).assert_nodes_unharmed()
        assert {name.instance_id for name, entry in loop.book.entries.items() if entry.text} == accepted
    _check_recovery(loop)
    return loop


def _disturb(loop, rng, accepted):
    cell, name = rng.choice(list(loop.ran.cells)), rng.choice(list(loop.ran.slices))
    node, policy = loop.ran.node(cell), f"p{rng.randrange(6)}"
    match rng.randrange(13):
        case 0 | 1 | 2:
            loop.fault(cell, rng.choice(FAULTS), chance=rng.choice([0.3, 1]), copies=5)
        case 3:
            node.faults.clear()
        case 4:
            loop.disconnect(cell, restart=rng.random() < 0.5)
        case 5:
            node.connect()
        case 6:
            node.subscriptions.clear()
        case 7:
            loop.submgr_up = not loop.submgr_up
        case 8:
            loop.restart()
        case 9:
            if not loop.put(policy, **_steering(rng, cell, name)):
                accepted.add(policy)
        case 10:
            objective = rng.choice(["guaDlThptPerSlice", "maxDlThptPerSlice", "maxDlPacketDelayPerUe"])
            if not loop.put_sla(f"sla-{name}", name, **{objective: rng.choice([0, 3, 5000, 50_000])}):
                accepted.add(f"sla-{name}")
        case 11:
            loop.delete(policy)
            accepted.discard(policy)
        case 12:
            loop.reconfigure(lambda data: data.update(report_period_ms=rng.choice([100, 250, 500])))


def _steering(rng, cell, name):
    target = {"slice": rng.choice([{"name": name}, {"sst": 9, "sd": f"{rng.randrange(2):06x}"}])}
    target |= rng.choice([{}, {"cells": [cell]}])
    return rng.choice(
        [
            target | {"remove": True},
            target | {"numerology": rng.randrange(3)},
            target | {rng.choice(["dedicated", "minimum", "maximum"]): rng.randrange(101)},
            {"algorithm": rng.choice(ALGORITHMS), "ties": rng.random()},
        ]
    )


def _check_recovery(loop):
    loop.submgr_up = True
    for node in loop.ran.nodes.values():
        node.faults.clear()
        node.connect()
    loop.run(25).run_to_next_report().assert_nodes_unharmed()
    controller = loop.controller
    troubles = [trouble for trouble in loop.troubles() if trouble.fault != "setup"]
    assert not troubles, troubles
    assert set(loop.subscribed) == set(controller.network.feeds)
    assert sum(len(node.subscriptions) for node in loop.ran.nodes.values()) == len(loop.subscribed)
    assert controller.dispatcher.unanswered == 0
    for cell in controller.network.cells:
        if cell.memory.control == "map" and not cell.planned.resting:
            assert cell.memory.delivery.held.rules.owns.tolist() == cell.planned.owns.tolist()
            # The simulated DU also uses the parts of slots that the plan does not count on.
            shares = loop.ran.cell(cell.name).held.shares
            really = [round(shares.get(key, NOTHING).owned) for key, _ in cell.legend.slices]
            planned = [each.tiles for each in cell.planned.slices]
            assert all(a >= b - 1 and bool(a) == bool(b) for a, b in zip(really, planned, strict=True)), (
                cell.name,
                really,
                planned,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    parser.add_argument("--steps", type=int, default=100, help="disturbances for each seed")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    end = time.monotonic() + 60 * arguments.minutes
    for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(arguments.seed)):
        print(f"seed {seed}: ", end="", flush=True)
        print(f"{run(seed, arguments.steps).ran.tally['controls_received']:,} controls")
