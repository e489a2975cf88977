"""Tell whose each file is, and which files describe one gNB together."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from xapp.config.gnb.model import Gnb
from xapp.config.gnb.oai import is_oai, read_oai
from xapp.config.gnb.ocudu import is_another_gnb, is_ocudu, read_ocudu
from xapp.config.gnb.section import Layer, Section
from xapp.errors import InputError
from xapp.files import parse_document
from xapp.files.libconfig import parse_libconfig
from xapp.files.text import read_foreign_text

_LIBCONFIG_SETTING = re.compile(r'^[ \t]*(?:[A-Za-z][\w-]*[ \t]*=|@include ")', re.MULTILINE)


def read_gnbs(paths: Sequence[Path]) -> list[Gnb]:
    """In the order of the files. At least one has a cell."""
    gnbs: list[Gnb] = []
    groups: list[list[tuple[str, Layer]]] = []
    for path in paths:
        layer, missing = _read_file(path)
        if is_oai(layer):
            gnbs.append(_read(read_oai, [(str(path), layer)]))
            gnbs[-1].assumed += (
                f"The included {name} was not found, and says nothing of cells." for name in missing
            )
        elif isinstance(layer.source, str) or not (groups or is_ocudu(layer)):
            raise InputError(f"{path}: {_what_it_is_not(layer)}")
        elif not groups or is_another_gnb([earlier for _, earlier in groups[-1]], layer):
            groups.append([(str(path), layer)])
        else:
            groups[-1].append((str(path), layer))
    gnbs += (_read(read_ocudu, group) for group in groups)
    if not any(gnb.cells for gnb in gnbs):
        names = ", ".join(map(str, paths))
        raise InputError(f"{names}: no cell is described here; give the file of a whole gNB, or of a DU")
    return sorted(gnbs, key=lambda gnb: paths.index(Path(gnb.files[0])))


def _read_file(path: Path) -> tuple[Layer, list[str]]:
    text = read_foreign_text(path)
    if path.suffix.lower() not in (".yml", ".yaml", ".json") and _LIBCONFIG_SETTING.search(text):
        data, missing = parse_libconfig(text, path)
        return Layer(data, str(path)), missing
    document = parse_document(text, str(path))
    layer = Layer(document.data if isinstance(document.data, dict) else {}, document)
    if not layer.data or "carriers" in layer.data:
        raise InputError(f"{path}: {_what_it_is_not(layer)}")
    return layer, []


def _read(reader: Callable[[list[str], Section], Gnb], group: list[tuple[str, Layer]]) -> Gnb:
    root = Section([layer for _, layer in group], {})
    gnb = reader([name for name, _ in group], root)
    if root.defaults:
        taken = ", ".join(f"{key} {value}" for key, value in root.defaults.items())
        gnb.assumed.insert(0, f"The gNB's defaults: {taken}.")
    if len(group) > 1:
        gnb.assumed.insert(0, "These files describe one gNB, and the later wins, as with several -c options.")
    return gnb


def _what_it_is_not(layer: Layer) -> str:
    if "carriers" in layer.data:
        return "this is a configuration of slicemap already; `slicemap check --config` checks one"
    if "eNBs" in layer.data:
        return "this is an LTE eNB's file, and slicemap plans NR cells"
    return "this is no gNB's file: it has neither OCUDU's or srsRAN's cell_cfg nor OpenAirInterface's gNBs"
