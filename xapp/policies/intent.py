"""What the operator wants: the configuration with the policies laid over it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from xapp.config import Radio, Settings, geometry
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

    def source(self, row: int, column: int, key: str) -> PolicyId | None:
        """The policy that set a term, or None for the configuration."""
        index = int(self.sources[key][row, column])
        return None if index == CONFIGURATION else self.policies[index]

    def numerologies(self, row: int) -> frozenset[int]:
        terms = self.terms[row]
        return frozenset(terms["numerology"][terms["present"]].tolist())

    def capacity(self) -> NDArray[np.int32]:
        """The tiles that each slice could have if it were alone in each cell."""
        tiles = [geometry.capacities(radio, self.numerologies(row)) for row, radio in enumerate(self.radios)]
        return np.take_along_axis(np.array(tiles, np.int32), self.terms["numerology"], axis=1)
