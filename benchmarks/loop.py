"""The whole loop through real sockets, with the xApp on one core and the simulator on another.

`python -m benchmarks.loop` runs every row, which takes about half an hour. Name rows to run only those.
"""

import argparse
import contextlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import print_table
from tests.control.loop import sla_body
from tests.service.harness import Xapp
from tests.sim.harness import Simulator
from xapp.policies.schemas import schema_of_type
from xapp.policies.types import POLICY_TYPES, SLA_TARGET, STEERING
from xapp.sim.network import Network
from xapp.sim.platform.timing import times_in_words

LOAD = 0.7
GUARANTEE, MAXIMUM = 0.5, 2.0  # the SLA's, against the mean rate that its slice is offered
MOST_WITHOUT_FEEDER = 100  # cells
SETTLING_S, PATIENCE_S = 5, 600
CELLS_SETTLED_A_SECOND = 500
POLICY_EVERY_S = 2

Json = dict[str, Any]


class Case(NamedTuple):
    cells: int
    slices: int = 8
    bandwidth: int = 100
    period_ms: int = 250
    nodes: str = "native"
    algorithm: str = "auto"
    minutes: float = 1

    def __str__(self) -> str:
        return f"{self.cells:,} x {self.slices}, {self.bandwidth} MHz"

    def options(self) -> list[str]:
        names = "cells", "slices", "bandwidth", "period_ms", "nodes"
        return [*(f"--{name.replace('_', '-')}={getattr(self, name)}" for name in names), f"--load={LOAD}"]


LOOPS = {
    "small": Case(13, 15, 20, period_ms=100, minutes=2),
    "strips": Case(64, period_ms=100),
    "hmf": Case(64, period_ms=100, algorithm="hmf"),
    "fast": Case(1000, period_ms=100, minutes=10),
    "many": Case(5000),
    "ocudu": Case(1000, nodes="srsran"),
}
POLICY = Case(1000)
GROWTH = [Case(cells, minutes=0.5) for cells in (500, 1000, 2000, 3500, 5000)]
ROWS = (*LOOPS, "policy", "growth")


class Choices(NamedTuple):
    """What the command line changes in every case."""

    minutes: float | None = None
    cells: int | None = None
    rmr: str = "builtin"
    sla_maximum: float = MAXIMUM
    simulator: tuple[str, ...] = ()

    def applied_to(self, case: Case) -> Case:
        return case._replace(minutes=self.minutes or case.minutes, cells=self.cells or case.cells)


class Usage(NamedTuple):
    megabytes: float  # resident, now
    most_megabytes: float
    cpu_seconds: float

    @classmethod
    def of(cls, program: Xapp | Simulator) -> "Usage":
        folder = Path(f"/proc/{program.process.pid}")
        kibibytes = dict(re.findall(r"Vm(\w+):\s+(\d+)", (folder / "status").read_text()))
        ticks = sum(map(int, (folder / "stat").read_text().rpartition(")")[2].split()[11:13]))
        memory = (int(kibibytes[name]) * 1024 / 1e6 for name in ("RSS", "HWM"))
        return cls(*memory, ticks / os.sysconf("SC_CLK_TCK"))


def stolen_seconds() -> float:
    """For which a hypervisor has kept this machine's cores waiting. It shows in the tail."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def on_core(core: int) -> tuple[str, ...]:
    return "taskset", "-c", str(core)


def put_policy(sim: Simulator, type_id: int, name: str, body: Json) -> None:
    if sim.a1("GET", str(type_id)).status != 200:
        kind = POLICY_TYPES[type_id]
        described = {"name": kind.name, "description": "", "create_schema": schema_of_type(kind)}
        sim.a1("PUT", str(type_id), described | {"policy_type_id": type_id})
    answer = sim.a1("PUT", f"{type_id}/policies/{name}", body)
    assert answer.status == 202, (answer, sim.stats()["problems"])


def sla_of(case: Case, maximum: float) -> Json:
    """For the first slice, over all cells."""
    sample = Network.of(cells=64, slices=case.slices, bandwidth=case.bandwidth, load=LOAD, traffic="steady")
    key = next(iter(sample.slices.values()))
    kbps = case.cells * sum(cell.flow(key).rate for cell in sample.cells.values()) / len(sample.cells)
    return sla_body(key, guaDlThptPerSlice=round(GUARANTEE * kbps), maxDlThptPerSlice=round(maximum * kbps))


def wait_until(sim: Simulator, what: str, is_so: Callable[[Json], object]) -> Json:
    deadline = time.monotonic() + PATIENCE_S
    while not is_so(stats := sim.stats()):
        assert time.monotonic() < deadline, f"after {PATIENCE_S} s, still not {what}: {stats}"
        time.sleep(0.25)
    return stats


@contextlib.contextmanager
def running(case: Case, choices: Choices) -> Iterator[tuple[Simulator, Xapp, str]]:
    """Both processes, once the SLA is in force in every cell, and in words how the xApp started."""
    cores = os.sched_getaffinity(0)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        options = *case.options(), *choices.simulator, f"--write-config={folder / 'simulated.json'}"
        module = "benchmarks.feeder" if case.cells > MOST_WITHOUT_FEEDER else None
        sim = stack.enter_context(Simulator(*options, prefix=on_core(max(cores)), module=module))
        settings = json.loads(sim.config.read_text()) | {"algorithm": case.algorithm}
        settings["slices"][1] |= {"isolation": "protected", "minimum": 10}
        settings["instance"]["rmr"] = choices.rmr
        (config := folder / "protected.json").write_text(json.dumps(settings))
        sla, began = sla_of(case, choices.sla_maximum), time.monotonic()
        xapp = stack.enter_context(Xapp(config, prefix=on_core(min(cores))))
        os.sched_setaffinity(0, {max(cores)})
        stack.callback(os.sched_setaffinity, 0, cores)
        if case.nodes == "native":
            stats = wait_until(sim, "in control", lambda stats: stats["cells_controlled"] == case.cells)
        else:  # a stock node that needs no limit is left alone
            stats = wait_until(sim, "subscribed", lambda stats: stats["e2_subscriptions"] >= 2 * case.cells)
        start = f"{time.monotonic() - began:.0f} s; first controls {times_in_words(stats['start_ms'])}"
        put_policy(sim, SLA_TARGET, "sla", sla)
        wait_until(sim, "answered", lambda stats: stats["a1_responses"])
        time.sleep(SETTLING_S + case.cells / CELLS_SETTLED_A_SECOND)
        yield sim, xapp, start


def reports_taken(sim: Simulator, xapp: Xapp, cells: int) -> tuple[Json, Json]:
    """End the reports, and give the last figures of both sides once the xApp has read all that it will."""
    sim.fault("subscriptions_unanswered")
    sim.node("*", "forget-subscriptions")
    status: Json = {"reports": None}
    deadline = time.monotonic() + PATIENCE_S
    while time.monotonic() < deadline:
        time.sleep(2 + cells / 500)  # for which the xApp may keep its last status
        with contextlib.suppress(TimeoutError):  # an xApp that has fallen behind answers late
            if (later := xapp.status())["reports"] == status["reports"]:
                return sim.stats(), later
            status = later
    raise TimeoutError(f"the xApp had not read its last report after {PATIENCE_S} s")


def peer_in_words(reports: list[Json], own_seconds: float) -> str:
    command = *on_core(min(os.sched_getaffinity(0))), sys.executable, "-m", "benchmarks.peer"
    output = subprocess.run(command, input=json.dumps(reports), capture_output=True, text=True, check=True)
    peer = json.loads(output.stdout.splitlines()[-1])
    if peer["seconds"] is None:
        return f"not timed, for lack of {peer['lacks']}"
    alone = f" (asn1tools alone, for lack of {peer['lacks']})" if peer["lacks"] else ""
    return f"{1e6 * peer['seconds']:,.0f} us, {peer['seconds'] / own_seconds:.1f}x{alone}"


def measure(case: Case, choices: Choices, with_peer: bool = True) -> dict[str, str]:
    """The figures of one case, by their titles."""
    with running(case, choices) as (sim, xapp, start):
        earlier = sim.reset()
        began, stolen, xapp_then, sim_then = time.monotonic(), stolen_seconds(), Usage.of(xapp), Usage.of(sim)
        time.sleep(60 * case.minutes)
        xapp_now, sim_now, spent = Usage.of(xapp), Usage.of(sim), time.monotonic() - began
        stats, stolen, reports = sim.stats(), stolen_seconds() - stolen, sim.ask("GET", "reports")
        last, status = reports_taken(sim, xapp, case.cells)
    assert not stats["invalid_maps"] + stats["aborts"] + stats["controls_refused"], stats["problems"]
    assert status["policies"]["in_force"] == 1, status["policies"]
    controls, unused = (
        status["controls"],
        {why: n for why, n in status["reports"].items() if n and why != "fresh"},
    )
    sent = earlier["indications"] - earlier["unrouted"] + last["indications"]
    lost = sent - sum(status["reports"].values())
    count, cpu = stats["indications"], xapp_now.cpu_seconds - xapp_then.cpu_seconds
    due = stats["e2_subscriptions"] * stats["seconds"] * 1000 / case.period_ms
    a_report = cpu / spent * stats["seconds"] / max(count * (1 - lost / last["indications"]), 1)
    return {
        "network": f"{case}, {case.nodes}, {case.algorithm}, every {case.period_ms} ms",
        "reports": f"{count:,} in {spent:.0f} s",
        "lost": f"{lost:,}",
        "dropped since the start": ", ".join(f"{number:,} {why}" for why, number in unused.items()) or "0",
        "loop": times_in_words(stats["loop_ms"]),
        "controls a report": f"{stats['controls_received'] / count:.3f}",
        "of which renewals": f"{stats['maps_renewed'] / count:.3f}",
        "unanswered since the start": f"{controls['timed_out'] + controls['repeated']:,}",
        "CPU": f"{cpu / spent:.0%}",
        "memory": "{:.0f} to {:.0f} MB, at most {:.0f}".format(xapp_then.megabytes, *xapp_now[:2]),
        "CPU a report": f"{1e6 * a_report:,.0f} us",
        "the peer's, only to decode": peer_in_words(reports, a_report) if with_peer else "",
        "start-up": start,
        "simulator's CPU": f"{(sim_now.cpu_seconds - sim_then.cpu_seconds) / spent:.0%}",
        "its reports of those due": f"{count / due:.1%}",
        "late by": times_in_words(stats["report_lag_ms"]),
        "controls checked after": times_in_words(stats["control_lag_ms"]),
        "stolen": f"{stolen / spent:.1%}",
        "stages, median ms": ", ".join(
            f"{name} {each['p50']:.2f}" for name, each in status["stages_ms"].items()
        ),
    }


def measure_policies(case: Case, choices: Choices) -> dict[str, str]:
    """Each policy gives one slice of another cell a maximum, which that cell must then hold."""
    with running(case, choices) as (sim, _, _):
        settings = json.loads(sim.config.read_text())
        count = min(max(round(60 * case.minutes / POLICY_EVERY_S), 1), case.cells)
        cells = [settings["cells"][case.cells * turn // count]["name"] for turn in range(count)]
        name = settings["slices"][-1]["name"]
        sim.reset()
        for cell in cells:
            put_policy(sim, STEERING, cell, {"slice": {"name": name}, "cells": [cell], "maximum": 5})
            time.sleep(POLICY_EVERY_S + 0.013)  # so that they fall on every phase
        times = sim.stats()["policy_ms"]
        held = sum(sim.cell(cell)["map"][name]["maximum"] <= 5 for cell in cells)
    return {
        "network": f"{case}, every {case.period_ms} ms",
        "policies for one cell": f"{count}",
        "held by their cells": f"{held}",
        "from the policy to its control": times_in_words(times),
    }


def table(rows: Iterable[dict[str, str]], titles: Iterable[str] = ()) -> Iterator[list[str]]:
    shown: list[str] = []
    for row in rows:
        if not shown:
            yield (shown := list(titles or row))
        yield [row[title] for title in shown]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other options go to the simulator, as --a=b."
    )
    add = parser.add_argument
    add("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    add("--minutes", type=float, help="for each network; default: 10 for fast, and 0.5 to 2 for the others")
    add("--cells", type=int, help="in place of the row's own number")
    add("--rmr", choices=("builtin", "librmr"), default="builtin", help="the xApp's transport")
    add("--sla-maximum", type=float, default=MAXIMUM, metavar="X", help="times the slice's mean traffic")
    given, rest = parser.parse_known_args()
    if unknown := set(given.rows) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}; the rows are {', '.join(ROWS)}")
    rows, choices = (
        given.rows or ROWS,
        Choices(given.minutes, given.cells, given.rmr, given.sla_maximum, tuple(rest)),
    )
    if loops := [name for name in rows if name in LOOPS]:
        print_table(
            table({"row": name} | measure(choices.applied_to(LOOPS[name]), choices) for name in loops)
        )
    if "policy" in rows:
        print_table(table([measure_policies(choices.applied_to(POLICY), choices)]))
    if "growth" in rows:
        cases = (case._replace(minutes=given.minutes or case.minutes) for case in GROWTH)
        titles = (
            "network",
            "CPU",
            "CPU a report",
            "memory",
            "lost",
            "loop",
            "controls a report",
            "simulator's CPU",
            "late by",
        )
        print_table(table((measure(case, choices, with_peer=False) for case in cases), titles))


if __name__ == "__main__":
    main()
