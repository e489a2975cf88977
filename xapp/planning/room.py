"""What a cell's node lets a planner decide."""

import enum
import functools
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from xapp.config import Radio, geometry
from xapp.planning import areas
from xapp.planning.tables import Flags, Floats, Ints, Records, per_cell, per_slice


class Lever(enum.IntEnum):
    """How a slice is given first call on a part of the cell."""

    NONE = 0  # the node takes no control
    OWNERSHIP = 1  # by rectangles that others borrow while it is idle
    MINIMUM = 2  # by a minimum ratio (TS 28.541, 4.3.36)
    CAP = 3  # only by a maximum on its rivals
    SPLIT = 4  # by a hard share: what it leaves idle is lost
    BINDING_MINIMUM = 5  # by a minimum ratio that may also hold it down, in both directions


class Room(NamedTuple):
    lever: Lever
    form: Literal["none", "map", "ranges"] = "none"  # of its positions
    clips: bool = False  # it keeps uplink slots and the SSB out of a map by itself
    slices_per_slot: int = 0  # 0 if it does not say
    numerologies: frozenset[int] = frozenset({0, 1, 2})
    step: float = 0.0  # the share of the cell in which its limits move
    least_cap: float = 0.0  # the smallest maximum that it can be given
    # For a hard split: whether the cell can do without one, and whether it can do so again after one.
    optional: bool = False
    revocable: bool = True
    lowest_power_db: int = 0  # to which it can turn a slice's PDSCH down
    takes_uplink_shares: bool = False  # apart from the downlink's

    @property
    def uplink(self) -> "Room":
        """The same of its uplink, which has no positions."""
        if self.lever is Lever.BINDING_MINIMUM:
            return self
        return Room(Lever.MINIMUM if self.takes_uplink_shares else Lever.NONE)

    @property
    def expires(self) -> bool:
        """Whether its rules have a lifetime."""
        return self.lever is Lever.OWNERSHIP

    @property
    def takes_turns(self) -> bool:
        """Whether any limit may cost traffic there, so that its scheduler is left alone when that will do."""
        return self.lever in (Lever.CAP, Lever.BINDING_MINIMUM)


NO_CONTROL = Room(Lever.NONE)
_FAPI_LOWEST_DB = -15


def standard_room(control: str, radio: Radio) -> Room:
    """Of a node that follows the standard."""
    if control in ("map", "map-without-power"):
        # Rectangles keep to the downlink, unless that would lose the slots that are only partly so.
        clips = any(0 < part < 1 for part in radio.downlink_fractions())
        lowest_db = _FAPI_LOWEST_DB * (control == "map")
        return Room(Lever.OWNERSHIP, "map", clips, lowest_power_db=lowest_db, takes_uplink_shares=True)
    if control == "ratios":
        return Room(Lever.MINIMUM, step=max(1 / radio.prbs, 0.01))
    return Room(Lever.SPLIT, "ranges", step=1 / radio.prbs, optional=True)


@dataclass(eq=False)
class Rooms(Records):
    """Each cell's `Room`, and what follows from it for the cell's slices."""

    lever: Ints = per_cell(Lever.NONE)
    takes_turns: Flags = per_cell(False)
    has_positions: Flags = per_cell(False)
    optional: Flags = per_cell(False)
    revocable: Flags = per_cell(True)
    step: Floats = per_cell(0.0)
    least_cap: Floats = per_cell(0.0)
    lowest_power_db: Ints = per_cell(0)
    tiles: Floats = per_cell(1.0)
    usable: Floats = per_cell(1.0)  # the share that the guard bands of a hard split leave
    numerology: Ints = per_slice(0)  # as the node serves it
    reach: Floats = per_slice(1.0)  # the part of an area in which whole tiles of that numerology fit
    granule: Floats = per_slice(0.0)  # the share in which a hard share moves: one PRB of that numerology

    @property
    def cannot_lend(self) -> Flags:
        return np.asarray(self.lever == Lever.SPLIT)


@functools.lru_cache(maxsize=1024)
def rooms_row(room: Room, radio: Radio, asked: tuple[int, ...], present: tuple[bool, ...]) -> Rooms:
    """Of one cell, whose slices have `asked` for these numerologies."""
    usual = radio.numerology if radio.numerology in room.numerologies else min(room.numerologies)
    numerology = np.array([each if each in room.numerologies else usual for each in asked], np.int32)
    carried = frozenset(numerology[np.array(present, np.bool_)].tolist())
    row, tiles = Rooms.blank(1, len(asked)), areas.cell_tiles(radio)
    row.lever[:], row.takes_turns[:], row.has_positions[:] = room.lever, room.takes_turns, room.form != "none"
    row.optional[:], row.revocable[:] = room.optional, room.revocable
    row.lowest_power_db[:] = room.lowest_power_db
    row.step[:], row.least_cap[:], row.tiles[:] = room.step, room.least_cap, tiles
    row.numerology[:], row.granule[:] = numerology, room.step
    if room.form != "none":
        channels = len(radio.usable(carried))
        whole_tiles = np.array(geometry.capacities(radio, carried, room.clips))[numerology]
        reach = whole_tiles / tiles if room.form == "map" else channels / len(radio.band)
        row.granule[:], row.reach[:] = (
            (1 << numerology) / channels,
            np.where(reach > 0, np.minimum(reach, 1), 1),
        )
        row.usable[:] = 1 - radio.guard * max(len(carried) - 1, 0) / channels * (room.lever is Lever.SPLIT)
    return row
