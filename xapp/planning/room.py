"""What a cell's node lets a planner decide."""

import enum
from typing import Literal, NamedTuple

from xapp.config import Radio


class Lever(enum.IntEnum):
    """How a slice is given first call on a part of the cell."""

    NONE = 0  # the node takes no control
    OWNERSHIP = 1  # rectangles that others borrow while it is idle
    MINIMUM = 2  # a minimum ratio (TS 28.541, 4.3.36)
    CAP = 3  # only by a maximum on its rivals
    SPLIT = 4  # a hard share: what it leaves idle is lost


class Room(NamedTuple):
    lever: Lever
    form: Literal["none", "map", "ranges"] = "none"  # of its positions
    clips: bool = False  # it keeps uplink slots and the SSB out of a map by itself
    slices_per_slot: int = 0  # 0 if it does not say
    numerologies: frozenset[int] = frozenset({0, 1, 2})
    step: float = 0.0  # the share of the cell in which its limits move, and the least of them
    # For a hard split: whether the cell can do without one, and whether it can do so again after one.
    optional: bool = False
    revocable: bool = True

    @property
    def expires(self) -> bool:
        """Whether its rules have a lifetime."""
        return self.lever is Lever.OWNERSHIP


NO_CONTROL = Room(Lever.NONE)


def standard_room(control: str, radio: Radio) -> Room:
    """Of a node that follows the standard."""
    if control == "map":
        # Rectangles keep to the downlink, unless that would lose the slots that are only partly so.
        return Room(Lever.OWNERSHIP, "map", clips=any(0 < part < 1 for part in radio.downlink_fractions()))
    if control == "ratios":
        return Room(Lever.MINIMUM, step=max(1 / radio.prbs, 0.01))
    return Room(Lever.SPLIT, "ranges", step=1 / radio.prbs, optional=True)
