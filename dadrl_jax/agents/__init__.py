"""The networks of the two agents, their rollouts and their stored weights."""
