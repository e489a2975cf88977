"""A cell, as its node's feeds and dialect see it."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from xapp.config import Radio
from xapp.config.network import GnbSlice
from xapp.e2.ids import CellKey, SliceKey
from xapp.nodes.capabilities import Capabilities
from xapp.planning.measurements import Measurements


class UeLoad(NamedTuple):
    column: int | None  # of its slice, if that is known
    kbps: float
    queueing: bool


class Invalid(NamedTuple):
    """Why a known fault of the node spoils a cell's figures."""

    reason: str = ""
    needs_setup: bool = False  # it is the operator's to mend, and raises no alarm


VALID = Invalid()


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
    gnb_slices: Mapping[int, GnbSlice] | None  # the ratios of the gNB's own file by column, if they are known
    lifetime: float  # of a slice map, in seconds
    downlink: Measurements  # its own row of the planner's, for its feeds to fill
    uplink: Measurements
    slices_uplink: bool = False  # it has uplink terms, so the uplink load of its slices is asked for
    siblings: list["Site"] = field(default_factory=list)  # all configured cells of its node, itself too
    # From nodes that report by UE: those of the last report, by F1AP ID, and whether no later one is due
    ues: dict[int, UeLoad] = field(default_factory=dict)
    knows_ues: bool = False
    assumption: str = ""  # on which its figures are read, for the operator to confirm
    uncontrollable: str = ""  # why it is sent nothing, though its node takes a control
    invalid: Invalid = VALID

    def judge(self, verdict: Invalid) -> None:
        """While its figures are invalid, the cell has its default shares."""
        self.invalid, self.downlink.invalid[0, 0] = verdict, bool(verdict.reason)


@functools.lru_cache(maxsize=256)
def with_numerologies(
    slices: tuple[SliceKey, ...], numerologies: tuple[int, ...]
) -> tuple[tuple[SliceKey, int], ...]:
    """Thousands of cells have the same pairs, and so share one copy."""
    return tuple(zip(slices, numerologies, strict=True))
