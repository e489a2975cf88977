"""slicemap sim: a RIC and its E2 nodes on loopback, until a signal ends it."""

import argparse
import asyncio
import contextlib
import gc
import json
import logging
import os
import shlex
import signal
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from xapp.config import Ric as RicSettings
from xapp.config import SettingsWatcher, parse
from xapp.e2 import kpm, slice_map
from xapp.errors import InputError
from xapp.sim import grid
from xapp.sim.air.adaptation import add_link_options, chosen_adaptation
from xapp.sim.air.network import RadioNetwork
from xapp.sim.air.scenario import RadioScenario
from xapp.sim.api import Api
from xapp.sim.build import build_scenario
from xapp.sim.configuration import xapp_settings
from xapp.sim.handover import as_written, pass_on_edits, write_settings
from xapp.sim.network import Network
from xapp.sim.options import FLUID, Options, add_scenario_options
from xapp.sim.ric import PORTS, Ric


def configure(parser: argparse.ArgumentParser) -> None:
    add_scenario_options(parser)
    add_link_options(parser)
    add = parser.add_argument_group("platform").add_argument
    add(
        "--compose",
        action="store_true",
        help="imitate a RIC under Docker Compose, with static routes, no appmgr and no A1",
    )
    add(
        "--late-nodes",
        type=int,
        default=0,
        metavar="N",
        help="leave the last N nodes disconnected at first (default: 0)",
    )
    add(
        "--port",
        type=int,
        default=0,
        metavar="N",
        help=f"listen on {len(PORTS)} ports, starting at N (default: free ports)",
    )
    add("--no-store", action="store_true", help="start no embedded store")
    add("--sdl", metavar="HOST:PORT", help="point the xApp at this Redis, and start no embedded store")
    add = parser.add_argument_group("output").add_argument
    add(
        "--write-config",
        type=Path,
        metavar="FILE",
        help="write the xApp's configuration to this file (default: a temporary file)",
    )
    add("--json", action="store_true", help="when ready, print one line of JSON")
    add("--until-eof", action="store_true", help="also stop when the standard input closes")


def run(arguments: argparse.Namespace, fluid: type[Network] = Network) -> int:
    options = Options.from_arguments(arguments)
    _check(arguments)
    adaptation = chosen_adaptation(arguments)
    radio = None if options.radio == FLUID else RadioScenario.of(options, adaptation)
    scenario = radio.scenario if radio else build_scenario(options)
    for warning in scenario.warnings:
        print(f"slicemap: warning: {warning}", file=sys.stderr)
    watcher = SettingsWatcher(options.config, {}) if options.config else None
    if watcher:
        settings = as_written(watcher.settings)
    else:
        settings = dict(radio.document) if radio else xapp_settings(scenario)
    kpm.warm_up()
    slice_map.warm_up()
    grid.warm_up()
    if radio:
        population = radio.populate(options.seed)  # which takes a while, so the clock is read afterwards
        network: Network = RadioNetwork(radio, population, time.time(), options.in_step)
    else:
        network = fluid(scenario, time.time(), options.in_step)
    asyncio.run(_serve(arguments, network, settings, watcher))
    return 0


def _check(arguments: argparse.Namespace) -> None:
    if arguments.port and not 0 < arguments.port <= 65536 - len(PORTS):
        raise InputError(f"--port is from 1 to {65536 - len(PORTS)}, not {arguments.port}")
    if arguments.late_nodes < 0:
        raise InputError(f"--late-nodes is 0 or more, not {arguments.late_nodes}")
    parse(RicSettings, {"sdl": arguments.sdl})
    inputs = [path.resolve() for path in (arguments.config, arguments.trace) if path]
    if arguments.write_config and arguments.write_config.resolve() in inputs:
        raise InputError(f"--write-config would overwrite {arguments.write_config}, which is read")


async def _serve(
    arguments: argparse.Namespace, network: Network, settings: dict[str, Any], watcher: SettingsWatcher | None
) -> None:
    stop = _when_to_stop(arguments.until_eof)
    store = not (arguments.no_store or arguments.sdl)
    ric = Ric(
        network, compose=arguments.compose, store=store, late_nodes=arguments.late_nodes, port=arguments.port
    )
    api = Api(ric)
    async with contextlib.AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slicemap-sim-")))
        stack.push_async_callback(api.down)
        await api.up()
        await stack.enter_async_context(ric)
        own = {key: value for key, value in settings.get("instance", {}).items() if key != "rmr_host"}
        settings["instance"] = own | ric.instance_settings(own.get("name", "slicemap"))
        settings["ric"] = ric.ric_settings(folder / "routes.rtg") | (
            {"sdl": arguments.sdl} if arguments.sdl else {}
        )
        path = write_settings(arguments.write_config or folder / "slicemap.yaml", settings)
        if watcher:
            stack.callback(asyncio.create_task(pass_on_edits(watcher, path)).cancel)
        ready = {
            "config": str(path),
            "api": f"{api.url}/sim/v1",
            "ric": settings["ric"],
            "instance": settings["instance"],
            "e2term": ric.e2term.address,
            "nodes": len(network.nodes),
            "cells": len(network.cells),
            "slices": len(network.slices),
            "period_ms": network.scenario.period_ms,
            "warnings": network.scenario.warnings,
            "pid": os.getpid(),
        }
        logging.getLogger("xapp.ric.rmr").setLevel(logging.ERROR)  # an xApp that has gone is no news here
        gc.freeze()  # a full collection over the whole network would show in the loop times
        print(json.dumps(ready) if arguments.json else _in_words(ready, arguments.config), flush=True)
        await stop.wait()


def _when_to_stop(until_eof: bool) -> asyncio.Event:
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    for number in signal.SIGTERM, signal.SIGINT:
        loop.add_signal_handler(number, stop.set)

    def read_input() -> None:
        if not os.read(sys.stdin.fileno(), 4096):
            loop.remove_reader(sys.stdin)
            stop.set()

    if until_eof:
        try:
            loop.add_reader(sys.stdin, read_input)
        except PermissionError:
            raise InputError("--until-eof needs a pipe or a terminal on standard input") from None
    return stop


def _in_words(ready: dict[str, Any], own: Path | None) -> str:
    size = "Nodes: {nodes}, cells: {cells}, slices: {slices}; reports every {period_ms} ms.".format(**ready)
    addresses = [
        f"  {name:14}{value}" for name, value in (ready["ric"] | {"simulator": ready["api"]}).items()
    ]
    command = f"  slicemap run --config {shlex.quote(ready['config'])}"
    steering = f"To steer it, edit {own or ready['config']}."
    return "\n".join(
        [size, *addresses, "Start the xApp with", command, steering, "Ctrl-C ends the simulator."]
    )
