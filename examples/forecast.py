"""A demand estimator: Holt's linear trend, so that a growing slice gets its share before it goes short."""

import numpy as np

import xapp


class Forecast:
    level = trend = 0.0

    def estimate(self, load: xapp.Load):
        # What a slice used says too little while it is held back. The built-in estimate allows for that.
        seen = np.where(load.hungry, load.builtin, load.used)
        level = np.where(load.reported, 0.5 * seen + 0.5 * (self.level + self.trend), self.level)
        self.trend = np.where(load.reported, 0.3 * (level - self.level) + 0.7 * self.trend, self.trend)
        self.level = level
        return np.maximum(seen, level + 2 * self.trend)
