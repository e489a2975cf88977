"""The RAN functions that a node advertises."""

import functools
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

from xapp.e2 import ccc, kpm, rc, slice_map
from xapp.e2.errors import DecodeError
from xapp.e2.ids import CellKey, Plmn

Definition = TypeVar("Definition")


class RanFunction(NamedTuple):
    id: int
    oid: str
    definition: bytes


class E2Node(NamedTuple):
    """A connected E2 node, as the platform describes it."""

    name: str
    plmn: Plmn | None
    gnb_id: str  # in binary digits; empty if unknown
    functions: tuple[RanFunction, ...]


class Function(NamedTuple, Generic[Definition]):
    id: int
    definition: Definition


@dataclass(slots=True)
class Functions:
    reporting: Function[kpm.FunctionDefinition] | None = None
    maps: Function[dict[CellKey, slice_map.Capabilities]] | None = None
    cell_control: Function[ccc.FunctionDefinition] | None = None
    ran_control: Function[rc.FunctionDefinition] | None = None
    unreadable: list[str] = field(default_factory=list)

    @property
    def measurements(self) -> set[str]:
        """Of all report styles."""
        styles = self.reporting.definition.report_styles if self.reporting else ()
        return {name for style in styles for name in style.measurements}

    @property
    def is_ocudu(self) -> bool:
        """OCUDU's DU, and srsRAN's before it, offer all five KPM styles, and names that are their own."""
        if self.reporting is None:
            return False
        own = {"DRB.RlcPacketDropRateDl", "CQI", "RSRP", "RSRQ"}
        return all(map(self.reporting.definition.style, range(1, 6))) and not own.isdisjoint(
            self.measurements
        )

    def in_words(self) -> list[str]:
        words = []
        if self.reporting:
            styles = ", ".join(str(style.style) for style in self.reporting.definition.report_styles)
            words.append(f"KPM as function {self.reporting.id}, with report styles {styles or 'none'}")
        if self.maps:
            words.append(f"the slice map as function {self.maps.id}, for {len(self.maps.definition)} cell(s)")
        if self.cell_control:
            cells = self.cell_control.definition.cells
            structures = ", ".join(sorted({name for cell in cells for name in cell.structures}))
            words.append(f"CCC as function {self.cell_control.id}, with {structures or 'no structure'}")
        if self.ran_control:
            has = "with" if self.ran_control.definition.quota_action else "without"
            words.append(f"RC as function {self.ran_control.id}, {has} the slice quota")
        return words


@functools.lru_cache(maxsize=32_768)
def read_functions(listed: tuple[RanFunction, ...]) -> Functions:
    """IDs are the node's choice and OIDs are often wrong, so the short name inside the definition decides."""
    found = Functions()
    for number, oid, definition in listed:
        try:
            if slice_map.SHORT_NAME.encode() in definition or oid == slice_map.OID:
                found.maps = Function(number, slice_map.decode_definition(definition))
            elif kpm.SHORT_NAME.encode() in definition or oid in (kpm.OID_V2, kpm.OID_V3):
                reporting = Function(number, kpm.decode_definition(definition))
                # OAI with our plug-in has its own KPM function too, which lacks style 1.
                if (
                    not found.reporting
                    or reporting.definition.style(1)
                    or not found.reporting.definition.style(1)
                ):
                    found.reporting = reporting
            elif ccc.SHORT_NAME.encode() in definition or oid == ccc.OID:
                found.cell_control = Function(number, ccc.decode_definition(definition))
            elif rc.SHORT_NAME.encode() in definition or oid == rc.OID:
                found.ran_control = Function(number, rc.decode_definition(definition))
        except DecodeError as error:
            found.unreadable.append(f"a readable definition of RAN function {number} ({error})")
    return found
