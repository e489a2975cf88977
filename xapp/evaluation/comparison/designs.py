"""The ways of slicing a network that are compared."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from xapp.planning.planner import Planner
from xapp.sim.air.downlink import Totals
from xapp.sim.air.propagation import Floats
from xapp.sim.air.rules import FRAME_TICKS, Rule
from xapp.sim.air.scenario import RadioScenario

Network = list[list[Rule]]  # [cell][slice]


class Controller(Protocol):
    def __call__(self, period: Totals | None) -> Network:
        """The rules for the next report period, from the counters of the last one if there was one."""


class Design(NamedTuple):
    title: str
    meaning: str
    start: Callable[[RadioScenario, str | None], Controller]  # also takes the slice to protect


class Planned:
    """slicemap's planner, as the running xApp would use it if its controls took no time."""

    def __init__(
        self, document: Mapping[str, Any], control: str = "map", own: Mapping[str, Any] | None = None
    ) -> None:
        """`own` are the settings that name an algorithm of one's own. The document's are left out."""
        self.planner = Planner({**document, "plugins": {}, **(own or {})}, control=control)
        self._cells, self._slices = ([one["name"] for one in document[key]] for key in ("cells", "slices"))

    def __call__(self, period: Totals | None) -> Network:
        if period is None:
            rules = self.planner.rules
        else:
            rules = self.planner.step(period.used_tiles, period.served_bits, period.arrived_bits)
        cells = rules.to_dict()["cells"]
        return [[_rule(cells[cell][name]) for name in self._slices] for cell in self._cells]


def _rule(planned: Mapping[str, Any]) -> Rule:
    return Rule(**{key: planned[key] for key in Rule._fields if key in planned})


def with_isolation(document: Mapping[str, Any], isolation: Mapping[str | None, str]) -> dict[str, Any]:
    """The configuration, with another isolation for the slices that are named."""
    slices = [
        item | ({"isolation": isolation[item["name"]]} if item["name"] in isolation else {})
        for item in document["slices"]
    ]
    return {**document, "slices": slices}


def _unsliced(network: RadioScenario, victim: str | None) -> Controller:
    rules = [[Rule()] * len(network.packets)] * len(network.settings.cells)
    return lambda period: rules


def _quotas(network: RadioScenario, victim: str | None) -> Controller:
    row = [Rule(dedicated=s.dedicated, minimum=s.minimum, maximum=s.maximum) for s in network.settings.slices]
    return lambda period: [row] * len(network.settings.cells)


def _priority(network: RadioScenario, victim: str | None) -> Controller:
    """The best that a gNB does alone. Packets go first anyway, so their minimums are not set aside."""
    slices = network.settings.slices
    favoured = np.array([item.name == victim or item.isolation == "protected" for item in slices])
    table: Floats = np.array([(item.dedicated, item.minimum, item.maximum) for item in slices], float)
    dedicated, least, most = table[:, 0], table[:, 1], table[:, 2]
    promised = np.where(~favoured & np.array(network.packets), dedicated, np.maximum(least, dedicated))
    spare = max(100 - promised.sum(), 0) / max(favoured.sum(), 1)
    least = np.where(favoured, np.minimum(promised + spare, most), least)
    shares = zip(dedicated.tolist(), least.tolist(), most.tolist(), strict=True)
    row = [Rule(dedicated=kept, minimum=low, maximum=high) for kept, low, high in shares]
    return lambda period: [row] * len(network.settings.cells)


def _static(network: RadioScenario, victim: str | None) -> Controller:
    """It knows the mean traffic in advance, which flatters it."""
    settings, traffic = network.settings, network.mean_tiles.sum(axis=0) + 1e-9
    wanted = np.maximum(100 * traffic / traffic.sum(), [item.dedicated for item in settings.slices])
    rules = []
    for cell in settings.cells:
        radio = settings.radio(cell)
        widths = _apportioned(radio.prbs, wanted) << radio.numerology
        firsts = radio.first_channel + widths.cumsum() - widths
        rules.append(
            [
                Rule([(first, 0, width, FRAME_TICKS)], maximum=item.maximum, lends=False, borrows=False)
                for item, first, width in zip(settings.slices, firsts.tolist(), widths.tolist(), strict=True)
            ]
        )
    return lambda period: rules


def _apportioned(prbs: int, weights: Floats) -> NDArray[np.int64]:
    """One for each while they last, and the rest in proportion."""
    least = int(prbs >= len(weights))
    ends = np.round((prbs - least * len(weights)) * weights.cumsum() / weights.sum()).astype(np.int64)
    return np.asarray(np.diff(ends, prepend=0) + least)


def _hard_hmf(network: RadioScenario, victim: str | None) -> Controller:
    exclusive: dict[str | None, str] = {item.name: "exclusive" for item in network.settings.slices}
    return Planned(with_isolation(network.document, exclusive) | {"algorithm": "hmf"})


def protected(
    control: str, own: Mapping[str, Any] | None = None
) -> Callable[[RadioScenario, str | None], Controller]:
    def start(network: RadioScenario, victim: str | None) -> Controller:
        shared = [item.name for item in network.settings.slices if item.isolation == "shared"]
        changes: dict[str | None, str] = {victim: "protected"} if victim in shared else {}
        return Planned(with_isolation(network.document, changes), control, own)

    return start


def _unprotected(network: RadioScenario, victim: str | None) -> Controller:
    protected = [item.name for item in network.settings.slices if item.isolation == "protected"]
    return Planned(with_isolation(network.document, dict.fromkeys(protected, "shared")))


DESIGNS = {
    "none": Design("no slicing", "with no xApp, UEs share each cell evenly", _unsliced),
    "quotas": Design("quotas", "the configured shares, set once in each cell", _quotas),
    "priority": Design(
        "priority", "quotas that give the protected slice all but the others' minimums", _priority
    ),
    "static": Design("static split", "the same PRBs everywhere, sized by the mean traffic", _static),
    "hmf": Design("hard HMF", "the paper's maps, with no lending", _hard_hmf),
    "slicemap": Design(
        "slicemap", "slice maps, with interference mitigation for the protected slice", protected("map")
    ),
    "ratios": Design("on ratios", "slicemap on nodes that take only ratios", protected("ratios")),
    "partitions": Design("on partitions", "slicemap on nodes that take PRB ranges", protected("partitions")),
    "shared": Design("unprotected", "slice maps, with no slice protected", _unprotected),
    "own": Design("your own", "slicemap, with your algorithms", protected("map")),
}
USUAL_DESIGNS = ("none", "quotas", "priority", "static", "hmf", "slicemap")


def title_of(design: str, trouble: str) -> str:
    """Figures to which a built-in algorithm contributed must not pass for a plug-in's own."""
    return DESIGNS[design].title + " (failed)" * bool(trouble)
