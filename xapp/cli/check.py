"""slicemap check: is the configuration right, is the platform there, and will the nodes do?"""

import argparse
import asyncio
import json
import os
from collections.abc import Iterator
from typing import Any

from xapp.cli import heartbeat
from xapp.cli._probes import probe_platform
from xapp.config import Radio, Settings, SettingsWatcher, geometry
from xapp.errors import SlicemapError, quote
from xapp.planning.placement import cost_of_shapes
from xapp.plugins.finding import TITLES
from xapp.plugins.process import Process
from xapp.service.addresses import Addresses

Findings = dict[str, Any]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="read the configuration from this file (default: CONFIG_FILE, or the descriptor in "
        "XAPP_DESCRIPTOR_PATH)",
    )
    parser.add_argument(
        "--offline", action="store_true", help="check only the configuration, and do not contact the RIC"
    )
    parser.add_argument("--json", action="store_true", help="print the findings as one JSON object")


def run(arguments: argparse.Namespace) -> int:
    """Exits 1 if something that `run` needs is not there, or a cell would go without reports or control."""
    watcher = SettingsWatcher(arguments.config)
    settings = watcher.settings
    findings: Findings = {
        "valid": True,
        "carriers": len(settings.carriers),
        "cells": len(settings.cells),
        "clusters": len(settings.clusters()),
        "slices": {item.name: str(item.key) for item in settings.slices},
        "warnings": [*watcher.warnings, *_warnings(settings)],
        "plugins": {role: _load_problem(role, name) for role, name in settings.plugins.by_role.items()},
        "platform": {},
        "nodes": None,
        "unserved": {},
        "unkept": [],
        "advice": [],
    }
    if not arguments.json:  # at once, since an address may keep us waiting
        print(*_file_in_words(findings), sep="\n", flush=True)
    if not arguments.offline and _names_a_ric(settings):
        with heartbeat.doing("waiting for the RIC to answer"):
            asyncio.run(_ask(settings, findings))
    print(json.dumps(findings, indent=2) if arguments.json else "\n".join(_ric_in_words(findings)))
    problems = [*findings["plugins"].values(), *(each["problem"] for each in findings["platform"].values())]
    return int(bool(findings["unserved"]) or any(problems))


def _load_problem(role: str, name: str) -> str:
    try:
        Process(role, name).close()
    except SlicemapError as error:
        return str(error)
    return ""


def _names_a_ric(settings: Settings) -> bool:
    in_file = any(isinstance(value, str) for _, value in settings.ric)
    return in_file or any(os.environ.get(f"DBAAS_{name}") for name in ("SERVICE_HOST", "CLUSTER_ADDR_LIST"))


def _warnings(settings: Settings) -> Iterator[str]:
    for radio, cell in {settings.radio(cell): cell for cell in reversed(settings.cells)}.items():
        yield from (f"cell {quote(cell.name)}: {warning}" for warning in _tdd_warnings(radio))
        for item in settings.slices:
            place, numerology = (
                f"slice {quote(item.name)} in cell {quote(cell.name)}",
                item.numerology_on(radio),
            )
            if not any(geometry.downlink_parts(radio, numerology, clips=True)):
                yield f"{place}: no run of downlink slots holds a tile of numerology {numerology}"
            elif (
                item.max_gap is not None and (gap := geometry.shortest_gap(radio, numerology)) > item.max_gap
            ):
                yield f"{place}: the TDD pattern forces a gap of {gap} ticks, above its max_gap"
    if cost := cost_of_shapes(settings.algorithm):
        yield cost


def _tdd_warnings(radio: Radio) -> Iterator[str]:
    if "S" in radio.tdd and not radio.special_symbols:
        yield "special_symbols is 0, so plans count on no downlink in its S slots"
    slots = map(radio.directions, range(len(radio.downlink_fractions())))
    if any(each[0] != each[1] for each in slots):
        yield "its TDD pattern differs between even and odd frames, so a DU that cannot lend gets no map"


async def _ask(settings: Settings, findings: Findings) -> None:
    platform = findings["platform"] = await probe_platform(settings, os.environ)
    source = platform.get("e2mgr") or platform.get("sdl")
    if source and not source["problem"]:
        from xapp.cli._survey import survey_nodes  # the control core, which --offline need not wait for

        try:
            findings |= await survey_nodes(settings, Addresses.of(settings, os.environ))
        except SlicemapError as error:
            source["problem"] = str(error)
    if not (settings.ric.submgr and source):
        # Only some of the RIC is named, as it is to look at the nodes before the rest is there.
        for probe in platform.values():
            if (problem := probe["problem"]) and probe is not source:
                probe["problem"], probe["warnings"] = None, [problem]


def _file_in_words(findings: Findings) -> Iterator[str]:
    counts = ", ".join(f"{name}: {findings[name]}" for name in ("carriers", "cells", "clusters"))
    yield f"The configuration is valid; {counts}, slices: {len(findings['slices'])}."
    yield from (f"  slice {name!r} is {key}" for name, key in findings["slices"].items())
    yield from (f"Warning: {warning}" for warning in findings["warnings"])
    for role, problem in findings["plugins"].items():
        yield f"FAILS: {problem}" if problem else f"Your own {TITLES[role]} loads."


def _ric_in_words(findings: Findings) -> Iterator[str]:
    platform, nodes = findings["platform"], findings["nodes"]
    if not platform:
        yield "The RIC was not contacted. To check it too, set its addresses under `ric` and omit --offline."
        return
    yield "\nWhat `slicemap run` needs"
    for key, probe in platform.items():
        verdict = f"{'ok ' * (not probe['warnings'])}{probe['place']}"
        yield f"  {key:14}" + (f"FAILS: {probe['problem']}" if probe["problem"] else verdict)
        yield from (f"  {'':14}warning: {warning}" for warning in probe["warnings"])
    for name, node in (nodes or {}).items():
        yield f"\nNode {name!r}"
        for key, value in node.items():
            entries = [", ".join(value)] if key in ("measurements", "cells") else value
            if isinstance(value, dict):
                entries = [f"{kind}: {cause}" for kind, cause in value.items()]
            for index, entry in enumerate(filter(None, entries if isinstance(entries, list) else [entries])):
                yield f"  {'' if index else key:14}{entry}"
    yield ""
    yield from (f"Warning: {reason}" for reason in findings["unkept"])
    yield from (f"Advice: {advice}" for advice in findings["advice"])
    yield from (f"Cell {name!r} is not served: {problem}" for name, problem in findings["unserved"].items())
    if nodes is None:
        yield "The nodes could not be listed."
    elif not findings["unserved"]:
        yield "Every cell has a suitable E2 node."
    if failing := [key for key, probe in platform.items() if probe["problem"]]:
        yield f"Fix these before `slicemap run`: {', '.join(failing)}."
