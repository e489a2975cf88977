"""The options of the commands that record."""

import argparse
from pathlib import Path

from xapp.cli._results import whole_number
from xapp.errors import InputError

_USUAL_MB, _MOST_MB = 1000, 100_000_000


def add_record_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("recording").add_argument
    add(
        "--record",
        type=Path,
        metavar="DIR",
        help="record the reports, decisions and E2 messages in this folder",
    )
    add(
        "--record-limit",
        type=whole_number(1, _MOST_MB),
        metavar="MB",
        help=f"delete the oldest part of the recording beyond this size (default: {_USUAL_MB})",
    )


def record_limit(arguments: argparse.Namespace) -> int:
    """In bytes."""
    if arguments.record_limit and not arguments.record:
        raise InputError("--record-limit has no effect without --record")
    return int(arguments.record_limit or _USUAL_MB) * 10**6


def record_argv(arguments: argparse.Namespace) -> list[str]:
    """The words that give another process these options."""
    limit = f"--record-limit={record_limit(arguments) // 10**6}"
    return [f"--record={arguments.record}", limit] if arguments.record else []
