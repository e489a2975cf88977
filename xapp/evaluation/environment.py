"""The planner on the simulated radio, as a Gymnasium environment. It needs the extra `gym`."""

import dataclasses
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from xapp.errors import InputError, unknown
from xapp.evaluation.comparison.designs import Network, Planned
from xapp.evaluation.comparison.trial import Flood, Loop
from xapp.sim.air.adaptation import SETTINGS, adaptation_of
from xapp.sim.air.downlink import Totals
from xapp.sim.air.links import UES_A_SLICE
from xapp.sim.air.scenario import FLOOD, RadioScenario
from xapp.sim.options import RADIOS, Options

Values = NDArray[np.float32]

OBSERVED = ("used", "served", "arrived", "active", "planned")
_SQUARE = 16  # pixels


class SlicingEnv(gymnasium.Env[Values, Values]):
    """A step is one report period. The planner runs as ever, and the agent tightens its shares.

    The action is [cell, slice, 2]: a minimum and a maximum, as fractions of the cell. (0, 1) everywhere
    leaves the planner alone. The planner's own minimums and maximums still hold.
    The observation is [cell, slice, OBSERVED], each from 0 to 1: the PRBs used; the bits served and arrived,
    of a flood's; the UEs with data waiting; and the share that the planner lets the slice own.
    The reward is the mean of log(1 + a user's Mbit/s) over the slices of each cell that had data, by weight.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012 - as Gymnasium declares it

    def __init__(
        self,
        radio: str = RADIOS[0],
        config: str | Path | None = None,
        control: str = "map",
        seconds: float = 20.0,
        flood: bool = True,
        link: str = "stock",
        render_mode: str | None = None,
        **scenario: Any,
    ) -> None:
        """`scenario` are further options of `slicemap sim`, such as `cells` and `olla_target_bler`."""
        if radio not in RADIOS:
            raise InputError(unknown("radio", radio, RADIOS))
        if not 0 < seconds < np.inf:
            raise InputError(f"an episode lasts some seconds, not {seconds}")
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(unknown("render mode", render_mode, self.metadata["render_modes"]))
        self.render_mode = render_mode
        known = [*(field.name for field in dataclasses.fields(Options)), *SETTINGS]
        if strangers := scenario.keys() - set(known):
            raise InputError(unknown("option", min(strangers), known))
        self._adaptation = adaptation_of(link, **{name: scenario.pop(name, None) for name in SETTINGS})
        paths = {"config": config, "trace": scenario.get("trace")}
        scenario |= {key: Path(path) for key, path in paths.items() if path}
        self._options = Options(radio=radio, **scenario)
        self._control, self._seconds = control, seconds
        network = RadioScenario.of(self._options)
        self.cells = [cell.name for cell in network.settings.cells]
        self.slices = [item.name for item in network.settings.slices]
        self.flood = Flood.of(network) if flood else None
        self._weights = np.array([item.weight for item in network.settings.slices])
        shape = len(self.cells), len(self.slices)
        self.action_space = gymnasium.spaces.Box(0, 1, (*shape, 2), np.float32)
        self.observation_space = gymnasium.spaces.Box(0, 1, (*shape, len(OBSERVED)), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Values, dict[str, Any]]:
        """New UEs, with their outer loops settled. The flood comes in the middle third of the episode."""
        super().reset(seed=seed)
        drop = int(self.np_random.integers(2**32))
        network = RadioScenario.of(dataclasses.replace(self._options, seed=drop), self._adaptation)
        self._loop = Loop(network, network.populate(drop), drop)
        self._planned = Planned(network.document, self._control)
        self._rules = self._planned(None)
        self._flood_ms = 1000 * self._seconds * self.np_random.uniform(1 / 3, 2 / 3)
        return self._observe(self._loop.downlink.totals())

    def step(self, action: Values) -> tuple[Values, float, bool, bool, dict[str, Any]]:
        shares = np.asarray(action, np.float64)
        if shares.shape != self.action_space.shape or np.isnan(shares).any():
            raise InputError(f"an action is {self.action_space.shape} numbers: [cell, slice, least and most]")
        rules, now_ms = _tightened(self._rules, 100 * shares.clip(0, 1)), self._loop.downlink.now_ms
        flooding = self.flood.flooding if self.flood and now_ms >= self._flood_ms else False
        period = self._loop.step(rules, flooding)
        self._rules = self._planned(period)
        observation, info = self._observe(period)
        weights = self._weights * (period.active_ue_ms > 0)
        reward = (weights * np.log1p(info["user_mbps"])).sum() / (weights.sum() or 1)
        return observation, float(reward), False, self._loop.downlink.now_ms >= 1000 * self._seconds, info

    def render(self) -> Any:
        """A square for each slice (down) in each cell (across): the brighter, the more PRBs it used."""
        if self.render_mode is None:
            return None
        return np.kron(255 * self._used.T[..., None], np.ones((_SQUARE, _SQUARE, 3))).astype(np.uint8)

    def _observe(self, period: Totals) -> tuple[Values, dict[str, Any]]:
        loop, period_ms = self._loop, self._loop.network.scenario.period_ms
        full = loop.downlink.tiles[:, None] * period_ms / 10
        floods_bits = FLOOD * full * loop.population.bits_per_tile
        self._used = (period.used_tiles / full).clip(0, 1)
        observed = (
            self._used,
            period.served_bits / floods_bits,
            period.arrived_bits / floods_bits,
            period.active_ue_ms / period_ms / UES_A_SLICE,
            self._planned.planner.rules.share / 100,
        )
        user_mbps = period.served_bits / np.maximum(period.active_ue_ms, 1e-9) / 1000
        return np.stack(observed, axis=2).clip(0, 1).astype(np.float32), {
            **period._asdict(),
            "user_mbps": user_mbps,
        }


def _tightened(planned: Network, percent: NDArray[np.float64]) -> Network:
    """Where a cell's minimums would pass 100%, what the agent adds to them is cut in proportion."""
    network = []
    for rules, (least, most) in zip(planned, percent.swapaxes(1, 2), strict=True):
        floor, ceiling = np.array([(rule.minimum, rule.maximum) for rule in rules], float).T
        most = most.clip(floor, ceiling)
        added = least.clip(floor, most) - floor
        least = floor + added * min(max(100 - floor.sum(), 0) / (added.sum() or 1), 1)
        shares = zip(rules, least.tolist(), most.tolist(), strict=True)
        network.append([rule._replace(minimum=low, maximum=high) for rule, low, high in shares])
    return network


gymnasium.register("slicemap/Slicing-v0", f"{__name__}:SlicingEnv")
