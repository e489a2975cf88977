"""From options to a scenario."""

from collections.abc import Sequence

from xapp.config import Settings, load_settings
from xapp.sim import layout
from xapp.sim.carrier import Carrier
from xapp.sim.configuration import network_of
from xapp.sim.grid import Grid
from xapp.sim.options import Options
from xapp.sim.scenario import NodeSpec, Scenario, SliceSpec
from xapp.sim.trace import Replay, Trace, match_names, read_trace
from xapp.sim.traffic import Bursty, Steady, Traffic

_CELLS, _SLICES, _PERIOD_MS, _LOAD = 6, 4, 250, 0.4
_DOUBTFUL_LOAD = 10  # from here on, percent was probably meant


def build_scenario(options: Options) -> Scenario:
    trace = read_trace(options.trace) if options.trace else None
    warnings = list(trace.warnings) if trace else []
    for flag, load in ("--load", 0 if trace else options.load), ("--uplink-load", options.uplink_load):
        if load and load >= _DOUBTFUL_LOAD:
            hint = f"write {load / 100:g} for {load:g}%"
            warnings.append(f"{flag} {load:g} offers each cell {load:g} times what it carries; {hint}")
    if options.config:
        settings = load_settings(options.config, {})
        period_ms = settings.report_period_ms
        slices, nodes = network_of(settings, options)
    else:
        period_ms = options.period_ms or (trace.step_ms if trace else _PERIOD_MS)
        slices, nodes = _make_network(options, trace)
    capacity = [Grid.of(cell.carrier).tiles for node in nodes for cell in node.cells]
    model = Steady if options.traffic == "steady" else Bursty
    traffic: Traffic
    if trace:
        rows: Sequence[int] = range(len(capacity))
        columns: Sequence[int] = range(len(slices))
        if options.config:
            rows, columns, guesses = _by_name(trace, settings, nodes)
            warnings += (f"{options.trace}: {guess}" for guess in guesses if guess)
        traffic = Replay(trace, rows, columns, 1.0 if options.load is None else options.load)
    else:
        traffic = model(capacity, len(slices), _LOAD if options.load is None else options.load, options.seed)
    uplink = None
    if options.uplink_load:  # with a seed that no downlink has, so that the two do not burst together
        capacity = [cell.carrier.uplink_tiles for node in nodes for cell in node.cells]
        uplink = model(capacity, len(slices), options.uplink_load, options.seed + 2**32)
    return Scenario(period_ms, slices, nodes, traffic, options.seed, tuple(warnings), uplink)


def _by_name(
    trace: Trace, settings: Settings, nodes: Sequence[NodeSpec]
) -> tuple[list[int], list[int], list[str]]:
    rows, of_cells = match_names("cell", trace.cells, [cell.name for cell in settings.cells])
    columns, of_slices = match_names("slice", trace.slices, [item.name for item in settings.slices])
    in_order = [rows[cell.name] for node in nodes for cell in node.cells]
    return in_order, list(columns.values()), [of_cells, of_slices]


def _make_network(
    options: Options, trace: Trace | None
) -> tuple[tuple[SliceSpec, ...], tuple[NodeSpec, ...]]:
    """A trace gets 10 MHz at 15 kHz, as the 50 PRBs of LTE on which such traces are recorded."""
    bandwidth = options.bandwidth or (10 if trace else 20)
    narrow_spacing = bandwidth in (3, 7) or (trace and bandwidth <= 50)
    carrier = Carrier("", bandwidth, options.spacing or (15 if narrow_spacing else 30), tdd=options.tdd)
    known_cells, known_slices = (trace.cells, trace.slices) if trace else ((), ())
    cells = [f"cell-{name}" if name.isdecimal() else name for name in known_cells]
    cell_count, slice_count = (
        options.cells or len(cells) or _CELLS,
        options.slices or len(known_slices) or _SLICES,
    )
    slices = layout.make_slices(layout.slice_names(slice_count, known_slices), carrier)
    return slices, layout.make_nodes(options, layout.cell_names(cell_count, cells), carrier, slices)
