"""Frequency ranges, by the partitionList of E2SM-CCC, 9.3.21."""

from xapp.e2 import ccc
from xapp.nodes.cell_control import CellControlDialect
from xapp.nodes.dialect import Parts, Timing
from xapp.planning.room import NO_CONTROL, Room, standard_room
from xapp.planning.rules import CellRules, SliceRules

# The list replaces the last one whole, and both the control and its answer quote the two of them.
MOST_PARTITIONS = 24


class Partitions(CellControlDialect):
    """A range cannot be lent. So until promises or contention call for ranges, all slices share one."""

    def room(self) -> Room:
        if (slices := len(self._site.named)) > MOST_PARTITIONS:
            self.trouble = self.cannot_fit = (
                f"it has {slices} slices, and the ranges of more than {MOST_PARTITIONS} do not fit "
                "the 8 KiB that the E2 termination reads"
            )
            return NO_CONTROL
        return standard_room("partitions", self._site.radio)

    def enforced(self, rules: CellRules) -> CellRules:
        if not rules.resting:
            return rules
        if not self.content(rules).partitions:
            return rules.unlimited()
        free = [
            SliceRules(maximum=float(each.maximum > 0), numerology=each.numerology) for each in rules.slices
        ]
        return rules._replace(slices=free)

    def content(self, rules: CellRules) -> ccc.CellControl:
        site = self._site
        if rules.resting:
            served = [site.slices[column] for column in site.named if rules.slices[column].maximum > 0]
            # Neither the list nor a partition may be empty, so with no slice left nothing can be said.
            band, members = site.radio.band, (*served, *site.former)
            return ccc.CellControl(
                site.key, partitions=(ccc.Partition(band.start, len(band), members),) if members else None
            )
        spans: dict[int, tuple[int, int]] = {}
        for column, f, _, channels, _ in rules.owns.tolist():
            start, stop = spans.get(column, (f, f + channels))
            spans[column] = min(start, f), max(stop, f + channels)
        partitions = (
            ccc.Partition(site.origin + start, stop - start, (site.slices[column],))
            for column, (start, stop) in spans.items()
        )
        return ccc.CellControl(site.key, partitions=tuple(sorted(partitions, key=lambda each: each[:2])))

    def encode(self, rules: CellRules, timing: Timing) -> Parts:
        control = self.content(rules)
        return self._parts(control, [control] if control.partitions else [])
