"""Agents that see a game only through its values, and so play any."""
