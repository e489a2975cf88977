"""The core's values as JSON, and back."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from xapp.config import Settings
from xapp.control.actions import Request
from xapp.e2.ids import CellKey, Plmn, SliceKey, Snssai
from xapp.nodes.functions import E2Node, RanFunction
from xapp.planning.rules import FREE_UPLINK, CellRules, SliceRules
from xapp.planning.tables import Ints
from xapp.policies.intent import Intent
from xapp.policies.suspension import put_in_force
from xapp.policies.types import PolicyId, parse_policy, policy_types

Json = dict[str, Any]

# What a replay needs of these sections. Addresses and credentials stay out, and so do the plug-ins' names.
_KEPT = {
    "ric": {"sla_policy_type", "steering_policy_type"},
    "instance": {"shard", "shards"},
    "plugins": set(),
}
_PLACES = 9  # of a share, in a digest: the last bits may differ between processors


def plain(value: object) -> object:
    """For `json.dumps`: what it cannot write by itself."""
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} has no form in a recording")


def write_settings(settings: Settings) -> Json:
    written = settings.model_dump(mode="json", exclude_none=True, exclude_unset=True, exclude=set(_KEPT))
    sections = {
        name: getattr(settings, name).model_dump(include=keys) for name, keys in _KEPT.items() if keys
    }
    return written | sections


def read_intent(settings: Settings, policies: Iterable[Mapping[str, Any]]) -> Intent:
    """Policies that do not fit these settings are left out, as the running xApp suspends them."""
    types = policy_types(settings.ric)
    parsed = {
        PolicyId(each["type"], each["id"]): parse_policy(types, each["type"], each["text"])
        for each in policies
    }
    return put_in_force(settings, parsed).intent


def write_node(node: E2Node) -> Json:
    return node._asdict() | {"functions": [function._asdict() for function in node.functions]}


def read_node(data: Json) -> E2Node:
    functions = (RanFunction(f["id"], f["oid"], bytes.fromhex(f["definition"])) for f in data["functions"])
    return E2Node(data["name"], data["plmn"] and Plmn(*data["plmn"]), data["gnb_id"], tuple(functions))


def read_request(data: Sequence[Any]) -> Request:
    node, function_id, trigger, action = data
    return Request(node, function_id, bytes.fromhex(trigger), bytes.fromhex(action))


def read_cell_key(data: Sequence[Any]) -> CellKey:
    return CellKey(Plmn(*data[0]), data[1])


def read_slice_key(data: Sequence[Any]) -> SliceKey:
    return SliceKey(Plmn(*data[0]), Snssai(*data[1]))


def read_rects(data: object, slices: int, channels: int) -> Ints:
    rects = np.array(data, np.int32).reshape(-1, 5)
    ends = rects[:, 1:3].astype(np.int64) + rects[:, 3:]
    if (rects < 0).any() or (rects[:, 0] >= slices).any() or (ends > (channels, 40)).any():
        raise ValueError("a rectangle is outside its grid")
    return rects


def read_rules(data: Sequence[Any], fields: Sequence[str], channels: int) -> CellRules:
    """`fields` are those that SliceRules had when it was written."""
    rows, owns, keep_out, resting = data[:4]
    named = (zip(fields, row, strict=True) for row in rows)
    slices = [SliceRules(**{key: value for key, value in row if key in SliceRules._fields}) for row in named]
    quiet = data[4] if len(data) > 4 and not isinstance(data[4], bool) else ()  # once a flag stood there
    rects = (read_rects(each, len(slices), channels) for each in (owns, keep_out, quiet))
    return CellRules(slices, next(rects), next(rects), resting, next(rects))


def digest(rules: CellRules | None) -> int:
    """Equal for rules that say the same."""
    if rules is None:
        return 0
    terms = [
        (
            each.minimum,
            each.maximum,
            each.dedicated,
            each.share,
            each.tiles,
            each.lends,
            each.borrows,
            each.priority,
        )
        for each in rules.slices
    ]
    numbers = np.array(terms, "<f8").round(_PLACES) + 0.0
    rects = (each.astype("<i4").tobytes() for each in (rules.owns, rules.keep_out))
    checksum = zlib.crc32(b"|".join((numbers.tobytes(), *rects, bytes([rules.resting]))))
    # Rules at normal power, and with a free uplink, keep the digest that they have in older recordings.
    if set(uplink := [each.uplink for each in rules.slices]) - {FREE_UPLINK}:
        checksum = zlib.crc32((np.array(uplink, "<f8").round(_PLACES) + 0.0).tobytes(), checksum)
    power_db = np.array([each.power_db for each in rules.slices], np.int8)
    return zlib.crc32(power_db.tobytes(), checksum) if power_db.any() else checksum
