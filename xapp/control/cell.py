"""A cell that this instance controls, and the cluster that it is planned in."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from xapp.config import Radio
from xapp.control.delivery import Delivery
from xapp.control.grant import Grant, Legend
from xapp.e2.ids import CellKey, SliceKey
from xapp.nodes.dialect import Dialect
from xapp.nodes.feed import Feed
from xapp.nodes.site import Site
from xapp.planning.cluster import ClusterPlanner
from xapp.planning.room import NO_CONTROL, Room
from xapp.planning.rules import CellRules
from xapp.planning.tables import Floats


@dataclass(slots=True, eq=False)
class Memory:
    """What is known of a cell, and stays true when the configuration or a policy changes."""

    delivery: Delivery
    # While its node is away, the cell still holds what this control gave it.
    control: str = "map"
    room: Room = NO_CONTROL
    served_slices: dict[SliceKey, None] = field(default_factory=dict)  # of late, the newest last


@dataclass(slots=True, eq=False)
class Cluster:
    planner: ClusterPlanner
    cells: list["Cell"] = field(default_factory=list)
    untold: set["Cell"] = field(default_factory=set)  # that cannot be told now
    failure: str = ""  # why it cannot be planned, so that its cells have their default shares
    logged_failure: str = ""


@dataclass(slots=True, eq=False)
class Cell:
    name: str
    key: CellKey
    radio: Radio
    row: int  # in the intent
    index: int  # in the tables
    cluster: Cluster
    k: int  # in its cluster
    memory: Memory
    legend: Legend = field(default=Legend((), 0))
    planned: CellRules | None = None
    problem: str = ""  # why it has no node
    site: Site | None = None  # while it has one
    dialect: Dialect | None = None  # if that takes a control
    feeds: Sequence[Feed] = ()
    planned_around: Grant | None = None  # what the planner was last told that its node holds
    told_from: tuple[object, ...] = ()  # what its last control was worked out from, if that follows reports

    @property
    def node(self) -> str:
        return self.site.capabilities.node.name if self.site else ""


STORED_ESTIMATES = 6


class CellState(NamedTuple):
    """What is stored of a cell."""

    legend: Legend
    control: str
    estimates: Floats  # [column, field] as in proto/state.proto; no rows before the first report
    planned: Grant | None
    held: Grant | None
    held_epoch: int
