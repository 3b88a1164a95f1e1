"""Branch and cut on region cuts. docs/proofs.md gives the argument."""
