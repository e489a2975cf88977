"""Plug-ins that go wrong, each in its own way."""

import os
import signal
import time

import numpy as np


class Raises:
    def estimate(self, question):
        return 1 / 0

    share = allocate = estimate


class Exits:
    def share(self, claims):
        raise SystemExit(3)


class Crashes:
    def share(self, claims):
        os.kill(os.getpid(), signal.SIGKILL)


class Spins:
    def share(self, claims):
        while True:
            pass


class SlowAtFirst:
    pause = 0.6

    def share(self, claims):
        time.sleep(self.pause)
        late, self.pause = self.pause, 0
        print("it may print")
        return claims.least if late else claims.builtin


class Forgets:
    def estimate(self, question):
        pass

    share = allocate = estimate


class Negative:
    def estimate(self, load):
        return load.builtin - 2


class Nothing:
    """A valid estimate, and a share that breaks a promise."""

    def estimate(self, question):
        return np.zeros_like(question.builtin)

    share = estimate

    def allocate(self, grid):
        return [[] for _ in grid.cells]


class Everything:
    def share(self, claims):
        return claims.most


class Uncapped:
    def share(self, claims):
        return claims.most + 0.001


class Transposed:
    def share(self, claims):
        return claims.builtin.T


class NotANumber:
    def estimate(self, question):
        return question.builtin * np.nan

    share = estimate


class Overlaps:
    def allocate(self, grid):
        return [[(0, 0, 0, *grid.tile[0])] * 2 for _ in grid.cells]


class OnUplink:
    def allocate(self, grid):
        channels, ticks = grid.tile[0]
        return [[(0, 0, 40 - ticks, channels, ticks)] for _ in grid.cells]
