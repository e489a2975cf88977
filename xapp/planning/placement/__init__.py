"""Where each slice's share lies in the cells of one cluster. docs/placement.md has the rules."""

from xapp.planning.placement.algorithms import Allocator, cost_of_shapes, lays_strips
from xapp.planning.placement.kinds import Drawing, Shapes
from xapp.planning.placement.placement import Memory, Placement

__all__ = ["Allocator", "Drawing", "Memory", "Placement", "Shapes", "cost_of_shapes", "lays_strips"]
