"""The options that name an algorithm, built in or one's own."""

import argparse
from pathlib import Path
from typing import get_args

from xapp.config import Algorithm, PluginNames
from xapp.config.plugins import check_name, seen_from
from xapp.errors import InputError, unknown
from xapp.plugins.finding import installed

BUILT_IN: tuple[str, ...] = get_args(Algorithm)
OWN = "FILE.py:Class, module:Class or an entry point"


def add_plugin_options(parser: argparse.ArgumentParser, title: str) -> None:
    add = parser.add_argument_group(title).add_argument
    add(
        "--algorithm",
        metavar="NAME",
        help=f"place slices with {', '.join(BUILT_IN)}, or your own allocator: {OWN}",
    )
    add("--estimator", metavar="NAME", help="estimate each slice's demand with your own class")
    add("--sharing", metavar="NAME", help="divide each cell among its slices with your own class")


def own_allocator(name: str | None) -> str | None:
    """The plug-in that `--algorithm` names, unless that is a built-in one."""
    if name is None or name in BUILT_IN:
        return None
    if ":" not in name and not name.endswith(".py") and name not in (known := installed("allocator")):
        raise InputError(unknown("algorithm", name, (*BUILT_IN, *known)))
    return seen_from(Path(), check_name(name))


def chosen(arguments: argparse.Namespace, configured: PluginNames) -> tuple[str | None, PluginNames]:
    """The built-in algorithm that the options name, and the configured plug-ins with theirs on top."""
    given = {role: getattr(arguments, role) for role in ("estimator", "sharing")}
    names = {role: seen_from(Path(), check_name(name)) for role, name in given.items() if name is not None}
    allocator = own_allocator(arguments.algorithm)
    changes = names | ({} if arguments.algorithm is None else {"allocator": allocator})
    return None if allocator else arguments.algorithm, configured.model_copy(update=changes)
