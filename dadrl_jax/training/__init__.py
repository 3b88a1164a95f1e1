"""Algorithm 1: adversarial training of the two agents."""
