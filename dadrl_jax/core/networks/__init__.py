"""The networks of the two agents."""
