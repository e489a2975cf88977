"""A node's own time. A gNB's timers count slots, so they run as slowly as its radio does, as under ZMQ."""

from typing import NamedTuple, Self

_ROUNDING_MS = 0.02  # so that what is due has fallen due by the node's own rounded time


class Pace(NamedTuple):
    """From one moment on, which each clock reads in Unix seconds, the node's runs at `rate`."""

    rate: float = 1.0
    real_start: float = 0.0
    own_start: float = 0.0

    def own(self, now: float) -> float:
        return self.own_start + (now - self.real_start) * self.rate

    def real_ms(self, own_ms: float) -> float:
        if self == REAL_TIME:
            return own_ms
        return self.real_start * 1000 + (own_ms - self.own_start * 1000 + _ROUNDING_MS) / self.rate

    def changed(self, rate: float, now: float) -> Self:
        return self._replace(rate=rate, real_start=now, own_start=self.own(now))


REAL_TIME = Pace()
