"""Random networks, loads, policies and faults, in virtual time, before the judge.

For a long run: `python -m tests.policies.trials --seeds 0 500`. With `--story`, it tells what happened.
"""

import argparse
import itertools
import logging
import random
from collections import Counter

from tests.control.loop import START, Loop
from tests.policies.judge import RATES, WITHIN, Fit, Judge, Layout, Served, promises_of
from xapp.config.radio import DEFAULT_GUARD
from xapp.policies.types import SLA_TARGET, STEERING
from xapp.sim.faults import FAULT_KINDS
from xapp.sim.network import Network
from xapp.sim.scenario import NODE_KINDS

ALGORITHMS = ("strips", "strips", "hmf", "hmf", "ima", "hsf", "skyline")  # auto looks at the clock
PHASES, PERIODS = 9, 16
RECOVERY_SECONDS = 40
FIRST_REPORT_SECONDS = 5  # for which a new process waits, before it gives up on a cell
FAULTS = (*FAULT_KINDS, "reports_lost", "disconnected", "disconnected", "restarted")


class Trial:
    def __init__(self, seed, tell=lambda *words: None):
        self.rng = rng = random.Random(seed)
        self.tell = tell
        kinds = rng.sample(NODE_KINDS + ("native",) * 3, rng.choice([1, 1, 2, 3]))
        options = {
            "nodes": ",".join(f"{kind}:{rng.choice([1, 1, 1, 2])}" for kind in kinds),
            "cells": rng.choice([1, 2, 3, 3, 5]),
            "slices": rng.randint(2, 4),
            "period_ms": rng.choice([100, 250, 250, 500]),
            "seed": seed,
            **rng.choice([{}, {}, {"varied": True}, {"tdd": "DDDSU", "ssb": True}, {"bandwidth": 100}]),
        }
        algorithm = rng.choice(ALGORITHMS)
        site = random.Random(f"site {seed}")
        self.slowness = site.choice([1] * 8 + [2, 4])  # of all gNBs' clocks, as under ZMQ
        self.keeps_policies, self.alone = True, None
        if site.random() < 0.25:
            options["nodes"] = ",".join(site.choices(["srsran", "srsran", "srsran-rc"], k=len(kinds)))
            options["gnb_slices"] = _own_slicing(site, list(Network.of(**options).slices))
            self.keeps_policies = site.random() < 0.5
            self.alone = Network.of(START, traffic="steady", **options)  # the same gNBs with no xApp
        if "native-v1" in options["nodes"]:  # its maps name a frame, and it never tells which it is in
            self.slowness = 1
        tell("network", options, algorithm, "slowness", self.slowness)
        self.loop = Loop(lambda data: data.update(algorithm=algorithm), **options)
        self.ran = self.loop.ran
        self.networks = [self.ran, *filter(None, [self.alone])]
        for node in itertools.chain(*(network.nodes.values() for network in self.networks)):
            node.set_clock_rate(1 / self.slowness, START)
        self.cells, self.slices = list(self.ran.cells), list(self.ran.slices)
        self.judge = Judge({name: _layout(self.ran, name) for name in self.cells})
        self.steerings, self.slas = {}, {}
        self.has_faults, self.has_bursts = rng.random() < 0.5, rng.random() < 0.3
        self.has_restarted = False
        self.bursts = {}  # by cell and slice: the load that it has, and the one that it turns to
        self.uncontrolled = {cell for cell in self.cells if not _takes_control(self.ran.node(cell))}
        self.unsound = set()  # cells whose node has had a fault
        self.unsteered = set()  # those of them that a control may have missed
        self.deceived = set()  # those of them whose node has acknowledged a control and ignored it

    def run(self):
        self.change_loads()
        self.wait(3)
        for _ in range(PHASES):
            events = (
                [self.change_loads] * 3 + [self.steer] * 3 + [self.agree] * 4 + [self.delete, self.restart]
            )
            for event in self.rng.sample(events + [self.fault, self.fault, self.mend] * self.has_faults, 2):
                event()
            if not self.keeps_policies:  # they must leave no trace
                self.wait(WITHIN * self.loop.period)
                while self.steerings or self.slas:
                    self.delete()
                self.wait(PERIODS * self.loop.period)
            self.watch()
        if self.unsound:
            for cell in self.cells:
                self.mend(cell)
            self.wait(RECOVERY_SECONDS)
            self.unsound, self.unsteered = set(self.deceived), set(self.deceived)
            self.change_loads()
            self.watch()
        self.loop.assert_nodes_unharmed()
        return self.judge

    def wait(self, seconds):
        """By the gNBs' clocks."""
        self.loop.run(seconds * self.slowness)
        if self.alone:
            self.alone.advance(self.loop.now)

    def offer(self, cell, name, load):
        for network in self.networks:
            network.set_load(cell, name, share=load)

    def change_loads(self):
        rng = self.rng
        for cell in self.cells:
            loads = [
                rng.choice([0, 0.03, rng.uniform(0, 0.5), rng.uniform(0, 0.5), 1.5]) for _ in self.slices
            ]
            self.tell("load", cell, [round(load, 2) for load in loads])
            for name, load in zip(self.slices, loads, strict=True):
                self.offer(cell, name, load)
                self.bursts.pop((cell, name), None)
                if self.has_bursts and rng.random() < 0.5:
                    self.bursts[cell, name] = load, load * rng.choice([0, 0.3, 0.6])

    def burst(self):
        """Bursts and lulls last three periods on average."""
        for place, (load, other) in self.bursts.items():
            if self.rng.random() < 1 / 3:
                self.bursts[place] = other, load
                self.offer(*place, other)

    def steer(self):
        rng, name = self.rng, f"steer-{self.rng.randrange(4)}"
        body = {"slice": {"name": rng.choice(self.slices)}} | (
            {"cells": cells} if (cells := self._some()) else {}
        )
        body |= rng.choice(
            [
                {"remove": True},
                {"dedicated": rng.randint(1, 50)},
                {"minimum": rng.randint(1, 80)},
                {"minimum": rng.randint(1, 40), "maximum": rng.randint(40, 90)},
                {"maximum": rng.randint(0, 70)},
                {"weight": rng.choice([0.1, 10])},
                {"isolation": "exclusive"},
                {"isolation": "protected"},
            ]
        )
        if not (reason := self.loop.put(name, **body)):
            self.steerings[name] = body
        self.tell("put", name, body, reason)

    def agree(self):
        rng, name = self.rng, f"sla-{self.rng.randrange(3)}"
        item, cells = rng.choice(self.slices), self._some()
        whole = sum(
            self.ran.cell(cell).grid.tiles * self.ran.usage(cell, item).bits_per_tile / 10
            for cell in cells or self.cells
        )
        rate = round(whole * rng.uniform(0.03, 0.6))
        goals = rng.choice(
            [
                {"guaDlThptPerSlice": rate},
                {"maxDlThptPerSlice": rate},
                {"guaDlThptPerSlice": rate, "maxDlThptPerSlice": round(rate * 1.5)},
                {"maxDlPacketDelayPerUe": rng.choice([1, 2, 3.25, 5])},
            ]
        )
        if not (reason := self.loop.put_sla(name, item, cells, **goals)):
            self.slas[name] = item, cells, goals
        self.tell("put", name, item, cells, goals, reason)

    def delete(self):
        if names := [*self.steerings, *self.slas]:
            name = self.rng.choice(names)
            self.loop.delete(name, SLA_TARGET if self.slas.pop(name, None) else STEERING)
            self.steerings.pop(name, None)
            self.tell("delete", name)

    def restart(self):
        self.tell("restart")
        self.loop.restart()
        self.has_restarted = True

    def fault(self):
        cell, kind = self.rng.choice(self.cells), self.rng.choice(FAULTS)
        node = self.ran.node(cell)
        own = {each.spec.name for each in node.cells.values()}
        if own & self.deceived:  # behind a second fault, nothing could show that it lied
            return
        self.mend(cell)
        self.unsound |= own
        # Without reports a cell can only be set free, and some nodes have no control for that. Reports that
        # are all equally late cannot be told from timely ones.
        can_be_freed = kind.startswith("reports") and node.spec.kind not in ("native-v1", "oai-fork")
        self.unsteered |= set() if can_be_freed and kind != "reports_late" else own
        self.deceived |= own if kind == "controls_ignored" else set()
        chance = self.rng.choice([0.3, 1, 1])
        self.tell("fault", cell, kind, chance)
        if kind in FAULT_KINDS:
            self.loop.fault(cell, kind, chance=chance, copies=3)
        else:
            self.loop.disconnect(cell, restart=kind == "restarted")
            if kind == "restarted":
                node.connect()

    def mend(self, cell=None):
        cell = cell or self.rng.choice(sorted(self.unsound) or self.cells)
        self.tell("mend", cell)
        self.ran.node(cell).faults.clear()
        self.ran.node(cell).connect()

    def watch(self):
        self.wait(
            self.rng.uniform(0.001, 0.02) + FIRST_REPORT_SECONDS * (self.has_restarted and bool(self.unsound))
        )
        self.has_restarted = False
        suspended = {name.instance_id for name in self.loop.book.suspended}
        steerings, slas = (
            {k: v for k, v in each.items() if k not in suspended} for each in (self.steerings, self.slas)
        )
        promises, periods, ever_reported = promises_of(steerings, slas, self.cells), [], set()
        unknowable = [each for each in promises if any(self._is_hidden(each, cell) for cell in each.cells)]
        bounded = {(each.cells[0], each.slice) for each in promises if each.kind == "delay"}
        sound = set(self.cells) - self.unsound - self.uncontrolled
        for _ in range(PERIODS):
            self.burst()
            if self.alone and len(periods) == WITHIN + 1:
                start = self._used_alone()
            periods.append(self._measure({place for place in bounded if place[0] not in self.deceived}))
            reports = {
                (*each[:3], each.policy and each.policy.instance_id): each.reason
                for each in self.loop.controller.broken_promises()
            }
            ever_reported |= reports.keys()
            self.judge.see(promises, periods[-1], reports, sound, unknowable)
            shares = {
                cell: [round(100 * periods[-1][cell, name].share) for name in self.slices]
                for cell in self.cells
            }
            self.tell("   ", *shares.values(), sorted(reports), "FINDINGS" * bool(self.judge.findings))
        steerable = set(self.cells) - self.unsteered
        if self.alone and not self.keeps_policies:
            later = periods[WITHIN + 1 :]
            alone = {place: (used - start[place]) / len(later) for place, used in self._used_alone().items()}
            self.judge.see_baseline(alone, later, steerable)
        self.judge.see_whole(
            promises,
            periods[WITHIN - 1 : WITHIN + 1],
            periods[WITHIN + 1 :],
            ever_reported,
            steerable,
            sound,
            not self.bursts,
            unknowable,
        )

    def _used_alone(self):
        """By cell and slice, in cells times periods."""
        frames = self.loop.period * 100
        return {
            (cell, name): self.alone.usage(cell, name).used_tiles / self.alone.cell(cell).grid.tiles / frames
            for cell, name in itertools.product(self.cells, self.slices)
        }

    def _is_hidden(self, promise, cell):
        """Whether a fault leaves the reports no way to show in time that the promise is broken."""
        kind, faults = self.ran.node(cell).spec.kind, self.ran.node(cell).faults
        if (
            cell in self.deceived
        ):  # it takes PRBs by slice to see a limit ignored, and a volume to see a queue
            needs_queue = promise.kind in ("minimum", "guarantee")
            return kind.startswith("srsran") or (needs_queue and kind in ("native-novolume", "odu"))
        # OpenAirInterface says nothing of a slice without UEs, so its lost reports pass for no traffic.
        is_muted = kind.startswith("oai") and cell in self.unsound and promise.kind in RATES
        return is_muted or "reports_late" in faults

    def _measure(self, bounded):
        places, ms = list(itertools.product(self.cells, self.slices)), self.loop.period * 1000
        before = [self.ran.usage(*place) for place in places]
        self.wait(self.loop.period)
        served = {}
        for place, start in zip(places, before, strict=True):
            end, tiles = self.ran.usage(*place), self.ran.cell(place[0]).grid.tiles * ms / 10
            offered, bits = end.offered_bits - start.offered_bits, end.served_bits - start.served_bits
            wanted = min((offered + start.queued_bits) / end.bits_per_tile / tiles, 1)
            wait = self.ran.worst_wait_ms(*place) if place in bounded else 0
            share, queued = (
                (end.used_tiles - start.used_tiles) / tiles,
                min(start.queued_bits, end.queued_bits) > 0,
            )
            served[place] = Served(
                offered / ms,
                bits / ms,
                share,
                offered / end.bits_per_tile / tiles,
                wanted,
                start.queued_bits / end.bits_per_tile / tiles,
                queued,
                wait,
            )
        return served

    def _some(self):
        """Cells for a policy, or None for all."""
        return self.rng.choice([None, self.rng.sample(self.cells, self.rng.randint(1, len(self.cells)))])


def _own_slicing(rng, names):
    """Ratios and priorities, as in a gNB's own file."""
    minimums = [rng.choice([0, rng.randint(5, 90)]) for _ in names]
    scale = min(90 / max(sum(minimums), 1), 1)
    return {
        name: {"minimum": int(minimum * scale), "priority": rng.choice([0, 0, 0, 1, 2])}
        for name, minimum in zip(names, minimums, strict=True)
    }


def _layout(ran, name):
    kind, carrier = ran.node(name).spec.kind, ran.cell(name).spec.carrier
    lends = kind not in ("native-v1", "odu", "oai-fork")
    by_luck = {"dedicated", "delay"} if kind.startswith("srsran") else set()
    by_luck |= {"removal"} if kind == "srsran-rc" else set()
    own = ran.cell(name).spec.gnb_slices or {}
    held_down = {item for item, key in ran.slices.items() if key in own and own[key].minimum}
    # PRBs are a mean over all slots, uplink ones too. OAI gives whole percent for each of two UEs.
    pattern = carrier.tdd or "D"
    step = 0.02 if kind.startswith("oai") else len(pattern) / pattern.count("D") / carrier.prbs
    numerologies = {item.name: item.numerology for item in ran.scenario.slices}
    if kind == "oai-fork":
        return Layout(
            carrier.prbs,
            step,
            lends,
            by_luck,
            dict.fromkeys(numerologies, Fit(0.01, 1, 0)),
            held_down,
            kind == "srsran-rc",
        )
    channels, carried = carrier.prbs << carrier.numerology, set(numerologies.values())
    narrowest = min(channels, *(prbs << each for each in carried if (prbs := carrier.most_prbs(each))))
    guard = 1 - (narrowest - DEFAULT_GUARD * (len(carried) - 1)) / channels
    downlink = [
        carrier.direction(0, slot) == "D"
        for slot in range(carrier.slots)
        for _ in range(4 >> carrier.numerology)
    ]

    def fit(numerology):
        ticks = 4 >> numerology
        whole = sum(ticks * all(downlink[tick : tick + ticks]) for tick in range(0, len(downlink), ticks))
        return Fit((1 << numerology) / channels, 1 if kind == "odu" else whole / sum(downlink), guard)

    return Layout(
        carrier.prbs,
        step,
        lends,
        by_luck,
        {item: fit(each) for item, each in numerologies.items()},
        held_down,
        kind == "srsran-rc",
    )


def _takes_control(node):
    """Stock OAI takes none. The other stock nodes cannot tell their cells apart."""
    kind = node.spec.kind
    return kind != "oai" and (kind.startswith(("native", "odu")) or len(node.cells) == 1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FIRST", "END"))
    parser.add_argument("--story", action="store_true")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    tally, failed = Counter(), []
    for seed in range(*arguments.seeds):
        trial = Trial(seed, *[print] * arguments.story)
        tally.update(trial.run().tally)
        failed += [seed] * bool(trial.judge.findings)
        kinds = "+".join(sorted({node.spec.kind for node in trial.ran.nodes.values()}))
        for finding, figures in trial.judge.findings.items():
            print(f"seed {seed}, {kinds}:", *finding, figures, flush=True)
    print("periods judged:", *sorted(tally.items(), key=str), sep="\n  ")
    print(f"{len(failed)} of {len(range(*arguments.seeds))} seeds failed: {failed}")
    return bool(failed)


if __name__ == "__main__":
    raise SystemExit(main())
