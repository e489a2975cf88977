"""The whole configuration: the checks that span its parts, and what follows from it."""

import fnmatch
from collections.abc import Hashable, Iterable
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from xapp.config.fields import Algorithm, Fraction
from xapp.config.model import Flag, Integer, Model, Number, describe
from xapp.config.network import MOST_SLICES, Carrier, Cell, InNetwork, NodeRule, PlmnId, Slice
from xapp.config.platform import Instance, Ric
from xapp.config.plugins import PluginNames
from xapp.config.radio import Radio
from xapp.errors import InputError, quote, unknown

MOST_CELLS = 20_000
MOST_CARRIERS = 1024
MOST_NODE_RULES = MOST_CELLS

_ANY_NODE = NodeRule(match="*")


class Cluster(NamedTuple):
    """Cells of one carrier that interfere, directly or through others, and so are planned together."""

    cells: tuple[Cell, ...]  # in the order of their names
    pairs: tuple[tuple[int, int], ...]  # neighbours, as indices into `cells`, the lower first

    @property
    def name(self) -> str:
        return self.cells[0].name


class Settings(Model):
    """The settings of the slicemap xApp."""

    version: Literal[1] = 1
    """This is the version of the file's format."""
    plmn: PlmnId
    """Slices and cells belong to this PLMN unless they name their own. It may be written "001-01"."""
    report_period_ms: Annotated[Integer, Field(ge=10, le=60_000)] = 250
    """Nodes report this often, so shares can change this often."""
    algorithm: Algorithm = "auto"
    """This algorithm places the slices on the grid. `auto` and `weave` mean `strips` here."""
    ties: Fraction | None = None
    """0 keeps free space together, and 1 gives a slice the same PRBs in neighbouring cells. Default: 0.5."""
    protection: Fraction = 0.5
    """The higher it is, the further an overloaded slice is limited for a protected slice."""
    map_lifetime_s: Annotated[Number, Field(ge=1, le=3600)] = 15.0
    """A DU falls back to its default shares after this long, unless its map is renewed."""
    observe_only: Flag = False
    """If it is true, slicemap subscribes and plans, but sends no control."""
    log_level: Literal["debug", "info", "warning", "error"] = "info"
    """Messages below this level are not logged. `debug` logs every decision."""
    carriers: tuple[Carrier, ...] = Field(min_length=1, max_length=MOST_CARRIERS, fail_fast=True)
    """These are the frequencies that the cells use."""
    slices: tuple[Slice, ...] = Field(default=(), max_length=MOST_SLICES, fail_fast=True)
    """These are the network slices. A1 policies can add more."""
    cells: tuple[Cell, ...] = Field(min_length=1, max_length=MOST_CELLS, fail_fast=True)
    """These are the cells that slicemap controls."""
    nodes: tuple[NodeRule, ...] = Field(default=(), max_length=MOST_NODE_RULES, fail_fast=True)
    """These rules override what E2 nodes advertise. The first that matches a node applies."""
    plugins: PluginNames = PluginNames()
    """These classes of your own replace steps of the planner."""
    ric: Ric = Ric()
    """These are the addresses of the RIC's components. One that is not given is never contacted."""
    instance: Instance = Instance()
    """These settings give this process its name, its ports and its part of the network."""

    def radio(self, cell: Cell) -> Radio:
        return next(carrier for carrier in self.carriers if carrier.name == cell.carrier).radio(cell)

    def node_rule(self, node: str) -> NodeRule:
        """The first rule that matches a node's name, or one that leaves everything to the node."""
        return next((rule for rule in self.nodes if fnmatch.fnmatchcase(node, rule.match)), _ANY_NODE)

    def clusters(self) -> tuple[Cluster, ...]:
        """All clusters, in the order of their names. The order of the file does not matter."""
        cells = {cell.name: cell for cell in self.cells}
        interferers: dict[str, set[str]] = {name: set() for name in cells}
        for cell in self.cells:
            for other in cell.neighbours:
                if cells[other].carrier == cell.carrier:
                    interferers[cell.name].add(other)
                    interferers[other].add(cell.name)
        clusters, seen = [], set[str]()
        for first in sorted(cells):
            if first not in seen:
                index = {name: k for k, name in enumerate(sorted(_reachable(first, interferers)))}
                pairs = ((index[a], index[b]) for a in index for b in interferers[a] if a < b)
                clusters.append(Cluster(tuple(cells[name] for name in index), tuple(sorted(pairs))))
                seen.update(index)
        return tuple(clusters)

    def shard_clusters(self, shard: int | None = None) -> tuple[Cluster, ...]:
        """The clusters of a shard, by default this instance's. Largest first, each to the emptiest."""
        wanted = self.instance.shard if shard is None else shard
        loads, own = [0] * self.instance.shards, []
        for cluster in sorted(self.clusters(), key=lambda cluster: -len(cluster.cells)):
            emptiest = loads.index(min(loads))
            loads[emptiest] += len(cluster.cells)
            if emptiest == wanted:
                own.append(cluster)
        return tuple(sorted(own, key=lambda cluster: cluster.name))

    @field_validator("version", mode="before")
    @classmethod
    def _check_version(cls, version: object) -> object:
        if isinstance(version, bool) or version != 1:
            raise InputError(f"this slicemap reads version 1, not {describe(version)}")
        return 1

    @field_validator("slices", "cells")
    @classmethod
    def _fill_in_plmn(cls, items: tuple[InNetwork, ...], info: ValidationInfo) -> tuple[InNetwork, ...]:
        default = {"plmn": info.data.get("plmn")}
        return tuple(item if item.plmn else item.model_copy(update=default) for item in items)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_unique("carriers", "name", "name", (carrier.name for carrier in self.carriers))
        _check_unique("slices", "name", "name", (item.name for item in self.slices))
        _check_unique("slices", "sst", "S-NSSAI", (item.key for item in self.slices))
        _check_unique("cells", "name", "name", (cell.name for cell in self.cells))
        _check_unique("cells", "nci", "NCI", (cell.key for cell in self.cells))
        _check_unique("nodes", "match", "pattern", (rule.match for rule in self.nodes))
        if (guaranteed := sum(item.minimum for item in self.slices)) > 100:
            raise InputError(f"the minimum shares add up to {guaranteed}%, more than a cell has", ("slices",))
        if (guaranteed := sum(item.uplink.minimum for item in self.slices)) > 100:
            cause = f"the minimum shares of the uplink add up to {guaranteed}%, more than a cell has"
            raise InputError(cause, ("slices",))
        self._check_cells()
        self._check_slice_names()
        return self

    def _check_cells(self) -> None:
        carriers = {carrier.name: carrier for carrier in self.carriers}
        names = {cell.name for cell in self.cells}
        for index, cell in enumerate(self.cells):
            if cell.carrier not in carriers:
                raise InputError(unknown("carrier", cell.carrier, carriers), ("cells", index, "carrier"))
            try:
                carriers[cell.carrier].radio(cell)
            except InputError as error:
                raise InputError(error.cause, ("cells", index, *error.path)) from None
            for position, other in enumerate(cell.neighbours):
                path = ("cells", index, "neighbours", position)
                if other == cell.name:
                    raise InputError(f"{quote(other)} cannot be its own neighbour", path)
                if other not in names:
                    raise InputError(unknown("cell", other, sorted(names - {cell.name})), path)

    def _check_slice_names(self) -> None:
        names = [item.name for item in self.slices]
        for index, cell in enumerate(self.cells):
            for name in cell.gnb_slices or ():
                if name not in names:
                    raise InputError(unknown("slice", name, names), ("cells", index, "gnb_slices", name))
        for index, rule in enumerate(self.nodes):
            for ue, name in rule.ues.items():
                if name not in names:
                    raise InputError(unknown("slice", name, names), ("nodes", index, "ues", ue))


def _check_unique(section: str, key: str, kind: str, values: Iterable[Hashable]) -> None:
    first: dict[Hashable, int] = {}
    for index, value in enumerate(values):
        if first.setdefault(value, index) != index:
            cause = f"the {kind} {quote(str(value))} is already that of {section}[{first[value]}]"
            raise InputError(cause, (section, index, key))


def _reachable(first: str, interferers: dict[str, set[str]]) -> set[str]:
    reached, frontier = {first}, [first]
    while frontier:
        new = interferers[frontier.pop()] - reached
        reached |= new
        frontier += new
    return reached
