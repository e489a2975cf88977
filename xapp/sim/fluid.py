"""A slice's traffic as a fluid: it queues what it is offered and drains at the rate its tiles allow.

Times are milliseconds. A tile is one PRB for one slot, the same area at every numerology.
"""

import math
from typing import NamedTuple

from xapp.sim.carrier import FRAME_MS
from xapp.sim.rules import Share

BUFFER_MS = 1000  # a queue holds what the whole cell could send in this time, and drops the rest
_EMPTY_BITS = 1e-3


class Usage(NamedTuple):
    """One slice in one cell. All but the last three are totals since the start."""

    offered_bits: float
    served_bits: float
    dropped_bits: float
    waiting_bit_ms: float  # the queue's length integrated over time
    used_tiles: float
    held_tiles: float
    queued_bits: float
    tiles: float  # in a frame, now: the most that the slice may use
    bits_per_tile: float

    @property
    def delay_ms(self) -> float:
        """Mean time in the queue, by Little's law."""
        admitted = self.offered_bits - self.dropped_bits
        return self.waiting_bit_ms / admitted if admitted > 0 else 0.0


class Flow:
    """One slice's queue in one cell. `rate` is the offered load in bits a millisecond, which is kbit/s."""

    __slots__ = (
        *("bits_per_tile", "buffer", "rate", "share", "queued"),
        *("offered", "served", "dropped", "waiting", "held", "used", "ue_ms"),
    )

    def __init__(self, bits_per_tile: float, cell_tiles: float, share: Share) -> None:
        self.bits_per_tile = bits_per_tile
        self.buffer = cell_tiles * bits_per_tile * BUFFER_MS / FRAME_MS
        self.share = share
        self.rate = self.queued = self.offered = self.served = self.dropped = self.waiting = self.held = 0.0
        self.used = 0.0  # tiles
        self.ue_ms = 0.0  # UEs with data waiting, integrated over time: a fluid has none

    def need(self) -> float:
        """Tiles a frame."""
        return math.inf if self.queued else self.rate * FRAME_MS / self.bits_per_tile

    def time_to_drain(self, tiles: float) -> float:
        surplus = tiles * self.bits_per_tile / FRAME_MS - self.rate
        return self.queued / surplus if self.queued and surplus > 0 else math.inf

    def pass_through(self, span: float) -> None:
        """As `run`, with no queue and just the tiles that it needs."""
        bits = self.rate * span
        tiles = bits / self.bits_per_tile
        self.offered += bits
        self.served += bits
        self.used += tiles
        self.held += tiles

    def run(self, span: float, tiles: float) -> None:
        """Let `span` ms pass with `tiles` in every frame."""
        before, growth = self.queued, self.rate - tiles * self.bits_per_tile / FRAME_MS
        after, lost = before + growth * span, 0.0
        if after <= _EMPTY_BITS and growth * span <= _EMPTY_BITS / 1000:  # a rounding error is no queue
            after = 0.0
            if before and growth < 0:
                self.waiting += before * before / -growth / 2
        elif after > self.buffer:
            after, lost = self.buffer, after - self.buffer
            self.waiting += after * span - (after - before) ** 2 / growth / 2
            self.dropped += lost
        else:
            self.waiting += (before + after) / 2 * span
        arrived = self.rate * span
        self.offered += arrived
        if tiles:
            served = before + arrived - lost - after
            self.served += served
            self.used += served / self.bits_per_tile
        self.held += tiles * span / FRAME_MS
        self.queued = after

    def usage(self) -> Usage:
        totals = self.offered, self.served, self.dropped, self.waiting, self.used
        return Usage(*totals, self.held, self.queued, self.share.maximum, self.bits_per_tile)
