"""Simulated annealing, compiled, against any follower."""
