"""slicemap check: is the configuration right, and will the nodes do?"""

import argparse
import asyncio
import json
import os
from typing import Any

from xapp.config import Settings, geometry, load_settings
from xapp.errors import quote
from xapp.nodes.capabilities import Capabilities, survey
from xapp.nodes.matching import match_cells
from xapp.service.addresses import Addresses
from xapp.service.discovery import Discovery

Findings = dict[str, Any]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="default: the descriptor under XAPP_DESCRIPTOR_PATH")
    parser.add_argument("--offline", action="store_true", help="check the configuration alone")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(arguments: argparse.Namespace) -> int:
    """Exits 1 if a cell would go without reports or control."""
    settings = load_settings(arguments.config)
    addresses = Addresses.of(settings, os.environ)
    findings: Findings = {
        "carriers": len(settings.carriers),
        "cells": len(settings.cells),
        "clusters": len(settings.clusters()),
        "slices": {item.name: str(item.key) for item in settings.slices},
        "warnings": _warnings(settings),
        "nodes": None,
        "unserved": {},
    }
    if (addresses.e2mgr or addresses.sdl) and not arguments.offline:
        findings |= asyncio.run(_ask(settings, addresses))
    print(json.dumps(findings, indent=2) if arguments.json else "\n".join(_in_words(findings)))
    return int(bool(findings["unserved"]))


def _warnings(settings: Settings) -> list[str]:
    warnings = []
    for radio, cell in {settings.radio(cell): cell for cell in reversed(settings.cells)}.items():
        for item in settings.slices:
            place = f"slice {quote(item.name)} in cell {quote(cell.name)}"
            numerology = item.numerology_on(radio)
            if not geometry.downlink_slots(radio, numerology):
                warnings.append(f"{place}: no run of downlink slots holds a tile of numerology {numerology}")
            elif (
                item.max_gap is not None and (gap := geometry.shortest_gap(radio, numerology)) > item.max_gap
            ):
                warnings.append(f"{place}: the TDD pattern forces a gap of {gap} slots, above its max_gap")
    return warnings


async def _ask(settings: Settings, addresses: Addresses) -> Findings:
    directory = addresses.directory()
    discovery = Discovery(directory)
    try:
        await discovery.look()
    finally:
        await directory.close()
    offers = [survey(node, settings.node_rule(name)) for name, node in sorted(discovery.connected.items())]
    nodes: dict[str, Findings] = {
        name: {"status": status} for name, status in sorted(discovery.states.items())
    }
    served: dict[str, list[str]] = {offer.node.name: [] for offer in offers}
    unserved = {}
    for cell, (offer, problem) in zip(settings.cells, match_cells(settings.cells, offers), strict=True):
        if offer:
            served[offer.node.name].append(cell.name)
            uncontrolled = (
                offer.control == "none" and offer.rule.control != "none" and not settings.observe_only
            )
            if offer.reports == "none" or uncontrolled:
                problem = f"its node lacks {' and '.join(offer.missing)}"
        if problem:
            unserved[cell.name] = problem
    for offer in offers:
        nodes[offer.node.name] |= _describe(offer) | {"cells": served[offer.node.name]}
    return {"nodes": nodes, "unserved": unserved}


def _describe(offer: Capabilities) -> Findings:
    needs_table = offer.reports == "per_ue" and not offer.rule.ues
    table = ["a table of its UEs' slices: `ues` in a rule under `nodes`, or in a policy"] * needs_table
    return {
        "gnb_id": offer.node.gnb_id and f"0x{int(offer.node.gnb_id, 2):x}/{len(offer.node.gnb_id)} bits",
        "offers": offer.functions.in_words(),
        "reports": offer.reports,
        "measurements": list(offer.measurements),
        "control": offer.control,
        "loses": offer.losses,
        "missing": [*offer.missing, *table],
    }


def _in_words(findings: Findings) -> list[str]:
    counts = ", ".join(f"{name}: {findings[name]}" for name in ("carriers", "cells", "clusters"))
    lines = [f"The configuration is valid; {counts}, slices: {len(findings['slices'])}."]
    lines += (f"  slice {name!r} is {key}" for name, key in findings["slices"].items())
    lines += (f"Warning: {warning}" for warning in findings["warnings"])
    if findings["nodes"] is None:
        return [*lines, "No RIC was asked; with ric.e2mgr or ric.sdl, the nodes are checked too."]
    for name, node in findings["nodes"].items():
        lines += "", f"Node {name!r}"
        for key, value in node.items():
            entries = [", ".join(value)] if key in ("measurements", "cells") else value
            for index, entry in enumerate(filter(None, entries if isinstance(entries, list) else [entries])):
                lines.append(f"  {'' if index else key:14}{entry}")
    lines.append("")
    lines += (f"Cell {name!r} is not served: {problem}" for name, problem in findings["unserved"].items())
    return lines if findings["unserved"] else [*lines, "Every cell has a node that will do."]
