"""From options to a network on the radio: where its cells stand, its UEs, and their traffic."""

import dataclasses
import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from xapp.config import Settings, load_settings, parse
from xapp.errors import InputError
from xapp.sim import layout
from xapp.sim.air import sites
from xapp.sim.air.adaptation import STOCK, Adaptation
from xapp.sim.air.deployment import Deployment
from xapp.sim.air.downlink import Downlink
from xapp.sim.air.links import UES_A_SLICE, Links, attach
from xapp.sim.air.propagation import ENVIRONMENTS, Environment, Floats
from xapp.sim.build import build_scenario
from xapp.sim.carrier import FRAME_MS
from xapp.sim.configuration import xapp_settings
from xapp.sim.grid import Grid
from xapp.sim.handover import as_written
from xapp.sim.options import Options
from xapp.sim.scenario import CellSpec, Scenario, attach_ues

MOST_CELLS, MOST_FLOWS = 256, 2048  # a flow is one slice in one cell
USUAL_LOAD = 0.5
FLOOD = 3.0  # what a flood offers, in cells full
FRAMES_A_SECOND = 1000 / FRAME_MS

# The slices of a network that the options do not describe.
FLOODER, VICTIM = "embb", "premium"
_USUAL_SLICES: dict[str, dict[str, int]] = {
    FLOODER: {"minimum": 20},
    VICTIM: {"minimum": 30},
    "urllc": {"minimum": 30, "max_gap": 3},
}
_URLLC = 2  # TS 23.501, 5.15.2.2
_PILOT_CELL_SECONDS, _STEPS_AVERAGED = 60, 240
_PILOTS = 3  # that count. A DU's outer loops first settle in as many more, with ever smaller steps
_HURRIED_STEP, _SHORTEST_PILOT_S = 0.016, 2.0
_SLOW_LOOP_FACTOR = 3  # on the length of a pilot: the load wanders with a slow outer loop
_LOAD_SENSITIVITY = 0.65  # of the real efficiency, against the estimate's: bursts collide at any load

Group = tuple[list[int], sites.Sites]  # cells that hear each other, and where they stand


class Population(NamedTuple):
    """One drop of UEs."""

    deployment: Deployment  # with its outer loops settled, as they stand where nothing is sliced
    bits_per_tile: Floats  # [cell, slice]: with which the traffic takes its tiles where nothing is sliced


@dataclass(frozen=True)
class RadioScenario:
    """Its arrays are in the configuration's order."""

    scenario: Scenario
    document: dict[str, Any]  # the xApp's configuration
    settings: Settings  # the same, read
    environment: Environment
    groups: tuple[Group, ...]
    load: float | None  # as given, or as usual
    adaptation: Adaptation

    @classmethod
    def of(cls, options: Options, adaptation: Adaptation = STOCK) -> Self:
        environment = ENVIRONMENTS[options.radio]
        load = USUAL_LOAD if options.load is None and not options.trace else options.load
        options = dataclasses.replace(options, load=load)
        if options.config:
            settings = load_settings(options.config, {})
            _check_size(len(settings.cells), len(settings.slices))
            scenario, groups = build_scenario(options), tuple(_groups(settings, environment))
            document = as_written(settings)
        else:
            scenario, document, where = _made_up(options, environment)
            settings, groups = parse(Settings, document), ((list(range(len(scenario.cells))), where),)
        if not options.trace and options.traffic != "bursty":
            traffic = _Mix(scenario.cells, _packets(settings), load or 0.0, options.seed)
            scenario = dataclasses.replace(scenario, traffic=traffic)
        return cls(scenario, document, settings, environment, groups, load, adaptation)

    @property
    def packets(self) -> tuple[bool, ...]:
        return _packets(self.settings)

    def tiles(self, seconds: float) -> Floats:
        """[cell, slice]: the tiles a frame that the traffic asks for, so long after the start."""
        traffic = self.scenario.traffic
        return traffic.tiles(round(seconds * 1000) // traffic.step_ms)[self._rows]

    @functools.cached_property
    def mean_tiles(self) -> Floats:
        traffic = self.scenario.traffic
        return np.asarray(np.mean([traffic.tiles(step) for step in range(_STEPS_AVERAGED)], 0)[self._rows])

    @functools.cached_property
    def flooded(self) -> NDArray[np.bool_]:
        """[cell]: where a flood comes. It spares as many as it can such that all their neighbours flood."""
        index = {cell.name: place for place, cell in enumerate(self.settings.cells)}
        near = np.zeros((len(index), len(index)), bool)
        for cluster in self.settings.clusters():
            for pair in cluster.pairs:
                a, b = (index[cluster.cells[end].name] for end in pair)
                near[a, b] = near[b, a] = True
        flooded = np.zeros(len(index), bool)
        for cell, neighbours in enumerate(near):
            flooded |= neighbours & ~flooded[cell]
        return flooded

    def populate(self, seed: int) -> Population:
        cells, slices = self.mean_tiles.shape
        random = np.random.default_rng((seed, 38901))
        heard = np.zeros((cells, slices, UES_A_SLICE, cells))
        for members, where in self.groups:
            names = [self.settings.cells[member].name for member in members]
            block = np.ix_(members, range(slices), range(UES_A_SLICE), members)
            heard[block] = attach(self.environment, where, names, slices, random)
        carriers = tuple(self.scenario.cells[row].carrier for row in self._rows)
        numerologies = frozenset(item.numerology for item in self.scenario.slices)
        deployment = Deployment(carriers, numerologies, self.packets, Links.of(heard), self.adaptation)
        return _calibrated(deployment, self.mean_tiles, seed)

    @functools.cached_property
    def _rows(self) -> list[int]:
        rows = {cell.name: row for row, cell in enumerate(self.scenario.cells)}
        return [rows[cell.name] for cell in self.settings.cells]


class _Mix:
    """Every cell is `load` full. Slices of files weigh 6, 3, 2 and so on, those of packets 1; cells vary."""

    step_ms = 250

    def __init__(
        self, cells: tuple[CellSpec, ...], packets: tuple[bool, ...], load: float, seed: int
    ) -> None:
        rank = np.maximum(np.cumsum(np.logical_not(packets)), 1)
        luck = np.random.default_rng(seed).uniform(0.5, 1.5, (len(cells), len(packets)))
        weights = np.where(packets, 1, 6 / rank) * luck
        full = np.array([[Grid.of(cell.carrier).tiles] for cell in cells])
        self._tiles: Floats = load * full * weights / weights.sum(axis=1, keepdims=True)

    def tiles(self, step: int) -> Floats:
        return self._tiles


def _packets(settings: Settings) -> tuple[bool, ...]:
    return tuple(item.max_gap is not None or item.sst == _URLLC for item in settings.slices)


def _check_size(cells: int, slices: int) -> None:
    if not slices:
        raise InputError("the radio needs at least one slice, and the configuration has none")
    if cells > MOST_CELLS or cells * slices > MOST_FLOWS:
        limits = f"{MOST_CELLS} cells, and {MOST_FLOWS:,} cells x slices"
        raise InputError(f"the radio takes at most {limits}, not {cells:,} x {slices}")


def _made_up(options: Options, environment: Environment) -> tuple[Scenario, dict[str, Any], sites.Sites]:
    """The usual scenario of these options, on the environment's regular layout."""
    if not options.trace:
        cells, slices = options.cells or environment.usual_cells, options.slices or len(_USUAL_SLICES)
        scenario = build_scenario(dataclasses.replace(options, cells=cells, slices=slices))
    else:
        scenario = build_scenario(options)
    _check_size(len(scenario.cells), len(scenario.slices))
    items = scenario.slices
    if options.usual_slices:
        carrier = scenario.cells[0].carrier
        made = layout.make_slices(list(_USUAL_SLICES), carrier)
        items = tuple(dataclasses.replace(item, numerology=carrier.numerology) for item in made)
    where = sites.regular(environment, len(scenario.cells))
    names = np.array([cell.name for cell in scenario.cells], object)
    near = {name: tuple(names[row]) for name, row in zip(names, where.adjacent(), strict=True)}
    nodes = []
    for node in scenario.nodes:
        own = tuple(dataclasses.replace(cell, neighbours=near[cell.name]) for cell in node.cells)
        nodes.append(dataclasses.replace(node, cells=own, ues=attach_ues(node.kind, own, items)))
    scenario = dataclasses.replace(scenario, slices=items, nodes=tuple(nodes))
    document = xapp_settings(scenario)
    for item in document["slices"] if options.usual_slices else ():
        item |= _USUAL_SLICES[item["name"]]
    places = (where.places.round(1) + 0.0).tolist()  # adding turns -0.0 into 0.0
    for cell, (x, y), azimuth in zip(document["cells"], places, where.azimuths.tolist(), strict=True):
        cell["position"] = {"x": x, "y": y} | ({"azimuth": azimuth} if environment.sectored else {})
    return scenario, document, where


def _groups(settings: Settings, environment: Environment) -> Iterator[Group]:
    """The cells of a carrier where all have positions; or else each cluster, laid out by its neighbours."""
    index = {cell.name: place for place, cell in enumerate(settings.cells)}
    unsurveyed = {cell.carrier for cell in settings.cells if cell.position is None}
    for carrier in settings.carriers:
        known = {c.name: c.position for c in settings.cells if c.carrier == carrier.name and c.position}
        if known and carrier.name not in unsurveyed:
            places = np.array([(one.x, one.y) for one in known.values()], float)
            azimuths = np.array([one.azimuth for one in known.values()], float)
            yield [index[name] for name in known], sites.surveyed(environment, places, azimuths)
    for cluster in settings.clusters():
        if cluster.cells[0].carrier in unsurveyed:
            members = sorted(index[cell.name] for cell in cluster.cells)
            neighbours: list[list[int]] = [[] for _ in members]
            for pair in cluster.pairs:
                a, b = (members.index(index[cluster.cells[end].name]) for end in pair)
                neighbours[a].append(b)
            yield members, sites.guessed(environment, neighbours)


def _calibrated(deployment: Deployment, tiles: Floats, seed: int) -> Population:
    """Short runs without slicing correct the estimate, which knows nothing of padding, bursts or errors.

    Each is set against the estimate for the load that it really had: where interference rules, as in a hall,
    a little more traffic takes many more PRBs, and correcting by the load alone would swing.
    """
    downlink, own = Downlink(deployment, seed + 2**32), deployment.adaptation
    capacity = downlink.tiles.sum()
    seconds = max(_PILOT_CELL_SECONDS / len(tiles), 0.5 if own.ideal else _SHORTEST_PILOT_S)
    if own.settling_s > seconds:
        seconds *= _SLOW_LOOP_FACTOR
    estimate = deployment.bits_per_tile(tiles.sum() / capacity)
    correction, foreseen, used = 0.88 if own.ideal else 0.5, 0.0, 0.0
    settling = _PILOTS if own.settling_s else 0
    for pilot in range(settling + _PILOTS):
        if settling:
            step = max(own.olla_cqi_inc_step, min(_HURRIED_STEP, own.olla_target_bler) / 2**pilot)
            downlink.adaptation = own._replace(olla_cqi_inc_step=step)
        if pilot <= settling:
            foreseen = used = 0.0
        before = downlink.totals()
        downlink.offer(tiles * estimate * correction * FRAMES_A_SECOND)
        downlink.run_until(downlink.now_ms + 1000 * seconds)
        seen = downlink.totals().since(before)
        if seen.served_bits.any():
            load = seen.used_tiles.sum() / capacity / seconds / FRAMES_A_SECOND
            expected = estimate * (deployment.bits_per_tile(load) / estimate) ** _LOAD_SENSITIVITY
            foreseen += (seen.served_bits / expected).sum()
            used += seen.used_tiles.sum()
            correction = foreseen / used
    settled = dataclasses.replace(deployment, cqi_offsets=downlink.cqi_offsets)
    return Population(settled, estimate * correction)
