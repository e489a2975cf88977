"""The paper's heuristics."""
