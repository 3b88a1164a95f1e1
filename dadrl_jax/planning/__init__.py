"""Questions that take several solves: audit, comparison, sweep, frontier, target and relocation."""
