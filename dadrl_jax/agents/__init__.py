"""Trained agents: their stored weights, and what they do with a `Problem`."""
