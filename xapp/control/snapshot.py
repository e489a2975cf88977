"""What the loop knew at one moment, for whoever shows or explains it. Nothing in it changes afterwards.

Amounts are for one frame of 10 ms, and times are Unix seconds. A cell is its index among those of this shard,
and a slice its index in `intent.slices`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.allocation import Plan
from xapp.config import Radio
from xapp.control.health import Trouble
from xapp.e2.ids import CellKey
from xapp.planning.figures import Limit as Limit
from xapp.planning.rules import CellRules as CellRules
from xapp.policies.intent import Intent, RateTarget

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]


class Tables(NamedTuple):
    """Arrays of [cell, slice]."""

    # As last reported; NaN where the node does not say, has fallen silent, or contradicts itself.
    used_tiles: Floats
    served_bits: Floats
    arrived_bits: Floats
    active_ues: Floats  # the mean number with data waiting, so that a user's rate is served over this
    load: Floats  # the fraction of the cell that it used, estimated where tiles are not reported
    unlisted: Floats  # [cell, 1]: the fraction that slices unknown to slicemap used
    hungry: NDArray[np.bool_]  # it would, or might, have used more
    bits_per_tile: Floats
    need: Ints  # tiles that would just carry its traffic
    capacity: Ints  # the cell's downlink tiles; 0 where the slice is absent
    granted: Ints  # tiles that it owns in the plan
    terms: NDArray[np.void]  # the operator's: `intent.TERMS`, isolation among them
    limit: Ints  # a `Limit`
    target: Ints  # where that is a rate, its index in `targets`


class Cell(NamedTuple):
    name: str
    key: CellKey
    row: int  # in the intent
    cluster: int  # in `Snapshot.clusters`
    radio: Radio
    node: str | None  # None while no connected node has it
    reports: str  # how it reports and how it is controlled, by their names in the configuration
    control: str
    has_positions: bool
    avoids_ssb_itself: bool  # so the plan reserves nothing for it
    state: str  # of its controls: settled, waiting for an answer, or resting after a fault
    controlled: bool  # it holds rules, and takes this instance's controls
    heard_at: float | None  # of its last report
    planned: CellRules
    held: CellRules | None  # what its node has acknowledged
    held_epoch: int
    troubles: tuple[Trouble, ...]
    short: bool  # its slices need more than it has
    resting: str  # why it has only its resting rules
    completed_singly: bool  # the chosen heuristic could not place it along with its neighbours
    uplink: "Cell | None" = None  # the same of its uplink, if that has terms


class Cluster(NamedTuple):
    """Cells that interfere. `around` and `plan` count them from the first of `cells`."""

    cells: range
    span: range  # the channels of its grid, from point A
    around: Sequence[Sequence[int]]  # each cell, and then its neighbours
    plan: Plan | None


class Node(NamedTuple):
    name: str
    plmn: str | None
    cells: tuple[int, ...]
    functions: Mapping[str, int]  # RAN function IDs, by service model
    reports: str
    measurements: tuple[str, ...]
    control: str
    losses: tuple[str, ...]  # what its reports and control cannot do
    missing: tuple[str, ...]  # what it does not offer
    subscriptions: tuple[str, ...]  # the state of each


class Restraint(NamedTuple):
    """A slice that floods a cell is held back for the sake of a protected slice next door."""

    cell: int
    slice: int
    protected: int  # a slice
    for_cells: Sequence[int]  # where the protected slice is spared
    means: Literal["power", "fence", "cap"]
    power_db: int
    share: float  # the percentage of the cell that the flooder may not use
    # Estimates, in percent of a rate. They allow for the other restraints around.
    gain: float
    cost: float
    since: float


class BrokenPromise(NamedTuple):
    kind: str  # as in `planning.promises`
    cell: int | None  # None for one over many cells
    slice: str  # by name, since a removed slice has no index
    policy: str  # empty if the configuration made it
    reason: str


@dataclass(frozen=True, slots=True)
class Glance:
    """The part that is cheap enough to take every second."""

    time: float
    intent: Intent
    keys: Sequence[CellKey]
    tables: Tables
    restraints: Sequence[Restraint]
    broken: Sequence[BrokenPromise]
    uplink: Tables | None  # if any cell's has terms


@dataclass(frozen=True, slots=True)
class Snapshot(Glance):
    cells: Sequence[Cell]
    clusters: Sequence[Cluster]
    nodes: Sequence[Node]
    targets: Sequence[RateTarget]  # this shard's part of each
    subscriptions: Mapping[str, int]  # by state, each listed
    # Counted from the start.
    reports: Mapping[str, int]
    controls: Mapping[str, int]
    rounds: Mapping[str, int]
    tiles_moved: int
