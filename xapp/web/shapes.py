"""The answers of the status API. The type checker holds the code to them, and they make its description."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from xapp.control.health import Fault

Count = Annotated[int, Field(ge=0)]
Counts = dict[str, Count]
BySlice = Annotated[dict[str, Count], Field(description="Tiles a frame, by slice name")]
Area = Annotated[list[Count], Field(min_length=4, max_length=4, description="f, t, channels, slots")]
Rect = Annotated[list[Count], Field(min_length=5, max_length=5, description="slice, f, t, channels, slots")]


@with_config(ConfigDict(extra="forbid"))
class Shape(TypedDict):
    pass


class Problem(Shape):
    """Why a request got no answer."""

    error: str


class Page(Shape):
    total: Annotated[Count, Field(description="Entries that match, on all pages")]
    offset: Count
    next: Annotated[Count | None, Field(description="The offset of the next page; null on the last")]


class Trouble(Shape):
    fault: Fault
    reason: str


class Alarm(Trouble):
    """A trouble of a cell or a platform component, which is its subject."""

    subject: str


class CellCounts(Shape):
    """A cell is controlled if it holds a grant and takes this instance's controls."""

    total: Count
    troubled: Count
    controlled: Count


class Slice(Shape):
    """Tiles a frame, summed over the cells. Shortfall sums what each cell's grant lacks of its demand."""

    name: str
    id: Annotated[str, Field(description="MCC-MNC/SST-SD")]
    cells: Count
    demand: Count
    granted: Count
    shortfall: Count


class StageTimes(Shape):
    """Milliseconds, over the last 1,000 laps; zeros before the first. `count` is of all laps."""

    p50: float
    p99: float
    max: float
    count: Count


class Status(Shape):
    """The instance at a glance. Counts run from its start."""

    version: str
    instance: str
    shard: Count
    shards: Count
    role: Annotated[str, Field(description="leading, paused (its lease cannot be renewed) or standby")]
    ready: bool
    uptime_s: float
    algorithm: str
    ties: float
    observe_only: bool
    report_period_ms: Count
    rmr: Annotated[dict[str, str | Count], Field(description="`transport`, and its counters")]
    outages: Annotated[dict[str, str], Field(description="By platform component, what is wrong with it")]
    failures: Annotated[Counts, Field(description="Exceptions that were survived, by task")]
    alarms: Annotated[list[Alarm], Field(description="The first 1,000 that are raised")]
    alarm_count: Count
    reports: Annotated[Counts, Field(description="By outcome")]
    controls: Annotated[Counts, Field(description="By outcome")]
    epochs: Annotated[Counts, Field(description="By what closed them")]
    tiles_moved: Count
    cells: CellCounts
    nodes: Annotated[Count, Field(description="Connected E2 nodes")]
    subscriptions: Annotated[Counts, Field(description="By state")]
    policies: Annotated[Counts, Field(description="By state")]
    slices: list[Slice]
    measures: Annotated[Counts, Field(description="Of the plans, summed over the clusters")]
    stages_ms: dict[str, StageTimes]


class Reserved(Shape):
    """Outside the cell's band, not downlink, or its SSB."""

    kind: Literal["edge", "tdd", "ssb"]
    area: Area


class Map(Shape):
    """One frame, in channels of 180 kHz and slots of 0.25 ms. Neighbours share one grid.

    A rectangle's slice is an index into `slices`. `held` is what the node has acknowledged: null if nothing.
    """

    slices: list[str]
    origin: Annotated[Count, Field(description="The grid's first channel, counted from point A")]
    channels: Count
    slots: Count
    reserved: list[Reserved]
    planned: list[Rect]
    held: list[Rect] | None


class Links(Shape):
    """sRBs given to the same slice as a neighbour, the most that could be, and those given to another."""

    linked: Count
    linked_bound: Count
    conflicts: Count


class Cell(Shape):
    name: str
    id: Annotated[str, Field(description="MCC-MNC/NCI")]
    node: str | None
    reports: str
    control: str
    state: Annotated[
        str, Field(description="Of its controls: settled, waiting for an answer, or resting after a fault")
    ]
    controlled: bool
    troubles: list[Trouble]
    capacity: Annotated[Count, Field(description="The most tiles a frame that one slice could have")]
    demand: BySlice
    granted: BySlice
    held: Annotated[BySlice, Field(description="What the node has acknowledged; empty if nothing")]
    map: Annotated[Map | None, Field(description="Null for a cell that takes only shares, or if not asked")]
    links: Annotated[Links | None, Field(description="Null where `map` is, or past 64 neighbours")]


class Cells(Page):
    cells: list[Cell]


class Radio(Shape):
    carrier: str
    bandwidth_mhz: Count
    spacing_khz: Count
    prbs: Count
    offset_rb: Count
    tdd: str


class Terms(Shape):
    """What configuration and policies give a slice in one cell. Shares are in percent."""

    name: str
    numerology: Count
    dedicated: Count
    minimum: Count
    maximum: Count
    weight: float
    max_gap: Count | None
    bits_per_tile: float


class Neighbour(Links):
    """`planned` is null for a cell that takes only shares, and after the first 32 neighbours."""

    name: str
    planned: list[Rect] | None


class CellDetail(Cell):
    radio: Radio
    losses: list[str]
    reported_s_ago: float | None
    held_epoch: Annotated[str | None, Field(description="term.count")]
    algorithm: Annotated[str | None, Field(description="The one that made its cluster's plan")]
    slices: list[Terms]
    neighbours: list[Neighbour]


class Series(Shape):
    name: str
    demand: list[Count]
    granted: list[Count]


class History(Shape):
    """Tiles a frame, once a second, the oldest first. Times are Unix seconds."""

    times: list[float]
    slices: list[Series]


class Node(Shape):
    """`losses` say what its reports and control cannot do; `missing`, what it does not offer."""

    name: str
    plmn: str | None
    cells: Annotated[list[str], Field(description="Those that this instance controls")]
    functions: Annotated[Counts, Field(description="RAN function IDs, by service model")]
    reports: str
    measurements: list[str]
    control: str
    losses: list[str]
    missing: list[str]
    subscriptions: Annotated[Counts, Field(description="By state")]
    troubles: Annotated[list[Alarm], Field(description="Of its cells")]


class Nodes(Page):
    nodes: list[Node]


class Policy(Shape):
    """A refused update of a policy in force shows as two entries."""

    type: int
    type_name: str | None
    id: str
    state: Literal["in_force", "suspended", "refused"]
    reason: str
    ignored: Annotated[list[str], Field(description="Objectives that are not enforced")]
    characters: Annotated[Count, Field(description="Of its text; 0 if refused, since that is not kept")]
    body: Annotated[Any, Field(description="Null if refused or very long: /api/v1/policy has any length")]


class Policies(Page):
    policies: list[Policy]
