"""slicemap release: return every cell to its default shares, and leave nothing on the platform."""

import argparse
import asyncio
import dataclasses
import json
import logging

from xapp.cli import run as service
from xapp.errors import quote

_MOST_NAMES = 10


def configure(parser: argparse.ArgumentParser) -> None:
    service.add_config_option(parser)
    parser.add_argument("--json", action="store_true", help="print the outcome as one JSON object")


def run(arguments: argparse.Namespace) -> int:
    watcher, addresses = service.prepare(arguments)
    logging.basicConfig(level=logging.WARNING, format="slicemap: %(message)s")
    # An earlier configuration may have controlled the cells that this one only watches.
    watcher.settings = watcher.settings.model_copy(update={"observe_only": False})
    outcome = asyncio.run(service.serve(watcher, addresses, lambda app, stop: app.release(stop)))
    if arguments.json:
        print(json.dumps(dataclasses.asdict(outcome)))
    else:
        print(f"Cells released: {outcome.released}. Subscriptions deleted: {outcome.deleted}.")
        if names := outcome.unreleased:
            more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
            print(
                "These cells were not reached, or did not answer: "
                f"{', '.join(map(quote, names[:_MOST_NAMES]))}{more}."
            )
        if outcome.left:
            print(f"Subscriptions left: {outcome.left}. Run this again when the platform answers.")
        for line in outcome.remaining:
            print(line)
    return int(bool(outcome.unreleased or outcome.left or outcome.remaining))
