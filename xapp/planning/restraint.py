"""How far to hold back each cell's flood: as far as its victims next door gain enough to pay for it.

Gains and costs are natural logarithms of a rate's ratio. A cell's restraint is a step on a ladder, and what
a step means depends on its node: less power, or else a fence, or else a cap.
"""

from typing import NamedTuple

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.coupling import Coupling, log_rate, quiet_of
from xapp.planning.neighbours import Neighbours
from xapp.planning.room import Lever, Rooms
from xapp.planning.tables import Flags, Floats, Ints, all_slices

NEPERS_PER_DB = np.log(10) / 10
_STEPS = np.arange(limit.DEEPEST_DB + 1)
_SWEEPS = 6  # each lets every cell answer its neighbours' steps; more seldom change anything


class Flooders(NamedTuple):
    """[cell, 1]: of the slices that may be restrained, taken together."""

    share: Floats  # that they would use without restraint; 0 where there are none
    others: Floats  # the share that the cell's other slices use
    sinr: Floats  # at full power, in this much quiet
    quiet: Floats
    slope: Floats  # the dB of SINR that a dB of power is seen to cost them
    spare: Floats  # the most that they can lose and still have their guaranteed rates
    can_fence: Flags  # a victim has a home in the cell
    step: Ints  # in force
    deepest: Floats  # the step that it may have reached by now


class Restraint(NamedTuple):
    """[cell, 1]"""

    step: Ints
    power_db: Floats
    fence: Floats  # the share that the flooders are kept out of, or capped by
    gain: Floats  # of the victims next door, from this restraint and the others around them
    cost: Floats  # to the flooders, less what they gain from their neighbours' restraints


def size_restraint(
    flooders: Flooders,
    worth: Floats,
    rooms: Rooms,
    coupling: Coupling,
    neighbours: Neighbours,
    level: float,
) -> Restraint:
    """`worth` [cell, slice] is what each victim counts for. `level` is the setting `protection`.

    Floods that are restrained together relieve each other, so a step that no cell could afford alone may
    pay for all. The search therefore starts with every cell at its deepest step, and only backs off.
    """
    dims = rooms.lowest_power_db < 0
    fences = ~dims & (rooms.lever == Lever.OWNERSHIP) & flooders.can_fence
    caps = ~rooms.has_positions & ~rooms.cannot_lend & (rooms.lever != Lever.NONE)
    power_db = np.maximum(-_STEPS, rooms.lowest_power_db).astype(np.float64)  # [cell, step]
    fence = (fences | caps) * _STEPS * limit.FENCE_STEP
    is_step = (flooders.share > 0) & ((fence > 0) | (power_db == -_STEPS)) & (_STEPS >= limit.FIRST_STEP)
    hysteresis = 1 + np.where(flooders.step >= _STEPS, limit.STEP_HYSTERESIS, -limit.STEP_HYSTERESIS)

    heard = neighbours.mean(flooders.share + flooders.others)
    loudest = quiet_of(heard)
    victims = coupling.sinr + coupling.of_slice * (loudest - coupling.quiet)
    unrestrained = flooders.sinr + coupling.of_cell * (loudest - flooders.quiet)
    all_worth = np.maximum(neighbours.sum(all_slices(worth)), 1)

    def relief(less_sent: Floats) -> Floats:
        return quiet_of(heard - neighbours.mean(flooders.share * less_sent)) - loudest

    def estimates(step: Ints) -> tuple[Floats, Floats]:
        """The gain of these steps, and the cost of each [cell, step] while the neighbours keep theirs."""
        even = relief(1 - 10 ** (_at(power_db, step) / 10) + limit.UNEVEN * caps * _at(fence, step))
        gains = _gained(victims, coupling.of_slice * even)
        if (fenced := fences & (step > 0)).any():
            width = neighbours.sum(fenced * _at(fence, step)) / np.maximum(neighbours.sum(fenced), 1)
            on_quiet_prbs = _gained(victims, coupling.of_slice * relief(1.0 * fenced))
            gains += np.log1p(limit.UNEVEN * width * np.expm1(on_quiet_prbs))
        more_sinr = flooders.slope * power_db * NEPERS_PER_DB + coupling.of_cell * even
        costs = -_gained(unrestrained, more_sinr) - np.log1p(-fence)
        return neighbours.sum(all_slices(worth * gains)) / all_worth, costs

    step = _deepest(is_step)
    for _ in range(_SWEEPS):
        gain, costs = estimates(step)
        affordable = level * np.minimum(limit.PRICE * (gain - limit.LEAST_GAIN), limit.MOST_COST)
        pays = is_step & (affordable > 0) & (costs <= np.minimum(affordable * hysteresis, flooders.spare))
        step, last = _deepest(pays & (step >= _STEPS)), step
        if (step == last).all():
            break
    step = np.minimum(step, flooders.deepest).astype(np.int32)
    gain, costs = estimates(step)
    is_on = step > 0
    return Restraint(step, _at(power_db, step), _at(fence, step), gain * is_on, _at(costs, step) * is_on)


def _gained(sinr: Floats, more: Floats) -> Floats:
    return log_rate(sinr + more) - log_rate(sinr)


def _deepest(steps: Flags) -> Ints:
    return np.asarray((steps * _STEPS).max(axis=1, keepdims=True), np.int32)


def _at(by_step: Floats, step: Ints) -> Floats:
    return np.take_along_axis(by_step, step, axis=1)
