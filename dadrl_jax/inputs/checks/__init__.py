"""Doubts about the problem that was read, whatever format it came from. `outcome` raises them all."""
