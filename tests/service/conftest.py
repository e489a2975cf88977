from tests.service.harness import launch
from tests.sim.harness import simulate

__all__ = ["launch", "simulate"]
