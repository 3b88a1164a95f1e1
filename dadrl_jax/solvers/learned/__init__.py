"""Plans from the trained agents: Algorithm 2."""
