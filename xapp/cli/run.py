"""slicemap run: the xApp."""

import argparse
import asyncio
import logging
import os
import signal

from xapp.config import SettingsWatcher
from xapp.errors import InputError

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="default: the descriptor under XAPP_DESCRIPTOR_PATH")


def run(arguments: argparse.Namespace) -> int:
    # Until the loop runs there is nothing to undo, and a container's first process has no default handler.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(0))
    if not (arguments.config or os.environ.get("CONFIG_FILE") or os.environ.get("XAPP_DESCRIPTOR_PATH")):
        raise InputError(
            "no configuration, and so no RIC address: give --config FILE, or set XAPP_DESCRIPTOR_PATH. "
            "`slicemap demo` needs neither"
        )
    watcher = SettingsWatcher(arguments.config)
    settings = watcher.settings

    from xapp.service import addresses, logs

    where = addresses.Addresses.of(settings, os.environ)
    where.check_enough_to_run(settings)
    logs.log_as_json(settings.instance.name, settings.log_level)
    log.info("loading the kernels; the first start compiles them, which takes about half a minute")

    from xapp.service import app, warm_up

    warm_up(settings.algorithm)

    async def serve() -> None:
        stop = asyncio.Event()
        for number in _STOP_SIGNALS:
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await app.App(watcher, where, os.environ).run(stop)

    asyncio.run(serve())
    return 0
