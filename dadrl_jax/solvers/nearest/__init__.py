"""The search and the proofs of the games in which each customer goes to its nearest standing site."""
