"""The files that each service of a Docker Compose file gets, in the order in which its command reads them."""

import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from xapp.errors import InputError, spell_path
from xapp.files import Document
from xapp.files.text import MIB, read_foreign_text

MOST_MOUNTS = 4096  # of all services together

_SUFFIXES = (".yml", ".yaml", ".conf", ".json")
_CONFIG_OPTION = re.compile(r"""(?<!\S)-[cO][ =]++["']?([^\s"';&|]+\.(?:ya?ml|conf|json))""")
_GNB_PROGRAM = re.compile(r"\b(?:gnb|srsdu|odu|oai-du|nr-softmodem)\b")
_DEFAULTED = re.compile(r"\$\{(\w++):?-([^{}]*+)\}")


class Mounted(NamedTuple):
    name: str
    target: str  # its path in the container
    text: str
    folder: Path
    notes: tuple[str, ...] = ()


class Service(NamedTuple):
    name: str
    files: list[Mounted]
    names_its_files: bool  # or `files` are all that is mounted and may hold settings
    runs_a_gnb: bool
    missing: list[str]  # as sentences


def services_of(document: Document, folder: Path) -> Iterator[Service]:
    """None, unless it is a Compose file. A variable takes its default, whatever the environment says."""
    mounted = 0
    for name, service in _mapping(_mapping(document.data).get("services")).items():
        keys = _mapping(service)
        mounts = dict(_mounts(keys))
        command = " ".join(str(word) for key in ("entrypoint", "command") for word in _list(keys.get(key)))
        named = _CONFIG_OPTION.findall(_with_defaults(command))
        targets = named or [target for target in mounts if target.endswith(_SUFFIXES) or mounts[target][0]]
        if (mounted := mounted + len(mounts) + len(named)) > MOST_MOUNTS:
            raise InputError(f"{document.name}: more than the limit of {MOST_MOUNTS:,} files are mounted")
        files = {target: _file(document, folder, mounts, target) for target in targets}
        missing = [
            f"The service {name} of {document.name} reads {target}, which is no text file beside it."
            for target, file in files.items()
            if file is None
        ]
        runs_a_gnb = bool(_GNB_PROGRAM.search(f"{name} {keys.get('image')} {command}"))
        yield Service(name, list(filter(None, files.values())), bool(named), runs_a_gnb, missing)


def _mounts(service: dict[str, Any]) -> Iterator[tuple[str, tuple[bool, str]]]:
    """Each path in the container, with whether it is one of the `configs`, and that one's name or a path."""
    for is_config, key in (False, "volumes"), (True, "configs"):
        for entry in _list(service.get(key)):
            if isinstance(entry, dict):
                source, target = _with_defaults(str(entry.get("source"))), entry.get("target")
            else:
                source, target, *_ = *_with_defaults(str(entry)).split(":"), None
            yield str(PurePosixPath("/", str(target or source))), (is_config, source)


def _file(
    document: Document, folder: Path, mounts: dict[str, tuple[bool, str]], target: str
) -> Mounted | None:
    wanted = PurePosixPath(target)
    if not wanted.is_absolute():  # from a working directory that the image sets
        wanted = PurePosixPath(next((each for each in mounts if each.endswith(f"/{wanted}")), wanted))
    home = next((each for each in (wanted, *wanted.parents) if str(each) in mounts), None)
    if home is None:
        return None
    is_config, source = mounts[str(home)]
    if is_config:
        place = "configs", source, "content"
        config = _mapping(_mapping(document.data.get("configs")).get(source))
        if isinstance(content := config.get("content"), str):
            text = "\n" * (document.line_of(place) or 0) + _with_defaults(content)
            variables = ", ".join(dict.fromkeys(name for name, _ in _DEFAULTED.findall(content)))
            notes = (f"These variables have their defaults: {variables}.",) if variables else ()
            return Mounted(f"{document.name} ({spell_path(place[:2])})", target, text, folder, notes)
        source = _with_defaults(str(config.get("file")))
    path = folder / source / wanted.relative_to(home)
    try:
        return (
            Mounted(str(path), target, read_foreign_text(path, MIB), path.parent) if path.is_file() else None
        )
    except (OSError, ValueError):  # another service's file may be anything
        return None


def _with_defaults(text: str) -> str:
    return _DEFAULTED.sub(r"\2", text)


def _mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]
