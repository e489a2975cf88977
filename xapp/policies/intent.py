"""What the operator wants: the configuration with the policies laid over it."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.config import Radio, Settings, geometry
from xapp.config.network import GnbSlice
from xapp.e2.ids import SliceKey
from xapp.policies.types import PolicyId

DEFAULT_BITS_PER_TILE = 400.0  # 64QAM at a code rate of about a half, on one layer
BITS_PER_KBPS = 10  # in one window of 10 ms
TICKS_PER_MS = 4
NO_GAP = -1


@dataclass(slots=True)
class SliceIntent:
    name: str
    key: SliceKey
    bits_per_tile: float = DEFAULT_BITS_PER_TILE


class RateTarget(NamedTuple):
    """Bits a window for one slice, summed over some cells."""

    column: int
    cells: NDArray[np.bool_]
    guaranteed: float
    maximum: float
    policy: PolicyId
    is_uplink: bool = False

    def is_same(self, other: "RateTarget") -> bool:
        return (self.column, *self[2:]) == (other.column, *other[2:]) and np.array_equal(
            self.cells, other.cells
        )


ISOLATIONS = ("shared", "protected", "exclusive")
SHARED, PROTECTED, EXCLUSIVE = range(3)

# Of one slice in one cell. Shares are in percent.
TERMS = np.dtype(
    [
        ("present", bool),
        ("numerology", np.int32),
        ("dedicated", np.int32),
        ("minimum", np.int32),
        ("maximum", np.int32),
        ("weight", np.float64),
        ("isolation", np.int32),
        ("max_gap", np.int32),  # the longest run of ticks without a tile, or NO_GAP
        ("delay_ms", np.float64),  # the bound that max_gap serves; inf exactly where that is NO_GAP
    ]
)

# Who set each term: an index into Intent.policies, or CONFIGURATION.
SOURCES = np.dtype([(key, np.int16) for key in TERMS.names or () if key != "delay_ms"])
CONFIGURATION = -1


@dataclass(slots=True, eq=False)
class Intent:
    """Rows are the configuration's cells, of all shards and in its order; columns are `slices`."""

    settings: Settings
    radios: tuple[Radio, ...]
    slices: list[SliceIntent]
    terms: NDArray[np.void]
    targets: list[RateTarget]
    ues: dict[int, dict[int, SliceKey]]  # from policies: by row, the slice of each UE
    algorithm: str
    ties: float
    protection: float
    removed: NDArray[np.bool_]  # where a policy took a slice out, as against never adding it
    sources: NDArray[np.void]
    policies: tuple[PolicyId, ...]
    # The uplink's shares and rates, as an intent of their own. None if nobody has set any.
    uplink: "Intent | None" = None
    is_uplink: bool = False

    @property
    def all_targets(self) -> list[RateTarget]:
        """The downlink's, and then the uplink's."""
        return self.targets + (self.uplink.targets if self.uplink else [])

    def sliced_uplinks(self) -> NDArray[np.bool_]:
        """[row]: the cells whose uplink has any terms. The others' is left to their gNB."""
        if self.uplink is None:
            return np.zeros(len(self.terms), np.bool_)
        terms = self.uplink.terms
        shares = ((terms["minimum"] > 0) | (terms["maximum"] < 100) | (terms["weight"] != 1)).any(axis=1)
        return np.asarray(np.logical_or.reduce([shares, *(target.cells for target in self.uplink.targets)]))

    def source(self, row: int, column: int, key: str) -> PolicyId | None:
        """The policy that set a term, or None for the configuration."""
        index = int(self.sources[key][row, column])
        return None if index == CONFIGURATION else self.policies[index]

    def differs_from(self, before: "Intent") -> NDArray[np.bool_]:
        """[row]: the cells with other terms or rates, in either direction. The slices are the same."""
        differs = (self.terms != before.terms) | (self.sources != before.sources)
        rows = (differs | (self.removed != before.removed)).any(axis=1)
        for target in *before.targets, *self.targets:
            if not (any(map(target.is_same, before.targets)) and any(map(target.is_same, self.targets))):
                rows |= target.cells
        if self.uplink and before.uplink:
            return np.asarray(rows | self.uplink.differs_from(before.uplink))
        return np.asarray(rows | self.sliced_uplinks() | before.sliced_uplinks())

    def redraws_maps_of(self, before: "Intent") -> bool:
        """Strips keep what is in force, so another algorithm or trade would otherwise never show."""
        return (self.algorithm, self.ties) != (before.algorithm, before.ties)

    def numerologies(self, row: int) -> frozenset[int]:
        terms = self.terms[row]
        return frozenset(terms["numerology"][terms["present"]].tolist())

    def capacity(self, rows: Sequence[int] | None = None) -> NDArray[np.int32]:
        """The tiles that each slice could have if it were alone in each of these cells, by default all."""
        terms = self.terms if rows is None else self.terms[rows]
        radios = self.radios if rows is None else [self.radios[row] for row in rows]
        carried = np.bitwise_or.reduce(terms["present"] << terms["numerology"], axis=1)
        kinds = np.fromiter(map(id, radios), np.int64, len(radios)) * 8 + carried  # few, among many cells
        _, firsts, kind_of = np.unique(kinds, return_index=True, return_inverse=True)
        tiles = np.array([_capacities(radios[k], int(carried[k])) for k in firsts], np.int32).reshape(-1, 3)
        return np.asarray(tiles[kind_of[:, None], terms["numerology"]])

    def delay_shares(self, rows: Sequence[int] | None = None) -> NDArray[np.float64]:
        """The least share of these cells, by default all, that keeps each slice's delay bound."""
        terms = self.terms if rows is None else self.terms[rows]
        shares = np.zeros(terms.shape)
        for index, column in np.argwhere(terms["max_gap"] != NO_GAP).tolist():
            numerology, gap = int(terms["numerology"][index, column]), int(terms["max_gap"][index, column])
            shares[index, column] = geometry.tiles_for_gap(
                self.radios[index if rows is None else rows[index]], numerology, gap
            )
        return shares / np.maximum(self.capacity(rows), 1) if shares.any() else shares

    def gnb_slices(self, row: int) -> dict[int, GnbSlice] | None:
        """By column, what the gNB's own file gives the cell's slices; None if that is not known."""
        own, configured = self.settings.cells[row].gnb_slices, enumerate(self.settings.slices)
        return (
            own
            if own is None
            else {column: own[item.name] for column, item in configured if item.name in own}
        )


@functools.lru_cache(maxsize=4096)
def _capacities(radio: Radio, carried: int) -> tuple[int, ...]:
    """`carried` has a bit for each numerology."""
    return geometry.capacities(radio, frozenset(each for each in range(3) if carried >> each & 1))
