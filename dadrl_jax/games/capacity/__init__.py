"""Capacities: a plan serves the maximum flow to the customers in its reach."""
