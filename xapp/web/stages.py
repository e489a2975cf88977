"""How long each stage of a round takes."""

import bisect
from collections import deque

from xapp.web.pace import Pacer
from xapp.web.view import View

STAGES = ("decode", "estimate", "admit", "allocate", "encode", "send", "loop")
# Seconds.
BOUNDS = (25e-6, 50e-6, 1e-4, 2.5e-4, 5e-4, 1e-3, 2e-3, 3e-3, 5e-3, 0.01, 0.02, 0.05, 0.1, 0.25, 1.0)
RECENT = 1000
_LAPS_AT_ONCE = 500


class Stage:
    def __init__(self) -> None:
        self.counts = [0] * (len(BOUNDS) + 1)  # up to each bound, and beyond the last
        self.seconds = 0.0
        self.recent: deque[float] = deque(maxlen=RECENT)

    def add(self, seconds: float) -> None:
        self.counts[bisect.bisect_left(BOUNDS, seconds)] += 1
        self.seconds += seconds
        self.recent.append(seconds)

    def percentiles_ms(self, *percents: int) -> list[float]:
        """By nearest rank among the recent laps; zeros before the first."""
        ordered = sorted(self.recent) or [0.0]
        return [round(1000 * ordered[-(-len(ordered) * percent // 100) - 1], 4) for percent in percents]


class Stages(dict[str, Stage]):
    def __init__(self) -> None:
        super().__init__((name, Stage()) for name in STAGES)

    async def take_laps(self, view: View, pacer: Pacer) -> None:
        laps = view.laps
        async for _ in pacer.through(range(0, len(laps), _LAPS_AT_ONCE)):
            for _ in range(min(len(laps), _LAPS_AT_ONCE)):
                name, seconds = laps.popleft()
                if name not in self:
                    self[name] = Stage()
                self[name].add(seconds)
