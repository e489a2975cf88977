"""A cell, as its node's feeds and dialect see it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from xapp.config import Radio
from xapp.e2.ids import CellKey, SliceKey
from xapp.nodes.capabilities import Capabilities
from xapp.planning.tables import Floats, Records


class UeLoad(NamedTuple):
    column: int | None  # of its slice, if that is known
    share: float  # of the cell's downlink, by estimate
    queueing: bool


@dataclass(slots=True, eq=False)
class Site:
    key: CellKey
    radio: Radio
    origin: int  # the channel, from point A, at which its cluster's grid starts
    capabilities: Capabilities
    slices: tuple[SliceKey, ...]  # by column
    named: tuple[int, ...]  # the columns of its slices, and of those that a policy has removed from it
    former: tuple[SliceKey, ...]  # slices that it had of late: a node keeps their ratios until told otherwise
    ue_columns: dict[int, int]  # the slice of each UE, by F1AP ID
    lifetime: float  # of a slice map, in seconds
    samples: Floats  # [column, field], for its feeds to fill: see `planning.tables`
    record: Any  # its `planning.tables.CELL`
    estimates: Records  # [column]: its `planning.tables.SLICE`
    siblings: list["Site"] = field(default_factory=list)  # all configured cells of its node, itself too
    # From nodes that report by UE: those of the last report, by F1AP ID, and whether no later one is due
    ues: dict[int, UeLoad] = field(default_factory=dict)
    knows_ues: bool = False
    uplink_shares: dict[int, float] = field(default_factory=dict)  # by column
    assumption: str = ""  # on which its figures are read, for the operator to confirm
    uncontrollable: str = ""  # why it is sent nothing, though its node takes a control
    doubt: str = ""  # why its figures cannot be acted on
    needs_setup: bool = False  # that doubt is the operator's to mend, and no fault

    def distrust(self, reason: str, needs_setup: bool = False) -> None:
        """The cell rests until this is called with no reason."""
        self.doubt, self.needs_setup, self.record["distrusted"] = reason, needs_setup, bool(reason)
