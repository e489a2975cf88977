"""E2SM-RC: the function definition, and control style 2 action 6, the slice-level PRB quota."""

import enum
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from xapp.e2 import text_ids, trees
from xapp.e2.asn import rc as schema
from xapp.e2.asn.types import Tree
from xapp.e2.errors import DecodeError, EncodeError
from xapp.e2.ids import NO_SD, FunctionName, Plmn, SliceKey, Snssai, UeId
from xapp.e2.quota import Quota

SHORT_NAME = "ORAN-E2SM-RC"
OID = "1.3.6.1.4.1.53148.1.1.2.3"
QUOTA_STYLE, QUOTA_ACTION = 2, 6

_FIELDS = "sequence-of-ranParameters"
_Groups = tuple[tuple[SliceKey, ...], ...]


class Layout(enum.Enum):
    """The incompatible ways in which nodes number and nest the quota's parameters."""

    A = "nested"  # srsRAN: each group and member has a wrapper; identities are binary
    B = "flat"  # FlexRIC of 2023 and the OAI slicing forks: no wrappers; identities are ASCII digits
    MIXED = "mixed"  # xApps of 2024: the IDs of A in the shape of B


class _Ids(NamedTuple):
    groups: int
    group: int
    policy: int
    members: int
    member: int
    plmn: int
    snssai: int
    sst: int
    sd: int
    minimum: int
    maximum: int
    dedicated: int


_IDS_A = _Ids(1, 2, 3, *range(5, 14))
_IDS = {Layout.A: _IDS_A, Layout.B: _Ids(*range(1, 13)), Layout.MIXED: _IDS_A}
_NAMES = (
    *("RRM Policy Ratio List", "RRM Policy Ratio Group", "RRM Policy", "RRM Policy Member List"),
    *("RRM Policy Member", "PLMN Identity", "S-NSSAI", "SST", "SD"),
    *("Min PRB Policy Ratio", "Max PRB Policy Ratio", "Dedicated PRB Policy Ratio"),
)


class ControlAction(NamedTuple):
    action: int
    name: str
    parameters: dict[int, str]  # by ID, nested ones included


class ControlStyle(NamedTuple):
    style: int
    name: str
    actions: tuple[ControlAction, ...]


class FunctionDefinition(NamedTuple):
    name: FunctionName
    control_styles: tuple[ControlStyle, ...] = ()

    @property
    def quota_action(self) -> ControlAction | None:
        actions = (
            action for style in self.control_styles if style.style == QUOTA_STYLE for action in style.actions
        )
        return next((action for action in actions if action.action == QUOTA_ACTION), None)

    @property
    def quota_layout(self) -> Layout | None:
        """What the advertised IDs imply. None if there is no quota action, or they do not tell."""
        parameters = self.quota_action.parameters if self.quota_action else {}
        if _IDS_A.dedicated in parameters:
            return Layout.A
        return Layout.B if _IDS[Layout.B].members in parameters else None


class ControlHeader(NamedTuple):
    ue: UeId  # mandatory even for a control that concerns no UE
    style: int = QUOTA_STYLE
    action: int = QUOTA_ACTION


def quota_definition(layout: Layout) -> FunctionDefinition:
    """What a node that takes the quota, and nothing else, advertises."""
    action = ControlAction(
        QUOTA_ACTION, "Slice-level PRB quota", dict(zip(_IDS[layout], _NAMES, strict=True))
    )
    style = ControlStyle(QUOTA_STYLE, "Radio Resource Allocation Control", (action,))
    return FunctionDefinition(FunctionName(SHORT_NAME, OID, "RAN Control"), (style,))


def decode_definition(data: bytes) -> FunctionDefinition:
    tree = schema.DEFINITION.decode(data)
    styles = []
    for item in tree.get("ranFunctionDefinition-Control", {}).get("ric-ControlStyle-List", ()):
        style, name, listed, *_ = schema.CONTROL_STYLE.unpack(item)
        actions = tuple(
            ControlAction(action, title, dict(_advertised(parameters or ())))
            for action, title, parameters in map(schema.CONTROL_ACTION.unpack, listed or ())
        )
        styles.append(ControlStyle(style, name, actions))
    return FunctionDefinition(trees.read_function_name(tree["ranFunction-Name"]), tuple(styles))


def _advertised(parameters: Tree) -> Iterator[tuple[int, str]]:
    for item in parameters:
        yield item["ranParameter-ID"], item["ranParameter-name"]
        choice = item.get("ranParameter-Definition", {}).get("ranParameter-Definition-Choice", {})
        yield from _advertised(choice.get("choiceLIST", {}).get("ranParameter-List", ()))
        yield from _advertised(choice.get("choiceSTRUCTURE", {}).get("ranParameter-STRUCTURE", ()))


def encode_definition(definition: FunctionDefinition) -> bytes:
    """Every style is given header, message and outcome format 1."""
    styles = []
    for style, name, actions in definition.control_styles:
        listed = [
            schema.CONTROL_ACTION.pack(
                action, title, [schema.OFFERED.pack(*one) for one in ids.items()] or None
            )
            for action, title, ids in actions
        ]
        styles.append(schema.CONTROL_STYLE.pack(style, name, listed or None, 1, 1, None, 1))
    tree = {"ranFunction-Name": trees.write_function_name(definition.name)}
    if styles:
        tree["ranFunctionDefinition-Control"] = {"ric-ControlStyle-List": styles}
    return schema.DEFINITION.encode(tree)


def encode_header(header: ControlHeader) -> bytes:
    body = schema.HEADER_BODY.pack(trees.write_ue(header.ue), header.style, header.action)
    return schema.HEADER.encode({"ric-controlHeader-formats": {"controlHeader-Format1": body}})


def decode_header(data: bytes) -> ControlHeader:
    body = trees.read_format(schema.HEADER.decode(data)["ric-controlHeader-formats"], 1)
    ue, style, action, _ = schema.HEADER_BODY.unpack(body)
    return ControlHeader(trees.read_ue(ue), style, action)


def encode_outcome(parameters: Mapping[int, trees.Scalar]) -> bytes:
    listed = [
        {"ranParameter-ID": key, "ranParameter-value": _scalar(value)} for key, value in parameters.items()
    ]
    return schema.OUTCOME.encode(
        {"ric-controlOutcome-formats": {"controlOutcome-Format1": {"ranP-List": listed}}}
    )


def decode_outcome(data: bytes) -> dict[int, trees.Scalar]:
    """The value of each parameter, by ID."""
    body = trees.read_format(schema.OUTCOME.decode(data)["ric-controlOutcome-formats"], 1)
    return {
        item["ranParameter-ID"]: trees.read_scalar(item["ranParameter-value"]) for item in body["ranP-List"]
    }


def encode_quotas(quotas: Sequence[Quota], layout: Layout) -> bytes:
    """The control message."""
    if not quotas:
        raise EncodeError("a quota control needs at least one slice")
    blank, places = _template(tuple(quota.members for quota in quotas), layout)
    message = bytearray(blank)
    for place, ratio in zip(
        places, (ratio for quota in quotas for ratio in quota.percentages()), strict=True
    ):
        message[place] = ratio
    return bytes(message)


@functools.lru_cache(maxsize=64)
def _template(groups: _Groups, layout: Layout) -> tuple[bytes, list[int]]:
    """A message and the places of its ratios. Each is a byte of its own, and nothing else changes."""
    zeros, ones = (_write_groups(groups, layout, ratio) for ratio in (0, 1))
    return zeros, [place for place, byte in enumerate(zeros) if byte != ones[place]]


def _write_groups(members_of_groups: _Groups, layout: Layout, ratio: int) -> bytes:
    ids = _IDS[layout]
    nested = layout is Layout.A
    groups = []
    for keys in members_of_groups:
        members = [_write_member(key, ids, nested) for key in keys]
        policy = {ids.members: [{ids.member: member} for member in members] if nested else members}
        group = {ids.policy: policy, ids.minimum: ratio, ids.maximum: ratio, ids.dedicated: ratio}
        groups.append({ids.group: group} if nested else group)
    body = {"ranP-List": _write_parameters({ids.groups: groups})}
    return schema.MESSAGE.encode({"ric-controlMessage-formats": {"controlMessage-Format1": body}})


def _write_member(key: SliceKey, ids: _Ids, binary: bool) -> Tree:
    digits = text_ids.plmn_digits(key.plmn)
    sst, sd = text_ids.checked_snssai(key.snssai)
    if binary:
        snssai = {ids.sst: sst.to_bytes(1)} | ({} if sd is None else {ids.sd: sd.to_bytes(3)})
        return {ids.plmn: key.plmn.to_bytes(), ids.snssai: snssai}
    # The nodes that take ASCII abort on a slice without an SD.
    return {
        ids.plmn: digits.encode(),
        ids.snssai: {ids.sst: b"%d" % sst, ids.sd: b"%d" % (NO_SD if sd is None else sd)},
    }


def decode_quotas(data: bytes) -> tuple[tuple[Quota, ...], Layout]:
    """The control message in any layout, and which layout that was."""
    body = trees.read_format(schema.MESSAGE.decode(data)["ric-controlMessage-formats"], 1)
    groups = _parameter(_read_parameters(body["ranP-List"]), _IDS_A.groups, list)
    first = groups[0]
    layout = Layout.A if _IDS_A.group in first else Layout.MIXED if _IDS_A.dedicated in first else Layout.B
    ids = _IDS[layout]
    nested = layout is Layout.A
    quotas = []
    for item in groups:
        group = _parameter(item, ids.group, dict) if nested else item
        members = _parameter(_parameter(group, ids.policy, dict), ids.members, list)
        keys = [
            _read_member(_parameter(one, ids.member, dict) if nested else one, ids, nested) for one in members
        ]
        minimum, maximum, dedicated = (_parameter(group, key, int) for key in ids[-3:])
        quotas.append(Quota(keys[0], minimum, maximum, dedicated, tuple(keys[1:])))
    return tuple(quotas), layout


def _read_member(member: Tree, ids: _Ids, binary: bool) -> SliceKey:
    plmn, snssai = _parameter(member, ids.plmn, bytes), _parameter(member, ids.snssai, dict)
    sst = _parameter(snssai, ids.sst, bytes)
    sd = _parameter(snssai, ids.sd, bytes) if ids.sd in snssai else None
    if binary:
        if len(plmn) != 3 or len(sst) != 1 or (sd is not None and len(sd) != 3):
            raise DecodeError("in layout A the PLMN has 3 bytes, the SST 1 and the SD 3")
        return SliceKey(Plmn.from_bytes(plmn), Snssai.of(sst[0], None if sd is None else int.from_bytes(sd)))
    if not all(digits.isdigit() and len(digits) <= 8 for digits in (sst, sd) if digits is not None):
        raise DecodeError("in layout B the SST and the SD are decimal digits")
    return text_ids.read_slice(plmn.decode("latin-1"), int(sst), None if sd is None else int(sd))


def _parameter(structure: Tree, key: int, kind: type) -> Tree:
    if type(structure.get(key)) is not kind:
        raise DecodeError(f"not a slice-level PRB quota: RAN parameter {key} is missing or of the wrong kind")
    return structure[key]


# Between the codec's tree of RAN parameters and plain values: a structure is a dict by ID, a list is a list.


def _write_parameters(structure: Tree) -> Tree:
    return [
        {"ranParameter-ID": key, "ranParameter-valueType": _write_value(value)}
        for key, value in structure.items()
    ]


def _write_value(value: Tree) -> Tree:
    if isinstance(value, dict):
        return {"ranP-Choice-Structure": {"ranParameter-Structure": {_FIELDS: _write_parameters(value)}}}
    if isinstance(value, list):
        items = [{_FIELDS: _write_parameters(item)} for item in value]
        return {"ranP-Choice-List": {"ranParameter-List": {"list-of-ranParameter": items}}}
    return {"ranP-Choice-ElementFalse": {"ranParameter-value": _scalar(value)}}


def _read_parameters(items: Tree) -> Tree:
    return {item["ranParameter-ID"]: _read_value(item["ranParameter-valueType"]) for item in items}


def _read_value(choice: Tree) -> Tree:
    ((kind, body),) = choice.items()
    if kind == "ranP-Choice-Structure":
        return _read_parameters(body["ranParameter-Structure"].get(_FIELDS, ()))
    if kind == "ranP-Choice-List":
        return [
            _read_parameters(item.get(_FIELDS, ()))
            for item in body["ranParameter-List"]["list-of-ranParameter"]
        ]
    return trees.read_scalar(body["ranParameter-value"]) if "ranParameter-value" in body else None


def _scalar(value: trees.Scalar) -> Tree:
    return trees.write_scalar(value, boolean="valueBoolean", text="valuePrintableString")
