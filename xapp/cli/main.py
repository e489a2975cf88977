"""Find the subcommand, run it, and turn its failure into one line and an exit code."""

import argparse
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from typing import NoReturn

from xapp import __version__
from xapp.cli import heartbeat
from xapp.errors import InputError, SlicemapError, inert, unknown

# Each is a module of this package with `configure(parser)` and `run(arguments) -> int`.
COMMANDS = {
    "demo": "run the xApp against a simulated RIC and simulated gNBs, all on this machine",
    "init": "print a slicemap configuration that is made from the gNBs' configuration files",
    "run": "run the xApp on a near-RT RIC",
    "release": "return every cell to its default shares, and remove slicemap from the RIC",
    "sim": "run a simulated RIC and its E2 nodes on loopback",
    "check": "validate a configuration, and check that the RIC and each E2 node can work with it",
    "policy": "create, list or delete A1 policies, and register their types",
    "explain": "ask a running xApp why a slice gets what it gets",
    "replay": "replay a recording, and show what another algorithm or configuration would have decided",
    "allocate": "place a given demand on each cell's time-frequency grid, with no RIC",
    "decode": "print an E2 message as JSON",
    "compare": "simulate what subscribers get with slicemap, with fixed quotas and with no slicing",
    "evaluate": "repeat the paper's evaluation of the placement algorithms, as tables and figures",
}
# What a command that has been silent for a while says that it is "still" doing.
_ACTIVITIES = {
    "demo": "running the demo",
    "init": "reading the gNBs' files",
    "run": "starting",
    "release": "waiting for the RIC and the E2 nodes to answer",
    "sim": "starting the simulator",
    "check": "checking",
    "policy": "waiting for the A1 mediator to answer",
    "explain": "waiting for the xApp to answer",
    "replay": "replaying",
    "allocate": "placing the slices",
    "compare": "simulating",
    "evaluate": "evaluating",
}
_INTERRUPTED, _TERMINATED = 130, 143


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # Before the slow imports: a container's first process ignores a signal that it has no handler for.
    # Until a command sets its own, it has nothing to undo.
    if words[:1] == ["run"] or os.getpid() == 1:
        signal.signal(signal.SIGTERM, lambda *_: os._exit(0 if words[:1] == ["run"] else _TERMINATED))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])  # the image starts Python with it blocked
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may have letters that the locale lacks
        sys.stdout.reconfigure(errors="backslashreplace")
        write = sys.stdout.write
        sys.stdout.write = lambda text: write(inert(text))  # type: ignore[method-assign]
    try:
        # A program that calls this with its own words keeps its streams to itself.
        with heartbeat.beating(until_output=words[:1] == ["sim"]) if argv is None else nullcontext():
            return _dispatch(words)
    except SlicemapError as error:
        print("slicemap:", " ".join(str(error).splitlines()), file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader left, as `head` does; without this Python complains again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        if argv is None:
            gc.freeze()  # to collect the compiler's garbage at exit would take seconds, in silence


def _dispatch(words: list[str]) -> int:
    if words and not words[0].startswith("-") and words[0] not in COMMANDS:
        raise InputError(unknown("command", words[0], COMMANDS))
    parser = _Parser(prog="slicemap", description="Map network slices onto each cell's time-frequency grid.")
    parser.add_argument("--version", action="version", version=f"slicemap {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if words[:1] == [name]:  # import only the one asked for: the others may take a second
            module = importlib.import_module(f"xapp.cli.{name}")
            module.configure(command)
            command.set_defaults(run=module.run)
    arguments = parser.parse_args(words)
    with heartbeat.doing(_ACTIVITIES.get(words[0], "working")):
        return int(arguments.run(arguments))
