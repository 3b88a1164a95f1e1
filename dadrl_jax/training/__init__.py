"""What surrounds a run of Algorithm 1: its config, checkpoints, logs and signals."""
