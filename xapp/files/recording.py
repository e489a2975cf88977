"""The layout of a recording: a folder of parts, each of which can be read without the others."""

import json
import os
import re
from pathlib import Path
from typing import NamedTuple

from xapp.errors import InputError, quote
from xapp.files.document import read_document
from xapp.files.text import read_text, refusal

FORMAT, VERSION = "slicemap-recording", 1
ABOUT, START, EVENTS, NETWORK = "about.json", "start.json", "events.jsonl", "network.json"
SLICES = "slices.csv"

_PART = re.compile(r"part-([0-9]{6,12})")
_ROW = re.compile(rb"[\r\n][0-9]+\.[0-9]+,([0-9]{1,18}),[^\r\n]*(?=[\r\n])")  # its time and its round
_TAIL_BYTES = 1 << 16
_FORMULA = re.compile(r"[\t\r\n']|\s*[=+\-@]")  # and the apostrophe, so that escaping can be undone


class Part(NamedTuple):
    path: Path
    period_ms: int
    release: str  # of the slicemap that wrote it


def part_name(number: int) -> str:
    return f"part-{number:06}"


def numbered_parts(folder: Path) -> dict[int, Path]:
    """Oldest first, whether they are whole or not."""
    found = ((_PART.fullmatch(path.name), path) for path in folder.glob("part-*") if path.is_dir())
    return dict(sorted((int(match[1]), path) for match, path in found if match))


def is_recording(folder: Path) -> bool:
    return bool(_begun(folder))


def read_parts(folder: Path) -> list[Part]:
    """Of a recording, or of one of its parts."""
    if not folder.is_dir():
        raise InputError(f"{folder}: {'a recording is a folder' if folder.exists() else 'no such folder'}")
    if not (paths := _begun(folder)):
        raise InputError(f"{folder}: this folder holds no recording; `slicemap run --record DIR` makes one")
    return list(map(_read_part, paths))


def network_of(folder: Path) -> Path:
    """The configuration that a recording's demand can be played on."""
    path = read_parts(folder)[-1].path / NETWORK
    data = read_document(path).data
    if not isinstance(data, dict) or "cells" not in data or "plugins" in data:
        raise refusal(str(path), None, "it must list cells, and a recording cannot name plug-ins")
    return path


def last_round(part: Part) -> int:
    """The last that its table of slices has a whole row of; 0 if there is none."""
    try:
        with (part.path / SLICES).open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
            return int([0, *_ROW.findall(file.read(_TAIL_BYTES))][-1])
    except OSError:
        return 0


def as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula, as it would even after a space."""
    return f"'{name}" if _FORMULA.match(name) else name


def as_field(name: str) -> str:
    """The same, quoted for CSV."""
    return '"' + as_text(name).replace('"', '""') + '"'


def from_field(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text, 1) else text


def _begun(folder: Path) -> list[Path]:
    """The file that says what a part is comes last, and goes first."""
    return [path for path in (folder, *numbered_parts(folder).values()) if (path / ABOUT).is_file()]


def _read_part(path: Path) -> Part:
    name, text = str(path / ABOUT), read_text(path / ABOUT, 1 << 20)
    try:
        about = json.loads(text)
        kind, version = about["format"], about["version"]
    except (ValueError, KeyError, TypeError, RecursionError):
        kind = version = None
    if kind != FORMAT:
        raise refusal(name, None, "it is damaged, or not of a slicemap recording")
    if version != VERSION:
        raise refusal(name, None, f"it has version {quote(version)}, and this slicemap reads {VERSION}")
    period_ms = about.get("report_period_ms")
    if not isinstance(period_ms, int) or not 10 <= period_ms <= 60_000:
        raise refusal(name, None, f"report_period_ms is 10 to 60,000, not {quote(period_ms)}")
    return Part(path, period_ms, str(about.get("slicemap")))
