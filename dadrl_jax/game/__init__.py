"""The problem, its rewards and its exact worst case."""
