"""What a KPM subscription asks for: its event trigger and its actions."""

from typing import NamedTuple

from xapp.e2 import trees
from xapp.e2.asn import kpm as schema
from xapp.e2.asn.types import Tree
from xapp.e2.errors import EncodeError
from xapp.e2.ids import CellKey, UeId
from xapp.e2.kpm import measurements as lists
from xapp.e2.kpm.measurements import Condition, Measurement, Version


class Action(NamedTuple):
    """An action definition. Each of the styles 1 to 5 has the format of the same number.

    1: the node or a cell. 2: the one UE in `ues`. 3: each measurement has its own labels and conditions.
    4: each UE that meets `conditions`. 5: each of two or more `ues`.
    """

    style: int
    measurements: tuple[Measurement, ...]
    granularity_ms: int
    cell: CellKey | None = None
    conditions: tuple[Condition, ...] = ()
    ues: tuple[UeId, ...] = ()
    any_of: bool = False  # `conditions` are joined by OR


def encode_trigger(period_ms: int) -> bytes:
    formats = {"eventDefinition-Format1": {"reportingPeriod": period_ms}}
    return schema.TRIGGER.encode({"eventDefinition-formats": formats})


def decode_trigger(data: bytes) -> int:
    """The reporting period in milliseconds."""
    body = trees.read_format(schema.TRIGGER.decode(data)["eventDefinition-formats"], 1)
    return int(body["reportingPeriod"])


def encode_action(action: Action, version: Version = Version.V3) -> bytes:
    """Only style 3 depends on the version, but v2.00 lacks styles 4 and 5."""
    style = action.style
    if not 1 <= style <= (3 if version is Version.V2_00 else 5):
        raise EncodeError(f"KPM {version.value} has no report style {style}")
    if (action.conditions and style != 4) or (action.ues and style not in (2, 5)):
        raise EncodeError("only style 4 has common conditions, and only styles 2 and 5 have UEs")
    body: Tree = {"granulPeriod": action.granularity_ms}
    if action.cell:
        body["cellGlobalID"] = trees.write_cell(action.cell)
    if style == 3:
        body["measCondList"] = lists.write_matching(action.measurements, version)
    else:
        body["measInfoList"] = lists.write_labelled(action.measurements)
    ues = [{"ueID": trees.write_ue(ue)} for ue in action.ues]
    if style == 2:
        if len(ues) != 1:
            raise EncodeError(f"style 2 takes one UE, not {len(ues)}")
        body = ues[0] | {"subscriptInfo": body}
    elif style == 4:
        tests = [{"testCondInfo": lists.write_condition(condition)} for condition in action.conditions]
        body = {"matchingUeCondList": lists.join(tests, action.any_of), "subscriptionInfo": body}
    elif style == 5:
        body = {"matchingUEidList": ues, "subscriptionInfo": body}
    formats = {f"actionDefinition-Format{style}": body}
    return version.shape.action.encode({"ric-Style-Type": style, "actionDefinition-formats": formats})


def decode_action(data: bytes, version: Version | None = None) -> Action:
    """Read an action of any version or, as a node does, of one version only."""
    tree = version.shape.action.decode(data) if version else schema.ACTION.decode(data)
    style = tree["ric-Style-Type"]
    body = trees.read_format(tree["actionDefinition-formats"], *{style} & {1, 2, 3, 4, 5})
    tests = body.get("matchingUeCondList", ())
    ues = [body] if style == 2 else body.get("matchingUEidList", ())
    inner = body.get("subscriptInfo") or body.get("subscriptionInfo") or body
    return Action(
        style,
        lists.read_matching(body["measCondList"])
        if style == 3
        else lists.read_labelled(inner["measInfoList"]),
        inner["granulPeriod"],
        trees.read_cell(inner["cellGlobalID"]) if "cellGlobalID" in inner else None,
        tuple(lists.read_condition(test["testCondInfo"]) for test in tests),
        tuple(trees.read_ue(ue["ueID"]) for ue in ues),
        any("logicalOR" in test for test in tests),
    )
