"""Find gNBs' settings in a file: its whole content, or what Helm values, manifests and Compose files hold."""

import itertools
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from xapp.config.gnb.compose import services_of
from xapp.config.gnb.section import Layer
from xapp.errors import InputError, KeyPath, spell_path
from xapp.files import Document, parse_foreign_documents
from xapp.files.libconfig import parse_libconfig
from xapp.files.text import read_foreign_text

MOST_EMBEDDED = 1024  # in one file
_MOST_REPEATS_NAMED = 12

_OF_A_CELL = ("cell_cfg", "ru_sdr", "ru_ofh", "ru_dummy", "gNBs")
_TELLING = "|".join((*_OF_A_CELL, "cu_cp", "cu_up", "f1ap", "e2", "slicing"))
_GNB_TEXT = re.compile(rf'^[ \t{{]*+"?(?:{_TELLING})"?[ \t]*[:=]', re.MULTILINE)
_LIBCONFIG_SETTING = re.compile(r'^[ \t]*+(?:[A-Za-z][\w-]*+[ \t]*=|@include ")', re.MULTILINE)
_HERE_DOCUMENT = re.compile(r"""<<-?[ \t]*+["']?(\w++)["']?.{0,500}\n""")


class Source(NamedTuple):
    """What one of a gNB's own files holds, wherever it was kept."""

    name: str
    layer: Layer
    notes: tuple[str, ...] = ()
    process: str = ""  # of those that are known to go to one program together


def sources_in(path: Path, missing: list[str]) -> list[Source]:
    """`missing` gains a sentence for each file that a Compose service reads and that is not there."""
    text, name = read_foreign_text(path), str(path)
    if _is_libconfig(text, path):
        return [_from_libconfig(text, name, path.parent)]
    documents = parse_foreign_documents(text, name)
    found: list[Source] = []
    if not _describes_a_cell(documents[0].data):
        for document in documents:
            embedded = itertools.islice(
                _embedded(document, (), document.data, path.parent), MOST_EMBEDDED + 1
            )
            found += _in_services(document, path.parent, missing) or embedded
            if len(found) > MOST_EMBEDDED:
                raise InputError(f"{name}: more than the limit of {MOST_EMBEDDED:,} files are embedded here")
    return found or [_from_documents(documents)]


def _is_libconfig(text: str, path: Path) -> bool:
    return path.suffix.lower() not in (".yml", ".yaml", ".json") and bool(_LIBCONFIG_SETTING.search(text))


def _describes_a_cell(data: object) -> bool:
    return isinstance(data, Mapping) and any(key in data for key in _OF_A_CELL)


def _from_text(text: str, name: str, folder: Path, file_name: str = "") -> Source:
    if _is_libconfig(text, Path(file_name)):
        return _from_libconfig(text, name, folder)
    return _from_documents(parse_foreign_documents(text, name))


def _from_libconfig(text: str, name: str, folder: Path) -> Source:
    data, missing = parse_libconfig(text, name, folder)
    notes = (f"The included {each} was not found, so what it sets is not known." for each in missing)
    return Source(name, Layer(data, name), tuple(notes))


def _from_documents(documents: list[Document]) -> Source:
    first = documents[0]
    notes = [
        f"In {first.name}, {key} on line {line} is ignored, because the gNB uses the one on line {kept}."
        for key, kept, line in first.overruled[:_MOST_REPEATS_NAMED]
    ]
    if (more := len(first.overruled) - len(notes)) > 0:
        notes.append(f"So are {more:,} more keys that it repeats.")
    if len(documents) > 1:
        notes.append(f"Only the first YAML document of {first.name} is read, as by the gNB.")
    return Source(first.name, Layer(first.data if isinstance(first.data, dict) else {}, first), tuple(notes))


def _embedded(document: Document, path: KeyPath, value: Any, folder: Path) -> Iterator[Source]:
    """Settings at any depth, as a section of the document or as text."""
    if isinstance(value, str):
        if _GNB_TEXT.search(value) and ("\n" in value or value.lstrip().startswith("{")):
            yield from _in_text(document, path, value, folder)
    elif _describes_a_cell(value):
        yield Source(f"{document.name} ({spell_path(path)})", Layer(value, document, path))
    elif isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _embedded(document, (*path, step), inner, folder)


def _in_text(document: Document, path: KeyPath, text: str, folder: Path) -> Iterator[Source]:
    """Blank lines go before it, so that an error names its line in the outer file."""
    name, above = f"{document.name} ({spell_path(path)})", document.line_of(path) or 0
    parts, start = [], 0
    while opening := _HERE_DOCUMENT.search(text, start):  # a script that writes the file
        closing = re.compile(rf"^[ \t]*+{opening[1]}$|\Z", re.MULTILINE).search(text, opening.end())
        start = closing.start() if closing else len(text)
        parts.append((opening.end(), start))
        if len(parts) > MOST_EMBEDDED:
            raise InputError(f"{name}: more than the limit of {MOST_EMBEDDED:,} files are embedded here")
    for start, stop in parts or [(0, len(text))]:
        if _GNB_TEXT.search(part := text[start:stop]):
            yield _from_text(
                "\n" * (above + text.count("\n", 0, start)) + part,
                name,
                folder,
                str(path[-1]) if path else "",
            )


def _in_services(document: Document, folder: Path, missing: list[str]) -> list[Source]:
    found = []
    for service in services_of(document, folder):
        if not any(_GNB_TEXT.search(file.text) for file in service.files):
            missing += service.missing if service.runs_a_gnb else ()
            continue
        process = f"{document.name} {service.name}"
        for file in service.files:
            if service.names_its_files or _GNB_TEXT.search(file.text):
                source = _from_text(file.text, file.name, file.folder, file.target)
                found.append(
                    source._replace(notes=(*source.notes, *file.notes, *service.missing), process=process)
                )
    return found
