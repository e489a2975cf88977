"""The stages' tables for one direction of some cells, and the steps that lead from one to the next."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from xapp.planning.calibration import Calibration, calibrate, served_bits
from xapp.planning.cell_totals import Uncertainty, apportion
from xapp.planning.held import Held, InEffect, limits_in_effect
from xapp.planning.lending import lend
from xapp.planning.limits import Limits, default_limits, refresh_periods
from xapp.planning.load import Load, Usage, counted, estimate
from xapp.planning.measurements import Measurements
from xapp.planning.protection import Protection
from xapp.planning.rates import Rates, spread_rates
from xapp.planning.room import Rooms
from xapp.planning.shares import Placed, Shares, reserved_tiers, share
from xapp.planning.splitting import split
from xapp.planning.tables import Flags, Floats, Indices, Rows, Table, any_slice
from xapp.planning.terms import Terms
from xapp.planning.turns import help_where_due, with_uplink
from xapp.planning.validation import Doubt, Validity, validate
from xapp.policies.intent import RateTarget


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

    def estimate(self, rows: Rows, periods: Floats, period_s: float) -> None:
        """Take in the reports of these cells."""
        measured, terms, rooms = self.measurements.collect(rows), self.terms[rows], self.rooms[rows]
        held, last_load, last_limits = self.held[rows], self.load[rows], self.in_effect[rows]
        limits, calibration = limits_in_effect(last_limits, held, measured.lag), self.calibration[rows]
        inputs = measured, terms, rooms, limits, last_load, calibration.full_reading
        self.validity[rows] = validity = validate(self.validity[rows], *inputs, periods, period_s)
        if (fresh := validity.fresh).any():
            served = served_bits(calibration, measured, last_load)
            usage = counted(measured, served, rooms.tiles * calibration.full_reading)
            self._apportion(rows, measured, fresh, limits, usage)
            load = estimate(last_load, measured, served, usage, fresh, held, limits, rooms).where(
                fresh, last_load
            )
            calibrated = calibrate(calibration, measured, last_load, load, held, limits, rooms.tiles)
            self.calibration[rows] = calibrated.where(fresh, calibration)
            self.load[rows], self.in_effect[rows] = load, limits.where(fresh, last_limits)

    def spread_rates(self, targets: Sequence[RateTarget]) -> None:
        """Over all cells, since any cell's traffic changes the others' part."""
        terms, sound = self.terms, self.validity.is_sound[:, 0]
        reserved = np.maximum.reduce(reserved_tiers(terms, self.load, terms.minimum))
        self.rates = spread_rates(
            self.rates, targets, sound, terms, self.rooms, self.held, self.load, reserved
        )

    def share(self, rows: Rows) -> None:
        inputs = self.terms[rows], self.rooms[rows], self.validity[rows], self.load[rows], self.rates[rows]
        self.shares[rows] = share(self.shares[rows], *inputs, self.protection[rows], self.placed[rows])

    def limit(
        self, rows: Rows, other_way: "Direction", periods: Floats, period_s: float, is_downlink: bool = True
    ) -> Flags:
        """Returns [cell]: whether its limits have changed. Some nodes apply them the `other_way` too."""
        self.limits.periods_in_place[rows] += periods
        before, terms, rooms, validity = (
            self.limits[rows],
            self.terms[rows],
            self.rooms[rows],
            self.validity[rows],
        )
        load, shares, protection = self.load[rows], self.shares[rows], self.protection[rows]
        new = default = default_limits(terms, rooms)
        if (lends := ~(rooms.takes_turns | rooms.cannot_lend)).any():
            may_refresh = before.periods_in_place >= refresh_periods(period_s)
            new = lend(before, terms, rooms, load, shares, protection, may_refresh).where(lends, new)
        if rooms.takes_turns.any():
            used = other_way.load.used[rows] * other_way.validity[rows].is_believed
            new = help_where_due(before, terms, rooms, load, used, shares).where(rooms.takes_turns, new)
            if is_downlink and (joins := other_way.rooms.takes_turns[rows]).any():
                new = with_uplink(new, other_way.limits[rows], load.used).where(joins, new)
        if rooms.cannot_lend.any():
            new = split(before, terms, rooms, validity, load, shares, protection).where(
                rooms.cannot_lend, new
            )
        if (rests := new.resting | ~validity.is_sound).any():
            new = default.where(rests, new)
            # Without sound reports, any other split would take from some slice. And a cell that has not yet
            # been heard keeps what an earlier process gave it.
            keeps = (
                ~validity.is_sound & ~before.resting & (~rooms.revocable | (validity.doubt == Doubt.UNHEARD))
            )
            new = before.where(keeps, new)
        changed = new.differs_from(before)[:, 0]
        self.limits[rows] = new
        return changed

    def _apportion(
        self, rows: Rows, measured: Measurements, fresh: Flags, limits: InEffect, usage: Usage
    ) -> None:
        """Fill in the usage of the cells whose node counts PRBs only as a total."""
        if len(chosen := np.flatnonzero((measured.cell_tiles >= 0) & any_slice(fresh))):
            cells: Indices = np.arange(len(self.rooms.tiles))[rows][chosen]
            inputs = measured[chosen], self.load[cells], self.terms[cells], self.held[cells], limits[chosen]
            scale = self.rooms.tiles[cells], self.calibration.full_reading[cells]
            self.uncertainty[cells], found = apportion(self.uncertainty[cells], *inputs, *scale)
            for whole, part in zip(usage, found, strict=True):
                whole[chosen] = part
