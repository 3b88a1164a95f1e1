"""Local search: batched, compiled annealing over swaps of one site for another."""

from dadrl_jax.solvers.search.options import Search as Search
