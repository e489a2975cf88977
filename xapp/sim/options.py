"""The command-line options that describe a scenario, shared by `slicemap sim` and `slicemap demo`."""

import argparse
import dataclasses
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from xapp.errors import InputError, quote, unknown
from xapp.files import recording
from xapp.sim.scenario import NODE_KINDS, NODE_VARIANTS

_KINDS = (*NODE_KINDS, *NODE_VARIANTS)
MOST_CELLS = 10_000
MOST_SLICES = 64
_MOST_CELLS_ON_A_NODE = 256
_LIMITS = {
    "cells": (1, MOST_CELLS),
    "slices": (1, MOST_SLICES),
    "period_ms": (10, 60_000),
    "bandwidth": (3, 100),
    "spacing": (15, 60),
    "load": (0, 100),
    "uplink_load": (0, 100),
    "seed": (0, 2**32 - 1),
    "cells_per_node": (1, _MOST_CELLS_ON_A_NODE),
    "clusters": (1, MOST_CELLS),
    "carriers": (1, 16),
}
FLUID, RADIOS = "fluid", ("uma", "umi", "factory")
_CHOICES = {
    "traffic": ("bursty", "steady"),
    "topology": ("auto", "clique", "hexagonal"),
    "radio": (FLUID, *RADIOS),
}
_FIXED_BY_RADIO = ("topology", "clusters", "carriers")
_FIXED_BY_CONFIG = (
    *("cells", "slices", "period_ms", "bandwidth", "spacing", "cells_per_node"),
    *("topology", "clusters", "carriers", "tdd", "ssb", "varied"),
)


@dataclass(frozen=True)
class Options:
    """One field for each option. None leaves the choice to the trace, the configuration or the default."""

    cells: int | None = None
    slices: int | None = None
    period_ms: int | None = None
    bandwidth: int | None = None
    spacing: int | None = None
    trace: Path | None = None
    traffic: str | None = None
    load: float | None = None
    seed: int = 0
    nodes: str | None = None
    cells_per_node: int = 1
    topology: str = "auto"
    clusters: int = 1
    carriers: int = 1
    tdd: str | None = None
    ssb: bool = False
    varied: bool = False
    config: Path | None = None
    radio: str = FLUID
    uplink_load: float = 0.0
    in_step: bool = False

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise InputError(f"{_flag(name)} is from {least} to {most}, not {value}")
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise InputError(unknown(name, getattr(self, name), choices))
        if self.config and (clash := [name for name in self._given() if name in _FIXED_BY_CONFIG]):
            raise InputError(f"{_flag(clash[0])} does not go with --config, which describes the network")
        if self.radio != FLUID and (clash := [name for name in self._given() if name in _FIXED_BY_RADIO]):
            raise InputError(f"{_flag(clash[0])} does not go with --radio, which lays out the cells")
        if self.radio != FLUID and self.uplink_load:
            raise InputError("--uplink-load does not go with --radio, which models the downlink only")
        self.node_kinds()
        is_laid_out = self.config or any(name in _FIXED_BY_CONFIG for name in self._given())
        if self.trace and not is_laid_out and recording.is_recording(self.trace):
            object.__setattr__(self, "config", recording.network_of(self.trace))

    @property
    def usual_slices(self) -> bool:
        """Whether nothing says which slices there are."""
        return not (self.slices or self.trace or self.config)

    @classmethod
    def from_arguments(cls, arguments: argparse.Namespace) -> Self:
        return cls(**{field.name: getattr(arguments, field.name) for field in dataclasses.fields(cls)})

    def argv(self) -> list[str]:
        """The words that give another process these options."""
        given = self._given().items()
        return [_flag(name) if value is True else f"{_flag(name)}={value}" for name, value in given]

    def node_kinds(self) -> list[tuple[str, int]]:
        """Each (kind, cells on such a node), to be taken in turn."""
        kinds = []
        for entry in (self.nodes or "native").split(","):
            kind, _, count = entry.strip().lower().partition(":")
            if kind not in _KINDS:
                raise InputError(unknown("node kind", kind, _KINDS))
            if count and not (
                count.isdecimal() and len(count) < 4 and 0 < int(count) <= _MOST_CELLS_ON_A_NODE
            ):
                raise InputError(
                    f"--nodes: a node has 1 to {_MOST_CELLS_ON_A_NODE} cells, not {quote(count)}"
                )
            kinds.append((kind, int(count or self.cells_per_node)))
        return kinds

    def _given(self) -> dict[str, object]:
        fields = dataclasses.fields(self)
        return {f.name: getattr(self, f.name) for f in fields if getattr(self, f.name) != f.default}


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("network").add_argument
    add(
        "--radio",
        default=FLUID,
        help=f"model the radio with a scenario of TR 38.901: {', '.join(RADIOS)} (default: {FLUID}, which "
        "has no radio)",
    )
    add(
        "--cells",
        type=int,
        metavar="N",
        help="simulate this many cells (default: 6, or the radio's or the trace's)",
    )
    add(
        "--slices",
        type=int,
        metavar="N",
        help="simulate this many slices (default: 4, or 3 on a radio, or the trace's)",
    )
    add(
        "--period-ms",
        type=int,
        metavar="N",
        help="have the nodes report every N ms (default: 250, or the trace's)",
    )
    add(
        "--bandwidth",
        type=int,
        metavar="MHZ",
        help="give each cell this bandwidth (default: 20, or 10 with a trace)",
    )
    add(
        "--spacing",
        type=int,
        metavar="KHZ",
        help="use a subcarrier spacing of 15, 30 or 60 kHz (default: 30, or 15 with a trace)",
    )
    kinds = ", ".join(_KINDS)
    add(
        "--nodes",
        metavar="KIND[:CELLS],...",
        help=f"simulate these kinds of node in turn, out of {kinds} (default: native)",
    )
    add(
        "--cells-per-node",
        type=int,
        default=1,
        metavar="N",
        help="give each node this many cells (default: 1)",
    )
    add(
        "--in-step",
        action="store_true",
        help="have all nodes report at the same instant, instead of at random phases",
    )
    add(
        "--topology",
        default="auto",
        help="make the neighbours a clique or hexagonal (default: auto, a clique up to 13 cells)",
    )
    add(
        "--clusters",
        type=int,
        default=1,
        metavar="N",
        help="split the cells into this many groups that do not interfere (default: 1)",
    )
    add(
        "--carriers",
        type=int,
        default=1,
        metavar="N",
        help="spread the cells over this many carriers (default: 1)",
    )
    add("--tdd", metavar="PATTERN", help="give every cell this TDD pattern, such as DDDSU (default: FDD)")
    add("--ssb", action="store_true", help="reserve an SSB in every cell")
    add("--varied", action="store_true", help="let cells differ in bandwidth, offset, TDD pattern and SSB")
    add("--config", type=Path, metavar="FILE", help="simulate the network of this xApp configuration")
    add = parser.add_argument_group("traffic").add_argument
    add("--trace", type=Path, metavar="PATH", help="replay the demand of a CSV file or a recording")
    add("--traffic", help="generate bursty or steady traffic (default: bursty, or steady on a radio)")
    add(
        "--load",
        type=float,
        metavar="X",
        help="fill this fraction of a cell on average, or scale a trace by it (default: 0.4, or 0.5 on a "
        "radio, or 1 for a trace)",
    )
    add(
        "--uplink-load",
        type=float,
        default=0.0,
        metavar="X",
        help="fill this fraction of a cell's uplink on average (default: 0)",
    )
    add("--seed", type=int, default=0, metavar="N", help="use this random seed (default: 0)")


def scenario_argv(arguments: argparse.Namespace) -> list[str]:
    """Turn what `add_scenario_options` parsed back into words for `slicemap sim`."""
    return Options.from_arguments(arguments).argv()


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
