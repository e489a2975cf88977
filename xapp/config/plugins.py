"""One's own algorithms, by name. Reading a name imports nothing."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, Strict

from xapp.config.model import Model, Number
from xapp.errors import InputError, quote

ROLES = ("estimator", "sharing", "allocator")

_NAME = re.compile(r"[\w.-]+|(.+\.py|\w+(\.\w+)*):\w+(\.\w+)*")


def check_name(name: str) -> str:
    if not (_NAME.fullmatch(name) and name.isprintable()) or name.endswith(".py"):
        raise InputError(f"a plug-in is FILE.py:Class, module:Class or an entry point, not {quote(name)}")
    return name


def seen_from(folder: Path, name: str) -> str:
    """The name, with its file, if it has one, taken as relative to the folder."""
    place, _, member = name.rpartition(":")
    return f"{folder.absolute() / place}:{member}" if place.endswith(".py") else name


PluginName = Annotated[str, Strict(), Field(max_length=4096), AfterValidator(check_name)]


class PluginNames(Model):
    """Classes of your own, each as FILE.py:Class, module:Class or the name of an entry point."""

    estimator: PluginName | None = None
    """This class estimates what each slice needs."""
    sharing: PluginName | None = None
    """This class divides each cell among its slices."""
    allocator: PluginName | None = None
    """This class places the shares on the grid. If it fails, `algorithm` is used."""
    budget_ms: Annotated[Number, Field(gt=0, le=60_000)] | None = None
    """Each may take this long per report period. Default: a quarter of the period, at most 250."""

    @property
    def by_role(self) -> dict[str, str]:
        return {role: name for role in ROLES if (name := getattr(self, role))}
