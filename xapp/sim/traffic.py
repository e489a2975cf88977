"""Offered load. Every model is a pure function of time, so an oracle may look ahead."""

import functools
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Traffic(Protocol):
    @property
    def step_ms(self) -> int:
        """How long each value holds."""

    def tiles(self, step: int) -> Floats:
        """[cells, slices]: the tiles a frame that would just carry what is offered during this step."""


class Steady:
    """Each cell is `load` full, with a mix of slices that drifts from one cell to the next."""

    step_ms = 250

    def __init__(self, capacity: list[float], slices: int, load: float, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        places = np.arange(len(capacity))[:, None]
        drift = np.sin(places * self._random.uniform(0.1, 0.5, slices) + self._random.uniform(0, 7, slices))
        weights = np.resize([4.0, 1.5, 0.7], slices) * (1 + 0.4 * drift)
        fill = load * self._random.uniform(0.85, 1.15, (len(capacity), 1))
        self._mean: Floats = weights / weights.sum(axis=1, keepdims=True) * fill * np.c_[capacity]

    def tiles(self, step: int) -> Floats:
        return self._mean


class Bursty(Steady):
    """The same means, under a slow tide, two-second bursts and lulls, and a little noise."""

    _EPISODE_STEPS = 8
    _TIDE_STEPS = 160
    _LEVELS = np.array([0.0, 0.5, 1.0, 2.5])
    _CHANCES = np.array([0.08, 0.2, 0.6, 0.12])  # the levels' mean is 1

    def __init__(self, capacity: list[float], slices: int, load: float, seed: int) -> None:
        super().__init__(capacity, slices, load, seed)
        self._seed = seed
        self._lag = self._random.integers(self._EPISODE_STEPS, size=self._mean.shape)
        self._tide = self._random.uniform(0, 7, slices) + 0.2 * np.arange(len(capacity))[:, None]
        self._episode = functools.lru_cache(maxsize=4)(self._draw_episode)

    def tiles(self, step: int) -> Floats:
        episode, within = divmod(step, self._EPISODE_STEPS)
        level = np.where(within >= self._lag, self._episode(episode + 1), self._episode(episode))
        tide = 1 + 0.3 * np.sin(2 * np.pi * step / self._TIDE_STEPS + self._tide)
        noise = np.random.default_rng((self._seed, 1, step)).uniform(0.9, 1.1, self._mean.shape)
        tiles: Floats = self._mean * level * tide * noise
        return tiles

    def _draw_episode(self, episode: int) -> Floats:
        random = np.random.default_rng((self._seed, 2, episode))
        return random.choice(self._LEVELS, self._mean.shape, p=self._CHANCES)
