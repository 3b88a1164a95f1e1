"""The parts of `exact` and `mip`: reductions, bounds and searches. docs/proofs.md gives the arguments."""
