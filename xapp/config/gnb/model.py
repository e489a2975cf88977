"""What a gNB's files say, whoever made the gNB."""

from dataclasses import dataclass, field
from typing import NamedTuple

from xapp.config.radio import Radio
from xapp.e2.ids import Plmn, SliceKey


class Shares(NamedTuple):
    dedicated: int = 0
    minimum: int = 0
    maximum: int = 100
    priority: int = 0


@dataclass(frozen=True)
class GnbCell:
    plmn: Plmn
    nci: int
    pci: int
    band: int | None
    first_khz: int  # the centre of the first subcarrier of PRB 0
    radio: Radio  # with no carrier name or offset yet
    slices: dict[SliceKey, Shares]
    degrees: tuple[float, float] | None = None  # latitude and longitude


@dataclass
class Gnb:
    """One E2 node: a whole gNB, or a DU."""

    product: str
    files: list[str]
    gnb_id: int = 0
    gnb_id_bits: int = 0
    du_id: int | None = None  # None: a whole gNB
    report_period_ms: int | None = None  # None: as often as asked
    period_key: str = ""  # the setting that gives that period
    reports_by_ue: bool = False
    cells: list[GnbCell] = field(default_factory=list)
    offered: list[SliceKey] = field(default_factory=list)  # to the AMF
    assumed: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)  # to the gNB's own settings
    warnings: list[str] = field(default_factory=list)

    @property
    def node_name(self) -> str:
        return e2_node_name(self.cells[0].plmn, self.gnb_id, self.gnb_id_bits, self.du_id)


def e2_node_name(plmn: Plmn, gnb_id: int, gnb_id_bits: int, du_id: int | None) -> str:
    """As the O-RAN SC RIC's e2term builds it."""
    name = f"{plmn.mcc}_{plmn.mnc:0>3}_{gnb_id:0{2 * -(-gnb_id_bits // 8)}x}"
    return f"gnb_{name}" if du_id is None else f"gnbd_{name}_{du_id:x}"
