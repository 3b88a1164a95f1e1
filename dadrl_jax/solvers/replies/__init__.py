"""The follower's side: searches and proofs of a plan's worst case."""
