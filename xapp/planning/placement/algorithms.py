"""What the values of the setting `algorithm` mean to the running xApp."""

from collections.abc import Callable, Sequence

from xapp.allocation import Profile
from xapp.allocation.grid import Ints

# A plug-in. From the profile, the tiles that must be placed and each lane's slice: the maps, unless it fails.
Allocator = Callable[[Profile, Ints, Ints], Sequence[Ints] | None]


def lays_strips(algorithm: str | Allocator) -> bool:
    return algorithm in ("strips", "auto", "weave")


def cost_of_shapes(algorithm: str) -> str:
    """What a user should know who chooses this algorithm, if anything. docs/placement.md has the figures."""
    if lays_strips(algorithm):
        return ""
    return (
        f"algorithm {algorithm} keeps the paper's shapes, which use no special slots and make slices wait "
        "longer. With exclusive slices, HMF's maps cost one full cell of OCUDU 8% under TDD and nothing "
        "under FDD. Neighbours cut a slice into more runs of PRBs, of which a UE is granted only one in a "
        "slot. auto and weave lay strips, which cost 1%"
    )
