"""The RRM policy ratios of TS 28.541, which both RC and CCC carry."""

from typing import NamedTuple

from xapp.e2.errors import EncodeError
from xapp.e2.ids import SliceKey


class Quota(NamedTuple):
    """A slice's share of the PRBs, in percent. The minimum includes the dedicated share."""

    slice: SliceKey
    minimum: int
    maximum: int
    dedicated: int
    shared_with: tuple[SliceKey, ...] = ()  # further members of the same policy

    @property
    def members(self) -> tuple[SliceKey, ...]:
        return (self.slice, *self.shared_with)

    def percentages(self) -> tuple[int, int, int]:
        """Minimum, maximum and dedicated, fit to be sent. Their order is unchecked: real peers break it."""
        ratios = self.minimum, self.maximum, self.dedicated
        if not all(0 <= ratio <= 100 and ratio == int(ratio) for ratio in ratios):
            raise EncodeError(f"the ratios of slice {self.slice} are {ratios}; each is a whole 0 to 100")
        return int(self.minimum), int(self.maximum), int(self.dedicated)
