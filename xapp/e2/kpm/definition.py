"""What a node's KPM function offers."""

import functools
import re
from collections.abc import Iterable
from typing import NamedTuple, Self

from xapp.e2 import trees
from xapp.e2.asn import common
from xapp.e2.asn import kpm as schema
from xapp.e2.asn.types import Tree
from xapp.e2.ids import FunctionName
from xapp.e2.kpm.measurements import Version

SHORT_NAME = "ORAN-E2SM-KPM"
OID_V2 = "1.3.6.1.4.1.53148.1.2.2.2"
OID_V3 = "1.3.6.1.4.1.53148.1.3.2.2"

_OID = re.compile(r"1\.3\.6\.1\.4\.1\.53148\.1\.([0-9]{1,3})\.2\.2")
_STATED_VERSION = re.compile(r"\bv0?([2-9])\.([0-9]{1,2})\b", re.IGNORECASE)
_STYLES = {  # the name and the message format of each
    1: ("E2 Node Measurement", 1),
    2: ("E2 Node Measurement for a single UE", 1),
    3: ("Condition-based, UE-level E2 Node Measurement", 2),
    4: ("Common Condition-based, UE-level Measurement", 3),
    5: ("E2 Node Measurement for multiple UEs", 3),
}


class ReportStyle(NamedTuple):
    style: int
    name: str
    measurements: dict[str, int | None]  # each name, with its ID if it has one
    action_format: int
    message_format: int
    header_format: int = 1

    @classmethod
    def standard(cls, style: int, names: Iterable[str]) -> Self:
        """One of the five styles, offering these measurements by name."""
        title, message_format = _STYLES[style]
        return cls(style, title, dict.fromkeys(names), style, message_format)


class FunctionDefinition(NamedTuple):
    name: FunctionName
    report_styles: tuple[ReportStyle, ...]
    trigger_styles: tuple[tuple[int, str, int], ...] = ((1, "Periodic Report", 1),)  # style, name, format

    def style(self, number: int) -> ReportStyle | None:
        return next((style for style in self.report_styles if style.style == number), None)

    @property
    def versions(self) -> tuple[Version, ...]:
        """The versions that the node may speak, likeliest first.

        The definition has one form in all of them, and v3 nodes such as srsRAN give the OID of v2.
        """
        oid = _OID.fullmatch(self.name.oid)
        stated = _STATED_VERSION.search(self.name.description)
        release = (int(stated[1]), int(stated[2])) if stated else None
        if (oid and int(oid[1]) >= 3) or (release and release >= (3, 0)):
            return (Version.V3,)
        if any(style.action_format >= 4 for style in self.report_styles) or (release and release >= (2, 3)):
            return (Version.V2_03, Version.V3)
        if release == (2, 0):
            return (Version.V2_00,)
        return (Version.V2_00, Version.V2_03, Version.V3)


@functools.lru_cache(maxsize=16)  # nodes of one kind and release have the same
def decode_definition(data: bytes) -> FunctionDefinition:
    tree = schema.DEFINITION.decode(data)
    return FunctionDefinition(
        trees.read_function_name(tree["ranFunction-Name"]),
        tuple(map(_read_style, tree.get("ric-ReportStyle-List", ()))),
        tuple(common.TRIGGER_STYLE.unpack(item) for item in tree.get("ric-EventTriggerStyle-List", ())),
    )


def encode_definition(definition: FunctionDefinition) -> bytes:
    triggers = [common.TRIGGER_STYLE.pack(*style) for style in definition.trigger_styles]
    reports = [_write_style(style) for style in definition.report_styles]
    name = trees.write_function_name(definition.name)
    return schema.DEFINITION.encode(schema.DEFINITION.pack(name, triggers or None, reports or None))


def _read_style(tree: Tree) -> ReportStyle:
    style, name, action_format, offered, header_format, message_format = schema.REPORT_STYLE.unpack(tree)
    measurements = {item["measName"]: item.get("measID") for item in offered}
    return ReportStyle(style, name, measurements, action_format, message_format, header_format)


def _write_style(style: ReportStyle) -> Tree:
    offered = [trees.present({"measName": name, "measID": key}) for name, key in style.measurements.items()]
    return schema.REPORT_STYLE.pack(
        style.style, style.name, style.action_format, offered, style.header_format, style.message_format
    )
