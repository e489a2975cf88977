"""The answers of the status API. The type checker holds the code to them, and they make its description."""

from typing import Annotated, Any, Literal

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict  # pydantic needs this one before Python 3.12

from xapp.control.health import Fault
from xapp.control.snapshot import Limit

Count = Annotated[int, Field(ge=0)]
Counts = dict[str, Count]
BySlice = Annotated[dict[str, Count], Field(description="Tiles a frame, by slice name")]
Mbps = Annotated[float | None, Field(ge=0, description="Mbit/s; null if no recent report gives it")]
Area = Annotated[list[Count], Field(min_length=4, max_length=4, description="f, t, channels, ticks")]
Rect = Annotated[list[Count], Field(min_length=5, max_length=5, description="slice, f, t, channels, ticks")]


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
    """A warning about a cell or a platform component, which is its subject."""

    subject: str


class CellCounts(Shape):
    """A cell is controlled if it has acknowledged a control, and accepts this instance's controls."""

    total: Count
    troubled: Count
    controlled: Count
    short: Annotated[Count, Field(description="Congested cells, where a slice has a shortfall")]
    resting: Annotated[Count, Field(description="Cells that are on their default shares")]
    fenced: Annotated[Count, Field(description="Cells with interference mitigation of any kind")]
    completed_singly: Annotated[
        Count, Field(description="Cells that had to be placed without their neighbours")
    ]


class Slice(Shape):
    """Summed over the cells. Demand is the need in tiles a frame, and `granted` the tiles that it owns.

    Shortfall is the need that went unserved, in cells where the slice has a backlog.
    """

    name: str
    id: Annotated[str, Field(description="MCC-MNC/SST-SD")]
    cells: Count
    demand: Count
    granted: Count
    shortfall: Count
    protected_cells: Count
    offered_mbps: Mbps
    served_mbps: Mbps
    user_mbps: Annotated[Mbps, Field(description="Served over active UEs, in cells that report both")]
    active_ues: float | None
    uplink_offered_mbps: Annotated[Mbps, Field(description="Null unless the uplink is sliced")]
    uplink_served_mbps: Annotated[Mbps, Field(description="Null unless the uplink is sliced")]


class StageTimes(Shape):
    """Milliseconds, over the last 1,000 rounds; zeros before the first. `count` covers all rounds."""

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
    epochs: Annotated[Counts, Field(description="Rounds of the control loop, by what triggered them")]
    tiles_moved: Count
    cells: CellCounts
    nodes: Annotated[Count, Field(description="Connected E2 nodes")]
    subscriptions: Annotated[Counts, Field(description="By state")]
    policies: Annotated[Counts, Field(description="By state")]
    slices: list[Slice]
    broken_promises: Count
    measures: Annotated[Counts, Field(description="Of the plans, over cells that take positions")]
    stages_ms: dict[str, StageTimes]


class Reserved(Shape):
    """Outside the cell's band, not downlink, or its SSB."""

    kind: Literal["edge", "tdd", "ssb"]
    area: Area


class Map(Shape):
    """One frame, in channels of 180 kHz and ticks of 0.25 ms, which `slots` counts.

    Neighbours share one grid.
    A rectangle's slice is an index into `slices`. `held` is what the node has acknowledged: null if nothing.
    """

    slices: list[str]
    origin: Annotated[Count, Field(description="The grid's first channel, counted from point A")]
    channels: Count
    slots: Count
    reserved: list[Reserved]
    planned: list[Rect]
    held: list[Rect] | None
    keep_out: Annotated[list[Rect], Field(description="Where a slice may not send")]
    held_keep_out: list[Rect] | None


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
        str,
        Field(
            description="Of its controls: settled, waiting for an answer, or resting (a pause after a fault)"
        ),
    ]
    controlled: bool
    troubles: list[Trouble]
    capacity: Annotated[Count, Field(description="Its downlink tiles a frame")]
    demand: BySlice
    granted: BySlice
    held: Annotated[BySlice, Field(description="What the node has acknowledged; empty if nothing")]
    shortfall: BySlice
    served_mbps: Mbps
    offered_mbps: Mbps
    load_percent: float | None
    used_percent: dict[str, float | None]
    held_percent: Annotated[dict[str, float], Field(description="`held`, in the unit of `used_percent`")]
    held_shares: Annotated[
        dict[str, list[float]], Field(description="Acknowledged minimum and maximum percent")
    ]
    resting: Annotated[
        str | None, Field(description="Why the cell is on its default shares; null if it is not")
    ]
    fenced: Annotated[list[str], Field(description="The slices that interference mitigation limits here")]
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


class Uplink(Shape):
    """A slice's terms in one cell's uplink, its traffic there, and what the node has acknowledged."""

    minimum: Count
    maximum: Count
    weight: float
    offered_mbps: Mbps
    served_mbps: Mbps
    used_percent: float | None
    held_shares: Annotated[list[float] | None, Field(description="Minimum and maximum percent")]
    obstacle: Annotated[str | None, Field(description="Why the uplink has no more than its default shares")]


class Terms(Shape):
    """What configuration and policies give a slice in one cell. Shares are in percent."""

    name: str
    numerology: Count
    dedicated: Count
    minimum: Count
    maximum: Count
    isolation: str
    weight: float
    max_gap: Count | None
    bits_per_tile: float
    uplink: Annotated[Uplink | None, Field(description="Null unless the cell's uplink is sliced")]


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
    """A user's rate is a mean over three samples."""

    name: str
    demand: list[Count]
    granted: list[Count]
    served_mbps: list[Mbps]
    offered_mbps: list[Mbps]
    user_mbps: list[Mbps]
    user_mbps_outside_floods: Annotated[
        list[Mbps], Field(description="For one cell, the same as `user_mbps`")
    ]


MomentKind = Literal["flood", "protection", "fence", "broken"]


class Moment(Shape):
    time: float
    kind: MomentKind
    ends: bool
    text: str


class History(Shape):
    """Once a second, the oldest first. Demand and grant are in tiles a frame, and times are Unix seconds."""

    times: list[float]
    slices: list[Series]
    flooded_cells: list[Count]
    fenced_cells: Annotated[list[Count], Field(description="Cells with interference mitigation of any kind")]
    moments: Annotated[list[Moment], Field(description="Of the whole instance; the last 100")]


class Position(Shape):
    """Metres east and north, and degrees clockwise from north."""

    x: float
    y: float
    azimuth: float | None


class Place(Shape):
    name: str
    position: Position | None
    neighbours: Annotated[list[Count], Field(description="Indices into the layout's cells; the first 32")]


class Layout(Shape):
    id: Annotated[str, Field(description="Changes whenever the layout does")]
    cells: list[Place]


class Network(Shape):
    """Lists run over the layout's cells, and a slice is an index into `slices`."""

    layout: Annotated[str, Field(description="The layout's `id`")]
    slices: list[str]
    load_percent: Annotated[list[Count | None], Field(description="PRBs in use over about a second")]
    flooded_by: list[Count | None]
    restrained: list[bool]
    fenced_percent: list[float]
    power_db: Annotated[
        list[int], Field(description="The overloaded slice's power, relative to the cell's normal power")
    ]
    spared: Annotated[
        list[Count | None], Field(description="The slice that mitigation in a neighbouring cell protects")
    ]
    faulty: Annotated[list[Count], Field(description="The indices of cells with a fault")]
    fences: Annotated[
        list[str], Field(description="A sentence for each pair of overloaded and protected slice")
    ]


class Fence(Shape):
    """An interference mitigation: `slice` overloads `cell`, and is limited for `protected` in `for_cells`."""

    cell: str
    slice: str
    protected: str
    for_cells: list[str]
    means: Literal["power", "fence", "cap"]
    power_db: Annotated[int, Field(description="Against the cell's normal PDSCH power")]
    percent: Annotated[float, Field(description="The part of the cell that the slice may not use")]
    gain_percent: Annotated[
        float, Field(description="The estimated gain in the protected slice's bits per PRB")
    ]
    cost_percent: Annotated[float, Field(description="The estimated loss of the overloaded slice's rate")]
    since: Annotated[float, Field(description="Unix seconds")]
    text: str


class Fences(Page):
    fences: list[Fence]


class BrokenPromise(Shape):
    kind: str
    cell: Annotated[str | None, Field(description="Null for a rate, which is summed over cells")]
    slice: str
    policy: Annotated[str | None, Field(description="Null if the term comes from the configuration")]
    reason: str
    text: str


class BrokenPromises(Page):
    promises: list[BrokenPromise]


class Amount(Shape):
    """Tiles a frame, as a share of the cell, and what they carry at the slice's bits a tile."""

    mbps: float
    percent: float
    tiles: Count


class Rules(Amount):
    """What a slice owns; its shares with borrowing; and the part of the cell that it may not use."""

    minimum: float
    maximum: float
    kept_out: float
    power_db: int
    borrows: bool
    priority: bool
    resting: bool


class Served(Shape):
    mbps: Mbps
    percent: float | None
    tiles: float | None


StepName = Literal["reported", "need", "limit", "grant", "acknowledged", "served"]


class Step(Shape):
    name: StepName
    headline: str
    text: str


class UplinkExplanation(Shape):
    summary: str
    steps: list[Step]
    limit: str
    source: str | None


class Explanation(Shape):
    """One slice in one cell. `summary` and `steps` say in words what the rest says in figures."""

    slice: str
    isolation: str
    summary: str
    steps: list[Step]
    offered_mbps: Mbps
    active_ues: float | None
    bits_per_tile: float
    need: Amount
    limit: Annotated[
        str, Field(description=f"What decides the share: {', '.join(each.name.lower() for each in Limit)}")
    ]
    source: Annotated[str | None, Field(description="The policy or setting that the limit comes from")]
    grant: Rules
    acknowledged: Rules | None
    served: Served
    shortfall: Amount
    fences: Annotated[list[Fence], Field(description="The mitigations that limit or protect this slice here")]
    fences_in_words: list[str]
    broken_promises: list[BrokenPromise]
    uplink: Annotated[UplinkExplanation | None, Field(description="Null unless the cell's uplink is sliced")]


class Explanations(Shape):
    cell: str
    node: str | None
    notes: list[str]
    slices: list[Explanation]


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
    version: Annotated[str | None, Field(description="A checksum of its text; null if refused")]
    added: Annotated[list[str], Field(description="Slices that the configuration lacks")]
    broken: Annotated[str, Field(description="Why it is not enforced though in force; empty if it is")]
    characters: Annotated[Count, Field(description="Of its text; 0 if refused, since that is not kept")]
    body: Annotated[Any, Field(description="Null if refused or very long: /api/v1/policy has any length")]


class Policies(Page):
    policies: list[Policy]
