"""A RIC and its E2 nodes on loopback, for the demo and the tests: see docs/reference/simulator.md."""
