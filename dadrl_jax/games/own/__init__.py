"""A researcher's own game or threat, written in JAX, as a part of a problem."""
