"""Apportion the PRBs of a node that counts them only for the whole cell, as OCUDU and srsRAN do.

The unknowns are the tiles that a bit costs each slice. A report gives linear equations in them: the slices
add up to the total; one that queues behind a limit used just that; and those that queue in a full cell took
equal turns. A Kalman filter keeps what earlier equations said, so that changing loads tell the slices apart.
"""

from dataclasses import dataclass

import numpy as np

from xapp.planning import thresholds as limit
from xapp.planning.held import Held, InEffect
from xapp.planning.load import Load
from xapp.planning.reports import Reports
from xapp.planning.tables import Flags, Floats, Table, all_slices, any_slice, per_pair, top_slice
from xapp.planning.terms import Terms
from xapp.policies.max_min import share_out

_SIGMAS = 3  # an equation that is further off is no longer explained by drift
_MOST_SHRINKING = 0.1  # factor on a cost in one report, which a linear step could otherwise make negative


@dataclass(eq=False)
class Uncertainty(Table):
    covariance: Floats = per_pair()  # of the relative errors of the slices' costs; zeros before any report


def apportion(
    before: Uncertainty,
    measured: Reports,
    last_load: Load,
    terms: Terms,
    held: Held,
    limits: InEffect,
    tiles: Floats,
    full_reading: Floats,
) -> Uncertainty:
    """Fills in the shares that `measured` has used."""
    served = np.fmax(measured.throughput, 0)
    guess = served / (last_load.bits_per_tile * tiles)
    total = np.minimum(measured.cell_tiles / (tiles * full_reading), 1)
    error = np.maximum(measured.cell_tiles_error / tiles, limit.START_SHARE / 2)
    identity = np.eye(guess.shape[1])
    is_new = np.diagonal(before.covariance, 0, 1, 2) == 0
    drift = np.where(is_new, limit.UNKNOWN_EFFICIENCY, limit.EFFICIENCY_DRIFT * (served > 0))
    covariance = before.covariance + identity * drift[:, None] ** 2

    at_cap, in_turns = _queueing_throughout(measured, last_load, terms, held, limits, guess, total, error)
    first_in_turns = (in_turns.cumsum(axis=1) == 1) & in_turns
    by_slice = identity * (at_cap | in_turns)[:, :, None] - in_turns[:, :, None] * first_in_turns[:, None]
    sums = np.concatenate([np.ones_like(by_slice[:, :1]), by_slice], axis=1)
    equations = sums * guess[:, None]
    misfit = np.concatenate([total, limits.allowed * at_cap], axis=1) - equations.sum(axis=2)
    spread = np.einsum("ces,cst,cet->ce", equations, covariance, equations) + error**2
    # The radio has changed, or a report has misled: forget as much as it takes to believe this one.
    surprise = np.maximum(misfit**2 - _SIGMAS**2 * spread, 0) / np.maximum(
        (equations**2).sum(axis=2), error**2
    )
    covariance += identity * (top_slice(surprise) * (served > 0))[:, None]

    moved = equations @ covariance
    noise = np.eye(misfit.shape[1]) * error[:, :, None] ** 2
    gain = np.linalg.solve(moved @ equations.transpose(0, 2, 1) + noise, moved).transpose(0, 2, 1)
    correction = np.maximum(1 + (gain @ misfit[:, :, None])[:, :, 0], _MOST_SHRINKING)
    covariance = (covariance - gain @ moved) / (correction[:, :, None] * correction[:, None])
    deviation = np.sqrt(np.maximum(np.diagonal(covariance, 0, 1, 2), limit.TINY))
    bounded = np.minimum(limit.UNKNOWN_EFFICIENCY / deviation, 1)
    covariance = (covariance + covariance.transpose(0, 2, 1)) / 2 * bounded[:, :, None] * bounded[:, None]

    used = np.minimum(guess * correction, 1)
    least = np.maximum(used * (1 - deviation) - error, 0)
    # Where the node tells of no queue, as in the uplink, only this range can show that a slice may have one.
    doubt = deviation * np.isnan(measured.queue_stands)
    most = np.minimum(used * (1 + doubt), np.maximum(total, used)) + error * (served > 0)
    measured.used[:], measured.least_used[:], measured.most_used[:] = used, least, most
    measured.is_sure[:] = deviation < limit.KNOWN_EFFICIENCY
    return Uncertainty(covariance)


def _queueing_throughout(
    measured: Reports,
    last_load: Load,
    terms: Terms,
    held: Held,
    limits: InEffect,
    guess: Floats,
    total: Floats,
    error: Floats,
) -> tuple[Flags, Flags]:
    """The slices that had data for the whole period: those that a limit held, and those that took turns."""
    served, volume, queue = measured.throughput, measured.volume, measured.queue_stands
    stands = (queue > 0) & last_load.queueing & (served > 0) & ~(volume < served * (1 - limit.NOISE))
    stands &= ~any_slice(~limits.is_settled)
    is_full = total + error >= limit.AT_LIMIT
    by_turns = share_out([held.minimum * (queue > 0), np.where(queue > 0, limits.allowed, guess)])
    at_cap = stands & (limits.allowed < 1) & (~is_full | (by_turns >= limits.allowed - limit.TINY))
    at_cap &= all_slices(limits.allowed * at_cap) <= total + error
    is_plain = (held.minimum == 0) & (by_turns < limits.allowed - limit.NOTICEABLE)
    return at_cap, stands & is_full & is_plain & ~any_slice(terms.gnb_priority > 0)
