"""Tell whose each file is, read each gNB from its files, and say what only shows between them."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

from xapp.config.gnb.model import Gnb
from xapp.config.gnb.oai import is_oai, read_oai
from xapp.config.gnb.ocudu import is_ocudu, offered_slices, read_ocudu
from xapp.config.gnb.processes import add_to_processes, root_of
from xapp.config.gnb.section import Layer, Section
from xapp.config.gnb.sources import Source, sources_in
from xapp.errors import InputError

_MOST_NAMED = 12  # keys or slices in one note
_OF_SLICING = re.compile(r"slic|nssai|rrm", re.IGNORECASE)
# With all above them, the keys about slices that are read, or that have no bearing on who gets which PRBs.
_UNDERSTOOD = re.compile(
    r"(cell_cfg\.)?slicing(\.(sst|sd|sched_cfg(\.((ded|min|max)_prb_policy_ratio|priority))?))?"
    r"|.*\.(tai_slice_support_list|snssaiList)(\.(sst|sd))?|cell_cfg\.sib\..*"
)


def read_gnbs(paths: Sequence[Path], release: str | None = None) -> list[Gnb]:
    """In the order of the files. At least one has a cell. `release` is srsRAN's, where it is known."""
    processes: list[list[Source]] = []
    of_oai: list[Source] = []
    missing: list[str] = []
    places: dict[str, int] = {}
    for path in paths:
        known, name = len(missing), str(path)
        for source in sources_in(path, missing):
            places.setdefault(source.name, len(places))
            if is_oai(source.layer):
                of_oai.append(source)
            elif _may_be_ocudu(source.layer, is_first=not (processes or source.process)):
                add_to_processes(processes, source)
            elif source.name == name and len(missing) == known:
                raise InputError(f"{source.name}: {_what_it_is_not(source.layer)}")
    of_cus = [
        key for root in map(root_of, processes) for key in offered_slices(root, []) if "cell_cfg" not in root
    ]
    gnbs = [_read(read_oai, [source]) for source in of_oai]
    gnbs += (_read(lambda files, root: read_ocudu(files, root, release, of_cus), each) for each in processes)
    gnbs.sort(key=lambda gnb: places[gnb.files[0]])
    if not any(gnb.cells for gnb in gnbs):
        cause = "no cell is described here; give the file of a whole gNB, or of a DU"
        raise InputError(". ".join([f"{', '.join(map(str, paths))}: {cause}", *missing[:1]]))
    gnbs[0].warnings += missing
    _tell_dus_apart(gnbs)
    _name_slices_of_no_cell(gnbs)
    return gnbs


def _may_be_ocudu(layer: Layer, *, is_first: bool) -> bool:
    """Any section may stand alone in a file that adds to another."""
    is_other = isinstance(layer.source, str) or any(key in layer.data for key in ("carriers", "services"))
    return bool(layer.data) and not is_other and (is_ocudu(layer) or not is_first)


def _read(reader: Callable[[list[str], Section], Gnb], sources: list[Source]) -> Gnb:
    root = root_of(sources)
    gnb = reader([source.name for source in sources], root)
    if root.defaults:
        taken = ", ".join(f"{key} {value}" for key, value in root.defaults.items())
        gnb.assumed.insert(0, f"The gNB's defaults: {taken}.")
    if len(sources) > 1:
        gnb.assumed.insert(0, "These files describe one gNB, and the later wins, as with several -c options.")
    gnb.assumed += (note for source in sources for note in source.notes)
    unread = {key for key in root.key_paths() if _OF_SLICING.search(key) and not _UNDERSTOOD.fullmatch(key)}
    if outermost := sorted(key for key in unread if key.rpartition(".")[0] not in unread):
        gnb.warnings.append(f"slicemap does not know what these keys do to slices: {_listed(outermost)}.")
    return gnb


def _tell_dus_apart(gnbs: list[Gnb]) -> None:
    """The RIC keeps one node of a name, so a DU whose name is taken is advised a free ID."""
    running = [gnb for gnb in gnbs if gnb.cells]
    taken, owners = {gnb.node_name for gnb in running}, dict[str, Gnb]()
    for gnb in running:
        if (owner := owners.setdefault(gnb.node_name, gnb)) is gnb:
            continue
        clash = f"the name {gnb.node_name}, which is also that of {owner.files[-1]}"
        if gnb.du_id is None or not gnb.reports_by_ue:
            key = "gnb_id" if gnb.reports_by_ue else "gNB_ID" if gnb.du_id is None else "gNB_DU_ID"
            gnb.changes.append(f"Give it its own {key}, and run `slicemap init` again. It has {clash}.")
            continue
        while gnb.node_name in taken:
            gnb.du_id += 1
        taken.add(gnb.node_name)
        gnb.changes.append(f"Set gnb_du_id: {gnb.du_id}, as is assumed below. Otherwise it has {clash}.")


def _name_slices_of_no_cell(gnbs: list[Gnb]) -> None:
    for gnb in gnbs:
        cells = gnb.cells or [cell for other in gnbs for cell in other.cells]
        known = {key for cell in cells for key in cell.slices}
        if others := [str(key) for key in dict.fromkeys(gnb.offered) if key not in known]:
            gnb.warnings.append(
                f"These slices are offered to the AMF, but no cell lists them, so they are left out: "
                f"{_listed(others)}. Their UEs get no share of their own."
            )


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + f" and {len(names) - _MOST_NAMED} more" * (
        len(names) > _MOST_NAMED
    )


def _what_it_is_not(layer: Layer) -> str:
    if "carriers" in layer.data:
        return "this is a configuration of slicemap already; `slicemap check --config` checks one"
    if "eNBs" in layer.data:
        return "this is an LTE eNB's file, and slicemap plans NR cells"
    return (
        "this is no gNB's file, and holds none: it has neither OCUDU's or srsRAN's cell_cfg nor "
        "OpenAirInterface's gNBs"
    )
