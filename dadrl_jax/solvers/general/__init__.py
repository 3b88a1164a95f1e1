"""The search and the proofs that serve every game."""
