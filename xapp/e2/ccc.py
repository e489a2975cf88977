"""E2SM-CCC control style 2: a cell's O-RRMPolicyRatio and its partitionList. The payloads are JSON."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

from xapp.e2 import text_ids
from xapp.e2.errors import EncodeError
from xapp.e2.ids import CellKey, FunctionName, SliceKey
from xapp.e2.json_tree import Node
from xapp.e2.quota import Quota

SHORT_NAME = "ORAN-E2SM-CCC"
OID = "1.3.6.1.4.1.53148.1.6.2.4"
CELL_STYLE = 2
RATIO_STRUCTURE, CELL_STRUCTURE = "O-RRMPolicyRatio", "O-NRCellDU"
MAX_PARTITIONS = 128

_RATIOS = ("rRMPolicyMinRatio", "rRMPolicyMaxRatio", "rRMPolicyDedicatedRatio")
_NAME_KEYS = ("ranFunctionShortName", "ranFunctionServiceModelOID", "ranFunctionDescription")
_STRUCTURE_NAME = "ranConfigurationStructureName"
_ACCEPTED, _FAILED = "ranConfigurationStructuresAcceptedList", "ranConfigurationStructuresFailedList"
_TITLE = "Cell Configuration and Control"
_NCI, _SD = "[0-9A-Fa-f]{1,9}", "[0-9A-Fa-f]{6}"
_WORDS = {
    "NotSupported": "the node does not support it",
    "NotAvailable": "it is not available",
    "IncompatibleState": "the cell's state does not allow it",
    "JsonError": "the node could not read the JSON",
    "SemanticError": "the values make no sense to the node",
    "Unspecified": "the node gave no reason",
}


class CellOffer(NamedTuple):
    """What a cell lets an xApp write. srsRAN lists one cell, 001-01/00066c000, whatever cells it has."""

    cell: CellKey
    ratios: bool = False
    partitions: bool = False
    structures: tuple[str, ...] = ()  # the names of all that it lists; filled in by decoding


class FunctionDefinition(NamedTuple):
    cells: tuple[CellOffer, ...]
    name: FunctionName = FunctionName(SHORT_NAME, OID, _TITLE, 0)


class Partition(NamedTuple):
    """A frequency range and the slices that may use it. In FR1 both numbers count RBs of 15 kHz (180 kHz)."""

    offset: int  # from point A
    rbs: int
    slices: tuple[SliceKey, ...]


class CellControl(NamedTuple):
    """A cell's new settings: downlink quotas, or its whole list of partitions, or both.

    srsRAN refuses a quota whose dedicated ratio is 0, though it makes no use of that ratio.
    """

    cell: CellKey
    quotas: tuple[Quota, ...] = ()
    partitions: tuple[Partition, ...] | None = None


class CellOutcome(NamedTuple):
    cell: CellKey
    accepted: tuple[str, ...] = ()  # the names of structures
    failed: tuple[tuple[str, str], ...] = ()  # each name with its cause

    def __str__(self) -> str:
        refusals = (
            f"{name} refused: {_WORDS.get(cause, cause)}" for name, cause in dict.fromkeys(self.failed)
        )
        return f"cell {self.cell}: {'; '.join(refusals) or 'accepted'}"


def encode_definition(definition: FunctionDefinition) -> bytes:
    style = {
        "controlServiceStyleType": CELL_STYLE,
        "controlServiceStyleName": _TITLE,
        "controlServiceHeaderFormatType": 1,
        "controlServiceMessageFormatType": 2,
        "controlServiceControlOutcomeFormatType": 2,
    }
    services = {"controlService": {"listOfSupportedControlStyles": [style]}}

    def structure(name: str, *attributes: str) -> dict[str, Any]:
        listed = [{"attributeName": attribute, "supportedServices": services} for attribute in attributes]
        return {_STRUCTURE_NAME: name, "listOfSupportedAttributes": listed}

    ratios = structure(RATIO_STRUCTURE, "resourceType", "rRMPolicyMemberList", *_RATIOS)
    partitions = structure(CELL_STRUCTURE, "partitionList")
    cells = [
        {
            "cellGlobalID": _write_cell(offer.cell),
            "listOfSupportedCellLevelRANConfigurationStructures": [ratios] * offer.ratios
            + [partitions] * offer.partitions,
        }
        for offer in definition.cells
    ]
    name: dict[str, Any] = dict(zip(_NAME_KEYS, definition.name[:3], strict=True))
    if definition.name.instance is not None:
        name["ranFunctionInstance"] = definition.name.instance
    return _dump({"ranFunctionName": name, "listOfCellsForRANFunctionDefinition": cells})


def decode_definition(data: bytes) -> FunctionDefinition:
    root = Node.parse(data)
    name = root["ranFunctionName"]
    short_name, oid, description = (name[key].text() for key in _NAME_KEYS)
    instance = name["ranFunctionInstance"].integer() if "ranFunctionInstance" in name else None
    cells = tuple(map(_read_offer, root.items("listOfCellsForRANFunctionDefinition")))
    return FunctionDefinition(cells, FunctionName(short_name, oid, description, instance))


def _read_offer(node: Node) -> CellOffer:
    structures = node.items("listOfSupportedCellLevelRANConfigurationStructures")
    writable = {
        (structure[_STRUCTURE_NAME].text().casefold(), attribute["attributeName"].text())
        for structure in structures
        for attribute in structure.items("listOfSupportedAttributes")
        for style in attribute.items("supportedServices", "controlService", "listOfSupportedControlStyles")
        if style["controlServiceStyleType"].integer() == CELL_STYLE
    }
    return CellOffer(
        _read_cell(node),
        any((RATIO_STRUCTURE.casefold(), ratio) in writable for ratio in _RATIOS),
        (CELL_STRUCTURE.casefold(), "partitionList") in writable,
        tuple(structure[_STRUCTURE_NAME].text() for structure in structures),
    )


def encode_header() -> bytes:
    return _dump({"controlHeaderFormat": {"ricStyleType": CELL_STYLE}})


def decode_header(data: bytes) -> int:
    """The control style."""
    return Node.parse(data)["controlHeaderFormat"]["ricStyleType"].integer()


def encode_message(controls: Sequence[CellControl], previous: Sequence[CellControl] = ()) -> bytes:
    """A control must quote the old values: those in `previous` or, where that has none, the new ones."""
    before = {control.cell: _structures(control) for control in previous}
    cells = []
    for control in controls:
        old = before.get(control.cell, {})
        structures = [
            {
                _STRUCTURE_NAME: key[0],
                "oldValuesOfAttributes": old.get(key, new),
                "newValuesOfAttributes": new,
            }
            for key, new in _structures(control).items()
        ]
        cells.append({"cellGlobalId": _write_cell(control.cell), "listOfConfigurationStructures": structures})
    if not cells or not all(cell["listOfConfigurationStructures"] for cell in cells):
        raise EncodeError("a CCC control needs a cell, and for each cell a quota or partitions")
    return _dump({"controlMessageFormat": {"listOfCellsControlled": cells}})


def _structures(control: CellControl) -> dict[tuple[str, tuple[SliceKey, ...]], dict[str, Any]]:
    """The values of each structure, by its name and its members."""
    values: dict[tuple[str, tuple[SliceKey, ...]], dict[str, Any]] = {}
    for quota in control.quotas:
        if (RATIO_STRUCTURE, quota.members) in values:
            raise EncodeError(f"slice {quota.slice} has two quotas in cell {control.cell}")
        values[RATIO_STRUCTURE, quota.members] = {
            "resourceType": "PRB_DL",
            "rRMPolicyMemberList": [_write_slice(key) for key in quota.members],
            **dict(zip(_RATIOS, quota.percentages(), strict=True)),
        }
    if control.partitions is not None:
        if len(control.partitions) > MAX_PARTITIONS:
            raise EncodeError(
                f"a cell has at most {MAX_PARTITIONS} partitions, not {len(control.partitions)}"
            )
        values[CELL_STRUCTURE, ()] = {"partitionList": [_write_partition(one) for one in control.partitions]}
    return {key: {"ranConfigurationStructure": value} for key, value in values.items()}


def _write_partition(partition: Partition) -> dict[str, Any]:
    offset, rbs, slices = partition
    if offset < 0 or rbs < 1:
        raise EncodeError(f"a partition cannot have {rbs} RBs from offset {offset}")
    flows = [_write_slice(key) for key in slices]
    return {"pOffsetToPointA": int(offset), "pNumberOfRBs": int(rbs), "partitionFlowList": flows}


def decode_message(data: bytes) -> tuple[CellControl, ...]:
    """The new values. Any other structure or resource than those of `CellControl` is a `DecodeError`."""
    controls = []
    for cell in Node.parse(data)["controlMessageFormat"]["listOfCellsControlled"].items():
        quotas, partitions = [], None
        for structure in cell["listOfConfigurationStructures"].items():
            name = structure[_STRUCTURE_NAME]
            values = structure["newValuesOfAttributes"]["ranConfigurationStructure"]
            if name.text().casefold() == RATIO_STRUCTURE.casefold():
                quotas.append(_read_quota(values))
            elif name.text().casefold() == CELL_STRUCTURE.casefold():
                partitions = tuple(map(_read_partition, values["partitionList"].items()))
            else:
                raise name.wrong(f"{RATIO_STRUCTURE} or {CELL_STRUCTURE}")
        controls.append(CellControl(_read_cell(cell), tuple(quotas), partitions))
    return tuple(controls)


def _read_quota(values: Node) -> Quota:
    if values["resourceType"].text() != "PRB_DL":
        raise values["resourceType"].wrong("PRB_DL")
    members = [_read_slice(member) for member in values.items("rRMPolicyMemberList")]
    if not members:
        raise values["rRMPolicyMemberList"].wrong("at least one slice")
    minimum, maximum, dedicated = (values[key].integer() for key in _RATIOS)
    return Quota(members[0], minimum, maximum, dedicated, tuple(members[1:]))


def _read_partition(node: Node) -> Partition:
    slices = tuple(map(_read_slice, node.items("partitionFlowList")))
    return Partition(node["pOffsetToPointA"].integer(), node["pNumberOfRBs"].integer(), slices)


def encode_outcome(
    controls: Sequence[CellControl], cause: str | None = None, *, wrapped: bool = True
) -> bytes:
    """A node's answer: all accepted or, with a cause such as "Unspecified", all failed.

    srsRAN leaves out the outer `controlOutcomeFormat`, as `wrapped=False` does.
    """
    cells = []
    for control in controls:
        entries = [
            {_STRUCTURE_NAME: name, "oldValuesOfAttributes": values}
            | (
                {"requestedValuesOfAttributes": values, "cause": cause}
                if cause
                else {"currentValuesOfAttributes": values}
            )
            for (name, _), values in _structures(control).items()
        ]
        cells.append({"cellGlobalId": _write_cell(control.cell), _FAILED if cause else _ACCEPTED: entries})
    body = {"listOfCellsForControlOutcome": cells}
    return _dump({"controlOutcomeFormat": body} if wrapped else body)


def decode_outcome(data: bytes) -> tuple[CellOutcome, ...]:
    root = Node.parse(data)
    body = root["controlOutcomeFormat"] if "controlOutcomeFormat" in root else root  # noqa: SIM401
    return tuple(
        CellOutcome(
            _read_cell(cell),
            tuple(entry[_STRUCTURE_NAME].text() for entry in cell.items(_ACCEPTED)),
            tuple((entry[_STRUCTURE_NAME].text(), entry["cause"].text()) for entry in cell.items(_FAILED)),
        )
        for cell in body["listOfCellsForControlOutcome"].items()
    )


def _dump(document: object) -> bytes:
    return json.dumps(document, separators=(",", ":")).encode()


def _write_cell(cell: CellKey) -> dict[str, Any]:
    plmn, nci = text_ids.checked_cell(cell)
    return {"plmnIdentity": plmn._asdict(), "nRCellIdentity": f"{nci:09X}"}


def _write_slice(key: SliceKey) -> dict[str, Any]:
    text_ids.plmn_digits(key.plmn)
    sst, sd = text_ids.checked_snssai(key.snssai)
    return {
        "plmnId": key.plmn._asdict(),
        "snssai": {"sst": sst} | ({} if sd is None else {"sd": f"{sd:06X}"}),
    }


def _read_cell(parent: Node) -> CellKey:
    node = parent["cellGlobalID" if "cellGlobalID" in parent else "cellGlobalId"]  # the standard has both
    return text_ids.read_cell(
        _read_plmn(node["plmnIdentity"]), int(node["nRCellIdentity"].matching(_NCI), 16)
    )


def _read_slice(node: Node) -> SliceKey:
    snssai = node["snssai"]
    sd = int(snssai["sd"].matching(_SD), 16) if "sd" in snssai else None
    return text_ids.read_slice(_read_plmn(node["plmnId"]), snssai["sst"].integer(), sd)


def _read_plmn(node: Node) -> str:
    return node["mcc"].matching("[0-9]{3}") + node["mnc"].matching("[0-9]{2,3}")
