"""What rectangles are worth in a band, and their other form: a run of channels with a mask of ticks."""

import numpy as np

from xapp.allocation.grid import Area, Ints, Longs
from xapp.allocation.strips.arrays import Floats
from xapp.allocation.strips.band import FRAME, TICKS, Band


class Meter:
    """Counts the downlink tiles under rectangles. `downlink` and `shaded` mask ticks, by numerology."""

    def __init__(self, band: Band) -> None:
        self.band = band
        self._worth, self._loss = _by_tick(band, band.worth), _by_tick(band, band.ssb_loss)
        self.downlink, self.shaded = (_mask(np.diff(each) > 1e-9) for each in (self._worth, self._loss))
        n = np.arange(3, dtype=np.int32)
        first = -(-band.first >> n) << n
        whole = np.stack(
            [n, first, 0 * n, np.maximum((band.end >> n << n) - first, 0), 0 * n + TICKS], axis=1
        )
        self.capacity = self.tiles(whole, n)

    def tiles(self, rects: Ints, numerology: Ints) -> Floats:
        """For each rectangle, given its numerology."""
        n, (_, f, t, channels, ticks) = numerology, rects.T
        ssb = self.band.ssb[n]
        shaded = np.maximum(np.minimum((f + channels) >> n, ssb[:, 1]) - np.maximum(f >> n, ssb[:, 0]), 0)
        worth, loss = (each[n, t + ticks] - each[n, t] for each in (self._worth, self._loss))
        return np.asarray((channels >> n) * worth - shaded * loss)

    def served_ticks(self, strips: Longs, numerology: Ints) -> Longs:
        """For each strip, the mask of those ticks in which it has a downlink PRB in every frame."""
        n, (_, f, channels, ticks) = numerology, strips.T
        is_behind_ssb = (self.band.ssb[n, 0] << n <= f) & (f + channels <= self.band.ssb[n, 1] << n)
        return np.asarray(ticks & self.downlink[n] & ~(self.shaded[n] * is_behind_ssb))

    def reserved(self, numerology: int, channels: int, ssb: bool) -> list[Area]:
        """What is not downlink data, on a grid of so many channels and for a carrier of this numerology."""
        band = self.band
        strips = [
            (0, 0, band.first, FRAME),
            (0, band.end, channels - band.end, FRAME),
            (0, band.first, band.end - band.first, FRAME & ~self.downlink[numerology]),
            (0, band.ssb[0, 0], np.ptp(band.ssb[0]), self.shaded[numerology] * ssb),
        ]
        return [
            (f, t, width, length) for _, f, t, width, length in to_rects(np.array(strips)).tolist() if width
        ]

    def round_the_ssb(self, strips: Longs, numerology: Ints) -> Longs:
        """The strips in pieces that leave the SSB free."""
        owner, f, channels, ticks = strips.T
        low, high = np.clip((self.band.ssb[numerology] << numerology[:, None]).T, f, f + channels)
        shaded = ticks & self.shaded[numerology] * (high > low)
        pieces = (f, channels, ticks & ~shaded), (f, low - f, shaded), (high, f + channels - high, shaded)
        cut = np.array([(owner, *piece) for piece in pieces]).transpose(2, 0, 1).reshape(-1, 4)
        return np.asarray(cut[(cut[:, 2] > 0) & (cut[:, 3] != 0)])


def to_rects(strips: Longs) -> Ints:
    """From (owner, f, channels, mask of ticks) to (owner, f, t, channels, ticks), in the same order."""
    changes = (strips[:, 3] ^ strips[:, 3] << 1).astype("<i8")
    edges = np.flatnonzero(np.unpackbits(changes.view(np.uint8), bitorder="little").view(np.bool_))
    starts, ends = edges[::2], edges[1::2]
    rects = strips.astype(np.int32)[:, (0, 1, 1, 2, 2)].take(starts >> 6, axis=0)
    rects[:, 2], rects[:, 4] = starts & 63, ends - starts
    return rects


def to_strips(rects: Ints) -> Longs:
    owner, f, t, channels, ticks = rects.T.astype(np.int64)
    return np.stack([owner, f, channels, (1 << ticks) - 1 << t], axis=1)


def _by_tick(band: Band, running: Floats) -> Floats:
    """A running total over `slots` as one over the frame's ticks."""
    ticks = np.zeros((3, TICKS + 1))
    for n, count in enumerate(band.slot_count):
        by_slot = np.zeros(10 << n)
        by_slot[band.slots[n, :count]] = np.diff(running[n, : count + 1])
        ticks[n, 1:] = np.cumsum(np.repeat(by_slot / (4 >> n), 4 >> n))
    return ticks


def _mask(ticks: np.typing.NDArray[np.bool_]) -> Longs:
    return np.asarray(ticks @ (1 << np.arange(TICKS, dtype=np.int64)))
