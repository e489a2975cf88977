"""Between a scenario and the xApp's configuration, in both directions."""

import itertools
import re
from collections import defaultdict
from typing import Any

from xapp import config
from xapp.config.gnb.model import e2_node_name
from xapp.e2.ids import NCI_BITS, Plmn, SliceKey
from xapp.errors import InputError, quote
from xapp.sim.carrier import Carrier
from xapp.sim.options import Options
from xapp.sim.scenario import CellSpec, NodeSpec, Scenario, SliceSpec, Ue, attach_ues, node_name

_GNB_ID_BITS = 22
_LONGEST_NODE_NAME = 31  # RMR's meid
_DU = re.compile("gnbd?_([0-9]{3}_[0-9]{3}_[0-9a-f]+)(_[0-9a-f]+)?")  # srsRAN's had no DU ID until 24.10
_KIND_BY_CONTROL = {"partitions": "odu", "ratios": "srsran", "quota": "srsran-rc", "quota_flat": "oai-fork"}
_KIND_BY_REPORTS = {"conditions": "odu", "per_ue": "srsran", "per_slice": "oai"}


def xapp_settings(scenario: Scenario) -> dict[str, Any]:
    """The configuration of an xApp for this network, without `ric` and `instance`."""
    network = scenario.cells[0].key.plmn
    bases = {cell.carrier.name: cell.carrier for cell in reversed(scenario.cells)}
    names = {item.key: item.name for item in scenario.slices}

    def plmn(own: Plmn) -> dict[str, Any]:
        return {} if own == network else {"plmn": own._asdict()}

    def gnb_slices(cell: CellSpec) -> dict[str, Any]:
        own = {names[key]: each.model_dump() for key, each in (cell.gnb_slices or {}).items()}
        return {} if cell.gnb_slices is None else {"gnb_slices": own}

    slices = [
        {"name": item.name, "sst": item.key.snssai.sst, "numerology": item.numerology}
        | ({} if item.key.snssai.sd is None else {"sd": f"{item.key.snssai.sd:06x}"})
        | plmn(item.key.plmn)
        for item in scenario.slices
    ]
    cells = [
        {"name": cell.name, "nci": f"0x{cell.key.nci:09x}", "carrier": cell.carrier.name}
        | _differences(cell.carrier, bases[cell.carrier.name])
        | plmn(cell.key.plmn)
        | {"neighbours": list(cell.neighbours)}
        | ({} if cell.key.nci >> NCI_BITS - node.gnb_id_bits == node.gnb_id else {"gnb_id": node.gnb_id})
        | gnb_slices(cell)
        for node in scenario.nodes
        for cell in node.cells
    ]
    return {
        "version": 1,
        "plmn": network._asdict(),
        "report_period_ms": scenario.period_ms,
        "carriers": [
            {"name": name, "bandwidth_mhz": base.bandwidth_mhz, "spacing_khz": base.spacing_khz}
            for name, base in sorted(bases.items())
        ],
        "slices": slices,
        "cells": cells,
        "nodes": [
            {"match": node.name, "ues": {str(number): names[ue.slice] for number, ue in node.ues.items()}}
            for node in scenario.nodes
            if node.ues
        ],
    }


def _differences(own: Carrier, base: Carrier) -> dict[str, Any]:
    ssb = {"first_rb": own.ssb_first_rb, "slots": list(own.ssb_slots)}
    ssb |= {"rbs": own.ssb_rbs, "period_ms": own.ssb_period_ms}
    values = {
        "bandwidth_mhz": own.bandwidth_mhz != base.bandwidth_mhz and own.bandwidth_mhz,
        "offset_rb": own.offset_rb,
        "tdd": own.tdd,
        "special_symbols": own.special_symbols,
        "ssb": own.ssb_slots and ssb,
    }
    return {key: value for key, value in values.items() if value}


def network_of(
    settings: config.Settings, options: Options
) -> tuple[tuple[SliceSpec, ...], tuple[NodeSpec, ...]]:
    """Cells are on one node if they name it or share a gNB ID. Its kind is by `--nodes`, or by the file."""
    radio = settings.radio(settings.cells[0])
    slices = tuple(
        SliceSpec(one.name, one.key, one.numerology_on(radio), one.bits_per_tile) for one in settings.slices
    )
    groups: dict[object, list[config.Cell]] = defaultdict(list)
    dus = {found[1]: rule.match for rule in settings.nodes if (found := _DU.fullmatch(rule.match))}
    for cell in settings.cells:
        groups[cell.node or (cell.key.plmn, _identity(cell, dus))].append(cell)
    nodes, keys = [], {item.name: item.key for item in slices}
    for members, (chosen, _) in zip(groups.values(), itertools.cycle(options.node_kinds())):
        first = members[0]
        gnb_id, bits, du = _identity(first, dus)
        # A rule may expect the name of a DU or that of a whole gNB.
        names = (
            first.node or du or node_name(family, first.key.plmn, gnb_id) for family in ("native", "oai")
        )
        ruled = ((name, kind) for name in names if (kind := _kind_of(settings.node_rule(name))))
        name, kind = next(ruled, (first.node or du, _unruled_kind(first)))
        if options.nodes:
            name, kind = first.node or du, chosen
        name = name or node_name(kind, first.key.plmn, gnb_id)
        if len(name.encode()) > _LONGEST_NODE_NAME or not name.isprintable() or set(name) & set(" |#"):
            raise InputError(f"{options.config}: RMR cannot route to a node named {quote(name)}")
        cells = tuple(_cell(cell, settings, keys) for cell in members)
        ues = attach_ues(kind, cells, slices)
        if ues and (table := settings.node_rule(name).ues):
            ues = {number: Ue(cells[0].key, keys[item]) for number, item in table.items()}
        nodes.append(NodeSpec(name, kind, gnb_id, bits, cells, ues))
    return slices, tuple(nodes)


def _cell(cell: config.Cell, settings: config.Settings, keys: dict[str, SliceKey]) -> CellSpec:
    own = None if cell.gnb_slices is None else {keys[name]: each for name, each in cell.gnb_slices.items()}
    return CellSpec(cell.name, cell.key, _carrier(settings.radio(cell)), cell.neighbours, own)


def _identity(cell: config.Cell, dus: dict[str, str]) -> tuple[int, int, str]:
    """The gNB ID, its length in bits, and the name of the DU with that ID if a rule spells it out."""
    if cell.gnb_id is not None:
        return cell.gnb_id, 32, ""
    for bits in range(_GNB_ID_BITS, 33):
        gnb_id = cell.nci >> NCI_BITS - bits
        if name := dus.get(e2_node_name(cell.key.plmn, gnb_id, bits, None).removeprefix("gnb_")):
            return gnb_id, bits, name
    return cell.nci >> NCI_BITS - _GNB_ID_BITS, _GNB_ID_BITS, ""


def _kind_of(rule: config.NodeRule) -> str | None:
    """`init` gives each OCUDU or srsRAN DU a rule with nothing but its name, to hold the table of UEs."""
    awaits_table = _DU.fullmatch(rule.match) and rule.model_fields_set == {"match"}
    takes_maps = rule.control == "map" or rule.reports == "labels"
    by_table = "srsran" if rule.ues or awaits_table else "native" if takes_maps else None
    return _KIND_BY_CONTROL.get(rule.control) or _KIND_BY_REPORTS.get(rule.reports, by_table)


def _unruled_kind(cell: config.Cell) -> str:
    """A cell with `gnb_slices` comes from a stock gNB's file, and only OAI's needs a `gnb_id`."""
    if cell.gnb_slices is None:
        return "native"
    return "srsran" if cell.gnb_id is None else "oai"


def _carrier(radio: config.Radio) -> Carrier:
    return Carrier(
        radio.carrier,
        radio.bandwidth_mhz,
        15 << radio.numerology,
        radio.offset_rb,
        None if radio.tdd == "D" else radio.tdd,
        radio.ssb_first_rb,
        radio.ssb_slots,
        radio.ssb_rbs,
        radio.ssb_period_ms,
        radio.special_symbols,
    )
