"""A cell that this instance controls."""

from dataclasses import dataclass, field

import numpy as np

from xapp.allocation.grid import TILE
from xapp.config import Radio, geometry
from xapp.control.delivery import Delivery
from xapp.control.demand import Floats
from xapp.control.grant import Grant, Legend
from xapp.control.offers import Offer
from xapp.e2.ids import CellKey, SliceKey


@dataclass(slots=True, eq=False)
class Memory:
    """What is known of a cell, and stays true when the configuration or a policy changes."""

    delivery: Delivery = field(default_factory=Delivery)
    control: str = "map"  # while its node is away, the cell still holds what that control gave it
    measured: bool = False  # until then any map would be a guess, and might cut a running cell short
    heard_at: float | None = None
    ues: tuple[int, ...] = ()  # in the last report, from nodes that report by UE
    served_slices: dict[SliceKey, None] = field(default_factory=dict)  # of late: a node keeps their ratios


@dataclass(slots=True, eq=False)
class Cell:
    name: str
    key: CellKey
    radio: Radio
    row: int  # in the intent
    index: int  # in the tables
    origin: int  # the channel, from point A, at which its cluster's grid starts
    present: tuple[int, ...]  # the columns of its slices
    legend: Legend
    offer: Offer | None
    control: str  # a kind of control, or "none"
    ue_columns: dict[int, int]  # the slice of each UE, by F1AP ID
    problem: str  # why it has no node
    memory: Memory

    @property
    def has_positions(self) -> bool:
        return self.control in ("map", "partitions")

    def reserved(self, span: range) -> list[list[int]]:
        """What no tile may touch. A node that takes frequency ranges steers clear of its SSB by itself."""
        numerologies = {self.legend.slices[column][1] for column in self.present}
        return geometry.reserved_areas(self.radio, numerologies, span, ssb=self.control != "partitions")

    def usable_tiles(self, grant: Grant) -> Floats:
        """What a grant is worth where the node itself picks the slots, and avoids its SSB."""
        tiles = grant.tiles.astype(np.float64)
        if self.control == "map":
            return tiles
        by_channel = geometry.data_slots(self.radio) / TILE
        if not self.has_positions:
            cell = self.radio.prbs * len(geometry.downlink_slots(self.radio, self.radio.numerology))
            return tiles * float(by_channel.sum() / max(cell, 1))
        for column, f, _, channels, _ in grant.rects.tolist():  # a slice's rectangles share their channels
            tiles[column] = by_channel[self.origin + f : self.origin + f + channels].sum()
        return tiles
