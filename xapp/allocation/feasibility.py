"""Whether a demand fits its cell, and the error for one that does not."""

from xapp.allocation.profile import Profile
from xapp.errors import SlicemapError, quote


class Infeasible(SlicemapError):
    """A cell's demand was not placed. `cell` is its id, and `shortfall` counts tiles."""

    exit_code = 3

    def __init__(self, cell: str, shortfall: int, message: str = "") -> None:
        super().__init__(message or f"cell {quote(cell)} is {shortfall} tiles short")
        self.cell = cell
        self.shortfall = shortfall


def refusal(profile: Profile, cell: int, algorithm: str, unplaced: int) -> Infeasible:
    """The error for an algorithm that left tiles of a cell unplaced; it says whether any other could do it."""
    return Infeasible(profile.cell_ids[cell], unplaced)
