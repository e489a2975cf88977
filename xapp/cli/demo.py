"""slicemap demo: the xApp against the simulator, each in its own process, on loopback."""

import argparse
import asyncio
import contextlib
import json
import math
import shlex
import signal
import tempfile
import time
from pathlib import Path
from typing import Any

import aiohttp
from rich.console import Console
from rich.live import Live
from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

from xapp.cli._children import Child
from xapp.cli._plugins import add_plugin_options, chosen
from xapp.cli._progress import progress_of, summary_in_words
from xapp.cli._recording import add_record_options, record_argv
from xapp.cli._story import STORY_VIEW, Story, is_told_of, story_seconds
from xapp.config import PluginNames, load_settings, parse
from xapp.errors import InputError, SlicemapError
from xapp.sim.air.adaptation import add_link_options, chosen_adaptation
from xapp.sim.options import Options, add_scenario_options, scenario_argv

_USUAL_S = 30
_REFRESH = 0.5
_LINE_EVERY = 2  # refreshes, where the output is no terminal
_TIMES = ("loop_ms", "policy_ms", "start_ms")  # read before the xApp stops, and so without its releases


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--duration",
        type=float,
        metavar="S",
        help=f"run for this many seconds, or with 0 until Ctrl-C (default: {_USUAL_S}, or with --radio "
        "until protection has been shown)",
    )
    add("--json", action="store_true", help="print the summary as one JSON object")
    add_record_options(parser)
    add_plugin_options(parser, "algorithms")
    add_scenario_options(parser)
    add_link_options(parser, "tuned")  # a stock outer loop would take half a minute to settle in each act


def run(arguments: argparse.Namespace) -> int:
    arguments.story = is_told_of(Options.from_arguments(arguments))
    arguments.adaptation = chosen_adaptation(arguments)
    if arguments.duration is None:
        arguments.duration = story_seconds(arguments.adaptation) if arguments.story else _USUAL_S
    if not 0 <= arguments.duration < math.inf:
        raise InputError(f"--duration is 0 or more seconds, not {arguments.duration:g}")
    arguments.builtin, _ = chosen(arguments, PluginNames())
    arguments.recording = record_argv(arguments)
    console = Console(stderr=arguments.json, markup=False, highlight=False, emoji=False)
    with tempfile.TemporaryDirectory(prefix="slicemap-demo-") as folder:
        summary = asyncio.run(_demonstrate(arguments, Path(folder) / "slicemap.json", console))
    print(json.dumps(summary) if arguments.json else summary_in_words(summary))
    if arguments.record:
        console.print(f"Next: slicemap replay {shlex.quote(str(arguments.record))}", soft_wrap=True)
    unanswered = summary["controls_acked"] != summary["controls_sent"]
    if summary["invalid_maps"] or (unanswered and not summary["xapp_killed"]):
        raise SlicemapError("not every control was valid and acknowledged")
    return 0


async def _demonstrate(arguments: argparse.Namespace, config: Path, console: Console) -> dict[str, Any]:
    stop, task = asyncio.Event(), asyncio.current_task()
    running = False
    stopping: Child | None = None

    def interrupt() -> None:
        stop.set()
        if stopping:  # a second signal cuts the xApp's stop short
            stopping.ask_to_stop()
        if task and not running:
            task.cancel()

    for number in signal.SIGINT, signal.SIGTERM:
        asyncio.get_running_loop().add_signal_handler(number, interrupt)
    try:
        async with contextlib.AsyncExitStack() as stack:
            console.print("Starting. The first run compiles the kernels, which takes a while.")
            waiting = stack.enter_context(_spinner(console))
            compiler = await stack.enter_async_context(Child.compiling(arguments.builtin or "auto"))
            words = ["sim", "--json", "--until-eof", f"--write-config={config}"]
            words += [*scenario_argv(arguments), *arguments.adaptation.argv()]
            ready = await (await stack.enter_async_context(Child("the simulator", *words))).record()
            for warning in ready["warnings"]:
                console.print(f"Warning: {warning}", style="yellow", soft_wrap=True)
            _choose_algorithms(config, arguments)
            await compiler.ended()  # it has used the other core meanwhile
            xapp = await stack.enter_async_context(
                Child("the xApp", "run", f"--config={config}", *arguments.recording)
            )
            port = (await xapp.record(lambda record: "http_port" in record["mdc"]))["mdc"]["http_port"]
            xapp.stop_timeout_s = load_settings(config, {}).instance.stop_timeout_s or 0
            waiting.stop()
            running, page = True, f"http://127.0.0.1:{port}/"
            console.print("{cells} cells, {slices} slices, reports every {period_ms} ms.".format(**ready))
            view = STORY_VIEW if arguments.story else ""
            console.print(f"Live page: {page}{view}\nA1 mediator: {ready['ric']['a1']}", soft_wrap=True)
            session = await stack.enter_async_context(aiohttp.ClientSession(raise_for_status=True))
            ending = asyncio.create_task(_follow_log(xapp, console))
            ending.add_done_callback(lambda _: stop.set())
            stats, status = f"{ready['api']}/stats", f"{page}api/v1/status"
            duration, story = arguments.duration or math.inf, None
            if arguments.story:
                story = Story(session, ready["api"], ready["ric"]["a1"], arguments.adaptation, console)
            try:
                async with story.playing(duration) if story else contextlib.nullcontext():
                    timed, last = await _watch(session, stats, status, duration, stop, console)
            finally:
                stopping = xapp
                await xapp.stop()
                counts = await ending
            told = {"story": story.summary()} if story else {}
            summary = _summary(
                await _get(session, stats) | {name: timed[name] for name in _TIMES}, last, counts or last
            )
            return summary | {"xapp_killed": counts is None} | told
    except asyncio.CancelledError:
        raise KeyboardInterrupt from None


def _spinner(console: Console) -> Progress:
    columns = SpinnerColumn(), TimeElapsedColumn()
    spinner = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
    spinner.add_task("", total=None)
    return spinner


def _choose_algorithms(config: Path, arguments: argparse.Namespace) -> None:
    settings = json.loads(config.read_text(encoding="utf-8")) | {"log_level": "info"}
    algorithm, plugins = chosen(arguments, parse(PluginNames, settings.get("plugins", {})))
    settings["plugins"] = plugins.model_dump(exclude_none=True)
    config.write_text(
        json.dumps(settings | ({"algorithm": algorithm} if algorithm else {})), encoding="utf-8"
    )


async def _follow_log(xapp: Child, console: Console) -> dict[str, Any] | None:
    """Show the xApp's warnings, and return the counts with which it stops: None if we had to kill it."""
    try:
        while (record := await xapp.record())["msg"] != "stopped":
            if record["crit"] in ("WARNING", "ERROR"):
                console.print(record["msg"], record["mdc"].get("exception", ""), style="yellow")
    except SlicemapError:
        if not xapp.was_killed:
            raise
        console.print("The xApp was slow to stop, so the demo killed it. The counts are from just before.")
        return None
    return dict(record["mdc"])


async def _watch(
    session: aiohttp.ClientSession,
    stats: str,
    status: str,
    duration: float,
    stop: asyncio.Event,
    console: Console,
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Returns the simulator's last statistics, and the xApp's last status."""
    began = time.monotonic()
    with Live(console=console, auto_refresh=False, transient=not console.is_terminal) as live:
        for turn in range(1, 1 << 62):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(stop.wait(), min(_REFRESH, began + duration - time.monotonic()))
            seen, elapsed = await _get(session, status), time.monotonic() - began
            line, picture = progress_of(figures := await _get(session, stats), seen, elapsed, duration)
            if console.is_terminal:
                live.update(picture, refresh=True)
            elif not turn % _LINE_EVERY:
                console.print(line, soft_wrap=True)
            if stop.is_set() or elapsed >= duration:
                break
    return figures, seen


async def _get(session: aiohttp.ClientSession, url: str) -> dict[str, Any]:
    try:
        async with session.get(url) as response:
            return dict(await response.json())
    except aiohttp.ClientError as error:
        raise SlicemapError(f"{url} does not answer: {error}") from None


def _summary(stats: dict[str, Any], status: dict[str, Any], counts: dict[str, Any]) -> dict[str, Any]:
    """Controls are as the xApp counted them; the rest of the loop as the nodes saw it."""
    measures = status["measures"]
    return {
        "algorithm": status["algorithm"],
        "cells": stats["cells"],
        "slices": len(status["slices"]),
        "indications": sum(counts["reports"].values()),
        "epochs": sum(counts["epochs"].values()),
        "controls_sent": counts["controls"].get("sent", 0),
        "controls_acked": counts["controls"].get("acknowledged", 0),
        **{
            name: stats[name] for name in ("invalid_maps", *_TIMES, "offered_bits", "served_bits", "delay_ms")
        },
        **{name: measures[name] for name in ("linked", "linked_bound", "lcus", "lcus_bound")},
        "subscriptions_left": stats["e2_subscriptions"],
        "problems": stats["problems"],
    }
