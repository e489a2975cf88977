"""The former home of these names."""

from xapp.sim.cell import MOST_FLOWS, Cell
from xapp.sim.fluid import Flow, Usage
from xapp.sim.rules import NOTHING, UNCONTROLLED, Allocation, Share

__all__ = ["MOST_FLOWS", "NOTHING", "UNCONTROLLED", "Allocation", "Cell", "Flow", "Share", "Usage"]
