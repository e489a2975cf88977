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
    reports_by_ue: bool = False
    cells: list[GnbCell] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    changes: list[str] = field(default_factory=list)  # to the gNB's own settings
    warnings: list[str] = field(default_factory=list)

    @property
    def node_name(self) -> str:
        """As the O-RAN SC RIC's e2term builds it."""
        plmn, digits = self.cells[0].plmn, 2 * -(-self.gnb_id_bits // 8)
        name = f"{plmn.mcc}_{plmn.mnc:0>3}_{self.gnb_id:0{digits}x}"
        return f"gnb_{name}" if self.du_id is None else f"gnbd_{name}_{self.du_id:x}"
