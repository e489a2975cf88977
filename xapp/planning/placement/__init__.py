"""Where each slice's share lies in the cells of one cluster. docs/concepts/placement.md has the rules."""

from xapp.planning.placement.algorithms import Allocator, cost_of_shapes
from xapp.planning.placement.cell_types import Drawing, Shapes
from xapp.planning.placement.placement import Memory, Placement
from xapp.planning.placement.warm import is_warm, warm_up

__all__ = ["Allocator", "Drawing", "Memory", "Placement", "Shapes", "cost_of_shapes", "is_warm", "warm_up"]
