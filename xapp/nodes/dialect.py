"""A way to be controlled. A dialect owns all that differs between nodes, so a new one is one new file."""

from collections.abc import Hashable
from typing import NamedTuple

from xapp.nodes.site import Site
from xapp.planning.room import Room
from xapp.planning.rules import CellRules

Parts = list[tuple[bytes, bytes]]  # the header and message of each RICcontrolRequest


class Timing(NamedTuple):
    epoch: int
    active_at: float  # Unix time, for nodes that can switch together


class Verdict(NamedTuple):
    """What a control's outcome adds to the bare acknowledgement or failure."""

    objection: str = ""
    held_epoch: int = 0  # if the node refused because it holds this later one
    forgotten: bool = False  # it no longer holds the rules that were to be renewed


class Dialect:
    """Of one cell."""

    follows_reports = False  # its controls depend on more than the rules, so it is asked after every report
    trouble = ""  # that the operator should mend
    cannot_fit = ""  # why its controls would be too large to arrive, so that it gets none
    most_in_flight = 0  # parts that the node can queue; 0 for any number
    stall_hint = ""  # the likely cause, if a slice is served nothing under a limit
    hears = False  # it wants the header of a report now and then
    may_miss = False  # the last parts are for UEs that may have gone, so a refusal is no failure

    def __init__(self, site: Site) -> None:
        self._site = site

    @property
    def erases_unknown_ratios(self) -> bool:
        """Whether a control replaces ratios of the gNB's own file that could not be put back."""
        return False

    def inherit(self, previous: "Dialect") -> None:
        """Go on from the dialect of the same class that the cell had under the last intent."""

    def basis(self, rules: CellRules) -> Hashable | None:
        """What its controls take from the reports, if it follows them; None if that is every figure."""
        return ()

    def room(self) -> Room:
        raise NotImplementedError

    def cannot_keep(self) -> dict[str, str]:
        """The kinds of `BrokenPromise` that such a node cannot avoid, each with the reason."""
        return {}

    def enforced(self, rules: CellRules) -> CellRules:
        """What the node will really do with these rules, after rounding and without what it ignores."""
        return rules

    def left_behind(self, rules: CellRules) -> CellRules:
        """What the cell gets in place of these resting rules, when slicemap lets go of it."""
        return rules

    def content(self, rules: CellRules) -> Hashable:
        """Equal for rules that would tell the node the same."""
        raise NotImplementedError

    def encode(self, rules: CellRules, timing: Timing) -> Parts:
        """Each part fits every buffer on its way. Resting rules make a release."""
        raise NotImplementedError

    def renewal(self, epoch: int) -> Parts:
        """What gives the rules of that epoch a new lifetime."""
        return []

    def verdict(self, outcome: bytes, unix_time: float) -> Verdict:
        return Verdict()

    def hear(self, header: bytes, unix_time: float, period: float) -> None:
        """If it `hears`, the header of a report that has just come."""
