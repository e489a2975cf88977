"""The stages' tables for one direction of some cells, and the steps that lead from one to the next."""

import dataclasses
from dataclasses import dataclass
from typing import Self

import numpy as np

from xapp.planning.calibration import Calibration, calibrate, interpret
from xapp.planning.cell_totals import Uncertainty, apportion
from xapp.planning.held import Held, InEffect, find_in_effect
from xapp.planning.lending import lend
from xapp.planning.limits import Limits, adopt, refresh_periods
from xapp.planning.load import Load, estimate
from xapp.planning.measurements import Measurements
from xapp.planning.protection import Protection
from xapp.planning.rates import Packed, Rates, spread_rates
from xapp.planning.reports import Reports, collect
from xapp.planning.room import Rooms
from xapp.planning.shares import Placed, Shares, share
from xapp.planning.splitting import split
from xapp.planning.tables import Cells, Flags, Floats, Indices, Rows, Table
from xapp.planning.terms import Terms
from xapp.planning.turns import help_where_due, with_uplink
from xapp.planning.validation import Validity, validate

_IN_EFFECT = InEffect.record_type()


@dataclass(eq=False)
class Direction:
    """Load, rates and shares work alike in the downlink and the uplink."""

    terms: Terms
    rooms: Rooms
    held: Held
    measurements: Measurements
    in_effect: InEffect
    validity: Validity
    uncertainty: Uncertainty
    load: Load
    calibration: Calibration
    protection: Protection
    rates: Rates
    shares: Shares
    limits: Limits
    placed: Placed

    @classmethod
    def blank(cls, cells: int, slices: int) -> Self:
        return cls(*(field.type.blank(cells, slices) for field in dataclasses.fields(cls)))  # type: ignore[union-attr]

    def __getitem__(self, rows: Rows) -> Self:
        return type(self)(*(table[rows] for table in vars(self).values()))

    def memories(self) -> dict[str, Table]:
        """All tables but those that follow from the intent and the nodes."""
        return {name: table for name, table in vars(self).items() if name not in ("terms", "rooms")}

    def estimate(self, rows: Indices, periods: Floats, period_s: float) -> None:
        """Take in the reports of these cells, so many `periods` after their last round."""
        terms, rooms, held, load = (
            self.terms.records,
            self.rooms.records,
            self.held.records,
            self.load.records,
        )
        validity, calibration = self.validity.records, self.calibration.records
        reports, limits = collect(self.measurements, rows), np.empty((len(rows), terms.shape[1]), _IN_EFFECT)
        find_in_effect(limits, rows, reports, self.in_effect.records, held)
        validate(validity, rows, periods, period_s, reports, limits, terms, rooms, load, calibration)
        if interpret(reports, rows, calibration, load, rooms):
            self._apportion(rows, reports, limits)
        last_load = load.take(rows, axis=0)
        estimate(load, self.in_effect.records, rows, reports, limits, validity, held, rooms)
        calibrate(calibration, rows, reports, limits, last_load, validity, load, held, rooms)

    def spread_rates(self, targets: Packed) -> None:
        inputs = self.terms, self.rooms, self.validity, self.held, self.load, self.shares
        spread_rates(self.rates.records, *targets, *[table.records for table in inputs])

    def share(self, rows: Indices) -> None:
        inputs = self.terms, self.rooms, self.validity, self.load, self.rates, self.protection, self.placed
        share(self.shares.records, rows, *[table.records for table in inputs])

    def limit(
        self,
        stale: Flags,
        rows: Indices,
        periods: Floats,
        period_s: float,
        other_way: "Direction",
        is_downlink: bool = True,
    ) -> None:
        """Cells whose limits change become `stale`. Some nodes apply a limit the `other_way` too."""
        terms, rooms, validity = self.terms.records, self.rooms.records, self.validity.records
        inputs, new = (
            (self.load.records, self.shares.records, self.protection.records),
            self.limits.records.take(rows, axis=0),
        )
        if lend(new, rows, periods, refresh_periods(period_s), terms, rooms, *inputs):
            split(new, rows, terms, rooms, validity, *inputs)
            self._take_turns(new, rows, other_way, is_downlink)
        adopt(self.limits.records, stale, rows, new, terms, rooms, validity)

    def _take_turns(self, limits: Cells, rows: Indices, other_way: "Direction", is_downlink: bool) -> None:
        if len(chosen := np.flatnonzero(self.rooms.takes_turns[rows])):
            cells, table = rows[chosen], Limits.over(limits, self.terms.present.shape[1])
            load, used = self.load[cells], other_way.load.used[cells] * other_way.validity[cells].is_believed
            new = help_where_due(
                table[chosen], self.terms[cells], self.rooms[cells], load, used, self.shares[cells]
            )
            if is_downlink and (joins := other_way.rooms.takes_turns[cells]).any():
                new = with_uplink(new, other_way.limits[cells], load).where(joins, new)
            table[chosen] = new

    def _apportion(self, rows: Indices, reports: Cells, limits: Cells) -> None:
        """Fill in the usage of the cells whose node counts PRBs only as a total."""
        slices = self.terms.present.shape[1]
        whole = Reports.over(reports, slices)
        if len(chosen := np.flatnonzero(whole.has_only_total[:, 0] & self.validity.fresh[rows].any(axis=1))):
            cells, measured, in_effect = rows[chosen], whole[chosen], InEffect.over(limits, slices)[chosen]
            inputs = self.load[cells], self.terms[cells], self.held[cells], in_effect
            scale = self.rooms.tiles[cells], self.calibration.full_reading[cells]
            self.uncertainty[cells] = apportion(self.uncertainty[cells], measured, *inputs, *scale)
            whole[chosen] = measured
