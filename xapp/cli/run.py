"""slicemap run: the xApp."""

import argparse
import asyncio
import logging
import os
import signal
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, TypeVar

from xapp.cli import heartbeat
from xapp.cli._recording import add_record_options, record_limit
from xapp.config import Settings, SettingsWatcher
from xapp.errors import InputError
from xapp.recording.recorder import Recorder
from xapp.service import logs, warm_up
from xapp.service.addresses import Addresses

if TYPE_CHECKING:
    from xapp.service.app import App
    from xapp.service.experiment import Experiment

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)

log = logging.getLogger(__name__)


Result = TypeVar("Result")


def configure(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)
    add_record_options(parser)


def add_config_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        metavar="FILE",
        help="read the configuration from this file (default: CONFIG_FILE, or the descriptor in "
        "XAPP_DESCRIPTOR_PATH)",
    )


def run(arguments: argparse.Namespace) -> int:
    watcher, addresses = prepare(arguments)
    experiment = _experiment(watcher.settings, arguments)
    logs.log_as_json(watcher.settings.instance.name, watcher.settings.log_level)
    watcher.log_warnings()
    log.info("loading the kernels; the first start compiles them, which takes about a minute")
    asyncio.run(serve(watcher, addresses, _run_until_stopped, experiment))
    # All is closed. To free a large network object by object would take as long again as the stop.
    logging.shutdown()
    os._exit(0)


async def _run_until_stopped(app: "App", stop: asyncio.Event) -> None:
    async def keep_quiet() -> None:
        with heartbeat.doing(None):  # from here on, the log says what happens
            await stop.wait()

    with heartbeat.doing("stopping"):
        quiet = asyncio.create_task(keep_quiet())
        try:
            await app.run(stop)
        finally:
            quiet.cancel()
            await asyncio.wait([quiet])


def _experiment(settings: Settings, arguments: argparse.Namespace) -> "Experiment":
    most_bytes = record_limit(arguments)
    recorder = Recorder(arguments.record, most_bytes) if arguments.record else None

    from xapp.plugins.plugin import load_plugins
    from xapp.service.experiment import Experiment

    return Experiment(load_plugins(settings.plugins, settings.report_period_ms / 1000), recorder)


def prepare(arguments: argparse.Namespace) -> tuple[SettingsWatcher, Addresses]:
    if not (arguments.config or os.environ.get("CONFIG_FILE") or os.environ.get("XAPP_DESCRIPTOR_PATH")):
        raise InputError(
            "no configuration, and so no RIC address: give --config FILE, or set XAPP_DESCRIPTOR_PATH. "
            "`slicemap demo` needs neither"
        )
    watcher = SettingsWatcher(arguments.config)
    addresses = Addresses.of(watcher.settings, os.environ)
    addresses.check_enough_to_run(watcher.settings)
    return watcher, addresses


async def serve(
    watcher: SettingsWatcher,
    addresses: Addresses,
    work: Callable[["App", asyncio.Event], Awaitable[Result]],
    experiment: "Experiment | None" = None,
) -> Result:
    from xapp.service.app import App  # only now, so that bad input is refused without waiting for Numba

    warm_up(watcher.settings.algorithm)
    stop = asyncio.Event()
    for number in _STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    return await work(App(watcher, addresses, os.environ, experiment), stop)
