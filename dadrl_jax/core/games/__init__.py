"""Games beside the paper's, in JAX."""
